"""A flight: the aircraft's places and attitudes, with the powers beside them or in logs."""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from prach.host.positioning.methods import places
from prach.host.positioning.methods.columns import POWER_LIMIT_DB, Columns, folded
from prach.host.positioning.methods.powers_log import _gathered
from prach.host.records.wording import counted
from prach.locate.airborne.antennas import Rig
from prach.locate.airborne.flight import Track
from prach.locate.geodesy import Place
from prach.locate.ground import Ground
from prach.model.errors import InputError

LIMIT_BYTES = 32 << 20
MAX_ROWS = 250_000
MAX_READINGS = 250_000  # samples times antennas
MAX_GAP_S = 5.0  # between the rows around a detection

_SPELLINGS = {
    **places.SPELLINGS,
    "time_s": ("time", "t", "ts", "seconds"),
    "heading_deg": ("heading", "yaw", "yawdeg"),
    "pitch_deg": ("pitch",),
    "roll_deg": ("roll",),
    "name": ("antenna", "station"),
    "power_dbm": (),
    "power_dbfs": (),
}


class Flight(NamedTuple):
    """The aircraft's track, and the power at each antenna along it."""

    ground: Ground
    track: Track
    powers_db: np.ndarray  # (samples, antennas), with NaN for none
    power_unit: str


def read_flight(
    path: Path,
    rig: Rig,
    logs: Sequence[Path] = (),
    preamble: int | None = None,
    origin: Place | None = None,
) -> Flight:
    """Reads a flight's table. Given `logs`, the powers come from their detections."""
    required = ("time_s", "height_m", "heading_deg")
    table = Columns(path, _SPELLINGS, required, LIMIT_BYTES, MAX_ROWS, with_powers=True)
    ground, points_m = places.read_points(table, origin)
    row_times_s = table.numbers("time_s", -1e10, 1e10)
    limits_deg = {"heading_deg": 720, "pitch_deg": 90, "roll_deg": 180}
    angles = [table.numbers(k, -m, m, None if k in table else 0) for k, m in limits_deg.items()]
    times_s, first, samples = np.unique(row_times_s, return_index=True, return_inverse=True)
    table.refuse(
        np.linalg.norm(points_m - points_m[first][samples], axis=1) > 1,
        "an earlier row has this time and another place: does time_s need more decimals?",
    )
    poses = np.column_stack([points_m, *angles])[first]
    if logs:
        times_s, poses, powers_db = _logged(times_s, poses, rig, logs, preamble)
        unit = "dbfs"
    else:
        powers_db, unit = _listed(table, rig, samples)
    heard = ~np.isnan(powers_db)
    if not heard.any():
        raise table.error("no row has a power")
    if silent := [a.name for a, on in zip(rig.antennas, heard.any(axis=0), strict=True) if not on]:
        warnings.warn(f"there are no powers from {', '.join(silent)}", stacklevel=2)
    rows = heard.any(axis=1)
    track = Track.flown(ground, times_s[rows], poses[rows, :3], poses[rows, 3:])
    return Flight(ground, track, powers_db[rows], unit)


def _blank(samples: int, rig: Rig) -> np.ndarray:
    if samples * len(rig.antennas) > MAX_READINGS:
        raise InputError(
            f"the flight has {samples:,} samples, past the limit of "
            f"{MAX_READINGS // len(rig.antennas):,} for {len(rig.antennas)} antennas"
        )
    return np.full((samples, len(rig.antennas)), np.nan)


def _indexes(names: Iterable[str], rig: Rig) -> list[int]:
    known = {folded(antenna.name): at for at, antenna in enumerate(rig.antennas)}
    try:
        return [known[folded(name)] for name in names]
    except KeyError as error:
        raise InputError(
            f"there are powers from {error!s:.60}, and the antennas are {', '.join(known):.200}"
        ) from error


def _listed(table: Columns, rig: Rig, samples: np.ndarray) -> tuple[np.ndarray, str]:
    """A column for each antenna, or a row for each reading."""
    powers_db = _blank(samples.max() + 1, rig)
    columns, unit = table.powers()
    single = [key for key in ("power_dbm", "power_dbfs") if key in table]
    if len(single) + bool(columns) != 1 or (single and "name" not in table):
        raise table.error(
            "it needs one of: a column NAME_dbm or NAME_dbfs for each antenna; "
            "the columns antenna and power_dbm or power_dbfs; or --log"
        )
    if single:
        values_db = table.numbers(single[0], -POWER_LIMIT_DB, POWER_LIMIT_DB, np.nan)
        names, unit = np.array(table.texts("name")), single[0].removeprefix("power_")
        owners = np.full(len(table), -1)
        owners[~np.isnan(values_db)] = _indexes(names[~np.isnan(values_db)].tolist(), rig)
        by_antenna = {at: np.where(owners == at, values_db, np.nan) for at in np.unique(owners)}
    else:
        by_antenna = dict(zip(_indexes(columns, rig), columns.values(), strict=True))
    for antenna, column in by_antenna.items():
        rows = (~np.isnan(column)).nonzero()[0]
        powers_db[samples[rows], antenna] = column[rows]
        if (clash := powers_db[samples[rows], antenna] != column[rows]).any():
            raise table.error("another row gives this antenna another power then", rows[clash][0])
    return powers_db, unit


def _logged(
    times_s: np.ndarray, poses: np.ndarray, rig: Rig, logs: Sequence[Path], preamble: int | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bursts' times, the poses interpolated to them, and the powers."""
    bursts = [each for each in _gathered(logs) if preamble in (None, each.first.preamble)]
    # Whose power is whose cannot be told from one occasion to the next.
    apart = [b.time_s - a.time_s > a.slack_s + b.slack_s for (a, _), (b, _) in pairwise(bursts)]
    occasions = np.cumsum([0, *apart])[: len(bursts)].tolist()
    at_once = Counter(occasions)
    if shared := sum(count > 1 for count in at_once.values()):
        left = counted(shared, "occasion")
        warnings.warn(f"left out {left} with several phones: see --preamble", stacklevel=2)
    alone = [each for each, at in zip(bursts, occasions, strict=True) if at_once[at] == 1]
    heard_s, powers_db = np.array([each.first.time_s for each in alone]), _blank(len(alone), rig)
    for row, (_, readings) in zip(powers_db, alone, strict=True):
        row[_indexes(readings, rig)] = [reading.power_dbfs for reading in readings.values()]
    bounds_s = np.concatenate([[-np.inf], times_s, [np.inf]])
    after, before = (np.searchsorted(times_s, heard_s, side) for side in ("left", "right"))
    flown = bounds_s[after + 1] - bounds_s[before] <= MAX_GAP_S
    span = f"the flight's time_s, {times_s[0]:.1f} to {times_s[-1]:.1f}"
    if not flown.any():
        raise InputError(f"the logs have no lone burst within {span}")
    if not flown.all():
        outside = counted((~flown).sum(), "burst")
        warnings.warn(f"left out {outside} beyond {span}, or in its gaps", stacklevel=2)
    poses = np.column_stack([poses[:, :3], np.unwrap(poses[:, 3:], period=360, axis=0)])
    between = np.column_stack([np.interp(heard_s[flown], times_s, column) for column in poses.T])
    return heard_s[flown], between, powers_db[flown]
