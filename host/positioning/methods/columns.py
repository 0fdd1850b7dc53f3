"""Columns of a user's table as arrays. Every complaint names the file, the line and the column."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from prach.host.files.coordinates import parse_degrees, parse_height
from prach.host.files.output_file import replacing
from prach.host.files.sheet_file import _warn_of_ignored, parse_decimal, read_sheet, sheet_text
from prach.host.files.text_file import plain
from prach.host.files.versions import require_version
from prach.model.errors import InputError

FORMAT_VERSION = 1
MAX_POWER_COLUMNS = 256
POWER_LIMIT_DB = 300.0

_POWER = re.compile(
    r"(?:power[\W_]{1,9})?([^,;|\t]{1,99}?)[\W_]{1,9}(dbm|dbfs)[)\]]?", re.IGNORECASE
)
_ISO_TIME = re.compile(r".*\d:\d|\d{8}T")
_PLAIN = re.compile(r"-?[0-9]{1,15}(\.[0-9]+)?")
# A mark that cannot be one between thousands.
_SURE_MARK = re.compile(r"[+-]?(?:0?([.,])\d+|\d+([.,])(?:\d{1,2}|\d{4,})|\d{4,}([.,])\d+)")


def folded(name: str) -> str:
    """A cell's or an antenna's name as it is compared, so that Front Left is front_left."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFC", plain(name).strip().casefold()))


