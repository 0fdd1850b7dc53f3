"""Tells a phone that is a little early from one at the far end of the next preamble's window.

The two have one lag. Only where the burst begins and ends differs, by a whole window.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prach.host._faults import tuning
from prach.host._faults.narrow import Narrow, energy
from prach.host.records.detection import Detection
from prach.model.cell import BaseCell
from prach.model.tables import BASIC_RATE_HZ, PREAMBLE_COUNT


def as_early(found: Detection, cell: BaseCell) -> Detection | None:
    """The same lag as an early phone's, if it lies near enough to the end of its window."""
    format = cell.format
    reach_s = min(
        tuning.EARLY_WINDOW_SHARE * cell.window_chips * format.chip_s, tuning.MOST_EARLY_S
    )
    if found.delay_s < (cell.window_chips - cell.early_chips) * format.chip_s - reach_s:
        return None
    lag_s = cell.lag_s(found.preamble, found.delay_s)
    early_s, preamble = min(
        ((cell.lag_s(n, 0.0) - lag_s) % format.symbol_s, n)
        for n in range(PREAMBLE_COUNT)
        if cell.preamble(n).root == found.root
    )
    if early_s > reach_s + cell.early_chips * format.chip_s:
        return None
    strongest_s = found.strongest_delay_s - found.delay_s - early_s
    return replace(found, preamble=preamble, delay_s=-early_s, strongest_delay_s=strongest_s)


def judged(
    late: Detection,
    early: Detection,
    others: Sequence[Detection],
    narrow: Narrow,
    sequence_s: float,
    cell: BaseCell,
    cfo_hz: float,
) -> Detection:
    """Whichever the edges show. The sequence's nominal start is `sequence_s` into `narrow`."""
    start, format = cell.starts[late.number], cell.format
    prefix_s = (start.sequence_ts - start.burst_ts) / BASIC_RATE_HZ
    times = narrow.points / len(narrow.points) - 0.5

    def rows(found: Detection) -> list[np.ndarray]:
        at_s = sequence_s + found.strongest_delay_s
        peak_s = sequence_s + cell.lag_s(found.preamble, found.strongest_delay_s)
        wave = narrow.wave(found.root, peak_s, (found.cfo_hz - cfo_hz) * format.symbol_s)
        wave *= narrow.between(at_s - prefix_s, at_s + format.repeats * format.symbol_s)
        return [wave, wave * times]

    neighbours = sorted(others, key=lambda each: -each.power_dbfs)[: tuning.MOST_NEIGHBOURS]
    shared = [row for each in neighbours for row in rows(each)]
    floor = tuning.MODEL_ERROR_SHARE * energy(narrow.samples) + tuning.TINY_POWER

    def misfit(found: Detection) -> float:
        basis = np.array([*rows(found), *shared]).T
        gains = np.linalg.lstsq(basis, narrow.samples.T, rcond=1e-6)[0]
        return energy(narrow.samples.T - basis @ gains) + floor

    nats = narrow.samples.size * narrow.noise_share * math.log(misfit(late) / misfit(early))
    if nats > tuning.DECISIVE_EARLY_NATS:
        return early
    far = late.delay_s > tuning.FAR_DELAY_S
    least_nats = -tuning.DECISIVE_EARLY_NATS if far else tuning.LEANING_EARLY_NATS
    return replace(late, may_be_early=nats > least_nats)
