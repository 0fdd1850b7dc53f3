"""Block scaling of the bins, tone blanking, and the noise measurement."""

from typing import NamedTuple

import numpy as np

from prach.model.golden.arithmetic import round_even, squared_magnitude
from prach.model.parameters import (
    FFT_OUTPUT_SHIFT,
    LEVEL_SWEEPS,
    POWER_SHIFT,
    SHORT_TONE_SHARE_SHIFT,
    SUM_BITS,
    TONE_SHARE_SHIFT,
    WORD_BITS,
)
from prach.model.tables import SHORT_SEQUENCE_LENGTH


class Levelled(NamedTuple):
    """The scaled bins, their exponent and noise, and how many were blanked or saturated."""

    bins: np.ndarray
    exponent: int
    noise: int
    blanked: int
    saturated: int


def level(band: np.ndarray, word_bits: int = WORD_BITS, branch_bits: int = 0) -> Levelled:
    """Sweep the band until it fills the word and holds no tone, or the sweeps run out.

    The branches lie end to end, and share one exponent.
    """
    short = band.shape[1] >> branch_bits == SHORT_SEQUENCE_LENGTH
    tone_shift = (SHORT_TONE_SHARE_SHIFT if short else TONE_SHARE_SHIFT) + branch_bits
    largest = (1 << word_bits - 1) - 1
    blanked = np.zeros(band.shape[1], bool)
    exponent, limit = _headroom(band, word_bits), None
    for sweep in range(LEVEL_SWEEPS):
        rounded = round_even(band * ~blanked << exponent, SUM_BITS - WORD_BITS)
        bins = np.minimum(rounded, largest)
        if limit is not None:
            blanked |= squared_magnitude(bins) > limit
            bins *= ~blanked
        power = squared_magnitude(bins)
        total = int(power.sum())
        if sweep == LEVEL_SWEEPS - 1:
            break
        if (wanted := _headroom(band * ~blanked, word_bits)) != exponent:
            exponent, limit = wanted, None
        elif power.max() > total >> tone_shift:
            limit = total >> tone_shift
        else:
            break
    # By Parseval's theorem the total power of the bins is the mean power of any correlation.
    noise = total << 2 * (WORD_BITS - word_bits) >> 2 * FFT_OUTPUT_SHIFT + POWER_SHIFT + branch_bits
    saturated = int(((rounded > largest).any(axis=0) & ~blanked).sum())
    return Levelled(bins, exponent, noise, int(blanked.sum()), saturated)


def _headroom(band: np.ndarray, word_bits: int) -> int:
    sum_bits = SUM_BITS - WORD_BITS + word_bits
    return sum_bits - 1 - int(np.maximum(band, ~band).max()).bit_length()
