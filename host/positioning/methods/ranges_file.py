"""The table that `prach ranges` reads: a row for each site and phone."""

import math
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from prach.host.positioning.methods import places
from prach.host.positioning.methods.columns import Columns
from prach.locate.geodesy import Place
from prach.locate.ground import Ground
from prach.locate.ranges.fixes import RangeReport, distinct_sites
from prach.locate.ranges.rings import Sector
from prach.locate.ranges.solver import FINEST_M, RangeGeometry
from prach.locate.ranges.units import UNITS, Units
from prach.locate.sites import MAX_SITES, Site
from prach.model.tables import SPEED_OF_LIGHT_M_S

LIMIT_BYTES = 4 << 20
MAX_PHONES = 2000
MAX_RANGE_M = 200_000.0
MAX_SIGMA_M = 10_000.0

_SPELLINGS = {
    **places.SPELLINGS,
    "name": ("site", "station", "cell", "bts", "sitename"),
    "phone": ("fix",),
    "range_m": ("range", "distance", "distancem"),
    "ta": ("timingadvance",),
    "otd": (),
    "rtd": (),
    "otd_us": ("otdµs", "otdμs"),
    "rtd_us": ("rtdµs", "rtdμs"),
    "sigma_m": ("sigma",),
    "azimuth_deg": ("azimuth",),
    "sector_deg": ("sector",),
}


class Ranges(NamedTuple):
    """A ranges file's contents: a report for each phone, and the sites of them all."""

    ground: Ground
    reports: list[RangeReport]
    sites: list[Site]
    warnings: list[str]


class _Measured(NamedTuple):
    values_m: np.ndarray
    is_difference: np.ndarray
    rounding_m: np.ndarray  # rms


def read_ranges(
    path: Path,
    units: Units | None = None,
    sigma_m: float | None = None,
    height_m: float | None = None,
    origin: Place | None = None,
) -> Ranges:
    """Reads a table of ranges, timing advances or time differences, a row for each site."""
    table = Columns(path, _SPELLINGS, (), LIMIT_BYTES, MAX_PHONES * MAX_SITES)
    ground, sites_m = places.read_points(table, origin, height_m or 0.0)
    warnings = {}
    if height_m is None:
        height_m = float(table.numbers("height_m", -math.inf, math.inf, 0.0).min())
        if "height_m" in table:
            warnings[
                f"the phone is put at the lowest site's height, {height_m:g} m: see --height"
            ] = 1
    values_m, is_difference, rounding_m = _measured(table, units)
    given_m = table.numbers("sigma_m", 0, MAX_SIGMA_M, math.nan if sigma_m is None else sigma_m)
    assumed_m = (units or UNITS["lte"]).sigma_m
    sigmas_m = np.hypot(np.nan_to_num(given_m, nan=assumed_m), rounding_m).clip(FINEST_M)
    azimuths_deg = table.numbers("azimuth_deg", -360, 360, math.nan)
    widths_deg = table.numbers("sector_deg", 1, 360, 120)
    names = table.texts("name")

    reports, sites = [], {}
    for phone, listed in _phones(table).items():
        for count, row in enumerate(listed, 1):
            names[row] = names[row] or f"site {count}"
            sites[names[row], *sites_m[row]] = row
        rows = np.array(sorted(listed, key=lambda row: is_difference[row]))
        if is_difference[rows].any() and (~is_difference[rows]).sum() != 1:
            raise table.error(
                "time differences need exactly one row, the serving site's, with ta or range_m",
                listed[0],
            )
        unknown = np.isnan(given_m[rows])
        plain = not (is_difference[rows].any() or rounding_m[rows].any())
        scaled = bool(unknown.all() and plain and distinct_sites(sites_m[rows]) > 2)
        if unknown.any():
            source = "judged from the misfit" if scaled else f"taken to be {assumed_m:g} m rms"
            warnings[f"the measurements' error is {source}: give --sigma or a column sigma_m"] = 1
        own_m = np.ones(len(rows)) if scaled else sigmas_m[rows]
        layout = RangeGeometry(ground, sites_m[rows], height_m, is_difference[rows], own_m, scaled)
        sector = Sector(float(azimuths_deg[rows[0]] % 360), float(widths_deg[rows[0]]))
        sector = Sector() if math.isnan(sector.azimuth_deg) else sector
        reports.append(
            RangeReport(phone, tuple(names[r] for r in rows), layout, values_m[rows], sector)
        )
    located = ground.frame.places(sites_m).tolist()
    drawn = [Site(names[row], Place(*located[row])) for row in sites.values()]
    return Ranges(ground, reports, drawn, list(warnings))


def _phones(table: Columns) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for row, phone in enumerate(table.texts("phone")):
        groups[phone].append(row)
        if len(groups[phone]) > MAX_SITES:
            raise table.error(f"a phone may have {MAX_SITES} rows; a column phone parts them", row)
    if len(groups) > MAX_PHONES:
        raise table.error(f"it has {len(groups):,} phones, past the limit of {MAX_PHONES:,}")
    if "" in groups and len(groups) > 1:
        raise table.error("phone is empty, and other rows name theirs", groups[""][0])
    return groups


def _measured(table: Columns, units: Units | None) -> _Measured:
    if not any(key in table for key in ("range_m", "ta", "otd", "otd_us")):
        raise table.error("no column range_m, ta or otd")
    if not units and (counted := [key for key in ("ta", "otd", "rtd") if key in table]):
        raise table.error(f"the column {counted[0]} needs --units gsm or --units lte")
    ranges_m = table.numbers("range_m", 0, MAX_RANGE_M, math.nan)
    rounding_m = np.zeros(len(table))
    if units:
        advances = table.numbers("ta", 0, units.most_advance, math.nan)
        timed = ~np.isnan(advances)
        table.refuse(timed & ~np.isnan(ranges_m), "give range_m or ta, not both")
        ranges_m[timed] = advances[timed] * units.advance_m
        rounding_m[advances % 1 == 0] = units.advance_m / math.sqrt(12)

    observed_m, real_m = (_difference_m(table, key, units) for key in ("otd", "rtd"))
    is_difference = np.isnan(ranges_m)
    table.refuse(is_difference & np.isnan(observed_m), "it has no range_m, ta or otd")
    table.refuse(
        ~is_difference & (np.nan_to_num(observed_m) != 0),
        "a row with a range or a timing advance takes no otd",
    )
    if "rtd" in table or "rtd_us" in table:
        table.refuse(is_difference & np.isnan(real_m), "rtd is empty: write 0 if it is in step")
    geometric_m = observed_m - np.nan_to_num(real_m)
    if units:
        geometric_m = units.wrapped_m(geometric_m)
    table.refuse(is_difference & (np.abs(geometric_m) > MAX_RANGE_M), "otd - rtd is over 200 km")
    return _Measured(np.where(is_difference, geometric_m, ranges_m), is_difference, rounding_m)


def _difference_m(table: Columns, key: str, units: Units | None) -> np.ndarray:
    if units and key in table:
        if f"{key}_us" in table:
            raise table.error(f"give {key} or {key}_us, not both")
        return table.numbers(key, -1e9, 1e9, math.nan) * units.difference_m
    return table.numbers(f"{key}_us", -1e9, 1e9, math.nan) * 1e-6 * SPEED_OF_LIGHT_M_S
