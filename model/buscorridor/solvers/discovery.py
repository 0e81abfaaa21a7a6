"""Finding solver executables, and saying how to get those that are missing."""

import os
import shutil
import sys
from pathlib import Path

from buscorridor.errors import InputError

NAMED_IPOPT = "BUSCORRIDOR_IPOPT"
OTHERS_FROM_IDAES = ("ipopt_l1", "bonmin", "couenne")


def executable_at(path: str) -> str:
    file = Path(path).expanduser()
    if not file.is_file():
        cause = "is a folder" if file.is_dir() else "does not exist"
        raise InputError(f"The solver '{path}' {cause}. Check its path.")
    if not os.access(file, os.X_OK):
        raise InputError(f"The solver '{path}' is not executable. Check its permissions.")
    return str(file.absolute())


def _idaes_folder() -> Path | None:
    """Return the folder that idaes keeps its files in. Importing idaes would rewrite PATH."""
    if "IDAES_DATA" in os.environ:
        data = os.environ["IDAES_DATA"]
    elif sys.platform == "win32":
        data = os.path.expandvars(r"%LOCALAPPDATA%\idaes")
    else:
        data = os.path.expanduser("~/.idaes")  # noqa: PTH111 (Path's raises without a home)
    return Path(data).absolute() if data else None


def from_idaes(name: str) -> str | None:
    """Return the path of an executable that `idaes get-extensions` has unpacked, if there is one.

    Archives are unpacked into bin/. The newer ones hold a bin/ and a lib/ of their own.
    """
    if not (folder := _idaes_folder()):
        return None
    file_name = name + ".exe" * (sys.platform == "win32")
    files = (folder / "bin" / file_name, folder / "bin" / "bin" / file_name)
    return next((str(file) for file in files if file.is_file() and os.access(file, os.X_OK)), None)


def is_from_idaes(path: str) -> bool:
    folder = _idaes_folder()
    return folder is not None and Path(path).is_relative_to(folder)


def library_folders(path: str) -> list[Path]:
    """Return the folders in which an executable's own libraries may stand."""
    beside = Path(path).resolve().parent
    return [beside, beside.parent / "lib"] if is_from_idaes(path) else [beside]


def how_to_load(path: str) -> str:
    """Say what to do about an executable that cannot load its libraries."""
    fallback = "--solver embedded needs no system library."
    if not (is_from_idaes(path) and sys.platform == "linux"):
        return f"Install the library that it names. {fallback}"
    return (
        "IDAES's executables need the system's libgfortran, libgomp, LAPACK and BLAS. On Debian or "
        "Ubuntu, run: apt-get install libgfortran5 libgomp1 liblapack3 libblas3. On Red Hat, run: "
        f"yum install libgfortran libgomp lapack blas. {fallback}"
    )


def find(name: str) -> tuple[str, str] | None:
    """The first such executable in the documented order, and a name that says which it is."""
    if name == "ipopt" and (named := os.environ.get(NAMED_IPOPT)):
        return executable_at(named), f"ipopt (named by {NAMED_IPOPT})"
    if found := from_idaes(name):
        return found, f"{name} (idaes-pse)"
    if found := shutil.which(name):
        return found, f"{name} (on PATH)"
    return None


def how_to_get(name: str) -> str:
    if name in ("idaes", *OTHERS_FROM_IDAES):
        steps = 'In a checkout: pip install -e ".[idaes]", then: idaes get-extensions'
        distro = ". If it does not know your Linux, such as Debian 12, add: --distro ubuntu2204"
        return steps + distro * (sys.platform == "linux")
    if name == "pounce":
        return 'In a checkout: pip install -e ".[pounce]"'
    if name == "cyipopt":
        return (
            "It needs both cyipopt and Pyomo's pynumero_ASL library: "
            "pip install cyipopt, then: pyomo download-extensions, then: pyomo build-extensions"
        )
    if name.startswith("scip_"):
        return "pip install pyscipopt"
    if name != "ipopt":
        return "Install it and put it on PATH, or give the path of its executable."
    conda = "conda install -c conda-forge ipopt"
    if sys.platform == "darwin":
        return f"brew install ipopt, or: {conda}"
    if sys.platform == "win32":
        return "Unzip a release from github.com/coin-or/Ipopt, and add its bin folder to PATH"
    return conda
