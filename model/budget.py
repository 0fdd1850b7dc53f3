"""Upper bounds on the clocks that an occasion takes. The testbenches hold the RTL to them."""

import math
from typing import NamedTuple

from prach.model.combining import SINGLE, Combining
from prach.model.parameters import CLOCK_HZ, FINE_PASSES, LEVEL_SWEEPS, MAX_ROOTS, SEARCH_PASSES
from prach.model.tables import SEQUENCE_LENGTH, SUBFRAME_S
from prach.model.timing import FFT_POINTS

SUBFRAME_CLOCKS = round(CLOCK_HZ * SUBFRAME_S)

_DRAIN_CLOCKS = FFT_POINTS + 150  # the FFT's delay lines, and the pipelines around them
_SWEEP_END_CLOCKS = 20
_RANK_END_CLOCKS = 10
_SCAN_CLOCKS = 1400  # every group of cells, each with the mask's width on both sides
_PEAK_CLOCKS = 150
_VERDICT_CLOCKS = 100  # comparing two windows, and the steps between their transforms


def _transform_clocks(passes: int, lanes: int, times: int) -> int:
    return times * math.ceil(passes / lanes) * (FFT_POINTS + 4) + _DRAIN_CLOCKS


def forward_clocks(passes: int, lanes: int, symbols: int = 1) -> int:
    """For how long the samples of a finished sequence are still needed."""
    return _transform_clocks(passes, lanes, symbols)


def occasion_clocks(
    passes: int,
    roots: int,
    refined_roots: int,
    lanes: int,
    combining: Combining = SINGLE,
    length: int = SEQUENCE_LENGTH,
) -> int:
    """From a sequence's last sample until the core can start on the next one."""
    bins = length * combining.branches
    # Any build that takes the short sequence ranks a whole round's roots on each clock.
    rank_steps = MAX_ROOTS if length == SEQUENCE_LENGTH else MAX_ROOTS // lanes
    return (
        forward_clocks(passes, lanes, combining.symbols)
        + LEVEL_SWEEPS * (bins + _SWEEP_END_CLOCKS)
        + _transform_clocks(roots, lanes, combining.looks)
        + (roots + 1) * (rank_steps + _RANK_END_CLOCKS)
        + refined_roots * (_transform_clocks(FINE_PASSES, lanes, combining.looks) + _SCAN_CLOCKS)
        + _PEAK_CLOCKS
        + bins
    )


class WindowClocks(NamedTuple):
    """What one window of a search takes at one frequency position."""

    noise: int
    tone: int  # more, for all the leveller's sweeps
    peak: int  # more, to refine a peak, look for it in both neighbours and report it


def window_clocks(
    passes: int, roots: int, lanes: int, combining: Combining, length: int
) -> WindowClocks:
    """Noise often passes the long sequence's gate, so there it is taken to be refined too."""
    bins = length * combining.branches
    sweep, fine = bins + _SWEEP_END_CLOCKS, _transform_clocks(SEARCH_PASSES, lanes, combining.looks)
    refining_noise = fine if length == SEQUENCE_LENGTH else 0
    return WindowClocks(
        noise=forward_clocks(passes, lanes, combining.symbols)
        + sweep
        + _transform_clocks(roots, lanes, combining.looks)
        + refining_noise
        + _VERDICT_CLOCKS,
        tone=(LEVEL_SWEEPS - 1) * sweep,
        peak=3 * fine - refining_noise + _PEAK_CLOCKS + bins,
    )


def refinable_roots(
    passes: int,
    roots: int,
    gap_subframes: float,
    lanes: int,
    combining: Combining = SINGLE,
    length: int = SEQUENCE_LENGTH,
) -> int:
    """How many roots can get the large transform when occasions come this close together."""
    return sum(
        occasion_clocks(passes, roots, refined, lanes, combining, length)
        <= gap_subframes * SUBFRAME_CLOCKS
        for refined in range(1, roots + 1)
    )


def refine_limit(
    passes: int, roots: int, gap_subframes: float, lanes: int, combining: Combining, length: int
) -> int:
    """`refinable_roots`, but at least one unless leaving it out is both enough and harmless.

    It is harmless for the short sequence, whose coarse grid has 7 points to a chip.
    """
    limit = refinable_roots(passes, roots, gap_subframes, lanes, combining, length)
    unrefined = occasion_clocks(passes, roots, 0, lanes, combining, length)
    if length != SEQUENCE_LENGTH and unrefined <= gap_subframes * SUBFRAME_CLOCKS:
        return limit
    return max(1, limit)
