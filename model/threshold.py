"""The detection threshold that gives a wanted false-alarm probability."""

import math
from functools import lru_cache

from prach.model.cell import BaseCell
from prach.model.combining import SINGLE, Combining
from prach.model.errors import InputError
from prach.model.tables import PREAMBLE_COUNT, SEQUENCE_LENGTH

DEFAULT_PFA = 1e-3
MIN_PFA = 1e-30
MAX_PFA = 0.5

# The 1024-point grid loses at most 2.5 dB between its points, so its gate is that much lower.
GATE_RATIO = 9 / 16
_SHORT_GATE_RATIO = 15 / 16  # it has 7 points to a chip of the short sequence

# How much more often than `pfa` noise may pass the gateware in a restricted set, and its ceiling.
_RESTRICTED_PFA_FACTOR = 30
_RESTRICTED_MAX_PFA = 0.03


def require_pfa(pfa: float) -> None:
    """Raises `InputError` for a false-alarm probability outside `MIN_PFA` to `MAX_PFA`."""
    if not MIN_PFA <= pfa <= MAX_PFA:
        raise InputError(f"the false-alarm probability must be {MIN_PFA:g} to {MAX_PFA}, not {pfa}")


def gateware_pfa(cell: BaseCell, pfa: float) -> float:
    """How often noise may make a report, if it is to make a detection with probability `pfa`.

    A sum of images collects the noise of them all. The host tries one offset at a time, which is
    more sensitive, so in a restricted set the gateware passes more and the host decides.
    """
    require_pfa(pfa)
    relaxed = min(_RESTRICTED_PFA_FACTOR * pfa, _RESTRICTED_MAX_PFA)
    return max(pfa, relaxed) if cell.image_reach else pfa


def threshold_ratio(
    cell: BaseCell, pfa: float = DEFAULT_PFA, combining: Combining = SINGLE, searches: float = 1
) -> float:
    """Peak power over mean power that noise passes with probability `pfa` per occasion.

    The peak is the mean over the branches of the sum over the images. `searches` is how many
    independent times the cell's windows are tested against it.
    """
    require_pfa(pfa)
    crossings_per_chip = -math.log1p(-pfa) / (searches * PREAMBLE_COUNT * cell.window_chips)
    bins = cell.format.length * combining.branches
    return _level(crossings_per_chip, combining.looks, bins) / combining.branches


def gate_ratio(cell: BaseCell, threshold: float, combining: Combining = SINGLE) -> float:
    """What a peak at the threshold can sink to on the coarse grid. Other looks' noise does not."""
    kept = GATE_RATIO if cell.format.length == SEQUENCE_LENGTH else _SHORT_GATE_RATIO
    return kept * threshold + (1 - kept) * (combining.looks - 1) / combining.branches


@lru_cache(maxsize=64)
def _level(crossings_per_chip: float, looks: int, bins: int) -> float:
    """Rice's formula: a sum of K unit looks rises through y, per chip, this many times:

    sqrt(pi / 3) y^(K - 1/2) exp(-y) / (K - 1)!. The noise is measured on the same n bins, which
    turns exp(-y) into (1 - y / n)^(n - K - 1/2).
    """
    constant = math.log(math.pi / 3) / 2 - math.lgamma(looks) - math.log(crossings_per_chip)
    constant += sum(math.log1p(-look / bins) for look in range(2, looks + 1))
    low, high = float(looks), float(bins)
    for _ in range(50):
        level = (low + high) / 2
        excess = (looks - 0.5) * math.log(level) + (bins - looks - 0.5) * math.log1p(-level / bins)
        low, high = (level, high) if constant + excess > 0 else (low, level)
    return high
