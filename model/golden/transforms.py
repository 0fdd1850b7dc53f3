"""The three transforms, each made of 1024-point passes. docs/gateware.md derives them."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from prach.model.golden.arithmetic import multiply, phasors, round_even, squared_magnitude
from prach.model.golden.fft import fft
from prach.model.parameters import (
    FFT_OUTPUT_SHIFT,
    FINE_PASSES,
    FINE_POINTS,
    PHASE_BITS,
    POWER_SHIFT,
    SAMPLE_BITS,
    TWIST_BITS,
    TWIST_SHIFT,
    UNIT_FRACTION_BITS,
    WORD_BITS,
)
from prach.model.settings import Settings
from prach.model.tables import PHYSICAL_ROOTS, SHORT_PHYSICAL_ROOTS
from prach.model.timing import FFT_POINTS

_BLOCK_COLUMNS = 24


def mix(sequence: np.ndarray, settings: Settings, word_bits: int = WORD_BITS) -> np.ndarray:
    """Move the first PRACH bin to 0 Hz, in a (2, antennas, samples) sequence.

    Each symbol of each antenna gives D columns. Column r holds every sample r + D m.
    """
    shift = UNIT_FRACTION_BITS - (word_bits - SAMPLE_BITS)
    mixed = multiply(sequence, _oscillator(settings.mix_step, sequence.shape[-1]), shift)
    rows = FFT_POINTS >> settings.spread
    columns = mixed.reshape(2, -1, rows, settings.passes).swapaxes(1, 2).reshape(2, rows, -1)
    if not settings.spread:
        return columns
    stuffed = np.zeros((2, FFT_POINTS, columns.shape[2]), np.int64)
    stuffed[:, :: 1 << settings.spread] = columns
    return stuffed


def transform(words: np.ndarray) -> np.ndarray:
    """What a lane makes of each column."""
    return round_even(fft(words), FFT_OUTPUT_SHIFT)


def extract_band(spectra: np.ndarray, settings: Settings) -> np.ndarray:
    """Combine the passes into the first bins of each branch's DFT, with the branches end to end."""
    length, passes = settings.length, settings.passes
    twists = _twists(passes, length, settings.spread)[:, :, None]
    terms = multiply(spectra[:, :length].reshape(2, length, -1, passes), twists, UNIT_FRACTION_BITS)
    sums = terms.reshape(2, length, settings.combining.branches, -1).sum(axis=3)
    return sums.swapaxes(1, 2).reshape(2, -1)


def coarse_products(bins: np.ndarray, settings: Settings) -> np.ndarray:
    """The bins times each root's conjugate spectrum: for each look in turn, a column per root."""
    return _products(bins, _root_phasors(_roots(settings), settings.length, settings.image_reach))


def fine_products(bins: np.ndarray, settings: Settings, slot: int) -> np.ndarray:
    """The same for one root, with each look's column r advanced by r points of the fine grid."""
    root = _roots(settings)[slot]
    return _products(bins, _fine_phasors(root, settings.length, settings.image_reach))


def correlation_power(products: np.ndarray, word_bits: int = WORD_BITS) -> np.ndarray:
    """(1024, columns) powers by lag. An inverse DFT is a forward one read backwards."""
    # A few columns at a time stay in the processor's cache.
    blocks = np.array_split(products, -(-products.shape[2] // _BLOCK_COLUMNS), axis=2)
    powers = np.hstack([power(transform(block), word_bits) for block in blocks])
    return powers[-np.arange(FFT_POINTS)]


def power(values: np.ndarray, word_bits: int = WORD_BITS) -> np.ndarray:
    """|value|² / 2^13, rounded down. Narrower words are first scaled as if they had 16 bits."""
    return squared_magnitude(values) << 2 * (WORD_BITS - word_bits) >> POWER_SHIFT


def combine(powers: np.ndarray, settings: Settings) -> np.ndarray:
    """The sum over the images, and the mean over the branches, rounded down once."""
    combining = settings.combining
    return powers.reshape(FFT_POINTS, combining.looks, -1).sum(axis=1) >> combining.branch_bits


def _products(bins: np.ndarray, rotations: np.ndarray) -> np.ndarray:
    length = rotations.shape[1]
    branches = bins.reshape(2, -1, length).swapaxes(1, 2)[..., None]
    products = multiply(branches, rotations[:, :, None], UNIT_FRACTION_BITS).reshape(2, length, -1)
    padded = np.zeros((2, FFT_POINTS, products.shape[2]), np.int64)
    padded[:, :length] = products
    return padded


def _roots(settings: Settings) -> tuple[int, ...]:
    order = SHORT_PHYSICAL_ROOTS if settings.short else PHYSICAL_ROOTS
    return tuple(
        order[
            settings.table[slot].logical_root
            if settings.image_reach
            else (settings.first_root + slot) % len(order)
        ]
        for slot in range(settings.root_count)
    )


def _bins(length: int) -> np.ndarray:
    return np.arange(length, dtype=np.int64)[:, None]


@lru_cache(maxsize=4)
def _oscillator(mix_step: int, count: int) -> np.ndarray:
    return phasors(np.arange(count, dtype=np.int64) * mix_step)


@lru_cache(maxsize=4)
def _twists(passes: int, length: int, spread: int) -> np.ndarray:
    """exp(-2 pi i r k / N) for bin k of pass r."""
    per_bin = np.arange(passes) * round(Fraction(1 << TWIST_BITS, passes)) >> TWIST_SHIFT
    phase_bits = TWIST_BITS - TWIST_SHIFT + FFT_POINTS.bit_length() - 1
    return phasors((_bins(length) << spread) * per_bin, phase_bits)


def _phase(numerator: int, denominator: int) -> int:
    return round(Fraction(numerator % denominator << PHASE_BITS, denominator))


def _root_phase(root: int, length: int, image: int) -> np.ndarray:
    """Root u's spectrum turns by (k² / u + k) / 2 steps of 1/L, in arithmetic modulo L.

    Each image lies 1/u chips from the last, which adds k / u steps.
    """
    k = _bins(length)
    square_term = _phase(pow(2 * root, -1, length), length)
    linear_term = _phase(pow(2, -1, length), length)
    return square_term * k * (k + 2 * image) + linear_term * k  # below 2^56


@lru_cache(maxsize=4)
def _root_phasors(roots: tuple[int, ...], length: int, reach: int) -> np.ndarray:
    images = range(-reach, reach + 1)
    return phasors(np.hstack([_root_phase(u, length, image) for image in images for u in roots]))


@lru_cache(maxsize=8)
def _fine_phasors(root: int, length: int, reach: int) -> np.ndarray:
    advance = _bins(length) * _phase(1, FINE_POINTS) * np.arange(FINE_PASSES)
    images = range(-reach, reach + 1)
    return phasors(np.hstack([_root_phase(root, length, image) - advance for image in images]))
