"""The roots of a cell that nobody has described, as they show in a window's bins."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy.fft

from prach.host.board._windows import _tuning as tuning
from prach.host.searching.open_cell import OpenCell
from prach.model import zadoff_chu


@dataclass(frozen=True)
class FoundRoots(OpenCell):
    """An open cell with the roots `found` in place of its own."""

    found: tuple[int, ...] = ()

    @cached_property
    def roots(self) -> tuple[int, ...]:
        return self.found


def roots_in(bins: np.ndarray, threshold: float) -> list[int]:
    """Those that may pass `threshold` times the mean power of (branch, bin), strongest first."""
    length = bins.shape[-1]
    unit = (bins / np.sqrt(np.mean(np.abs(bins) ** 2) * bins.size)).astype(np.complex64)
    powers = np.zeros((length - 1, 2 << length.bit_length()), np.float32)
    for branch in unit:
        sums = scipy.fft.ifft(branch * _conjugates(length), powers.shape[1], norm="forward")
        powers += sums.real**2 + sums.imag**2
    peaks = powers.max(axis=1)
    strongest = np.argsort(-peaks)[: tuning.MOST_NEW_ROOTS]
    return [int(n) + 1 for n in strongest if peaks[n] > tuning.GRID_KEPT_SHARE * threshold]


@cache
def _conjugates(length: int) -> np.ndarray:
    """Row n is for root n + 1."""
    spectra = [zadoff_chu.spectrum(root, 0, length) for root in range(1, length)]
    return np.conj(spectra).astype(np.complex64)
