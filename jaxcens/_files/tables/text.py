"""A file's bytes, and their text."""

import codecs
import sys
from pathlib import Path

from jaxcens._base.errors import InputError, quoted

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path, limit: int) -> bytes:
    """The path ``-`` is standard input."""
    try:
        if str(path) == "-":
            content = sys.stdin.buffer.read(limit + 1)
        else:
            with path.open("rb") as file:
                content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot open it ({error.strerror}). Check the path.") from None
    if len(content) > limit:
        raise InputError(
            f"it is larger than the limit of {limit / 1e6:g} MB. Check that it is the right file."
        )
    return content


def decode(content: bytes, encoding: str | None = None) -> str:
    """By the byte-order mark, else as UTF-8, else as Windows-1252. Lines end in a line feed."""
    encoding = encoding or next(
        (name for mark, name in _MARKS.items() if content.startswith(mark)), None
    )
    head = content[:2000]
    if encoding is None and 4 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"unknown encoding {quoted(encoding)}. Give a name such as utf-8 or cp1252."
        ) from None
    except UnicodeError:
        if encoding is not None:
            raise InputError(f"it is not valid {encoding} text. Save it again as UTF-8.") from None
        text = content.decode("cp1252", "replace")
    if "\0" in text:
        raise InputError(
            "it is not a text file. Save it as UTF-8 text, or data as an .xlsx workbook."
        )
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
