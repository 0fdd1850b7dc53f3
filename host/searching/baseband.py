"""A stretch of a recording, narrowed to the PRACH band, from which found bursts are struck out."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from prach.host.recordings import Recording
from prach.host.searching import _tuning as tuning
from prach.host.searching.tones import without_tones
from prach.model import zadoff_chu
from prach.model.formats import Format
from prach.model.tables import SEQUENCE_LENGTH


@dataclass(frozen=True)
class BurstLayout:
    """A format's times in points, which are the samples of the narrow band."""

    format: Format

    @property
    def symbol(self) -> int:
        """The points in one symbol."""
        return (
            tuning.LONG_SYMBOL_POINTS
            if self.format.length == SEQUENCE_LENGTH
            else tuning.SHORT_SYMBOL_POINTS
        )

    @property
    def chip(self) -> float:
        """The points in one chip."""
        return self.symbol / self.format.length

    @property
    def sequence(self) -> int:
        """The points in all repeats of the symbol."""
        return self.format.repeats * self.symbol

    @property
    def prefix(self) -> float:
        """The points in the cyclic prefix."""
        return self.points(self.format.prefix_ts)

    @property
    def burst(self) -> float:
        """The points in the prefix and the sequence together."""
        return self.prefix + self.sequence

    @property
    def point_s(self) -> float:
        """The time from one point to the next."""
        return self.format.symbol_s / self.symbol

    @cached_property
    def bins(self) -> np.ndarray:
        """The band's subcarriers, counted from its middle."""
        return np.arange(self.format.length) - self.format.length // 2

    def points(self, time_ts: int) -> float:
        """A time in the standard's units of Ts, as points."""
        return time_ts * self.symbol / self.format.symbol_ts

    def gains(self, bins: np.ndarray) -> np.ndarray:
        """The filter's response."""
        length = self.format.length
        beyond = (np.abs(bins) - length / 2 - tuning.FILTER_FLAT_BINS) / (
            tuning.FILTER_SKIRT_SHARE * length
        )
        return np.cos(np.pi / 2 * np.clip(beyond, 0, 1)) ** 2

    @cached_property
    def noise_share(self) -> float:
        """How much of white noise the filter passes."""
        return float(np.mean(self.gains(np.arange(self.symbol) - self.symbol // 2) ** 2))

    def wave(self, root: int, peak: float, offset_bins: float, times: np.ndarray) -> np.ndarray:
        """A root of unit power, repeated for ever, whose correlation peaks at the time `peak`."""
        length = self.format.length
        spectrum = np.zeros(self.symbol, complex)
        turns = self.bins * (peak % self.symbol) / self.symbol
        spectrum[self.bins] = zadoff_chu.spectrum(root, 0, length) * np.exp(-2j * np.pi * turns)
        wave = scipy.fft.ifft(spectrum, norm="forward")[times % self.symbol] / math.sqrt(length)
        if offset_bins:
            wave *= np.exp(2j * np.pi * offset_bins / self.symbol * (times - times[0]))
        return wave


class Block:
    """`symbols` symbols' time, from symbol number `first` of the recording.

    Times are in points from the recording's first sample. What lies outside the recording, or has
    been struck out, reads as zero and is not `known`.
    """

    def __init__(
        self,
        recording: Recording,
        layout: BurstLayout,
        first_bin: int,
        cfo_hz: float,
        first: int,
        symbols: int,
    ) -> None:
        self.layout = layout
        symbol_samples = round(recording.sample_rate_hz * layout.format.symbol_s)
        self.samples_per_point = symbol_samples / layout.symbol
        self.first, self.end = first * layout.symbol, (first + symbols) * layout.symbol
        self.recorded_end = recording.sample_count / self.samples_per_point
        self._first_sample = first * symbol_samples
        self._raw = read_padded(recording, self._first_sample, symbols * symbol_samples)
        middle_bins = first_bin + layout.format.length // 2 + cfo_hz * layout.format.symbol_s
        self._narrow = self._narrowed(middle_bins, symbols)
        self._known = np.ones(self.end - self.first, bool)
        self.strike(-math.inf, 0)
        self.strike(self.recorded_end, math.inf)

    def strike(self, begin: float, end: float) -> None:
        """Blanks this span of time, so that nothing more is found in it."""
        begin, end = (min(max(time, self.first), self.end) - self.first for time in (begin, end))
        points = slice(math.ceil(begin), math.ceil(end))
        self._narrow[:, points], self._known[points] = 0, False
        first, stop = (round(time * self.samples_per_point) for time in (begin, end))
        self._raw[:, first:stop] = 0

    def narrow(self, times: np.ndarray) -> np.ndarray:
        """(antenna, time) for consecutive times, with strong tones taken out."""
        samples = self._narrow.take(times - self.first, axis=1, mode="wrap")
        return without_tones(samples.astype(complex), self.known(times))

    def known(self, times: np.ndarray) -> np.ndarray:
        """Whether each time was recorded and has not been struck out."""
        return self._known.take(times - self.first, mode="wrap")

    def known_shares(self, starts: np.ndarray) -> np.ndarray:
        """The share that is `known` of each window that begins at one of `starts`."""
        counts, at = np.cumsum(self._known), starts - self.first
        return (counts[at + self.layout.sequence] - counts[at]) / self.layout.sequence

    def windows(self, starts: np.ndarray) -> np.ndarray:
        """(antenna, window, point): a sequence's length from each start."""
        every = np.lib.stride_tricks.sliding_window_view(self._narrow, self.layout.sequence, axis=1)
        return every[:, starts - self.first]

    def raw(self, sample: int, count: int) -> np.ndarray:
        """(antenna, sample) as recorded."""
        return self._raw[:, sample - self._first_sample :][:, :count]

    def _narrowed(self, middle_bins: float, symbols: int) -> np.ndarray:
        spectrum = scipy.fft.fft(single_precision(self._raw), overwrite_x=True, norm="forward")
        count, middle = self.end - self.first, round(middle_bins * symbols)
        lines = np.fft.ifftshift(np.arange(count) - count // 2)
        band = spectrum.take(middle + lines, axis=1, mode="wrap")
        band *= self.layout.gains(lines / symbols)
        narrow = scipy.fft.ifft(band, norm="forward")
        if rest := middle_bins * symbols - middle:
            narrow *= np.exp(-2j * np.pi * rest / count * np.arange(count))
        return narrow


def single_precision(samples: np.ndarray) -> np.ndarray:
    """A copy on a scale that single precision can neither overflow nor lose."""
    components = samples.view(samples.real.dtype)
    _, exponent = math.frexp(max(components.max(), -components.min()))
    return np.ldexp(components, -exponent).astype(np.float32, copy=False).view(np.complex64)


def read_padded(recording: Recording, first: int, count: int) -> np.ndarray:
    """(antenna, sample), with zeros before and after the recording."""
    lead = min(max(0, -first), count)
    held = np.atleast_2d(recording.read(max(first, 0), count - lead, compact=True))
    return np.pad(held, [(0, 0), (lead, count - lead - held.shape[1])])
