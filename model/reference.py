"""The float reference: the same detector with plain full-length FFTs and no rounding."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.fft

from prach.model import zadoff_chu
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

_SCREEN_POINTS = 4096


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
        turns = cfo_hz / self._grid.rate_hz * np.arange(settings.sequence_samples)
        self._derotation = np.exp(-2j * np.pi * turns) if cfo_hz else None
        # (root, image, bin). An image is the root moved by whole subcarriers.
        images = range(-cell.image_reach, cell.image_reach + 1)
        spectra = [zadoff_chu.spectrum(root, 0, self._length) for root in cell.roots]
        self._conjugates = np.conj([[np.roll(root, k) for k in images] for root in spectra])

    def bands(self, sequences: np.ndarray) -> np.ndarray:
        """Of each of a stack of sequences. The FFT keeps their precision."""
        if self._derotation is not None:
            kind = np.result_type(sequences, 1j)
            sequences = np.multiply(sequences, self._derotation, dtype=kind)
        folds, points = self._combining.folds, self.settings.symbol_samples
        symbols = sequences.reshape(len(sequences), self._combining.branches, folds, points)
        folded = symbols.sum(axis=2) if folds > 1 else symbols[:, :, 0]
        spectra = scipy.fft.fft(folded).take(self._subcarriers, axis=-1)
        return spectra.reshape(len(sequences), -1).astype(complex) * (1 / (folds * points))

    def trace(self, sequence: np.ndarray, occasion: Occasion) -> ReferenceTrace:
        """Detects in one sequence, and keeps every stage for comparison with fixed point."""
        return self._trace_band(self.bands(sequence[None])[0], occasion)

    def measure(self, sequences: np.ndarray, occasions: Sequence[Occasion]) -> list[Measurement]:
        """What `trace` measures in each of a stack, much sooner where one holds no peak."""
        bands = self.bands(sequences)
        bins = np.array([blank_tones(band, self._tone_shift) for band in bands])
        noises = (bins.real**2 + bins.imag**2).mean(axis=1)
        per_unit = noises / (1 << THRESHOLD_FRACTION_BITS)
        products = self._products(bins)
        coarse = _combined_power(products, FFT_POINTS).max(axis=2)
        rows, slots = np.nonzero(coarse > self.settings.gate * per_unit[:, None])
        closer = _combined_power(products[rows, slots], _SCREEN_POINTS).max(axis=1)
        # By Bernstein's inequality, that grid comes within this factor of the maximum.
        loss = math.cos(math.pi * (self._length // 2) / _SCREEN_POINTS) ** 2
        likely = rows[closer > loss * self.settings.threshold * per_unit[rows]].tolist()
        antennas = self._combining.antennas
        return [
            self._trace_band(bands[row], occasion).measurement
            if row in likely or self.settings.send_bins >= SEND_BINS_ALWAYS
            else Measurement(occasion, float(noises[row]), (), None, antennas=antennas)
            for row, occasion in enumerate(occasions)
        ]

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
        symbol_s = self.cell.format.symbol_s
        found = [
            MeasuredPeak(preamble, lag * symbol_s, power, coarse=False)
            for slot, profile in fine.items()
            for lag, power in pick_peaks(profile, self.settings.threshold * per_unit)
            if (preamble := self.cell.preamble_at(slot, lag * symbol_s)) is not None
        ]
        peaks = tuple(sorted(found, key=lambda peak: -peak.power)[:MAX_PEAKS])
        policy = self.settings.send_bins
        send = policy >= SEND_BINS_ALWAYS or (policy == SEND_BINS_ON_HIT and peaks)
        seen = Measurement(
            occasion, noise, peaks, bins if send else None, antennas=self._combining.antennas
        )
        return ReferenceTrace(band, bins, coarse, seen.on_time(self.cell, self._grid), fine)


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
    correlation = scipy.fft.ifft(products, points, norm="forward")
    return (correlation.real**2 + correlation.imag**2) / products.shape[-1]


def _combined_power(products: np.ndarray, points: int) -> np.ndarray:
    """The sum over the images and the mean over the branches, of (..., branch, image, bin)."""
    powers = correlation_power(products, points)
    branches, images = products.shape[-3:-1]
    return powers[..., 0, 0, :] if branches * images == 1 else powers.sum((-3, -2)) / branches


def pick_peaks(profile: np.ndarray, threshold: float) -> list[tuple[float, float]]:
    """The lag in symbols and the power of each local maximum that is no sidelobe."""
    if profile.max() <= threshold:
        return []
    cells = profile.reshape(FFT_POINTS, FINE_PASSES)
    index = np.arange(FFT_POINTS) * FINE_PASSES + cells.argmax(axis=1)
    power = profile[index]
    rise, fall = power - profile[index - 1], power - profile[(index + 1) % FINE_POINTS]
    nearby = np.max([np.roll(power, cells) for cells in range(-MASK_CELLS, MASK_CELLS + 1)], axis=0)
    kept = (power > threshold) & (rise > 0) & (fall >= 0) & (power * (1 << MASK_SHIFT) >= nearby)
    vertex = index[kept] + rise[kept] / (rise[kept] + fall[kept]) - 0.5
    lags = vertex % FINE_POINTS / FINE_POINTS
    return list(zip(lags.tolist(), power[kept].tolist(), strict=True))
