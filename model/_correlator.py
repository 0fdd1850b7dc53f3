"""Correlation with a cell's roots in single precision, many transforms at a time.

numpy's FFT is several times faster if it scales its result, needs no padding and has four rows or
more. So a grid of lags that is finer than the FFT's is made of several shifted transforms.
"""

from collections.abc import Sequence

import numpy as np

from prach.model import zadoff_chu

# Enough to share the cost of each call, and few enough to stay in the cache.
_BATCH_POINTS = 1 << 17


class Correlator:
    """Bins are complex64 (row, branch, bin), of a size whose squares single precision holds.

    A power is the sum over the images and the mean over the branches, in which noise has the
    mean power of a bin in each look. Lag n is n / `points` of a symbol.
    """

    def __init__(self, roots: Sequence[int], length: int, image_reach: int, points: int) -> None:
        self._length, self._points = length, points
        images = range(-image_reach, image_reach + 1)
        spectra = [zadoff_chu.spectrum(root, 0, length) for root in roots]
        self._conjugates = np.zeros((len(roots), 1, len(images), points), np.complex64)
        shifted = np.conj([[np.roll(root, k) for k in images] for root in spectra])
        self._conjugates[:, 0, :, :length] = shifted * (points / length**0.5)
        self._ramps: dict[tuple[float, ...], np.ndarray] = {}

    def highest(self, bins: np.ndarray) -> np.ndarray:
        """(row, root): the highest power on the grid."""
        padded, roots = self._padded(bins)[:, None], len(self._conjugates)
        at_once = max(1, _BATCH_POINTS // (bins.shape[1] * self._conjugates[0].size))
        rows_at_once = max(1, at_once // roots)
        highest = np.empty((len(bins), roots), np.float32)
        for row in range(0, len(bins), rows_at_once):
            for slot in range(0, roots, at_once):
                rows, slots = slice(row, row + rows_at_once), slice(slot, slot + at_once)
                products = padded[rows] * self._conjugates[slots]
                highest[rows, slots] = highest_power(np.fft.ifft(products, out=products))
        return highest

    def shifted(self, bins: np.ndarray, slots: np.ndarray, shifts: tuple[float, ...]) -> np.ndarray:
        """(row, shift, branch, image, lag) with one root for each row, at each lag plus a shift."""
        if shifts not in self._ramps:
            turns = np.outer(shifts, np.arange(self._points)) / self._points
            self._ramps[shifts] = np.exp(2j * np.pi * turns[:, None, None]).astype(np.complex64)
        products = (self._padded(bins) * self._conjugates[slots])[:, None] * self._ramps[shifts]
        return np.fft.ifft(products, out=products)

    def highest_shifted(
        self, bins: np.ndarray, rows: np.ndarray, slots: np.ndarray, shifts: tuple[float, ...]
    ) -> np.ndarray:
        """The highest power at those shifts, for each pair of a row and a root."""
        step = max(1, _BATCH_POINTS // (len(shifts) * bins.shape[1] * self._conjugates[0].size))
        highest = np.empty(len(rows), np.float32)
        for at in (slice(first, first + step) for first in range(0, len(rows), step)):
            highest[at] = highest_power(self.shifted(bins[rows[at]], slots[at], shifts)).max(axis=1)
        return highest

    def _padded(self, bins: np.ndarray) -> np.ndarray:
        padded = np.zeros((*bins.shape[:2], 1, self._points), np.complex64)
        padded[:, :, 0, : self._length] = bins
        return padded


def combined_power(correlations: np.ndarray) -> np.ndarray:
    """(..., lag) of (..., branch, image, lag)."""
    powers = np.abs(correlations)
    powers *= powers
    branches, images = powers.shape[-3:-1]
    return powers[..., 0, 0, :] if branches * images == 1 else powers.sum((-3, -2)) / branches


def highest_power(correlations: np.ndarray) -> np.ndarray:
    """The maximum of `combined_power` over the lags."""
    if correlations.shape[-3:-1] == (1, 1):
        return np.abs(correlations[..., 0, 0, :]).max(axis=-1) ** 2
    return combined_power(correlations).max(axis=-1)
