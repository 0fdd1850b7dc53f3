"""A quick look at overlapping windows, so that an engine sees only those worth its time."""

import math

import numpy as np
import scipy.fft
import scipy.ndimage

from prach.host.searching import _tuning as tuning
from prach.host.searching.baseband import Block, BurstLayout
from prach.model._correlator import Correlator, combined_power
from prach.model.cell import BaseCell
from prach.model.combining import Combining
from prach.model.parameters import SHORT_TONE_SHARE_SHIFT, TONE_SHARE_SHIFT
from prach.model.reference import _blanked_noise
from prach.model.tables import SEQUENCE_LENGTH

_BETWEEN = tuple(np.arange(1, tuning.SCREEN_LAGS_PER_POINT) / tuning.SCREEN_LAGS_PER_POINT)
_FINE_SHIFTS = tuple(np.arange(tuning.FINE_LAGS_PER_POINT) / tuning.FINE_LAGS_PER_POINT)


class Screen:
    """The detector's statistic in single precision, at every lag of a cell's roots."""

    def __init__(
        self, cell: BaseCell, antennas: int, threshold: float, combining: Combining | None = None
    ) -> None:
        self.layout = layout = BurstLayout(cell.format)
        self._roots, self._threshold = cell.roots, threshold
        self._combining = combining = combining or Combining.for_cell(cell, antennas)
        self._images = np.arange(-cell.image_reach, cell.image_reach + 1)
        length = cell.format.length
        self._correlator = Correlator(cell.roots, length, cell.image_reach, layout.symbol)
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
        whole = (1 - tuning.MOST_MISSED_SHARE) ** 2
        gate = self._gate(tuning.GRID_KEPT_SHARE * whole)
        bins, noises = self._bins(block, starts)
        highest = self._correlator.highest(bins)
        first_gate = self._gate(tuning.FIRST_LOOK_KEPT_SHARE * tuning.GRID_KEPT_SHARE * whole)
        rows, slots = np.nonzero(highest > first_gate * noises[:, None])
        peaks = highest.max(axis=1).astype(float)
        np.maximum.at(peaks, rows, self._correlator.highest_shifted(bins, rows, slots, _BETWEEN))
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
        slot = int(self._root_peaks(bins).argmax())
        fine = self._correlator.shifted(bins, np.array([slot]), _FINE_SHIFTS)[0]
        lag = int(combined_power(fine).T.argmax()) / tuning.FINE_LAGS_PER_POINT
        return slot, start + lag, float(noises[0])

    def _highest(self, block: Block, start: int) -> tuple[float, float]:
        """The power of the window's highest peak, and its noise."""
        bins, noises = self._bins(block, np.array([start]))
        return self._root_peaks(bins).max(), noises[0]

    def _root_peaks(self, bins: np.ndarray) -> np.ndarray:
        """Each root's highest power in one window."""
        slots = np.arange(len(self._roots))
        return self._correlator.highest_shifted(bins, 0 * slots, slots, (0.0, *_BETWEEN))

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
        folded = windows.reshape(len(starts), -1, folds, layout.symbol)
        folded = folded.mean(axis=2) if folds > 1 else folded[:, :, 0]
        bins = scipy.fft.fft(folded, overwrite_x=True, norm="forward").take(layout.bins, axis=-1)
        return bins, _blanked_noise(bins.reshape(len(starts), -1), self._tone_shift)
