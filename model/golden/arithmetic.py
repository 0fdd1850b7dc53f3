"""Integer arithmetic. Complex arrays are int64, with I and Q along the first axis."""

from functools import cache

import numpy as np

from prach.model.parameters import PHASE_BITS, PHASOR_PHASE_BITS, SAMPLE_BITS, UNIT_FRACTION_BITS

SAMPLE_MAX = (1 << SAMPLE_BITS - 1) - 1
SAMPLE_MIN = -SAMPLE_MAX - 1


def quantise(samples: np.ndarray) -> np.ndarray:
    """An ideal 12-bit converter: complex values in LSB to (2, n) integers."""
    parts = np.array([samples.real, samples.imag], float)
    return np.rint(parts.clip(SAMPLE_MIN, SAMPLE_MAX, out=parts), out=parts).astype(np.int64)


def as_complex(values: np.ndarray) -> np.ndarray:
    """Integers with I and Q along the first axis, as complex floats at the same scale."""
    return values[0] + 1j * values[1]


def round_even(values: np.ndarray, shift: int) -> np.ndarray:
    """Divide by 2^shift, to the nearest integer, with ties to even."""
    rounded = values >> shift
    rounded &= 1
    rounded += values
    rounded += (1 << shift - 1) - 1
    rounded >>= shift
    return rounded


def multiply(a: np.ndarray, b: np.ndarray, shift: int) -> np.ndarray:
    """The exact complex product, rounded once."""
    product = a * b[0]
    product[0] -= a[1] * b[1]
    product[1] += a[0] * b[1]
    return round_even(product, shift)


def unit_vectors(turns: np.ndarray) -> np.ndarray:
    """exp(-2 pi i turns), each part rounded to the nearest step."""
    angle = -2 * np.pi * turns
    scaled = np.stack([np.cos(angle), np.sin(angle)]) * (1 << UNIT_FRACTION_BITS)
    return np.rint(scaled).astype(np.int64)


@cache
def _phasor_table() -> np.ndarray:
    # Each entry stands at the middle of its step, so cutting a phase short adds no bias.
    steps = 1 << PHASOR_PHASE_BITS
    return unit_vectors((np.arange(steps) + 0.5) / steps)


def phasors(phase: np.ndarray, phase_bits: int = PHASE_BITS) -> np.ndarray:
    """exp(-2 pi i phase / 2^phase_bits), from the top bits of the phase."""
    index = (phase >> phase_bits - PHASOR_PHASE_BITS) & ((1 << PHASOR_PHASE_BITS) - 1)
    return _phasor_table().take(index, axis=1)


def squared_magnitude(values: np.ndarray) -> np.ndarray:
    """I² + Q², exactly, of integers with I and Q along the first axis."""
    return values[0] * values[0] + values[1] * values[1]
