"""Opening zip files, workbooks included, within a limit on their unpacked size."""

import io
import zipfile
import zlib
from pathlib import Path

from buscorridor.errors import InputError
from buscorridor.size_limits import MEGABYTE, UNPACKED_BYTES

ZIP_SIGNATURE = b"PK\x03\x04"
WORKBOOK_PARTS = {"xl/workbook.xml", "content.xml"}
# zipfile raises RuntimeError for a password.
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)


def open_zip(content: bytes | Path, source: str, max_unpacked: int) -> zipfile.ZipFile:
    """The archive, unless its entries declare more than `max_unpacked` bytes.

    Read entries with `unpack`, which stops at the declared size even if that is false.
    """
    try:
        archive = zipfile.ZipFile(io.BytesIO(content) if isinstance(content, bytes) else content)
    except DAMAGE as error:
        raise InputError(f"{source}: this is not a zip file, or is damaged: {error}.") from error
    unpacked = sum(entry.file_size for entry in archive.infolist())
    if unpacked > max_unpacked:
        archive.close()
        raise InputError(
            f"{source}: the file is too large: it unpacks to {unpacked / MEGABYTE:,.1f} MB, "
            f"and the limit is {max_unpacked / MEGABYTE:,g} MB."
        )
    return archive


def names_in_zip(content: bytes, source: str) -> list[str]:
    """The names of its entries: none, if it is not a zip file."""
    if not content.startswith(ZIP_SIGNATURE):
        return []
    with open_zip(content, source, UNPACKED_BYTES) as archive:
        return archive.namelist()


def unpack(archive: zipfile.ZipFile, name: str, source: str) -> bytes:
    # zipfile unpacks other methods with no bound, so a false size would defeat the limit.
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(
            f"{source}: {name} has an unusual compression. Unpack it, and zip it again."
        )
    try:
        with archive.open(name) as entry:
            return b"".join(iter(lambda: entry.read(MEGABYTE), b""))
    except DAMAGE as error:
        raise InputError(f"{source}: {name} cannot be unpacked: {error}.") from error
