"""One row of the requirements: how often its preamble is detected, and with how much to spare."""

import heapq
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from prach.host.evaluation.conformance.requirements import (
    ANTENNAS,
    AWGN,
    DETECTED_PERCENT,
    STRONGEST_PATH_S,
    Requirement,
    per_sample_db,
)
from prach.host.evaluation.studies.bench import Bench, digitise
from prach.host.evaluation.studies.outcomes import Measured, percentage
from prach.host.evaluation.studies.runner import generator
from prach.host.records.detection import Detection
from prach.model.channel import Channel
from prach.model.threshold import threshold_ratio
from prach.model.waveform import Phone

STEP_DB = 0.25
_LOWEST_STEP, _HIGHEST_STEP = -32, 12  # from the required SNR
_HEAVY_PASSES = 200  # an AWGN row with more coarse passes runs a third of the trials
_EXTENSION = 5  # a shortfall that may be chance is judged on this many times the trials
_SAFE_DB = 2.0  # a faded burst that would stay this far over the threshold cannot set the margin

DETECTED, MISSED, OTHER_PREAMBLE, MISTIMED = "detected", "missed", "other_preamble", "mistimed"


class Attempt(NamedTuple):
    outcome: str
    heard: bool  # its own preamble was found and timed, whatever else was
    headroom_db: float  # of the strongest peak, over the threshold


class RowResult(NamedTuple):
    rate_hz: int
    detected: Measured  # percent, at the required SNR
    errors: dict[str, int]
    margin_db: float | None  # None if 3 dB more would not do

    @property
    def passed(self) -> bool:
        return 100 * sum(self.errors.values()) <= (100 - DETECTED_PERCENT) * self.detected.trials


def judge(found: Sequence[Detection], row: Requirement, delay_s: float) -> str:
    """The standard's three errors. The time is the one that a user gets: the earliest."""
    if not found:
        return MISSED
    if any(one.preamble != row.configuration.preamble for one in found):
        return OTHER_PREAMBLE
    error_s = min(one.delay_s for one in found) - delay_s - STRONGEST_PATH_S[row.channel]
    return DETECTED if abs(error_s) <= row.tolerance_us * 1e-6 else MISTIMED


def run_row(row: Requirement, trials: int, seed: int) -> RowResult:
    """Measures the detection rate of one requirement's preamble."""
    bench = Bench.at_lowest_rate(row.configuration.cell, ANTENNAS)
    if (
        row.channel == AWGN
        and len(bench.cell.roots) * bench.settings.combining.looks > _HEAVY_PASSES
    ):
        trials = math.ceil(trials / 3)
    result = _run(bench, row, trials, seed)
    if not result.passed and result.detected.high >= DETECTED_PERCENT:
        return _run(bench, row, _EXTENSION * trials, seed)
    return result


def _run(bench: Bench, row: Requirement, trials: int, seed: int) -> RowResult:
    """Each trial is tried at the SNR that would set the margin so far, and higher if it fails."""
    # On average, a share k / (n + 1) of all trials needs more than the kth worst of n.
    worst = [_LOWEST_STEP] * max(1, (trials + 1) * (100 - DETECTED_PERCENT) // 100)
    outcomes = []
    for index in range(trials):
        attempt = cache(_trial(bench, row, index, generator(seed, row.name, index)))
        if row.channel == AWGN:  # more signal in the same noise does no harm
            step = _first_success(attempt, worst[0])
            outcome = attempt(min(step, 0)).outcome
        else:  # here it brings out echoes
            outcome, heard, headroom_db = attempt(0)
            safe = heard and headroom_db + worst[0] * STEP_DB > _SAFE_DB
            lowest = worst[0] if heard else max(worst[0], 1)
            step = lowest if safe else _first_success(attempt, lowest)
        heapq.heappushpop(worst, step)
        outcomes.append(outcome)
    return RowResult(
        bench.grid.rate_hz,
        percentage(np.array(outcomes) == DETECTED),
        {error: outcomes.count(error) for error in (MISSED, OTHER_PREAMBLE, MISTIMED)},
        -worst[0] * STEP_DB if worst[0] <= _HIGHEST_STEP else None,
    )


def _trial(
    bench: Bench, row: Requirement, index: int, rng: np.random.Generator
) -> Callable[[int], Attempt]:
    """One draw of noise and channel, to be tried at any step of SNR."""
    phone = Phone(
        row.configuration.preamble,
        row.configuration.delay_s(index),
        per_sample_db(row.snr_db, bench.grid),
        row.cfo_hz,
        rng.uniform(0, 2 * math.pi),
    )
    if row.channel == AWGN:
        signal = bench.sequence([phone], None)
    else:
        signal = bench.faded(phone, Channel.parse(row.channel), rng)
    noise = bench.sequence([], rng)

    threshold = threshold_ratio(bench.cell, bench.pfa, bench.settings.combining)

    def attempt(step: int) -> Attempt:
        seen = bench.measure_fixed(digitise(noise + 10 ** (step * STEP_DB / 20) * signal))
        ratio = seen.peaks[0].power / seen.noise if seen.peaks else threshold
        found = bench.refine(seen)
        own = [one for one in found if one.preamble == phone.preamble]
        heard = judge(own, row, phone.delay_s) == DETECTED
        return Attempt(judge(found, row, phone.delay_s), heard, 10 * math.log10(ratio / threshold))

    return attempt


def _first_success(attempt: Callable[[int], Attempt], lowest: int) -> int:
    """The least step from `lowest` on that is heard, by doubling strides and then bisection."""
    low, high, stride = lowest - 1, lowest, 1
    while high <= _HIGHEST_STEP and not attempt(high).heard:
        low, high, stride = high, min(high + stride, _HIGHEST_STEP + 1), 2 * stride
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if attempt(middle).heard else (middle, high)
    return high
