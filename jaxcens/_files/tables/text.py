"""A file's bytes, and their text."""

import sys
from pathlib import Path

from jaxcens._base.errors import InputError, quoted

_RESAVE = "Save it as UTF-8 text, or data as an .xlsx workbook."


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


def encoding_of(content: bytes) -> str:
    """UTF-8 if it is that. Otherwise chardet looks at the part where it is not."""
    try:
        return "utf-8" if "\0" not in content.decode() else _detected(content)
    except UnicodeDecodeError as error:
        return _detected(content[max(error.start - 4096, 0) // 4 * 4 :])


def _detected(content: bytes) -> str:
    import chardet

    era = chardet.EncodingEra.MODERN_WEB
    return chardet.detect(content, encoding_era=era, prefer_superset=True)["encoding"] or "latin-1"


def decode(content: bytes, encoding: str) -> str:
    """Lines end in a line feed."""
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(
            f"unknown encoding {quoted(encoding)}. Give a name such as utf-8 or cp1252."
        ) from None
    except UnicodeError:
        raise InputError(f"it is not valid {encoding} text. {_RESAVE}") from None
    if "\0" in text:
        raise InputError(f"it is not a text file. {_RESAVE}")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
