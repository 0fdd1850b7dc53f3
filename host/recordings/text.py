"""I/Q as text, parsed once, in bounded chunks, into a temporary file."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO, TextIO

import numpy as np

from prach.host.files.text_file import is_binary, plain, text_stream
from prach.host.recordings.contents import Contents
from prach.host.recordings.datatypes import TEXT
from prach.host.recordings.problems import warn
from prach.host.recordings.storage import column, interleaved, size_bytes, spool
from prach.host.recordings.text_layout import COMMENT, Notation, TextLayout, sniff_layout
from prach.model.errors import InputError

CHUNK_CHARACTERS = 1 << 18

_HEAD_CHARACTERS = 1 << 16
_RAMP_SAMPLES = 256
_VALUE = np.dtype(np.float64)


def read_text_samples(path: Path, file: BinaryIO, resources: ExitStack) -> Contents:
    stream = resources.enter_context(text_stream(file))
    head = stream.read(_HEAD_CHARACTERS)
    if is_binary(head):
        raise InputError("not a text file; give --datatype, such as ci16_le or cf32_le")
    layout = sniff_layout(path, plain(head), is_whole_file=len(head) < _HEAD_CHARACTERS)
    stream.seek(0)
    for _ in range(layout.skipped_lines):
        stream.readline()
    blocks = _one_line(stream, layout) if layout.width is None else _table(stream, layout)
    values = spool((block.tobytes() for block in blocks), resources)
    value_count = size_bytes(values) // _VALUE.itemsize
    if value_count % 2:
        raise InputError(f"cut short: the last of its {value_count} numbers is an I without its Q")
    contents = Contents(interleaved(column(values, 0, _VALUE)), value_count // 2, TEXT)
    if len(layout.columns) == 2 and contents.sample_count >= _RAMP_SAMPLES:
        i, _ = contents.components(0, _RAMP_SAMPLES)
        if (i[1:] > i[:-1]).all():
            warn(path, "taking the first column as I, though it rises like an index or a time")
    return contents.scaled_by_values()


def _table(stream: TextIO, layout: TextLayout) -> Iterator[np.ndarray]:
    line = layout.skipped_lines + 1
    while text := stream.read(CHUNK_CHARACTERS):
        rest = stream.readline(CHUNK_CHARACTERS)
        if len(rest) == CHUNK_CHARACTERS:
            line += text.count("\n")
            raise InputError(f"line {line} is far longer than the rows before it")
        rows = layout.notation.normalised(plain(text + rest)).split("\n")
        yield _rows(rows, line, layout)
        line += len(rows) - 1


def _rows(rows: list[str], first_line: int, layout: TextLayout) -> np.ndarray:
    notation = layout.notation
    dtype = np.complex128 if notation.is_complex else np.float64
    if any(row.strip() for row in rows):
        # Faster than the loop below, which takes the untidy rows and names the bad ones.
        with suppress(ValueError):
            table = np.loadtxt(rows, dtype, comments=None, delimiter=notation.delimiter, ndmin=2)
            if table.shape[1] == layout.width:
                return table[:, layout.columns]
    values = []
    for line, row in enumerate(rows, start=first_line):
        if not (fields := notation.fields(row)):
            continue
        if len(fields) != layout.width:
            raise InputError(
                f"line {line} ({row.strip()[:40]!r}) has {len(fields)} "
                f"column{'s' * (len(fields) > 1)} where the first row has {layout.width}"
            )
        values += [_number(fields[index], line, notation) for index in layout.columns]
    return np.array(values, dtype)


def _one_line(stream: TextIO, layout: TextLayout) -> Iterator[np.ndarray]:
    notation, line = layout.notation, layout.skipped_lines + 1
    dtype = np.complex128 if notation.is_complex else np.float64
    is_padding = False
    for text in _pieces(stream, line, notation):
        fields = notation.normalised(text).split(notation.delimiter)
        filled = len(fields)
        while filled and not fields[filled - 1].strip():
            filled -= 1
        if filled and is_padding:
            raise InputError(f"line {line}: a value is missing")
        is_padding = filled < len(fields)
        try:
            values = list(map(complex if notation.is_complex else float, fields[:filled]))
        except ValueError:  # again, slowly, to name the field
            values = [_number(field, line, notation) for field in fields[:filled]]
        yield np.array(values, dtype)
    while text := stream.readline(CHUNK_CHARACTERS):
        line += 1
        if notation.fields(notation.normalised(plain(text))):
            raise InputError(
                f"line {line}: more follows the long line of samples; "
                "save one sample a line, or all of them on one line"
            )


def _pieces(stream: TextIO, line: int, notation: Notation) -> Iterator[str]:
    """One line of any length, cut at delimiters, which are dropped."""
    carried = ""
    while True:
        fresh = stream.readline(CHUNK_CHARACTERS)
        text = carried + plain(fresh)
        if len(fresh) < CHUNK_CHARACTERS or fresh.endswith("\n") or COMMENT.search(text):
            while fresh and not fresh.endswith("\n"):
                fresh = stream.readline(CHUNK_CHARACTERS)
            yield text
            return
        cut = _last_boundary(text, notation)
        if cut < 0:
            raise InputError(f"line {line}: {text[:40]!r}... is not a number")
        yield text[:cut]
        carried = text[cut + 1 :]


def _last_boundary(text: str, notation: Notation) -> int:
    if notation.delimiter is None and notation.is_complex:
        # A space may also stand inside 1 + 2i.
        unit = max(text.rfind(ending) for ending in ("i ", "j ", "i\t", "j\t", ") "))
        return unit + 1 if unit >= 0 else -1
    if notation.delimiter is None:
        return max(text.rfind(" "), text.rfind("\t"))
    cut = text.rfind(notation.delimiter)
    if notation.has_decimal_comma and text.count('"', 0, cut) % 2:
        cut = text.rfind(notation.delimiter, 0, cut)  # that was a decimal comma in quotes
    return cut


def _number(field: str, line: int, notation: Notation) -> complex:
    try:
        return complex(field) if notation.is_complex else float(field)
    except ValueError:
        fault = f"{field.strip()[:40]!r} is not a number" if field.strip() else "a value is missing"
        raise InputError(f"line {line}: {fault}") from None
