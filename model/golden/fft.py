"""The 1024-point FFT: five radix-4 stages, decimation in frequency, without scaling."""

from functools import lru_cache

import numpy as np

from prach.model.golden.arithmetic import as_complex, unit_vectors
from prach.model.parameters import UNIT_FRACTION_BITS

# A double holds every whole number of this many bits.
_EXACT_BITS = 53
_BUTTERFLY = np.array([[1, 1, 1, 1], [1, -1j, -1, 1j], [1, -1, 1, -1], [1, 1j, -1, -1j]])


def fft(values: np.ndarray) -> np.ndarray:
    """The forward DFT, in natural order, of each column of a (2, points, columns) array.

    Sums are exact. Each twiddle product is rounded once, with ties to even.
    """
    return _scaled_fft(values, 0)


def _scaled_fft(values: np.ndarray, shift: int) -> np.ndarray:
    """`fft`, and then `round_even` by `shift`.

    The integers travel in doubles, which numpy works on several times faster. That changes no bit,
    since every sum and product is a whole number of twiddle steps that a double holds exactly.
    """
    _, points, columns = values.shape
    growth_bits = points.bit_length() + UNIT_FRACTION_BITS
    if max(int(values.max()), -int(values.min())).bit_length() + growth_bits > _EXACT_BITS:
        raise ValueError("the words are too wide for an exact transform")
    words, sums = np.empty((2, points, columns), complex)
    words.real, words.imag = values
    size = points
    while size > 4:
        np.matmul(_BUTTERFLY, words.reshape(4, -1), out=sums.reshape(4, -1))
        sums *= _twiddles(size, points, columns)
        # Each new digit of the frequency joins the batch as its most significant one.
        by_digit = sums.view(float).reshape(4, size // 4, -1).swapaxes(0, 1)
        np.rint(by_digit, out=words.view(float).reshape(by_digit.shape))
        size //= 4
    np.matmul(_BUTTERFLY / (1 << shift), words.reshape(4, -1), out=sums.reshape(4, -1))
    np.rint(sums.view(float), out=sums.view(float))
    spectra = np.empty(values.shape, np.int64)
    spectra[0], spectra[1] = sums.real, sums.imag
    return spectra


@lru_cache(maxsize=32)
def _twiddles(size: int, points: int, columns: int) -> np.ndarray:
    """For every word of a stage, on a scale where 1.0 is one."""
    steps = as_complex(unit_vectors(np.outer(np.arange(4), np.arange(size // 4)) / size))
    each = steps.ravel() / (1 << UNIT_FRACTION_BITS)
    return each.repeat(points // size * columns).reshape(points, columns)
