"""The float reference: the same detector with plain full-length FFTs and no rounding.

`Reference.trace` is that definition. `Reference.measure` reaches its result by shorter ways.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from prach.model import zadoff_chu
from prach.model._correlator import Correlator, combined_power
from prach.model._narrowing import EXACT_TAPS, BandTransform
from prach.model.cell import BaseCell
from prach.model.measurement import MeasuredPeak, Measurement
from prach.model.parameters import (
    FINE_PASSES,
    FINE_POINTS,
    LEVEL_SWEEPS,
    MASK_CELLS,
    MASK_SHIFT,
    MAX_PEAKS,
    SHORT_TONE_SHARE_SHIFT,
    THRESHOLD_FRACTION_BITS,
    TONE_SHARE_SHIFT,
)
from prach.model.settings import SEND_BINS_ALWAYS, SEND_BINS_ON_HIT, Settings
from prach.model.timing import FFT_POINTS, Occasion, SampleGrid

# The lags between those of the coarse grid, from which the fine ones are interpolated.
_QUARTERS = (0.0, 0.25, 0.5, 0.75)
# With this many of them on each side of a cell, that is as exact as single precision.
_INTERPOLATION_REACH = 7
# The points of a cell of the fine grid, and one more on each side.
_CELL_POINTS = np.arange(-1, FINE_PASSES + 1)
# Covers the rounding of single precision, as a share of the noise's amplitude.
_ROUNDING_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class ReferenceTrace:
    """Every stage of one occasion, in the units of `Measurement`."""

    band: np.ndarray  # the bins as extracted, with the branches end to end
    bins: np.ndarray  # with tones blanked
    coarse: np.ndarray  # (root, 1024) correlation power
    measurement: Measurement
    fine: dict[int, np.ndarray] = field(default_factory=dict)  # by slot: 24,576 powers


class Reference:
    """Refines every root that passes the gate: it has no clock to keep up with.

    A sequence is an occasion without its cyclic prefix: (samples,) or (antennas, samples), with
    1.0 as full scale.
    """

    def __init__(self, cell: BaseCell, settings: Settings, cfo_hz: float = 0.0) -> None:
        self.cell = cell
        self.settings = settings
        self._grid = SampleGrid.from_rate(settings.subframe_samples * 1000, cell.format)
        self._combining, self._length = settings.combining, cell.format.length
        self._tone_shift = SHORT_TONE_SHARE_SHIFT if settings.short else TONE_SHARE_SHIFT
        self._tone_shift += self._combining.branch_bits
        self._subcarriers = (cell.first_bin + np.arange(self._length)) % settings.symbol_samples
        self._offset_bins = cfo_hz * settings.symbol_samples / self._grid.rate_hz
        # By Bernstein's inequality, the quarters miss a peak by this share of the top amplitude.
        self._sag = 1 - math.cos(math.pi * (self._length // 2) / (len(_QUARTERS) * FFT_POINTS))
        self._gate, self._threshold = (
            ratio / (1 << THRESHOLD_FRACTION_BITS) for ratio in (settings.gate, settings.threshold)
        )

    @cached_property
    def _derotation(self) -> np.ndarray:
        symbols = np.arange(self.settings.sequence_samples) / self.settings.symbol_samples
        return np.exp(-2j * np.pi * self._offset_bins * symbols)

    @cached_property
    def _conjugates(self) -> np.ndarray:
        """(root, image, bin). An image is the root moved by whole subcarriers."""
        images = range(-self.cell.image_reach, self.cell.image_reach + 1)
        spectra = [zadoff_chu.spectrum(root, 0, self._length) for root in self.cell.roots]
        return np.conj([[np.roll(root, k) for k in images] for root in spectra])

    @cached_property
    def _correlator(self) -> Correlator:
        return Correlator(self.cell.roots, self._length, self.cell.image_reach, FFT_POINTS)

    @cached_property
    def _transform(self) -> BandTransform:
        return self._band_transform(EXACT_TAPS)

    def _band_transform(self, taps: int, staged_samples: int = 0) -> BandTransform:
        return BandTransform(
            self.settings.symbol_samples,
            self._combining.antennas,
            self.cell.format.repeats,
            self.cell.first_bin,
            self._length,
            self._offset_bins,
            taps,
            staged_samples,
        )

    def bands(self, sequences: np.ndarray) -> np.ndarray:
        """Of each of a stack of sequences. The transform keeps their precision."""
        folds, points = self._combining.folds, self.settings.symbol_samples
        if sequences.dtype == np.complex64:
            transform = self._transform
            stack = transform.stack(len(sequences))
            for row, sequence in enumerate(sequences):  # so that no result depends on the others
                transform.staged[0] = sequence.reshape(transform.staged.shape[1:])
                transform.narrow(stack[row : row + 1])
            return transform.bins(stack, folds).reshape(len(sequences), -1).astype(complex)
        if self._offset_bins:
            sequences = sequences * self._derotation
        symbols = sequences.reshape(len(sequences), self._combining.branches, folds, points)
        folded = symbols.sum(axis=2) if folds > 1 else symbols[:, :, 0]
        spectra = np.fft.fft(folded).take(self._subcarriers, axis=-1)
        return spectra.reshape(len(sequences), -1).astype(complex) * (1 / (folds * points))

    def trace(self, sequence: np.ndarray, occasion: Occasion) -> ReferenceTrace:
        """Detects in one sequence, and keeps every stage for comparison with fixed point."""
        return self._trace_band(self.bands(sequence[None])[0], occasion)

    def measure(self, sequences: np.ndarray, occasions: Sequence[Occasion]) -> list[Measurement]:
        """What `trace` measures in each of a stack, to single precision and much sooner."""
        bins = self.bands(sequences)
        noises = _blanked_noise(bins, self._tone_shift)
        scaled = bins * (1 / np.sqrt(np.where(noises > 0, noises, 1)))[:, None]
        unit_bins = scaled.astype(np.complex64).reshape(len(bins), -1, self._length)
        rows, slots = np.nonzero(self._correlator.highest(unit_bins) > self._gate)
        found: list[list[tuple[int, float, float]]] = [[] for _ in occasions]
        for row, slot in zip(rows.tolist(), slots.tolist(), strict=True):
            noise = float(noises[row])
            peaks = self._fine_peaks(unit_bins[row : row + 1], slot)
            found[row] += ((slot, lag, power * noise) for lag, power in peaks)
        return list(map(self._measurement, occasions, noises.tolist(), found, bins))

    def _may_hold_peaks(self, bins: np.ndarray, slack: np.ndarray) -> np.ndarray:
        """For each row, False if `measure` finds nothing in these bins or in any near to them.

        Near ones change no peak's amplitude by more than `slack`, in the unit of the bins.
        """
        amplitudes = np.sqrt(_blanked_noise(bins, self._tone_shift))
        gate = (math.sqrt(self._gate) - _ROUNDING_SHARE) * amplitudes - slack
        least = (1 - self._sag) * (math.sqrt(self._threshold) * amplitudes - slack)
        bins = bins.reshape(len(bins), -1, self._length)
        coarse = np.sqrt(self._correlator.highest(bins))
        likely = np.ones(len(bins), bool)
        likely[coarse.max(axis=1) < least] = False  # which leaves whatever is not finite
        rows, slots = np.nonzero((coarse > gate[:, None]) & ~likely[:, None])
        between = self._correlator.highest_shifted(bins, rows, slots, _QUARTERS[1:])
        likely[rows[np.sqrt(between) > least[rows]]] = True
        return likely

    def _fine_peaks(self, unit_bins: np.ndarray, slot: int) -> list[tuple[float, float]]:
        """`pick_peaks` of one root, with the fine grid worked out only where it can matter."""
        quarters = self._correlator.shifted(unit_bins, np.array([slot]), _QUARTERS)[0]
        powers = combined_power(quarters)
        least = math.sqrt(self._threshold) - self._sag * math.sqrt(powers.max()) / (1 - self._sag)
        near = powers > max(least - _ROUNDING_SHARE, 0) ** 2
        chosen = np.asarray(near.any(axis=0))
        chosen[np.flatnonzero(near[0]) - 1] = True  # a cell's last points lie by the next one
        cells = np.flatnonzero(chosen)
        if not len(cells):
            return []
        steps, weights = _interpolator(self._length)
        cell, quarter = np.divmod(len(_QUARTERS) * cells[:, None] + steps, len(_QUARTERS))
        around = quarters[quarter, :, :, cell % FFT_POINTS].transpose(0, 2, 3, 1)
        fine = (around.reshape(-1, len(steps)) @ weights).reshape(*around.shape[:3], -1)
        return _peaks_in_cells(cells, combined_power(fine), self._threshold)

    def _measurement(
        self,
        occasion: Occasion,
        noise: float,
        found: Sequence[tuple[int, float, float]],
        bins: np.ndarray,
    ) -> Measurement:
        """`found` has each peak's root slot, its lag in symbols and its power."""
        symbol_s = self.cell.format.symbol_s
        named = [
            MeasuredPeak(preamble, lag * symbol_s, power, coarse=False)
            for slot, lag, power in found
            if (preamble := self.cell.preamble_at(slot, lag * symbol_s)) is not None
        ]
        peaks = tuple(sorted(named, key=lambda peak: -peak.power)[:MAX_PEAKS])
        policy = self.settings.send_bins
        send = policy >= SEND_BINS_ALWAYS or (policy == SEND_BINS_ON_HIT and peaks)
        seen = Measurement(
            occasion, noise, peaks, bins if send else None, antennas=self._combining.antennas
        )
        return seen.on_time(self.cell, self._grid)

    def _products(self, bins: np.ndarray) -> np.ndarray:
        """(..., root, branch, image, bin)."""
        branches = bins.reshape(*bins.shape[:-1], 1, self._combining.branches, 1, self._length)
        return branches * self._conjugates[:, None]

    def _trace_band(self, band: np.ndarray, occasion: Occasion) -> ReferenceTrace:
        bins = blank_tones(band, self._tone_shift)
        noise = float(np.vdot(bins, bins).real) / len(bins)
        per_unit = noise / (1 << THRESHOLD_FRACTION_BITS)
        products = self._products(bins)
        coarse = _combined_power(products, FFT_POINTS)
        hits = np.flatnonzero(coarse.max(axis=1) > self.settings.gate * per_unit).tolist()
        fine = {slot: _combined_power(products[slot], FINE_POINTS) for slot in hits}
        found = [
            (slot, lag, power)
            for slot, profile in fine.items()
            for lag, power in pick_peaks(profile, self.settings.threshold * per_unit)
        ]
        seen = self._measurement(occasion, noise, found, bins)
        return ReferenceTrace(band, bins, coarse, seen, fine)


