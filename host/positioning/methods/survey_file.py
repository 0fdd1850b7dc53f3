"""Fingerprints, with or without positions: a table, or our own detections and fixes."""

import bisect
import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import chdtri

from prach.host.positioning.methods import places
from prach.host.positioning.methods.columns import Columns, decimals, folded
from prach.host.positioning.methods.powers_log import (
    SUFFIXES,
    Reading,
    _Burst,
    _gathered,
    number,
    records,
)
from prach.host.records.wording import counted
from prach.locate.fingerprint.keys import Observations
from prach.locate.fingerprint.radio_map import Survey
from prach.locate.geodesy import Frame, Place
from prach.locate.ranges.units import UNITS
from prach.model.errors import InputError
from prach.model.tables import SPEED_OF_LIGHT_M_S

LIMIT_BYTES = 32 << 20
MAX_ROWS = 250_000
MAX_PHONES = 20_000  # looked up in one run
MAX_CELLS = 256

_NEAR_S = 0.002  # beyond any burst's slack
_LEAST_SIGMA_M = 0.1
_REACH_M = 600_000.0  # from a survey's middle: a network's own records cover a whole region
_OWN_POWER = ("power", "rsrp", "rss", "rssi")  # such a column is the serving cell's
_SPELLINGS = {
    **{key: places.SPELLINGS[key] for key in ("lat", "lon", "height_m")},
    "name": ("phone",),
    "cell": ("serving", "servingcell", "cellid", "cid", "pci"),
    "ta": ("timingadvance",),
    "height_sigma_m": ("heightsigma", "altitudesigmam"),
}


def read_survey(path: Path, logs: Sequence[Path]) -> Survey:
    """Reads a survey from a table, or from the output of `prach locate` and its `logs`."""
    if path.suffix.lower() in SUFFIXES or logs:
        return _from_fixes(path, logs)
    table = _table(path, ("lat", "lon"), MAX_ROWS)
    if "height_m" not in table:
        warnings.warn(f"{path}: no column height_m, so every height is 0", stacklevel=2)
    where = places.read_places(table, 0)
    points_m = Frame.around(where).local_m(where)
    places.require_near(table, points_m, np.median(points_m, axis=0), _REACH_M)
    sigmas_m = table.numbers("height_sigma_m", 0, 10_000, math.nan)
    unknown = np.isnan(sigmas_m)
    sigmas_m[unknown] = 1.0 if unknown.all() else sigmas_m[~unknown].max()
    return Survey(_observations(table), where, sigmas_m.clip(_LEAST_SIGMA_M))


def read_phones(paths: Sequence[Path]) -> tuple[Observations, list[str], np.ndarray | None]:
    """What was heard, a name for each row, and the rows' true places if the file has them."""
    if all(path.suffix.lower() in SUFFIXES for path in paths):
        bursts = _gathered(paths)
        names = [_name(burst) for burst in bursts]
        return _heard([burst.readings for burst in bursts], MAX_PHONES), names, None
    if len(paths) > 1:
        raise InputError("give one table, or logs whose names all end in .jsonl")
    table = _table(paths[0], (), MAX_PHONES)
    known = "lat" in table and "lon" in table and all(table.texts("lat"))
    return (
        _observations(table),
        table.texts("name"),
        places.read_places(table, 0) if known else None,
    )


def observation_columns(seen: Observations) -> dict[str, list[str]]:
    """The cells, timing advances and powers as columns for `write_table`."""
    powers = zip(seen.cells, seen.powers_db.T, strict=True)
    return {
        "cell": [seen.cells[index] for index in seen.serving],
        "ta": decimals(seen.advances, 0),
        **{f"{cell}_{seen.power_unit}": decimals(column, 0) for cell, column in powers},
    }


def _table(path: Path, required: Sequence[str], limit_rows: int) -> Columns:
    return Columns(path, _SPELLINGS, required, LIMIT_BYTES, limit_rows, with_powers=True)


