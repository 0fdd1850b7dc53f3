"""The golden FFT works in place, for speed. This holds it to the plain recursion."""

import numpy as np
import pytest

from prach.model.golden.arithmetic import multiply, round_even, unit_vectors
from prach.model.golden.fft import fft
from prach.model.golden.transforms import transform
from prach.model.parameters import FFT_OUTPUT_SHIFT, UNIT_FRACTION_BITS


def integer_fft(values):
    size = values.shape[1]
    a, b, c, d = np.split(values, 4, axis=1)
    turned = np.array([(b - d)[1], (d - b)[0]])
    spectrum = np.empty_like(values)
    for digit, part in enumerate([a + b + c + d, a - c + turned, a - b + c - d, a - c - turned]):
        if size > 4:
            twiddles = unit_vectors(digit * np.arange(size // 4)[:, None] / size)
            part = integer_fft(multiply(part, twiddles, UNIT_FRACTION_BITS))
        spectrum[:, digit::4] = part
    return spectrum


@pytest.mark.parametrize("bits", [2, 16, 26])
def test_every_bit_is_that_of_the_recursion(bits):
    top = (1 << bits - 1) - 1
    values = np.random.default_rng(bits).integers(-top - 1, top + 1, (2, 1024, 40))
    values[:, :, :10] = np.where(values[:, :, :10] < 0, -top - 1, top)
    values[:, :, 10] = -top - 1
    values[:, :, 11:20] &= -1 << bits - 2  # these make ties
    expected = integer_fft(values)
    assert np.array_equal(fft(values), expected)
    assert np.array_equal(transform(values), round_even(expected, FFT_OUTPUT_SHIFT))
