"""What one propagation path puts into the bins.

A path is a root's waveform, delayed, times an envelope in time: a carrier offset, a gate where
the burst does not fill the sequence, and a low-order polynomial where it fades.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from prach.host.refine import _tuning as tuning
from prach.host.refine._tuning import OFFSET_PRIOR_HZ
from prach.host.refine.lags import Lags
from prach.model import zadoff_chu
from prach.model.cell import BaseCell
from prach.model.combining import SINGLE, Combining
from prach.model.formats import Format
from prach.model.tables import BASIC_RATE_HZ
from prach.model.timing import SampleGrid


def legendre_rows(x: np.ndarray, order: int) -> np.ndarray:
    """Polynomials 0 to `order` over -1/2 to 1/2, each with a mean square of 1."""
    rows = np.polynomial.legendre.legvander(2 * x, order) * np.sqrt(2 * np.arange(order + 1) + 1)
    return np.ascontiguousarray(rows.T)


class Path(NamedTuple):
    """One way by which a phone's burst reaches the receiver. Its gains belong to a `Fit`."""

    slot: int  # which of the cell's roots
    lag_chips: float
    offset_bins: float = 0.0  # carrier offset
    order: int = 0  # of the fading polynomial; each branch has one amplitude more than this


@dataclass(frozen=True)
class Band:
    """The PRACH bins, and `margin` more on each side over which a root's spectrum repeats."""

    cell: BaseCell
    grid: SampleGrid
    combining: Combining = SINGLE
    number: int = 0  # of the occasion in its subframe
    end: float = 1.0  # the share of the last symbol that the recording holds
    margin: int = 0
    prior_hz: float = OFFSET_PRIOR_HZ
    span: tuple[float, float] | None = None  # see `refine`
    rough: bool = False  # see `points`

    @cached_property
    def lags(self) -> Lags:
        """The cell's circle of lags."""
        return Lags.of(self.cell)

    @cached_property
    def reach(self) -> int:
        """The whole subcarriers of offset that leave a phone its name."""
        return self.combining.images // 2

    @cached_property
    def prior_bins(self) -> float:
        """The standard deviation of the prior on a path's carrier offset."""
        return self.reach + self.prior_hz / self.cell.format.spacing_hz

    @cached_property
    def max_offset_bins(self) -> float:
        """The largest carrier offset that a path may have."""
        return self.reach + tuning.OFFSET_BEYOND_BINS

    @cached_property
    def max_order(self) -> int:
        """The highest order of fading polynomial that a symbol is long enough to need."""
        return round(self.cell.format.symbol_s / tuning.FADING_ORDER_S)

    @cached_property
    def points(self) -> int:
        """Over twice the band, so that leakage wraps round only where the samples' own does.

        A `rough` band has half as many. What then wraps round is at least 37 dB under its path,
        and spread over too many lags to be taken for another.
        """
        return min((2 - self.rough) << self.lags.length.bit_length(), self.grid.symbol_samples)

    @cached_property
    def times(self) -> np.ndarray:
        """In symbols, from the middle of one."""
        return _times(self.points)

    @cached_property
    def fading_shapes(self) -> np.ndarray:
        """(order, time): the polynomials from which a fading gain is made."""
        return _fading_shapes(self.points, self.max_order)

    @cached_property
    def index(self) -> np.ndarray:
        """Each bin's number, counted from the first PRACH subcarrier."""
        return np.arange(-self.margin, self.lags.length + self.margin)

    @cached_property
    def _late_symbols(self) -> float:
        """From the edge of the first sample to the sequence's nominal start, where lags begin."""
        late_s = self.grid.rounding_s(self.cell.starts[self.number].sequence_ts)
        return late_s / self.cell.format.symbol_s + 0.5 / self.grid.symbol_samples

    @cached_property
    def _advance(self) -> np.ndarray:
        """Spreads `times` evenly between the symbol's edges, half a sample beyond its ends."""
        return np.exp(2j * np.pi * (0.5 / self.points - self._late_symbols) * self.index)

    @cached_property
    def frequencies(self) -> np.ndarray:
        """Of each bin, in turns per chip from the middle of the band."""
        return (self.index - self.lags.length // 2) / self.lags.length

    def cut_at(self, end: float) -> "Band":
        """The same band, where the recording holds only the share `end` of the last symbol."""
        return self if end == self.end else replace(self, end=end)

    def _changed(self, rough: bool) -> "Band":
        return _shared(replace(self, rough=rough))

    @cached_property
    def _retard(self) -> np.ndarray:
        return self._advance.conj()

    @cached_property
    def _roots(self) -> np.ndarray:
        """(slot, bin)."""
        length = self.lags.length
        roots = np.array([zadoff_chu.spectrum(root, 0, length) for root in self.cell.roots])
        return roots[:, self.index % length]

    @cached_property
    def _by_lag(self) -> np.ndarray:
        """(derivative, 1, bin): factors that give a spectrum, and its change for each chip."""
        return np.array([np.ones(len(self.index)), -2j * np.pi * self.frequencies])[:, None]

    @cached_property
    def _by_offset(self) -> np.ndarray:
        """The factor that gives a waveform's change for each bin of offset."""
        return 2j * np.pi * self.times

    @cached_property
    def _lag_ramps(self) -> "_Ramps":
        return _Ramps(-self.frequencies)

    @cached_property
    def _offset_ramps(self) -> "_Ramps":
        return _Ramps(self.times)

    def to_time(self, bins: np.ndarray) -> np.ndarray:
        """The waveform of these bins at `times`, along the last axis."""
        # numpy transforms several rows at once only if it has no padding to do.
        padded = np.zeros((*bins.shape[:-1], self.points), complex)
        np.multiply(bins, self._advance, out=padded[..., : len(self.index)])
        return np.fft.ifft(padded, norm="forward", out=padded)

    def to_bins(self, samples: np.ndarray) -> np.ndarray:
        """The inverse of `to_time`. What lies outside the band is dropped."""
        return np.fft.fft(samples, norm="forward")[..., : len(self.index)] * self._retard

    def spectra(self, paths: Sequence[Path]) -> np.ndarray:
        """(path, bin) as sent and delayed, before the envelope."""
        ramps = self._lag_ramps.at([path.lag_chips for path in paths])
        return self._roots.take([path.slot for path in paths], axis=0) * ramps

    def carriers(self, paths: Sequence[Path]) -> np.ndarray:
        """(branch, path, time) envelopes without fading. One row serves branches that are alike."""
        carriers = self._offset_ramps.at([path.offset_bins for path in paths])[None]
        for n, path in enumerate(paths):
            if (gate := self._gate(path)) is not None:
                if len(gate) > len(carriers):
                    carriers = carriers.repeat(len(gate), axis=0)
                carriers[:, n] *= gate
        return carriers

    def fold_gain(self, offset_bins: float) -> float:
        """The share of its amplitude that a path keeps when repeats add as voltages."""
        gain = float(self._fold_phasors(offset_bins).mean().real)
        return math.copysign(max(abs(gain), tuning.LEAST_FOLD_AMPLITUDE_SHARE), gain)

    def image(self, path: Path, bins: int) -> Path:
        """All but the same signal, with that many bins less of offset."""
        lag_chips = self.lags.wrap(path.lag_chips + bins * self.lags.image_chips(path.slot))
        return path._replace(lag_chips=lag_chips, offset_bins=path.offset_bins - bins)

    def next_image(self, path: Path, side: float) -> Path:
        """The one with a bin less of offset, or more if `side` is negative."""
        return self.image(path, 1 if side >= 0 else -1)

    def home(self, path: Path) -> Path:
        """The image by which a path is named: of least offset, and in a preamble's own window."""
        if not self.reach:
            far = abs(path.offset_bins) > tuning.IMAGE_HOP_BINS
            return self.next_image(path, path.offset_bins) if far else path
        nearest = round(path.offset_bins)
        steps = range(nearest - self.reach - 1, nearest + self.reach + 2)
        named = (
            image
            for image in (self.image(path, step) if step else path for step in steps)
            if abs(image.offset_bins) <= self.max_offset_bins
            and self.lags.preamble(image.slot, image.lag_chips) is not None
        )
        return min(named, key=lambda image: abs(image.offset_bins), default=path)

    def _fold_phasors(self, offset_bins: float) -> np.ndarray:
        folds = self.combining.folds
        return np.exp(2j * np.pi * offset_bins * (np.arange(folds) - (folds - 1) / 2))

    @cached_property
    def _prefix_symbols(self) -> float:
        occasion = self.cell.starts[self.number]
        return (occasion.sequence_ts - occasion.burst_ts) / BASIC_RATE_HZ / self._format.symbol_s

    @cached_property
    def _format(self) -> Format:
        return self.cell.format

    def _filled(self, path: Path) -> tuple[float, float]:
        """When its burst begins and ends, in symbols from the sequence's start."""
        format, lags = self._format, self.lags
        preamble = lags.preamble(path.slot, path.lag_chips)
        delay = self._late_symbols
        if preamble is not None:
            delay += lags._delay_chips(preamble, path.lag_chips) / lags.length
        held = format.repeats - 1 + self.end
        start, end = self.span or (delay - self._prefix_symbols, format.repeats + delay)
        return min(start, held - tuning.LEAST_GATE_SYMBOLS), min(end, held)

    def _gate(self, path: Path) -> np.ndarray | None:
        """(branch, time), or None where the burst fills the sequence.

        An early burst ends too soon, and one later than the cyclic prefix starts too late.
        """
        format, (start, end) = self._format, self._filled(path)
        if start <= 0 and end >= format.repeats:
            return None
        times = np.arange(format.repeats)[:, None] + 0.5 + self.times
        gate = np.clip(np.minimum(times - start, end - times) * self.points + 0.5, 0, 1)
        folds, stretches, antennas, _ = self.combining
        if folds > 1:
            shares = self._fold_phasors(path.offset_bins) / folds / self.fold_gain(path.offset_bins)
            gate = shares @ gate.reshape(stretches, folds, -1)
        return np.tile(gate, (antennas, 1)) if stretches > 1 else gate


@lru_cache(maxsize=32)
def _shared(band: Band) -> Band:
    """An equal band that may have worked out its tables already."""
    return band


@cache
def _times(points: int) -> np.ndarray:
    return (np.arange(points) + 0.5) / points - 0.5


@cache
def _fading_shapes(points: int, order: int) -> np.ndarray:
    return legendre_rows(_times(points), order)


class _Ramps:
    """exp(2 pi i rate step) for evenly spaced steps; products cost far less than exponentials."""

    def __init__(self, steps: np.ndarray) -> None:
        block, self._count = tuning.RAMP_BLOCK_POINTS, len(steps)
        self._phases = 2j * np.pi * np.concatenate([steps[:block] - steps[0], steps[::block]])

    def at(self, rates: Sequence[float] | np.ndarray) -> np.ndarray:
        """(rate, step)."""
        block, factors = tuning.RAMP_BLOCK_POINTS, np.exp(np.multiply.outer(rates, self._phases))
        ramps = factors[:, block:, None] * factors[:, None, :block]
        return ramps.reshape(len(factors), -1)[:, : self._count]
