"""The paper's scenario: six suburban sites among hills.

The paper gives the slopes and the errors of timing advance and altitude. The rest is chosen here.
"""

import numpy as np

from prach.locate.fingerprint.keys import Observations
from prach.locate.fingerprint.radio_map import Survey
from prach.locate.ranges.units import UNITS
from prach.locate.trial_frame import FRAME

ADVANCE_SIGMA_M = 150.0
HEIGHT_SIGMA_M = 30.0
LEVEL_SIGMA_M = 10.0
SHADOWING_DB = 4.0
HEARD_DBM = -110.0

SITES_M = np.array(
    [[-2500, 1100], [0, 1400], [2600, 900], [-2300, -1300], [200, -1100], [2500, -1500]]
)
AZIMUTHS_DEG = np.array([0, 120, 240])
CELLS = tuple(f"{site}{sector}" for site in "abcdef" for sector in "123")

_HALF_AREA_M = np.array([4000.0, 2800.0])
_MAST_M = 30.0


def terrain_m(level_m: np.ndarray) -> np.ndarray:
    """Heights, with slopes of up to 200 m in a kilometre."""
    east_m, north_m = level_m.T
    return FRAME.origin.height_m + 160 * np.sin(east_m / 800) * np.cos(north_m / 1000)


def _places(level_m: np.ndarray, heights_m: np.ndarray) -> np.ndarray:
    places = FRAME.places(FRAME.at_height(level_m, FRAME.origin.height_m))
    return np.column_stack([places[:, :2], heights_m])


def simulate(count: int, rng: np.random.Generator) -> tuple[Survey, np.ndarray]:
    """Phones spread evenly, as satellite fixes report them, and their true places."""
    level_m = rng.uniform(-_HALF_AREA_M, _HALF_AREA_M, (count, 2))
    heights_m = terrain_m(level_m)
    east_m, north_m = (level_m[:, None] - SITES_M).transpose(2, 0, 1)
    ranges_m = np.hypot(
        np.hypot(east_m, north_m), heights_m[:, None] - terrain_m(SITES_M) - _MAST_M
    )
    off_deg = (np.degrees(np.arctan2(east_m, north_m))[..., None] - AZIMUTHS_DEG + 180) % 360 - 180
    # A site's sectors share their path, and so their shadowing.
    losses_db = (
        128.1 + 37.6 * np.log10(ranges_m / 1000) + rng.normal(0, SHADOWING_DB, ranges_m.shape)
    )
    powers_dbm = 33 - np.minimum(12 * (off_deg / 70) ** 2, 20) - losses_db[..., None]
    powers_dbm = powers_dbm.reshape(count, -1) + rng.normal(0, 1, (count, len(CELLS)))
    rows, serving = np.arange(count), powers_dbm.argmax(axis=1)
    heard = (powers_dbm >= HEARD_DBM) | (serving[:, None] == np.arange(len(CELLS)))
    timed_m = ranges_m[rows, serving // len(AZIMUTHS_DEG)] + rng.normal(0, ADVANCE_SIGMA_M, count)
    advances = np.round(timed_m / UNITS["lte"].advance_m).clip(0)
    seen = Observations(
        CELLS, serving, advances, np.where(heard, powers_dbm.round(), np.nan), "dbm"
    )
    reported = _places(
        level_m + rng.normal(0, LEVEL_SIGMA_M, level_m.shape),
        heights_m + rng.normal(0, HEIGHT_SIGMA_M, count),
    )
    return Survey(seen, reported, np.full(count, HEIGHT_SIGMA_M)), _places(level_m, heights_m)