def _blanked_noise(bands: np.ndarray, share_shift: int) -> np.ndarray:
    """Blanks the tones of each row in place, and gives the mean power of its bins."""
    powers = np.abs(bands) ** 2
    totals = powers.sum(axis=1)
    for row in np.flatnonzero(powers.max(axis=1) * (1 << share_shift) > totals):
        bands[row] = blank_tones(bands[row], share_shift)
        totals[row] = np.vdot(bands[row], bands[row]).real
    return totals / bands.shape[1]


def blank_tones(band: np.ndarray, share_shift: int = TONE_SHARE_SHIFT) -> np.ndarray:
    """Zeroes each bin with over 2^-share_shift of the remaining power, in up to 7 rounds."""
    power = band.real**2 + band.imag**2
    if power.max() <= power.sum() / (1 << share_shift):
        return band
    kept = np.ones(len(band), bool)
    for _ in range(LEVEL_SWEEPS - 1):
        tones = kept & (power > power[kept].sum() / (1 << share_shift))
        if not tones.any():
            break
        kept &= ~tones
    return band * kept


def correlation_power(products: np.ndarray, points: int) -> np.ndarray:
    """At `points` lags over one symbol, from bins times a root's conjugate along the last axis."""
    correlation = np.fft.ifft(products, points, norm="forward")
    return (correlation.real**2 + correlation.imag**2) / products.shape[-1]


