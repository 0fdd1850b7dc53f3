"""A stretch of a recording, narrowed to the PRACH band, from which found bursts are struck out."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft

from prach.host.recordings import Recording
from prach.host.searching import _tuning as tuning
from prach.host.searching.tones import without_tones
from prach.model import zadoff_chu
from prach.model._narrowing import Decimator, decimation
from prach.model.formats import Format
from prach.model.tables import SEQUENCE_LENGTH

# Single precision can filter values between this and its inverse as they are.
_SAFE_RANGE = 1e20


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
    been struck out, reads as zero and is not `known`. Only the narrow band is kept, so `raw` reads
    the recording again.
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
        self._recording = recording
        self._struck_samples: list[tuple[int, int]] = []
        middle_bins = first_bin + layout.format.length // 2 + cfo_hz * layout.format.symbol_s
        narrower = _narrower(layout, symbol_samples, middle_bins, symbols)
        self._narrow = narrower.narrowed(recording, first * symbol_samples)
        self._known = np.ones(self.end - self.first, bool)
        self.strike(-math.inf, 0)
        self.strike(self.recorded_end, math.inf)

    def strike(self, begin: float, end: float) -> None:
        """Blanks this span of time, so that nothing more is found in it."""
        begin, end = (min(max(time, self.first), self.end) - self.first for time in (begin, end))
        points = slice(math.ceil(begin), math.ceil(end))
        self._narrow[:, points], self._known[points] = 0, False
        first, stop = (round((self.first + time) * self.samples_per_point) for time in (begin, end))
        self._struck_samples.append((first, stop))
        self._known_counts: np.ndarray | None = None

    def narrow(self, times: np.ndarray) -> np.ndarray:
        """(antenna, time) for consecutive times, with strong tones taken out."""
        samples = self._narrow.take(times - self.first, axis=1, mode="wrap")
        return without_tones(samples.astype(complex), self.known(times))

    def known(self, times: np.ndarray) -> np.ndarray:
        """Whether each time was recorded and has not been struck out."""
        return self._known.take(times - self.first, mode="wrap")

    def known_shares(self, starts: np.ndarray) -> np.ndarray:
        """The share that is `known` of each window that begins at one of `starts`."""
        if self._known_counts is None:
            self._known_counts = np.cumsum(self._known, dtype=np.int32)
        counts, at = self._known_counts, starts - self.first
        return (counts[at + self.layout.sequence] - counts[at]) / self.layout.sequence

    def windows(self, starts: np.ndarray) -> np.ndarray:
        """(antenna, window, point): a sequence's length from each start."""
        every = np.lib.stride_tricks.sliding_window_view(self._narrow, self.layout.sequence, axis=1)
        return every[:, starts - self.first]

    def raw(self, sample: int, count: int) -> np.ndarray:
        """(antenna, sample) as recorded."""
        samples = read_padded(self._recording, sample, count)
        for first, stop in self._struck_samples:
            samples[:, max(first - sample, 0) : max(stop - sample, 0)] = 0
        return samples


class _Narrower:
    """Filters a block of `symbols` symbols down to the band around `middle_bins`, at 0 Hz."""

    def __init__(
        self, layout: BurstLayout, symbol_samples: int, middle_bins: float, symbols: int
    ) -> None:
        self._sample_count, count = symbols * symbol_samples, symbols * layout.symbol
        length, middle = layout.format.length, round(middle_bins * symbols)
        lines = np.fft.ifftshift(np.arange(count) - count // 2)
        gains, self._decimator = layout.gains(lines / symbols).astype(complex), None
        if (factor := decimation(symbol_samples, length)) > 1:
            self._decimator = Decimator(
                factor, tuning.DECIMATOR_TAPS, middle / self._sample_count, length / symbol_samples
            )
            gains /= self._decimator.gains(lines / self._sample_count)
        self._lines = (middle + lines) % (self._sample_count // factor)
        self._gains, self._mixer = gains.astype(np.complex64), None
        if rest := middle_bins * symbols - middle:
            self._mixer = np.exp(-2j * np.pi * rest / count * np.arange(count)).astype(np.complex64)

    def narrowed(self, recording: Recording, first: int) -> np.ndarray:
        """(antenna, point) from that sample on, on a scale of its own."""
        samples = None if self._decimator is None else self._decimated(recording, first, 0)
        if samples is None:
            samples = read_padded(recording, first, self._sample_count)
        elif not 1 / _SAFE_RANGE < np.abs(samples).max() < _SAFE_RANGE:
            exponent = _exponent(read_padded(recording, first, self._sample_count))
            samples = self._decimated(recording, first, exponent)
        spectrum = scipy.fft.fft(single_precision(samples), overwrite_x=True, norm="forward")
        band = spectrum.take(self._lines, axis=1)
        band *= self._gains
        narrow = scipy.fft.ifft(band, overwrite_x=True, norm="forward")
        return narrow if self._mixer is None else narrow * self._mixer

    def _decimated(self, recording: Recording, first: int, exponent: int) -> np.ndarray:
        """A piece at a time, which stays in the processor's cache. It divides by 2^exponent."""
        decimator = self._decimator
        assert decimator is not None
        factor = decimator.factor
        out = np.empty((recording.channels, self._sample_count // factor), np.complex64)
        step = tuning.PIECE_SAMPLES // factor
        for done in range(0, out.shape[1], step):
            rows = out[:, done : done + step]
            count = rows.shape[1] * factor + decimator.overhang
            piece = read_padded(recording, first + done * factor, count)
            with np.errstate(all="ignore"):
                piece = _scaled(piece, exponent) if exponent else piece.astype("c8", copy=False)
                for samples, row in zip(piece, rows, strict=True):
                    decimator.apply(samples, row)
        return out


_narrower = lru_cache(maxsize=8)(_Narrower)


def single_precision(samples: np.ndarray) -> np.ndarray:
    """A copy on a scale that single precision can neither overflow nor lose."""
    return _scaled(samples, _exponent(samples))


def _exponent(samples: np.ndarray) -> int:
    components = samples.view(samples.real.dtype)
    return math.frexp(max(components.max(), -components.min()))[1]


def _scaled(samples: np.ndarray, exponent: int) -> np.ndarray:
    components = samples.view(samples.real.dtype)
    if 2.0 ** -abs(exponent) > 1 / _SAFE_RANGE:
        components = components * 2.0**-exponent
    else:  # slower, but the factor itself need not be a float
        components = np.ldexp(components, -exponent)
    return components.astype(np.float32, copy=False).view(np.complex64)


def read_padded(recording: Recording, first: int, count: int) -> np.ndarray:
    """(antenna, sample), with zeros before and after the recording."""
    lead = min(max(0, -first), count)
    held = np.atleast_2d(recording.read(max(first, 0), count - lead, compact=True))
    if held.shape[1] == count:
        return held
    return np.pad(held, [(0, 0), (lead, count - lead - held.shape[1])])