class Columns:
    """A user's table, read a column at a time. Its errors name the file and the line."""

    def __init__(
        self,
        path: Path,
        spellings: Mapping[str, Sequence[str]],
        required: Sequence[str],
        limit_bytes: int,
        limit_rows: int,
        with_powers: bool = False,
    ) -> None:
        """`with_powers` allows a column NAME_dbm or NAME_dbfs for each of the user's names."""
        self.path = path
        spellings = {**spellings, "format_version": ()}
        family = _POWER if with_powers else None
        self._sheet = sheet = read_sheet(path, spellings, required, limit_bytes, family)
        if not sheet.rows:
            raise self.error("it has a header but no rows")
        if len(sheet.rows) > limit_rows:
            raise self.error(f"it has {len(sheet.rows):,} rows, past the limit of {limit_rows:,}")
        others = {at: h for at, h in enumerate(sheet.headings) if at not in sheet.columns.values()}
        self._powers = {
            at: found
            for at, h in others.items()
            if family and (found := _POWER.fullmatch(plain(h)))
        }
        _warn_of_ignored(path, (h for at, h in others.items() if at not in self._powers))
        try:
            newest = self.numbers("format_version", 1, math.inf, FORMAT_VERSION).max()
            require_version(round(newest), FORMAT_VERSION)
        except InputError as error:
            raise self.error(str(error).removeprefix(f"{path}: ")) from error

    def __len__(self) -> int:
        return len(self._sheet.rows)

    def __contains__(self, key: str) -> bool:
        return key in self._sheet.columns

    def error(self, message: str, row: int | np.integer | None = None) -> InputError:
        """An error to raise, which names the file and, given a row, its line."""
        line = "" if row is None else f"line {self._sheet.rows[row].line}: "
        return InputError(f"{self.path}: {line}{message}")

    def refuse(self, wrong: np.ndarray, message: str) -> None:
        """Complains of the first row that is `wrong`."""
        if wrong.any():
            raise self.error(message, wrong.argmax())

    def texts(self, key: str) -> list[str]:
        """The column's cells as text."""
        return [self._sheet.text(row, key) for row in self._sheet.rows]

    def numbers(
        self, key: str, lowest: float, highest: float, default: float | None = None
    ) -> np.ndarray:
        """`default` stands for an empty cell or a missing column."""
        if key not in self:
            if default is None:
                raise self.error(f"no column {key}")
            return np.full(len(self), float(default))
        unit = {"deg": "°", "db": "dB", "us": "µs"}.get(last := key.rpartition("_")[2], last)
        parse = self._decimal(unit if "_" in key else "")
        if key == "height_m":
            parse = partial(parse_height, decimal_mark=self._mark)
        elif key == "time_s":
            parse = partial(_seconds, plain_number=parse)
        return self._column(self._sheet.columns[key], parse, (lowest, highest), default)

    def degrees(self, key: str, hemispheres: str, limit_deg: float) -> np.ndarray:
        """A column of latitudes or longitudes. `hemispheres` is "NS" or "EW"."""
        if key not in self:
            raise self.error(f"no column {key}")
        column, limits = self._sheet.columns[key], (-limit_deg, limit_deg)
        return self._column(column, lambda cell: parse_degrees(cell, hemispheres), limits, None)

    def powers(self) -> tuple[dict[str, np.ndarray], str]:
        """Each name's column, with NaN where it was not heard, and "dbm" or "dbfs"."""
        if len(self._powers) > MAX_POWER_COLUMNS:
            raise self.error(f"it has more than the {MAX_POWER_COLUMNS} columns of power allowed")
        units = {found[2].lower() for found in self._powers.values()}
        if len(units) > 1:
            raise self.error("some powers are in dBm and some in dBFS: give all on one scale")
        columns: dict[str, np.ndarray] = {}
        for at, found in self._powers.items():
            if (name := folded(found[1])) in columns:
                raise self.error(f"two columns give the power of {name!r}")
            parse = self._decimal("dBm" if "dbm" in units else "dBFS")
            columns[name] = self._column(at, parse, (-POWER_LIMIT_DB, POWER_LIMIT_DB), math.nan)
        return columns, units.pop() if units else ""

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark, if the numbers that can be read only one way agree on it."""
        columns = [at for key, at in self._sheet.columns.items() if key not in ("name", "cell")]
        cells = (r.cells[at] for r in self._sheet.rows[:1000] for at in (*columns, *self._powers))
        marks = {m[m.lastindex or 0] for cell in cells if (m := _SURE_MARK.fullmatch(plain(cell)))}
        return marks.pop() if len(marks) == 1 else None

    def _decimal(self, unit: str) -> Callable[[str], float]:
        return lambda cell: parse_decimal(cell, self._mark, unit)

    def _column(
        self,
        column: int,
        parse: Callable[[str], float],
        limits: tuple[float, float],
        default: float | None,
    ) -> np.ndarray:
        heading, quick = self._sheet.headings[column], self._mark != ","
        values = []
        for index, row in enumerate(self._sheet.rows):
            cell = row.cells[column]
            if default is not None and cell.lower() in ("", "-", "na", "n/a", "nan", "null"):
                values.append(default)
                continue
            try:
                value = float(cell) if quick and _PLAIN.fullmatch(cell) else parse(cell)
            except InputError as error:
                raise self.error(f"{heading}: {error}", index) from error
            if not limits[0] <= value <= limits[1]:
                allowed = "{:,.10g} to {:,.10g}".format(*limits)
                raise self.error(f"{heading} must lie from {allowed}, not {value:.10g}", index)
            values.append(value)
        return np.array(values, float)


def _seconds(cell: str, plain_number: Callable[[str], float]) -> float:
    """A date and time becomes Unix time. One with no zone is in UTC."""
    if not _ISO_TIME.match(cell):
        return plain_number(cell)
    try:
        time = datetime.fromisoformat(plain(cell).upper().removesuffix("UTC").strip())
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError) as error:
        raise InputError(f"{cell[:40]!r} is not a time such as 2026-01-02T03:04:05.6Z") from error


def decimals(values: np.ndarray, places: int) -> list[str]:
    """Cells with that many decimal places, empty for NaN."""
    return ["" if math.isnan(value) else f"{value:z.{places}f}" for value in values.tolist()]


def write_table(path: Path, columns: Mapping[str, Sequence[str]]) -> None:
    """Writes a CSV file with a `format_version` column. An old file stays until it is whole."""
    rows = [[*cells, str(FORMAT_VERSION)] for cells in zip(*columns.values(), strict=True)]
    with replacing(path) as draft:
        draft.write_text(sheet_text([[*columns, "format_version"], *rows]), encoding="utf-8")
