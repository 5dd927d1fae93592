"""Text as people save and type it."""

import codecs
import unicodedata
from pathlib import Path

from xscav import limits
from xscav.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
TYPESET = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\uff0d", "-") | dict.fromkeys("\0\u200b\u200e\u200f\ufeff", "")
)
SMART_QUOTES = "\u201c\u201d\u201e\u2018\u2019\u201a\u00ab\u00bb"


def plain(text: str) -> str:
    """With keyboard characters for typeset minus signs, dashes, spaces and raised digits."""
    return unicodedata.normalize("NFKC", text).translate(TYPESET)


def _bytes(path: Path, limit: str) -> bytes:
    try:
        with path.open("rb") as file:  # a pipe or a device has no size to ask for
            raw = file.read(limits.most(limit) + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    limits.check(limit, len(raw), str(path), at_least=True)
    return raw


def _decoded(raw: bytes, encoding: str | None = None) -> str:
    unmarked = "utf-16-be" if raw[:1] == b"\0" else "utf-16-le" if raw[1:2] == b"\0" else "utf-8-sig"
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), unmarked)
    return raw.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")


def _unreadable(path: Path, raw: bytes, error: UnicodeDecodeError) -> InputError:
    line = raw[: error.start].count(b"\n") + 1
    return InputError(f"{path}, line {line}: this is not UTF-8 or UTF-16 text. Save the file as UTF-8.")


def read_text(path: Path) -> str:
    """The text of a file in UTF-8 or UTF-16, with or without a byte-order mark, and with any line ends."""
    raw = _bytes(path, "toml_bytes")
    try:
        return _decoded(raw)
    except UnicodeDecodeError as error:
        raise _unreadable(path, raw, error) from None


def read_table(path: Path) -> tuple[str, bool]:
    """The same for a spreadsheet's CSV, and whether its code page had to be guessed."""
    raw = _bytes(path, "sites_bytes")
    if raw.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive, not text. Save the sheet as CSV.")
    try:
        return _decoded(raw).rstrip("\x1a"), False
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace").replace("\r\n", "\n").replace("\r", "\n"), True
