"""The sites file: where the stations stand."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path

from prach.host.files.coordinates import parse_degrees, parse_height
from prach.host.files.sheet_file import (
    Row,
    Sheet,
    _warn_of_ignored,
    parse_decimal,
    read_sheet,
    sheet_text,
)
from prach.host.files.versions import require_version
from prach.locate.geodesy import Place
from prach.locate.sites import Network, Site
from prach.model.errors import InputError

FORMAT_VERSION = 1
LIMIT_BYTES = 1 << 20
MAX_DELAY_NS = 100_000.0

PLACE_SPELLINGS: dict[str, tuple[str, ...]] = {
    "lat": ("latitude", "latdeg", "latitudedeg"),
    "lon": ("longitude", "long", "lng", "londeg", "longitudedeg"),
    "height_m": ("height", "alt", "altm", "altitude", "altitudem"),
}

_REQUIRED = ("name", "lat", "lon", "height_m")
_SPELLINGS = {
    "name": ("station", "site", "stationname", "sitename"),
    **PLACE_SPELLINGS,
    "delay_ns": (),
    "format_version": (),
}
# X and Y are how GIS programs export longitude and latitude.
_FALLBACKS = {
    "name": ("(?:receiver|point|waypoint|rx)(?:name)?|label|title", "(?:site|station|point)?id"),
    "lat": ("y",),
    "lon": ("x",),
}


def station_name(text: str) -> str:
    """Editors differ in how they store an accent, and a name must match all the same."""
    return unicodedata.normalize("NFC", text.strip())


def read_network(path: Path, height_m: float | None = None) -> Network:
    """The stations of a sites file. `height_m` is the phones' height, where it is known."""
    sheet = _read(path)
    try:
        sites = _sites(sheet)
        Network(sites)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    used = sheet.columns.values()
    _warn_of_ignored(path, (each for at, each in enumerate(sheet.headings) if at not in used))
    return Network(sites, height_m)


def with_delays(path: Path, delays_ns: Mapping[str, float]) -> str:
    """The file's table with new delays. Columns of the user's own are kept."""
    sheet = _read(path)
    columns, headings = dict(sheet.columns), list(sheet.headings)
    for key in ("delay_ns", "format_version"):
        if key not in columns:
            columns[key] = len(headings)
            headings.append(key)
    rows = [headings]
    for row, site in zip(sheet.rows, _sites(sheet), strict=True):
        cells = row.cells + [""] * (len(headings) - len(row.cells))
        values = site.place._asdict() | {
            "delay_ns": round(delays_ns[site.name], 2),
            "format_version": FORMAT_VERSION,
        }
        for key, value in values.items():
            cells[columns[key]] = repr(value)
        rows.append(cells)
    return sheet_text(rows)


def _read(path: Path) -> Sheet:
    return read_sheet(path, _SPELLINGS, _REQUIRED, LIMIT_BYTES, fallbacks=_FALLBACKS)


def _sites(sheet: Sheet) -> list[Site]:
    if "delay_ns" not in sheet.columns:
        # A delay that is silently ignored would move every position.
        for heading in sheet.headings:
            if difflib.get_close_matches(heading.lower(), ["delay_ns"], cutoff=0.7):
                raise InputError(f"the column {heading!r} must be called delay_ns, in nanoseconds")
    angles = " ".join(sheet.text(row, key) for row in sheet.rows for key in ("lat", "lon"))
    marks = set(re.findall("[.,]", angles))
    mark = marks.pop() if len(marks) == 1 else None
    lines: dict[str, int] = {}
    sites = []
    for row in sheet.rows:
        name = station_name(sheet.text(row, "name"))
        if name in lines:
            raise InputError(f"duplicate name {name!r}, on lines {lines[name]} and {row.line}")
        lines[name] = row.line
        try:
            sites.append(_site(sheet, row, name, mark))
        except InputError as error:
            raise InputError(f"line {row.line} ({name[:60]}): {error}") from error
    return sites


def _site(sheet: Sheet, row: Row, name: str, mark: str | None) -> Site:
    def value(key: str, parse: Callable[[str], float], default: str = "") -> float:
        try:
            return parse(sheet.text(row, key) or default)
        except InputError as error:
            raise InputError(f"{key}: {error}") from error

    require_version(round(value("format_version", parse_decimal, "1")), FORMAT_VERSION)
    if not name:
        raise InputError("the name is empty")
    place = Place(
        value("lat", lambda cell: parse_degrees(cell, "NS")),
        value("lon", lambda cell: parse_degrees(cell, "EW")),
        value("height_m", lambda cell: parse_height(cell, mark)),
    )
    delay_ns = value("delay_ns", lambda cell: parse_decimal(cell, mark, "ns"), "0")
    if abs(delay_ns) > MAX_DELAY_NS:
        raise InputError(f"delay_ns {delay_ns:g} is beyond ±{MAX_DELAY_NS:g}")
    return Site(name, place.checked(), delay_ns)
