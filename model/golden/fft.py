"""The 1024-point FFT: five radix-4 stages, decimation in frequency, without scaling."""

from functools import lru_cache

import numpy as np

from prach.model.golden.arithmetic import unit_vectors
from prach.model.parameters import UNIT_FRACTION_BITS

_BLOCK_COLUMNS = 32  # transformed together, so that the work stays in the processor's cache


def fft(values: np.ndarray) -> np.ndarray:
    """The forward DFT, in natural order, of each column of a (2, points, columns) array.

    Sums are exact. Each twiddle product is rounded once, with ties to even.
    """
    blocks = range(0, values.shape[2], _BLOCK_COLUMNS)
    spectra = [_block_fft(values[:, :, first : first + _BLOCK_COLUMNS]) for first in blocks]
    return spectra[0] if len(spectra) == 1 else np.concatenate(spectra, axis=2)


def _block_fft(values: np.ndarray) -> np.ndarray:
    """Every step works in place on whole rows, which is several times quicker in numpy."""
    _, points, columns = values.shape
    words = np.array(values, np.int64, order="C").reshape(2, 4, -1)
    sums, spare = np.empty_like(words), np.empty_like(words)
    size = points
    while size > 1:
        _butterflies(words, sums, spare)
        if size > 4:
            _turn(sums[:, 1:], _twiddles(size, points, columns), spare[:, 1:], words[:, 1:])
        # Each new digit of the frequency joins the batch as its most significant one.
        words.reshape(2, size // 4, 4, -1)[:] = sums.reshape(2, 4, size // 4, -1).swapaxes(1, 2)
        size //= 4
    return words.reshape(2, points, columns)


def _butterflies(words: np.ndarray, sums: np.ndarray, spare: np.ndarray) -> None:
    """The 4-point DFT along the middle axis."""
    np.add(words[:, :2], words[:, 2:], out=spare[:, :2])
    np.subtract(words[:, :2], words[:, 2:], out=spare[:, 2:])
    even, odd, across, other = spare.swapaxes(0, 1)
    np.add(even, odd, out=sums[:, 0])
    np.subtract(even, odd, out=sums[:, 2])
    # These take `other` times -i and times i.
    np.add(across[0], other[1], out=sums[0, 1])
    np.subtract(across[1], other[0], out=sums[1, 1])
    np.subtract(across[0], other[1], out=sums[0, 3])
    np.add(across[1], other[0], out=sums[1, 3])


def _turn(words: np.ndarray, twiddles: np.ndarray, spare: np.ndarray, odd: np.ndarray) -> None:
    """`multiply`, in place."""
    cosine, sine = twiddles
    np.multiply(words, sine, out=spare)
    words *= cosine
    words[0] -= spare[1]
    words[1] += spare[0]
    np.right_shift(words, UNIT_FRACTION_BITS, out=odd)
    odd &= 1
    words += odd
    words += (1 << UNIT_FRACTION_BITS - 1) - 1
    words >>= UNIT_FRACTION_BITS


@lru_cache(maxsize=32)
def _twiddles(size: int, points: int, columns: int) -> np.ndarray:
    """For every word of a stage's last three outputs. The first output's is always 1."""
    steps = unit_vectors(np.outer(np.arange(1, 4), np.arange(size // 4)) / size)
    return steps.repeat(points // size * columns, axis=2)
