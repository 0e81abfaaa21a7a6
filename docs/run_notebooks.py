"""Run every notebook, and store its outputs in it, so that it can be read without being run."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"

if __name__ == "__main__":
    for file in sorted(FOLDER.glob("*.ipynb")):
        notebook = nbformat.read(file, as_version=4)
        where = {"metadata": {"path": str(FOLDER)}}
        NotebookClient(notebook, resources=where, record_timing=False).execute()
        nbformat.write(notebook, file)
