"""Measures the bursts in loud stretches as a scan would, at the stated rate or at others."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy.fft

from prach.host.diagnosis import _tuning as tuning
from prach.host.diagnosis._check import Heard
from prach.host.diagnosis._claim import Claim
from prach.host.diagnosis._survey import Stretch
from prach.host.recordings import Recording
from prach.host.scan.burst_measurement import MeasuredBurst, measure
from prach.host.scan.root_candidates import Family, RootCandidate, root_candidates
from prach.host.searching.baseband import read_padded, single_precision
from prach.model.timing import STANDARD_RATES_HZ

_USUAL_RATES_HZ = (*STANDARD_RATES_HZ, *(round(msps * 1e6) for msps in tuning.USUAL_RATES_MSPS))


def family_of(claim: Claim) -> Family:
    return Family(claim.cell.format.spacing_hz, claim.cell.format.length)


def burst_behind(heard: Heard, claim: Claim) -> MeasuredBurst | None:
    time_s = heard.begin_s + (claim.burst_s - claim.cell.format.symbol_s) / 2
    return _measured(claim.recording, family_of(claim), heard.root, time_s, heard.middle_hz)


def mirrored(burst: MeasuredBurst, swapped: Claim) -> MeasuredBurst | None:
    """The same burst, measured with I and Q in each other's place."""
    family = burst.family
    time_s = (burst.begin_s + burst.end_s - 1 / family.spacing_hz) / 2
    root = family.length - burst.root
    return _measured(swapped.recording, family, root, time_s, -burst.middle_hz)


def _measured(
    recording: Recording, family: Family, root: int, time_s: float, middle_hz: float
) -> MeasuredBurst | None:
    each = (
        measure(recording, RootCandidate(1.0, family, root, antenna, time_s, middle_hz))
        for antenna in range(recording.channels)
    )
    return next(filter(None, each), None)


def bursts_in(
    recording: Recording, stretches: Iterable[Stretch], families: Sequence[Family]
) -> list[MeasuredBurst]:
    """The clearest burst of each stretch, until there are enough."""
    rate_hz, found, tries = recording.sample_rate_hz, [], 0
    for stretch in stretches:
        candidates: list[RootCandidate] = []
        for family in families:
            # In its middle: one window, or for short symbols a few.
            count = math.ceil(max(rate_hz / family.spacing_hz, min(stretch.length, rate_hz * 2e-4)))
            first = max(0, stretch.first + (stretch.length - count) // 2)
            samples = single_precision(read_padded(recording, first, count))
            candidates += root_candidates(samples, rate_hz, first / rate_hz, family)
        for candidate in sorted(candidates, key=lambda each: -each.clarity)[:2]:
            tries += 1
            if burst := measure(recording, candidate):
                wraps_hz = math.remainder(burst.middle_hz, rate_hz) - burst.middle_hz
                found.append(burst._replace(lowest_hz=burst.lowest_hz + wraps_hz))
                break
        if len(found) == tuning.MOST_BURSTS or tries >= tuning.MOST_MEASUREMENTS:
            break
    return found


def likely_rates_hz(claim: Claim, stretch: Stretch) -> Iterator[float]:
    """Those at which the run has a burst's length, or repeats itself after one symbol."""
    format, stated_hz = claim.cell.format, claim.recording.sample_rate_hz
    by_length_hz = stretch.run_length / claim.burst_s
    rates_hz: list[float] = []
    for lag in _repeat_lags(claim, stretch):
        rate_hz = float(lag * format.spacing_hz)
        usual_hz = min(_USUAL_RATES_HZ, key=lambda hz: abs(hz - rate_hz))
        error_hz = max(tuning.REPEAT_ERROR_CHIPS * rate_hz / format.length, format.spacing_hz)
        if abs(usual_hz - rate_hz) <= error_hz:
            rates_hz.append(usual_hz)
        elif abs(rate_hz / stated_hz - 1) * format.length > tuning.SAME_RATE_CHIPS:
            rates_hz.append(rate_hz)
    near = (hz for hz in _USUAL_RATES_HZ if abs(hz / by_length_hz - 1) < tuning.LENGTH_ERROR_SHARE)
    rates_hz += sorted(near, key=lambda hz: abs(hz - by_length_hz))
    # A rate that is not a usual one is only as good as the lag, so it comes last.
    for rate_hz in sorted(dict.fromkeys(rates_hz), key=lambda hz: hz not in _USUAL_RATES_HZ):
        if rate_hz != stated_hz and rate_hz > format.length * format.spacing_hz:
            yield rate_hz


def _repeat_lags(claim: Claim, stretch: Stretch) -> list[int]:
    """The highest peaks of the autocorrelation that are long enough to be a symbol."""
    length = claim.cell.format.length
    count = min(max(stretch.run_length, stretch.length), 4 * tuning.PIECE_SAMPLES)
    first = max(stretch.run_first, stretch.first + stretch.length - count)
    samples = single_precision(read_padded(claim.recording, min(first, stretch.first), count))
    samples -= samples.mean(axis=1, keepdims=True)
    lines = np.abs(scipy.fft.fft(samples, scipy.fft.next_fast_len(2 * count))) ** 2
    matches = np.abs(scipy.fft.ifft(lines.sum(axis=0))[:count])
    matches[:length] = 0
    lags = []
    for _ in range(tuning.REPEAT_PEAKS):
        lags.append(lag := int(matches.argmax()))
        reach = 2 * lag // length + 1
        matches[max(lag - reach, 0) : lag + reach + 1] = 0
    return lags
