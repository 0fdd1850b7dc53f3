"""One band of a stream of samples, at another rate and at any instants, without delay.

A block's spectrum is tapered and then summed at the wanted instants, by a chirp transform. That
takes any ratio of rates, and the instants are exact fractions, so nothing drifts.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.signal
import scipy.special

# Takes a first sample, which may be negative, and a count. Time is the result's last axis.
Reader = Callable[[int, int], np.ndarray]

_SIGMAS = 4.75  # the taper is Gaussian in time and in frequency, and a millionth this far out
_WIDEST_TAPER = 0.2  # of the narrower rate
_BLOCK_SAMPLES = 1 << 16  # the most at either rate, besides the margins


class _Plan(NamedTuple):
    points: int  # of the source
    bins: np.ndarray  # signed and ascending
    taper: np.ndarray
    transform: Callable[[np.ndarray], np.ndarray]
    mixer: np.ndarray


class Resampler:
    """Moves `center_hz` to 0 Hz, and passes at least `flat_hz` around it with a gain of 1.

    The source's spectrum is taken as periodic, so the band may touch or cross its edge.
    """

    def __init__(
        self, source_rate_hz: float, rate_hz: float, center_hz: float, flat_hz: float
    ) -> None:
        self._source_rate_hz, self._rate_hz = Fraction(source_rate_hz), Fraction(rate_hz)
        self._center_hz = center_hz
        self._step = source_rate_hz / rate_hz
        self._width_hz = min(source_rate_hz, rate_hz)
        taper_hz = min((self._width_hz - flat_hz) / 2, _WIDEST_TAPER * self._width_hz)
        if taper_hz <= 0:
            raise ValueError(f"a rate of {self._width_hz:g} Hz cannot hold {flat_hz:g} Hz")
        self._sigma_hz = taper_hz / (2 * _SIGMAS)
        self.reach_s = _SIGMAS / (math.tau * self._sigma_hz)  # of the impulse response, each way
        self._margin = math.ceil(self.reach_s * source_rate_hz)
        self._most = max(1, int(_BLOCK_SAMPLES / max(1.0, self._step)))
        self._plan = lru_cache(maxsize=8)(self._new_plan)

    def samples(self, read: Reader, first_s: Fraction, count: int) -> np.ndarray:
        """`count` of them, from `first_s` after the source's sample 0. `count` is at least 1."""
        size = -(-count // -(-count // self._most))  # equal blocks share a plan
        blocks = [
            self._block(read, first_s + done / self._rate_hz, min(size, count - done))
            for done in range(0, count, size)
        ]
        return np.concatenate(blocks, axis=-1)

    def _block(self, read: Reader, first_s: Fraction, count: int) -> np.ndarray:
        grain = 1 << max(0, count.bit_length() - 5)  # so do blocks of nearly equal size
        plan = self._plan(-(-count // grain) * grain)
        place = first_s * self._source_rate_hz
        first = math.floor(place) - self._margin
        needed = math.ceil(count * self._step) + 2 * self._margin + 1
        spectrum = scipy.fft.fft(read(first, needed), plan.points, norm="forward")
        turns = plan.bins * (float(place - first) / plan.points)
        turns -= float(first_s * Fraction(self._center_hz) % 1)
        weights = plan.taper * np.exp(2j * np.pi * turns)
        band = spectrum.take(plan.bins % plan.points, axis=-1) * weights
        return plan.transform(band)[..., :count] * plan.mixer[:count]

    def _new_plan(self, count: int) -> _Plan:
        points = scipy.fft.next_fast_len(math.ceil(count * self._step) + 2 * self._margin + 1)
        bin_hz, half_hz = float(self._source_rate_hz) / points, self._width_hz / 2
        bins = np.arange(
            math.ceil((self._center_hz - half_hz) / bin_hz),
            math.ceil((self._center_hz + half_hz) / bin_hz),
        )
        offsets_hz = bins * bin_hz - self._center_hz
        taper = scipy.special.ndtr((half_hz - np.abs(offsets_hz)) / self._sigma_hz - _SIGMAS)
        transform = scipy.signal.ZoomFFT(len(bins), [0, -count * self._step], count, fs=points)
        mixer = np.exp(2j * np.pi * offsets_hz[0] / float(self._rate_hz) * np.arange(count))
        return _Plan(points, bins, taper, transform, mixer)
