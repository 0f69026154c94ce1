"""The one place where text is decoded."""

import codecs
import contextlib
import re

from raycast.errors import InputError
from raycast.files import PathLike, blame, read_bytes, warn

# A byte-order mark, or else the zero bytes of the first characters. The longest come first.
_WIDE = {
    "utf-32-le": rb"\xff\xfe\0\0|([^\0]\0\0\0){2}",
    "utf-32-be": rb"\0\0\xfe\xff|(\0\0\0[^\0]){2}",
    "utf-16-le": rb"\xff\xfe|([^\0]\0){2}",
    "utf-16-be": rb"\xfe\xff|(\0[^\0]){2}",
}
_STRAY = "[\udc80-\udcff]"  # what a byte that is not UTF-8 decodes to
_WINDOWS = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]


def read_text(path: PathLike) -> str:
    """A file's text, in whatever encoding, with "\\n" ending its lines."""
    with blame(path):
        return as_utf8(read_bytes(path)).decode()


def as_utf8(data: bytes, names_in: PathLike | None = None) -> bytes:
    """Valid UTF-8 with "\\n" ending its lines. Bytes that are not Unicode are Windows-1252.

    That is a guess, so give the path of a file that holds names, to have it warned of.
    """
    if encoding := next((name for name, mark in _WIDE.items() if re.match(mark, data)), None):
        try:
            data = data.decode(encoding).encode()
        except UnicodeDecodeError as error:
            raise InputError(f"byte {error.start}: not valid {encoding.upper()} text") from None
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")  # padding, and DOS's end of file
    if (zero := data.find(b"\0")) >= 0:
        raise InputError(f"byte {zero}: found binary data where text was expected")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data if data.isascii() else _mended(data.decode(errors="surrogateescape"), names_in)


def _mended(text: str, names_in: PathLike | None) -> bytes:
    with contextlib.suppress(UnicodeEncodeError):
        return text.encode()
    if names_in and (stray := re.search(f"(?m)^[^#\n]*{_STRAY}", text)):
        line = text.count("\n", 0, stray.end()) + 1
        warn(names_in, f"line {line}: not UTF-8, so read as Windows-1252; names may be garbled")
    return re.sub(_STRAY, lambda stray: _WINDOWS[ord(stray[0]) & 0xFF], text).encode()


def statement(line: str) -> tuple[str, str]:
    """A line's first word, and the rest. Names hold "#", so only a lone one starts a comment."""
    words = re.split(r"\s#(?:\s|$)", line.replace("\xa0", " "))[0].strip().split(None, 1)
    return "".join(words[:1]), "".join(words[1:])
