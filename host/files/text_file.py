"""Text as editors, shells and spreadsheets save it, whatever its encoding."""

import codecs
import io
import re
import warnings
from pathlib import Path
from typing import BinaryIO, TextIO

from prach.model.errors import InputError

SNIFF_BYTES = 1 << 16
LEGACY_ENCODING = "cp1252"

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f\x7f]")
_COLOUR = re.compile(r"\x1b\[[\d;]{0,20}[mK]")  # in a log that was meant for a terminal
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2010\u2011\u2013\u2212", "-")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a", "")
)


def sniff_encoding(head: bytes) -> str:
    """The encoding of a file that begins with `head`. `LEGACY_ENCODING` is only a guess."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head:
        # Without a mark, wide encodings show by the zeros that pad their ASCII characters.
        for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
            text = head.decode(encoding, errors="replace")
            if 2 * sum(" " <= character <= "~" for character in text) > len(text):
                return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return LEGACY_ENCODING
    return "utf-8"


def text_stream(file: BinaryIO) -> TextIO:
    """A seekable file as text with plain line ends. Bytes that do not decode become U+FFFD."""
    file.seek(0)
    encoding = sniff_encoding(file.read(SNIFF_BYTES))
    file.seek(0)
    return io.TextIOWrapper(file, encoding=encoding, errors="replace")


def decode(content: bytes) -> str:
    """The whole of a file as text with plain line ends."""
    text = content.decode(sniff_encoding(content), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def is_binary(text: str) -> bool:
    return _CONTROL.search(text) is not None


def _without_controls(text: str) -> str:
    return _CONTROL.sub("", _COLOUR.sub("", text))


def plain(text: str) -> str:
    """Undoes what pasting from a document does to spaces, signs, digits and quotes."""
    return text if text.isascii() and "\x1a" not in text else text.translate(_TYPOGRAPHY)


def read_text(path: Path, *, limit_bytes: int, holds_names: bool = False) -> str:
    """A small text file. Errors carry its name. With names in it, a guessed encoding matters."""
    return _as_text(path, _read_head(path, limit_bytes + 1), limit_bytes, holds_names)


def _read_head(path: Path, count_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count_bytes)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error


def _require_within(path: Path, content: bytes, limit_bytes: int) -> None:
    if len(content) > limit_bytes:
        raise InputError(f"{path}: larger than the {limit_bytes:,} bytes that such a file may have")


def _as_text(path: Path, content: bytes, limit_bytes: int, holds_names: bool) -> str:
    _require_within(path, content, limit_bytes)
    text = _COLOUR.sub("", decode(content))
    if is_binary(text):
        raise InputError(f"{path}: not a text file")
    if holds_names and sniff_encoding(content) == LEGACY_ENCODING:
        warnings.warn(
            f"{path} is not Unicode and is read as Western European ({LEGACY_ENCODING}); "
            "if names look wrong, save it as UTF-8",
            stacklevel=2,
        )
    return text
