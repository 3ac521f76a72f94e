"""The one place where a user's bytes become text."""

import codecs
import re
from pathlib import Path

from mqs_flight.model.errors import InputError

LEGACY_CODE_PAGE = "cp1252"
_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SNIFF_BYTES = 4096
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # round text that was copied from a Markdown page


def read_bytes(path: Path, *, limit_bytes: int) -> bytes:
    """A file's content. No more than the limit is ever read, even from a device that never ends."""
    try:
        if path.is_dir():
            raise InputError("is a folder, not a file", file=path, cure="Name the file in it.")
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1) if path.stat().st_size <= limit_bytes else None
    except FileNotFoundError:
        raise InputError("no such file", file=path, cure="Check the path.") from None
    except (OSError, ValueError) as error:
        problem = getattr(error, "strerror", None) or str(error)
        raise InputError(f"cannot be read ({problem})", file=path, cure="Check the path and its permissions.") from None
    if data is None or len(data) > limit_bytes:
        problem = f"is larger than the limit of {limit_bytes / 1e6:.3g} MB for this kind of file"
        raise InputError(problem, file=path, cure="Check that it is the right file.")
    return data


def read_text(path: str | Path, *, limit_bytes: int) -> str:
    return decode(read_bytes(Path(path), limit_bytes=limit_bytes), path)


def decode(data: bytes, path: str | Path) -> str:
    """Text with `\\n` line ends and no byte-order mark. A character that is cut off at the very end is dropped."""
    encoding = encoding_of(data)
    try:
        text = _legacy(data) if encoding == LEGACY_CODE_PAGE else codecs.getincrementaldecoder(encoding)().decode(data)
    except UnicodeDecodeError as error:
        problem = f"is not valid {encoding.upper()} text"
        raise InputError(problem, file=path, place=f"byte {error.start}", cure="Save it as UTF-8.") from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")  # a power cut leaves zeros, and DOS a Ctrl-Z
    if "\0" in text:
        raise InputError("is not a text file", file=path, cure="Check that it is the right file.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return _FENCE.sub("", text) if text[:_SNIFF_BYTES].lstrip().startswith("```") else text


def _legacy(data: bytes) -> str:
    """What is valid UTF-8 stays so: one line edited in an old editor must not garble the others."""
    escaped = {0xDC00 + byte: bytes([byte]).decode(LEGACY_CODE_PAGE, "replace") for byte in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(escaped)


def encoding_of(data: bytes) -> str:
    """By the byte-order mark, else by where the zero bytes are, else UTF-8 if valid, else LEGACY_CODE_PAGE: a guess."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SNIFF_BYTES].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        if not data.isascii():
            codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return LEGACY_CODE_PAGE
    return "utf-8"
