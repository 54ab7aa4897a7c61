"""Open a user's file, within a size limit, and decode it."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from simtest.contracts.errors import InputError

MAX_TEXT_BYTES = 1_000_000_000

# UTF-32 comes first, since its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_NOT_TEXT = {
    OLD_EXCEL: "is an old .xls workbook, or has a password; save it as .xlsx without one, or as CSV",
    b"PK\x03\x04": "is a zip archive or a workbook of another kind; unpack it, or save it as .xlsx or CSV",
    b"PAR1": "is a Parquet file; end its name in .parquet",
    b"%PDF": "is a PDF, not a table",
}


def read_text(path: Path, encoding: str | None, notes: list[str]) -> bytes:
    """The file's text as UTF-8, with one kind of line end. A byte-order mark overrules `encoding`."""
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: is {size / 1e6:,.0f} MB, and the limit is {MAX_TEXT_BYTES / 1e6:,.0f} MB")
    raw = path.read_bytes()
    if raw.startswith(b"\x1f\x8b"):
        raw = _unpacked(path)
    for start, cause in _NOT_TEXT.items():
        if raw.startswith(start):
            raise InputError(f"{path}: {cause}")
    if encoding or b"\0" in raw or not raw.isascii():
        raw = _decoded(path, raw, encoding, notes).encode(errors="replace")
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n")
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw.removesuffix(b"\x1a")  # the end of a file in DOS


def _unpacked(path: Path) -> bytes:
    parts, size = [], 0
    try:
        with gzip.open(path) as file:
            while part := file.read(2**22):
                parts.append(part)
                if (size := size + len(part)) > MAX_TEXT_BYTES:
                    raise InputError(
                        f"{path}: unpacks to more than the limit of {MAX_TEXT_BYTES / 1e6:,.0f} MB"
                    )
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: is compressed, but damaged or cut off; copy it again") from None
    return b"".join(parts)


def _western(raw: bytes) -> str:
    """Windows-1252, apart from what is sound UTF-8: rows pasted together may be in either."""
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return re.sub(
        "[\udc80-\udcff]", lambda stray: strays[ord(stray[0])], raw.decode(errors="surrogateescape")
    )


def _decoded(path: Path, raw: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), encoding)
    if encoding is None and raw[:2].count(0) == 1:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"--encoding: {encoding!r} is not known; try utf-8, cp1252 or cp850") from None
    except UnicodeDecodeError as error:
        place = f"{path}, line {len(raw[: error.start + 1].splitlines())}"
        text = _western(raw)
        if encoding or "\ufffd" in text:
            tried = encoding or "UTF-8 or Windows-1252"
            raise InputError(f"{place}: is not {tried} text; name its encoding with --encoding") from None
        before = re.split(rb'[\s,;"]', raw[max(0, error.start - 15) : error.start])[-1]
        word = _western(before + re.split(rb'[\s,;"]', raw[error.start : error.start + 15])[0])
        notes.append(
            f"{place}: read as Windows-1252, which gives {word!r}; if that is wrong, use --encoding."
        )
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; if it is UTF-16, say so with --encoding")
    return text.replace("\ufeff", "")  # files that were joined carry further marks


def plain_spaces(toml: str) -> str:
    """TOML as pasted from a web page, with ordinary spaces outside its quotation marks."""
    quoted_or_odd = r'"""[\s\S]*?"""|"(?:\\.|[^"\\\n])*"|\'[^\'\n]*\'|#.*|([^\S \t\r\n]|\u200b)'
    return re.sub(quoted_or_odd, lambda found: " " if found[1] else found[0], toml)