def _observations(table: Columns) -> Observations:
    columns, unit = table.powers()
    own = [columns.pop(name) for name in _OWN_POWER if name in columns]
    if not columns and "cell" not in table:
        raise table.error("it needs a column cell, or each cell's power as CELL_dbm or CELL_dbfs")
    named = [folded(name) for name in table.texts("cell")]
    cells = {cell: at for at, cell in enumerate(dict.fromkeys([*columns, *filter(None, named)]))}
    if len(cells) > MAX_CELLS:
        raise table.error(f"it has {len(cells):,} cells, past the limit of {MAX_CELLS}")
    powers_db = np.full((len(table), max(len(cells), 1)), np.nan, np.float32)
    for cell, column in columns.items():
        powers_db[:, cells[cell]] = column
    serving = np.array([cells.get(name, -1) for name in named])
    table.refuse((serving < 0) & np.isnan(powers_db).all(axis=1), "it has no cell and no power")
    serving = np.where(serving < 0, np.nan_to_num(powers_db, nan=-np.inf).argmax(axis=1), serving)
    for column in own[:1]:
        rows = np.flatnonzero(~np.isnan(column))
        powers_db[rows, serving[rows]] = column[rows]
    advances = table.numbers("ta", -1e6, 1e6, math.nan)
    return Observations(tuple(cells), serving, advances, powers_db, unit)


def _heard(bursts: Sequence[Mapping[str, Reading]], most: int) -> Observations:
    """Stations stand for cells. The strongest serves, and its delay is the timing advance."""
    cells = sorted({station for burst in bursts for station in burst})
    if len(cells) > MAX_CELLS or len(bursts) > most:
        raise InputError(f"the logs may have {MAX_CELLS} stations and {most:,} bursts")
    powers_db = np.full((len(bursts), max(len(cells), 1)), np.nan, np.float32)
    index = {cell: at for at, cell in enumerate(cells)}
    for row, burst in zip(powers_db, bursts, strict=True):
        row[[index[station] for station in burst]] = [each.power_dbfs for each in burst.values()]
    serving = np.nan_to_num(powers_db, nan=-np.inf).argmax(axis=1)
    delays_s = np.array([each[cells[at]].delay_s for each, at in zip(bursts, serving, strict=True)])
    advances = np.round(delays_s * SPEED_OF_LIGHT_M_S / 2 / UNITS["lte"].advance_m)
    return Observations(tuple(cells), serving, advances, powers_db, "dbfs")


def _name(burst: _Burst) -> str:
    first = burst.first
    what = f"root {first.root}" if first.preamble is None else f"preamble {first.preamble}"
    # More digits only where a millisecond can hold several occasions.
    return f"{what} at {first.time_s:.{3 if first.symbol_s > 1e-4 else 5}f} s"


def _burst_of(where: str, fix: Mapping[str, Any], bursts: Sequence[_Burst]) -> _Burst | None:
    """The only burst that a fix can have come from."""
    if fix.get("time_s") is None or fix.get("bursts", 1) != 1:
        return None
    time_s = number(where, fix, "time_s")
    low, high = (
        bisect.bisect(bursts, time_s + side * _NEAR_S, key=lambda burst: burst.first.time_s)
        for side in (-1, 1)
    )
    fitting = [
        burst
        for burst in bursts[low:high]
        if abs(burst.first.time_s - time_s) <= 2 * burst.first.slack_s
        and (burst.first.root is not None or burst.first.preamble == fix.get("preamble"))
    ]
    return fitting[0] if len(fitting) == 1 else None


def _from_fixes(path: Path, logs: Sequence[Path]) -> Survey:
    if not logs:
        raise InputError(f"{path}: fixes hold no powers, so give the stations' logs with --log")
    bursts = _gathered(logs, from_frame_zero=True)
    rows, heard, unusable = [], [], 0
    for where, fix in records(path):
        place = Place(*(number(where, fix, key) for key in Place._fields))
        burst = None if fix.get("ambiguous") else _burst_of(where, fix, bursts)
        if burst is None:
            unusable += 1
            continue
        try:
            place.checked()
        except InputError as error:
            raise InputError(f"{where}: {error}") from error
        share = np.clip(number(where, fix, "confidence", 1), 0.1, 0.9999)
        rows.append([*place, number(where, fix, "vertical_m") / math.sqrt(chdtri(1, 1 - share))])
        heard.append(burst.readings)
    why = "fused, ambiguous or in no log"
    if not rows:
        raise InputError(f"{path}: it has no fix that is not {why}: run locate without --fuse")
    if unusable:
        warnings.warn(f"left out {counted(unusable, 'position')}: {why}", stacklevel=2)
    table = np.array(rows)
    return Survey(_heard(heard, MAX_ROWS), table[:, :3], table[:, 3].clip(_LEAST_SIGMA_M))
