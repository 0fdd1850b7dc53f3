"""How late a burst arrives, on ground from open to densely built.

A range's error is a mixture of four Gaussians: a direct path, and a short, a middling and a long
detour. Each is later and wider than the last, so together they have a sharp early edge and a long
late tail. Noise and a clock's error simply add to each one's variance.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

# Fitted to ray-traced Munich, then widened. The order is: direct, short, middling, long.
_MEANS_M = np.array([0.5, 6.0, 24.0, 130.0])
_SIGMAS_M = np.array([1.2, 4.5, 26.0, 70.0])
_LOG_ODDS = np.array([0.0, -0.3, -1.8, -5.5])  # at the station that hears the burst best
_LOG_ODDS_PER_DB = np.array([0.0, 0.045, 0.12, 0.225])  # for each dB that another hears it worse
_LOG_ODDS_PER_STEP = np.array([0.0, 0.5, 1.0, 1.5])  # for each step of `Terrain.blocking`
_MOST_WEAKNESS_DB = 45.0  # the fit has few weaker links, and some of those are still direct
_UNKNOWN_WEAKNESS_DB = 12.0  # the median, for logs that give no power
# Even in the open, a wall or a faulty station makes one arrival in fifty late.
_OPEN_SHARES = np.array([0.979, 0.001, 0.008, 0.012])

# The density of an arrival that is nothing to do with the phone's place: 0.3% over a kilometre.
STRAY_PER_M = 3e-6


class Terrain(NamedTuple):
    """One rung of the ladder from clean paths to the worst."""

    stretch: float  # of the detours' lengths, over Munich's; 0 for open ground
    blocking: float  # how much likelier they are
    belief: float  # the chance of this rung before any burst is heard

    @property
    def name(self) -> str:
        """As `--terrain` has it."""
        return "built" if self.stretch else "open"


OPEN = Terrain(0.0, 0.0, 0.4)
BUILT = Terrain(1.0, 0.0, 0.35)
_DENSE = Terrain(1.4, 1.3, 0.07)
LADDER = (
    OPEN,
    BUILT,
    Terrain(1.15, 0.6, 0.1),
    _DENSE,
    Terrain(1.7, 2.0, 0.05),
    Terrain(2.5, 2.5, 0.03),
)
# The urban channels of TR 38.901 vote for this rung, yet its 95% regions hold only 90% there.
_WITH_MARGIN = {_DENSE: _DENSE._replace(stretch=1.5, blocking=2.0)}


def with_margin(rung: Terrain) -> Terrain:
    """The terrain to draw regions for, on ground that this rung fits best."""
    return _WITH_MARGIN.get(rung, rung)


class Detours(NamedTuple):
    """The mixture for some arrivals. The first axis runs over its parts."""

    shares: np.ndarray  # (parts, bursts, stations)
    means_m: np.ndarray
    sigmas_m: np.ndarray


def detours(terrain: Terrain, snr_db: np.ndarray) -> Detours:
    """A station that hears a burst far worse than another probably hears it round a corner.

    Only differences of power count, so the rubble above the phone changes nothing.
    """
    if terrain is OPEN:
        shares = np.broadcast_to(_OPEN_SHARES[:, None, None], (4, *snr_db.shape))
        late = np.array([0.0, 1.0, 1.0, 1.0])
        return Detours(shares, late * _MEANS_M, late * _SIGMAS_M)
    weakness_db = np.fmax.reduce(snr_db, axis=1, keepdims=True) - snr_db
    weakness_db = np.nan_to_num(weakness_db, nan=_UNKNOWN_WEAKNESS_DB).clip(0, _MOST_WEAKNESS_DB)
    log_odds = _LOG_ODDS + terrain.blocking * _LOG_ODDS_PER_STEP
    shares = softmax(log_odds[:, None, None] + _LOG_ODDS_PER_DB[:, None, None] * weakness_db, 0)
    return Detours(shares, terrain.stretch * _MEANS_M, terrain.stretch * _SIGMAS_M)
