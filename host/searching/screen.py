"""A quick look at overlapping windows, so that an engine sees only those worth its time."""

import math

import numpy as np
import scipy.fft
import scipy.ndimage

from prach.host.searching import _tuning as tuning
from prach.host.searching.baseband import Block, BurstLayout
from prach.model import zadoff_chu
from prach.model.cell import BaseCell
from prach.model.combining import Combining
from prach.model.parameters import SHORT_TONE_SHARE_SHIFT, TONE_SHARE_SHIFT
from prach.model.reference import blank_tones
from prach.model.tables import SEQUENCE_LENGTH


class Screen:
    """The detector's statistic in single precision, at every lag of a cell's roots."""

    def __init__(self, cell: BaseCell, antennas: int, threshold: float) -> None:
        self.layout = layout = BurstLayout(cell.format)
        self._roots, self._threshold = cell.roots, threshold
        self._combining = combining = Combining.for_cell(cell, antennas)
        self._images = np.arange(-cell.image_reach, cell.image_reach + 1)
        length = cell.format.length
        spectra = [zadoff_chu.spectrum(root, 0, length) for root in cell.roots]
        shifted = [[np.roll(root, k) for k in self._images] for root in spectra]
        self._conjugates = np.conj(shifted).astype(np.complex64)
        shift = TONE_SHARE_SHIFT if length == SEQUENCE_LENGTH else SHORT_TONE_SHARE_SHIFT
        self._tone_shift = shift + combining.branch_bits
        hop = layout.prefix + 2 * tuning.MOST_MISSED_SHARE * layout.sequence
        self.hop = math.floor(min(hop, tuning.MOST_HOP_SEQUENCES * layout.sequence))
        offsets = (
            np.add.outer(tuning.CENTRING_OFFSET_TURNS / combining.folds, self._images)
            / layout.symbol
        )
        points = np.arange(layout.sequence + 2 * math.ceil(layout.burst) + 1)
        self._mixers = np.exp(-2j * np.pi * offsets[..., None] * points)  # (offset, image, point)

    def powers(self, block: Block, starts: np.ndarray) -> np.ndarray:
        """Each window's highest peak, or 0 if no burst near it could reach the threshold."""
        size = (
            len(self._roots)
            * self._combining.looks
            * self.layout.symbol
            * tuning.SCREEN_LAGS_PER_POINT
        )
        step = max(1, tuning.BATCH_POINTS // size)
        gate = self._gate(tuning.GRID_KEPT_SHARE * (1 - tuning.MOST_MISSED_SHARE) ** 2)
        bins, noises = self._bins(block, starts)
        peaks = np.zeros(len(starts))
        for at in (slice(n, n + step) for n in range(0, len(starts), step)):
            peaks[at] = self._profiles(bins[at], slice(None), tuning.SCREEN_LAGS_PER_POINT).max(
                axis=(1, 2)
            )
        return peaks * (
            (peaks > gate * noises) & (block.known_shares(starts) > tuning.LEAST_KNOWN_SHARE)
        )

    def centred(self, block: Block, start: int) -> int | None:
        """The start of the window in the middle of the burst that this one caught.

        None if that window falls short of the threshold.
        """
        layout, combining = self.layout, self._combining
        slot, peak, noise = self._strongest(block, start)
        reach = math.ceil(layout.burst)
        times = np.arange(start - reach - 1, start + layout.sequence + reach)
        despread = self._despread(block, slot, peak, times)
        stretch = combining.folds * layout.symbol
        count = 2 * reach + 1
        # A stretch that runs past the recording's end gathers less noise.
        held = np.clip(
            (block.recorded_end - times[1 : 1 - stretch]) / stretch, tuning.LEAST_RECORDED_SHARE, 1
        )
        energies = np.zeros((len(tuning.CENTRING_OFFSET_TURNS), count))
        for energy, turns, mixers in zip(
            energies, tuning.CENTRING_OFFSET_TURNS, self._mixers, strict=True
        ):
            sums = np.cumsum(despread[:, None] * mixers, axis=-1)
            looks = (np.abs(sums[..., stretch:] - sums[..., :-stretch]) ** 2).sum(
                axis=(0, 1)
            ) / held
            energy += sum(looks[n * stretch :][:count] for n in range(combining.stretches))
            energy -= tuning.CENTRING_OFFSET_NOISE_POWERS * noise * stretch**2 * bool(turns)
        # Every window that begins within the prefix is full, so the top of the curve is that wide.
        width = max(1, round(layout.prefix))
        level = scipy.ndimage.uniform_filter1d(energies, width, mode="nearest").max(axis=0)
        centre = start - reach + int(level.argmax())
        if centre + layout.sequence > block.recorded_end:  # the top is then a point: the onset
            centre = start - reach + int(energies.max(axis=0).argmax()) + round(layout.chip)
        highest, noise = self._highest(block, centre)
        return centre if highest > self._gate(tuning.GRID_KEPT_SHARE) * noise else None

    def fill(self, block: Block, start: int) -> float:
        """The share of the window that its strongest burst fills. Noise alone reads as 0.8."""
        slot, peak, _ = self._strongest(block, start)
        times = np.arange(start, start + self.layout.sequence)
        despread = self._despread(block, slot, peak, times)
        pieces = despread.reshape(
            len(despread), -1, self.layout.symbol // tuning.FILL_PIECES_PER_SYMBOL
        ).sum(axis=2)
        powers = (np.abs(pieces) ** 2).sum(axis=0)
        return float(np.sqrt(powers).mean() ** 2 / powers.mean()) if powers.any() else 0.0

    def is_unmistakable(self, block: Block, start: int) -> bool:
        """Whether the window's peak is beyond what noise can do, even in a part of a window."""
        highest, noise = self._highest(block, start)
        return bool(highest > tuning.UNMISTAKABLE_THRESHOLD_RATIO * self._threshold * noise)

    def lag_chips(self, block: Block, start: int) -> float:
        """The lag of the window's highest peak."""
        return (self._strongest(block, start)[1] - start) / self.layout.chip

    def _strongest(self, block: Block, start: int) -> tuple[int, float, float]:
        """The slot and the time of the window's highest peak, and its noise."""
        bins, noises = self._bins(block, np.array([start]))
        slot = int(
            self._profiles(bins, slice(None), tuning.SCREEN_LAGS_PER_POINT)[0].max(axis=1).argmax()
        )
        profile = self._profiles(bins, slice(slot, slot + 1), tuning.FINE_LAGS_PER_POINT)
        return slot, start + int(profile.argmax()) / tuning.FINE_LAGS_PER_POINT, float(noises[0])

    def _highest(self, block: Block, start: int) -> tuple[float, float]:
        """The power of the window's highest peak, and its noise."""
        bins, noises = self._bins(block, np.array([start]))
        return self._profiles(bins, slice(None), tuning.SCREEN_LAGS_PER_POINT).max(), noises[0]

    def _despread(self, block: Block, slot: int, peak: float, times: np.ndarray) -> np.ndarray:
        """(antenna, time) with a root's waveform divided out, which leaves its gain."""
        return block.narrow(times) * self.layout.wave(self._roots[slot], peak, 0.0, times).conj()

    def _gate(self, kept: float) -> float:
        """What the threshold sinks to when one look keeps this share of its power."""
        others = (self._combining.looks - 1) / self._combining.branches
        return kept * self._threshold + (1 - kept) * others

    def _bins(self, block: Block, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(window, branch, bin) with tones blanked, and each window's mean power in a bin."""
        layout, folds = self.layout, self._combining.folds
        windows = block.windows(starts).swapaxes(0, 1)
        folded = windows.reshape(len(starts), -1, folds, layout.symbol).mean(axis=2)
        bins = scipy.fft.fft(folded, norm="forward").take(layout.bins, axis=-1)
        power = (bins.real**2 + bins.imag**2).reshape(len(starts), -1)
        for row in np.flatnonzero(power.max(axis=1) > power.sum(axis=1) / (1 << self._tone_shift)):
            kept = blank_tones(bins[row].ravel(), self._tone_shift)
            bins[row], power[row] = kept.reshape(bins[row].shape), np.abs(kept) ** 2
        return bins, power.mean(axis=1)

    def _profiles(self, bins: np.ndarray, slots: slice, oversampling: int) -> np.ndarray:
        """(window, root, lag): the sum over the images and the mean over the branches."""
        products = bins[:, None, :, None] * self._conjugates[slots, None]
        lags = scipy.fft.ifft(products, oversampling * self.layout.symbol, norm="forward")
        power = lags.real**2 + lags.imag**2
        return power.sum(axis=(2, 3)) / (self._combining.branches * self.layout.format.length)
