"""A table as people save it: any separator, decimal commas, titles, totals, or a workbook."""

import csv
import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from prach.host.files._place_columns import FALLBACKS, with_places
from prach.host.files._table import NUMBER, Headings, bare
from prach.host.files._table import Row as Row
from prach.host.files._table import Sheet as Sheet
from prach.host.files._totals import without_totals
from prach.host.files.text_file import _as_text, _read_head, _require_within, decode, plain
from prach.model.errors import InputError

_OTHER_LIMIT_BYTES = 8 << 20  # of a workbook or a file of map points, which say much besides
_MARKED_UP = re.compile(r'[\ufeff\s]*(<(\?xml|gpx|kml|!--)|\{\s*")', re.IGNORECASE)
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_LINES = 30
_MOST_HEADINGS = 300  # that are tried in telling the header from a title
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ ',.])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


def read_sheet(
    path: Path,
    spellings: Mapping[str, Sequence[str]],
    required: Sequence[str],
    limit_bytes: int,
    family: re.Pattern[str] | None = None,
    fallbacks: Mapping[str, Sequence[str]] | None = None,
) -> Sheet:
    """`spellings` gives each key's other headings, in lower case and without punctuation.

    Headings that match `family` have no key, but help to tell the header from a title.
    `fallbacks` are patterns of such headings, for a key that no spelling gives. A table of
    places, which has the key "lat", is given those that all such tables share.
    """
    keys = {bare(name): key for key, names in spellings.items() for name in (key, *names)}
    shared = FALLBACKS if "lat" in spellings else {}
    patterns = {key: [*shared.get(key, ()), *(fallbacks or {}).get(key, ())] for key in spellings}
    content = _read_head(path, max(limit_bytes, _OTHER_LIMIT_BYTES) + 1)
    texts: Iterable[str]
    if content.startswith(_OLD_WORKBOOK):
        raise InputError(f"{path}: an old or encrypted workbook; save it as XLSX or CSV")
    if content.startswith(b"PK\x03\x04") or _MARKED_UP.match(decode(content[:1000])):
        _require_within(path, content, _OTHER_LIMIT_BYTES)
        texts = _converted(content, "time_s" in spellings, limit_bytes)
    else:
        texts = [_as_text(path, content, limit_bytes, holds_names=True)]
    try:
        return _first_sheet(path, texts, Headings(keys, patterns, family), required)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error


def _warn_of_ignored(path: Path, headings: Iterable[str]) -> None:
    """A misspelt column that is silently ignored would move every position."""
    if ignored := list(filter(None, headings)):
        warnings.warn(f"{path}: ignored the columns {', '.join(ignored):.200}", stacklevel=2)


def _converted(content: bytes, with_times: bool, limit_bytes: int) -> Iterator[str]:
    from prach.host.files._other_tables import tables

    for table in tables(content, with_times):
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for row in table:
            writer.writerow(row)
            if text.tell() > limit_bytes:
                raise InputError(f"its table is larger than the {limit_bytes:,} bytes allowed")
        yield text.getvalue()


def _first_sheet(
    path: Path, texts: Iterable[str], known: Headings, required: Sequence[str]
) -> Sheet:
    """The first that has the table. A workbook may begin with a sheet of notes."""
    errors = []
    for text in texts:
        try:
            sheet = _sheet(text, known, required)
        except InputError as error:
            errors.append(error)
            continue
        return with_places(without_totals(path, sheet))
    raise errors[0] if errors else InputError("it has no visible sheet")


def _sheet(text: str, known: Headings, required: Sequence[str]) -> Sheet:
    lines = text.split("\n")
    headers = [
        (
            len(set(map(known.meaning, _split(line, separator)[:_MOST_HEADINGS])) - {None}),
            -at,
            separator,
        )
        for at, line in enumerate(lines[:_HEADER_LINES])
        for separator in _SEPARATORS
    ]
    count, above, separator = max(headers, key=lambda header: header[:2])
    if count < 2:
        wanted = required if len(required) > 1 else dict.fromkeys(known.keys.values())
        some = "the" if len(required) > 1 else "two or more of the"
        raise InputError(f"found no header row with {some} columns {', '.join(wanted)}")
    headings = _split(lines[-above], separator)
    columns = known.columns(headings)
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
        [f"'{c}" if c.startswith(_FORMULA) and not NUMBER.fullmatch(c) else c for c in row]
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
    if not NUMBER.fullmatch(text) or not math.isfinite(number := float(text.replace(",", "."))):
        raise InputError(f"{cell[:40]!r} is not a number" if cell else "it is empty")
    return number
