"""Recognises an overloaded converter by the values that pile up at its rails, wherever they lie."""

import numpy as np

from prach.host._faults import tuning


def clipped_share(samples: np.ndarray, repeats: int) -> float:
    """The share of the instants at which I or Q of some antenna is at a rail.

    Each of I and Q has rails of its own, since software may have moved or scaled them.
    """
    at_rail = np.zeros(samples.shape[-1], bool)
    for row in np.atleast_2d(samples):
        for values in (np.ascontiguousarray(row.real), np.ascontiguousarray(row.imag)):
            lowest, highest = float(values.min()), float(values.max())
            for signed, rail in ((values, highest), (-values, -lowest)):
                on_it = signed == rail
                count = int(np.count_nonzero(on_it))
                if count > tuning.CHANCE_RAIL_VALUES * repeats and rail > 0 and lowest < highest:
                    at_rail |= on_it & _piles_up(signed[~on_it], count, highest - lowest, rail)
    return float(at_rail.mean())


def _piles_up(others: np.ndarray, count: int, extent: float, rail: float) -> bool:
    """Whether far more values are at the rail than just inside it, where a tail would have more."""
    inner = min(float(others.max()), rail - tuning.INSIDE_RAIL_SHARE * extent)
    inside = np.count_nonzero(others >= inner)
    coarse = count > tuning.COARSE_RAIL_SHARE * (count + len(others)) and extent > rail
    return bool(count > tuning.RAIL_PILE_RATIO * inside or (coarse and count > 0.9 * inside))
