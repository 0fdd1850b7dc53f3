"""A table as spreadsheets save it: any separator, decimal commas, titles and empty rows."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from prach.host.files.text_file import plain, read_text
from prach.model.errors import InputError

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_LINES = 30
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ ',.])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


class Row(NamedTuple):
    line: int
    cells: list[str]  # one for each heading


class Sheet(NamedTuple):
    """A user's table: the columns that were recognised, and the rows below them."""

    headings: list[str]  # as written
    columns: dict[str, int]  # of the keys that were asked for and found
    rows: list[Row]

    def text(self, row: Row, key: str) -> str:
        return row.cells[self.columns[key]] if key in self.columns else ""


def read_sheet(
    path: Path,
    spellings: Mapping[str, Sequence[str]],
    required: Sequence[str],
    limit_bytes: int,
    family: re.Pattern[str] | None = None,
) -> Sheet:
    """`spellings` gives each key's other headings, in lower case and without punctuation.

    Headings that match `family` have no key, but help to tell the header from a title.
    """
    text = read_text(path, limit_bytes=limit_bytes, holds_names=True)
    keys = {_bare(name): key for key, names in spellings.items() for name in (key, *names)}
    try:
        return _sheet(text, keys, required, family)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error


def _bare(heading: str) -> str:
    return re.sub(r"[\W_]", "", plain(heading).lower())


def _sheet(
    text: str, keys: Mapping[str, str], required: Sequence[str], family: re.Pattern[str] | None
) -> Sheet:
    def known(cell: str) -> str | None:
        return keys.get(_bare(cell)) or (cell if family and family.fullmatch(plain(cell)) else None)

    lines = text.split("\n")
    headers = [
        (len({known(cell) for cell in _split(line, separator)} - {None}), -at, separator)
        for at, line in enumerate(lines[:_HEADER_LINES])
        for separator in _SEPARATORS
    ]
    count, above, separator = max(headers, key=lambda header: header[:2])
    if count < 2:
        wanted = required if len(required) > 1 else dict.fromkeys(keys.values())
        some = "the" if len(required) > 1 else "two or more of the"
        raise InputError(f"found no header row with {some} columns {', '.join(wanted)}")
    headings = _split(lines[-above], separator)
    columns: dict[str, int] = {}
    for column, heading in enumerate(headings):
        if (key := keys.get(_bare(heading))) in columns:
            raise InputError(f"two columns give {key}: {headings[columns[key]]} and {heading}")
        if key:
            columns[key] = column
    if missing := [key for key in required if key not in columns]:
        raise InputError(
            f"no column {', '.join(missing)}; the header has {', '.join(headings):.200}"
        )
    while not headings[-1]:
        headings.pop()

    body = io.StringIO("\n".join(lines[1 - above :]))
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True)
    rows = []
    for raw in reader:
        cells, line = [_unguarded(cell) for cell in raw], reader.line_num + 1 - above
        filled = [cell for cell in cells if cell.strip("-:")]
        if not filled or (
            len(filled) < max(len(required), 2) and filled[0].startswith(("#", "```"))
        ):
            continue
        if any(cells[len(headings) :]):
            raise InputError(
                f"line {line} has more cells than the header: "
                f"put quotes around a value that holds {separator!r}"
            )
        cells = (cells + [""] * len(headings))[: len(headings)]
        if cells != headings:
            rows.append(Row(line, cells))
    return Sheet(headings, columns, rows)


def _split(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _unguarded(cell: str) -> str:
    cell = cell.strip().strip("\ufeff\u200b\x1a")
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA) else cell


def sheet_text(rows: Iterable[Sequence[str]]) -> str:
    """CSV in which a spreadsheet takes no text for a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{c}" if c.startswith(_FORMULA) and not _NUMBER.fullmatch(c) else c for c in row]
        for row in rows
    )
    return text.getvalue()


def parse_decimal(cell: str, decimal_mark: str | None = None, unit: str = "") -> float:
    """`decimal_mark` is what the rest of the file uses; it settles what 1,234 means."""
    text = plain(cell).strip().removeprefix("'").removesuffix(unit).strip()
    if grouped := _GROUPED.fullmatch(text):
        mark = grouped[1]
        alone = sum(not c.isdigit() for c in text.lstrip("+-")) == 1
        if alone and mark == "," and decimal_mark is None:
            raise InputError(f"{cell!r} may be thousands or decimals: write it without the comma")
        if not alone or mark not in (decimal_mark or "."):
            text = text.replace(mark, "")
    if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text.replace(",", "."))):
        raise InputError(f"{cell[:40]!r} is not a number" if cell else "it is empty")
    return number
