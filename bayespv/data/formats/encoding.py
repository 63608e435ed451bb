"""From the bytes of a text file to UTF-8 with plain line ends."""

import codecs
import re

from bayespv.data.rows.options import flag, mention
from bayespv.support.errors import InputError

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def _marked(data: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[:2000:2], data[1:2000:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 > letters.count(0):
            return name
    return None


def _decode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError:
        raise InputError(
            f"The file is not valid {encoding}. Name its encoding with {mention('encoding')}, "
            "or save it again as UTF-8."
        ) from None


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """Return the text, and a note if its encoding had to be assumed."""
    notes = []
    if encoding := encoding or _marked(data):
        data = _decode(data, encoding)
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeError:
            data = data.decode("cp1252", "replace").encode()
            notes.append(
                f"The text is not UTF-8, and was read as Windows-1252; see {flag('encoding')}."
            )
    data = (data if data.isascii() else data.replace(codecs.BOM_UTF8, b"")).rstrip(b"\x1a\x00")
    if b"\x00" in data or _CONTROL.search(data, 0, 4096):
        raise InputError(
            "The file is not text, nor an Excel, Stata or SPSS file: it holds control characters, "
            "such as NUL. Remove them, or save it as CSV or .xlsx."
        )
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, notes