def _combined_power(products: np.ndarray, points: int) -> np.ndarray:
    """The sum over the images and the mean over the branches, of (..., branch, image, bin)."""
    powers = correlation_power(products, points)
    branches, images = products.shape[-3:-1]
    return powers[..., 0, 0, :] if branches * images == 1 else powers.sum((-3, -2)) / branches


def pick_peaks(profile: np.ndarray, threshold: float) -> list[tuple[float, float]]:
    """The lag in symbols and the power of each local maximum that is no sidelobe."""
    cells = np.flatnonzero(profile.reshape(FFT_POINTS, FINE_PASSES).max(axis=1) > threshold)
    powers = profile.take(FINE_PASSES * cells[:, None] + _CELL_POINTS, mode="wrap")
    return _peaks_in_cells(cells, powers, threshold)


def _peaks_in_cells(
    cells: np.ndarray, powers: np.ndarray, threshold: float
) -> list[tuple[float, float]]:
    """`powers` is (cell, `_CELL_POINTS`), of at least the cells that pass the threshold."""
    places = powers[:, 1:-1].argmax(axis=1).tolist()
    tops = {
        cell: (place, *row[place : place + 3].tolist())
        for cell, place, row in zip(cells.tolist(), places, powers, strict=True)
        if row[place + 1] > threshold
    }
    peaks = []
    for cell, (place, before, power, after) in tops.items():
        rise, fall = power - before, power - after
        nearby = (tops.get((cell + k) % FFT_POINTS) for k in range(-MASK_CELLS, MASK_CELLS + 1))
        if rise > 0 and fall >= 0 and power * (1 << MASK_SHIFT) >= max(n[2] for n in nearby if n):
            vertex = cell * FINE_PASSES + place + rise / (rise + fall) - 0.5
            peaks.append((vertex % FINE_POINTS / FINE_POINTS, power))
    return peaks


@cache
def _interpolator(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Quarters counted from a cell's first, and the weights that make `_CELL_POINTS` of them."""
    steps = np.arange(-_INTERPOLATION_REACH, len(_QUARTERS) + _INTERPOLATION_REACH + 1)
    phases = 2j * np.pi / FFT_POINTS * np.linspace(0, length - 1, 4 * len(steps))[:, None]
    given, wanted = np.exp(phases * steps / len(_QUARTERS)), phases * _CELL_POINTS / FINE_PASSES
    return steps, np.linalg.lstsq(given, np.exp(wanted), rcond=1e-8)[0]
