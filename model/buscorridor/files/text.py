"""Reading a user's file as text, however it was saved."""

import codecs
import re
import stat
import unicodedata
from contextlib import suppress
from pathlib import Path

from buscorridor.errors import InputError
from buscorridor.size_limits import MEGABYTE

# By which of each four bytes are zero. UTF-32 comes first, as its mark starts with UTF-16's.
WIDE = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
LATIN_ENCODINGS = ("cp1252", "mac_roman", "cp850", "cp1250")
OTHER_ENCODINGS = ("gb18030", "cp932", "cp949", "big5", "cp1251", "cp1253", "cp1255", "cp1256")
USUAL_LATIN_SIGNS = set("áàâäãåçéèêëíîïñóôöõøúùûüßÉÅÄÖÜØÆæ–—‘’“”°€£\xa0")
SAMPLE_BYTES = 200_000
STRAY_BYTE = re.compile("[\udc80-\udcff]")
MIXED = "UTF-8 with some letters in cp1252"


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The content of a regular file. One that is too large is refused before it is read."""
    check_file(path, max_bytes)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from error


def check_file(path: Path, max_bytes: int) -> None:
    """Refuse anything but a regular file of at most `max_bytes`."""
    try:
        status = path.stat()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}.") from error
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path}: this is a folder, and a file is needed.")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: this is not a regular file. Save its content to one.")
    check_size(status.st_size, max_bytes, str(path))


def check_size(size: int, max_bytes: int, source: str) -> None:
    if size > max_bytes:
        raise InputError(
            f"{source}: the file is too large: {size / MEGABYTE:,.1f} MB, "
            f"and the limit is {max_bytes / MEGABYTE:,g} MB."
        )


def read_text(path: Path, max_bytes: int) -> tuple[str, list[str]]:
    """The file's text with plain newlines, and notes on anything that had to be guessed."""
    return decode(read_bytes(path, max_bytes), str(path))


def decode(content: bytes, source: str) -> tuple[str, list[str]]:
    """Like `read_text`, for bytes that came from `source`."""
    notes = []
    wide = _wide_encoding(content)
    try:
        text = content.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide:
            raise InputError(
                f"{source}: this is not text, or is {wide.upper()} that is damaged at byte "
                f"{error.start}. Save it again as UTF-8."
            ) from None
        text, encoding = _decode_legacy(content.removeprefix(codecs.BOM_UTF8))
        notes.append(
            f"{source} is not UTF-8, and was read as {encoding}. "
            "If names look wrong, save it as UTF-8."
        )
    if "\0" in text and re.search("[\x01-\x08\x0e-\x19]", text):
        raise InputError(f"{source}: this is not a text file. Save it as UTF-8 text.")
    # DOS programs end a file with Ctrl-Z, and some exports pad their cells with zeros.
    text = text.replace("\ufeff", "").replace("\0", "").rstrip("\x1a")
    return unicodedata.normalize("NFC", re.sub(r"\r\r\n|\r\n?", "\n", text)), notes


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark or by where its zero bytes fall."""
    for encoding in WIDE.values():
        if content.startswith("\ufeff".encode(encoding)):
            return encoding
    start = content.rstrip(b"\0")[:4000]
    zeros = ("0" if start[offset::4].count(0) > len(start) / 10 else "x" for offset in range(4))
    return WIDE.get("".join(zeros))


def _decode_legacy(content: bytes) -> tuple[str, str]:
    """Text in a code page, and the code page's name."""
    lines = (line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(dict.fromkeys(lines))[:SAMPLE_BYTES]
    as_utf8 = sample.decode(errors="surrogateescape")
    if len(STRAY_BYTE.findall(as_utf8)) < sum(not sign.isascii() for sign in as_utf8) / 3:
        return STRAY_BYTE.sub(_as_cp1252, content.decode(errors="surrogateescape")), MIXED
    # Accents stand alone among plain letters; other scripts come in runs of high bytes.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    in_long_runs = sum(len(run) for run in runs if len(run) > 1)
    if in_long_runs > sum(map(len, runs)) / 2:
        encodings = [*_other_scripts(sample), *OTHER_ENCODINGS, *LATIN_ENCODINGS]
    else:
        encodings = sorted(LATIN_ENCODINGS, key=lambda name: _oddness(sample, name))
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            return content.decode(encoding), encoding
    return content.decode("latin-1"), "latin-1"


def _as_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _oddness(sample: bytes, encoding: str) -> int:
    """How many signs would be surprising in a place name."""
    text = sample.decode(encoding, errors="replace")
    unusual = sum(not sign.isascii() and sign not in USUAL_LATIN_SIGNS for sign in text)
    return unusual + len(re.findall(r"[a-z][–—‘“”°€£ÉÅÄÖÜØÆ][a-z]", text))


def _other_scripts(sample: bytes) -> list[str]:
    from charset_normalizer import from_bytes

    names = b" ".join(dict.fromkeys(re.findall(rb"[\x80-\xff][\x40-\xff]*", sample)))
    with suppress(UnicodeError):
        # Everyday Chinese stays within GB2312's first level, which other scripts soon leave.
        if all(sign.encode("gb2312") < b"\xd8" for sign in names.decode("gb2312")):
            korean = from_bytes(names, cp_isolation=["cp949"]).best()
            hangul = korean is not None and not re.search("[\u4e00-\u9fff]", str(korean))
            if not (hangul and len(names) > 40):
                return ["gb18030"]
    return [match.encoding for match in from_bytes(names, cp_isolation=list(OTHER_ENCODINGS))]
