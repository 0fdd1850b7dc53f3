"""The noise and interference in each bin, from what a fit leaves over."""

import math
from functools import cache

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.special

from prach.host.refine import _tuning as tuning


def whitening_weights(residual: np.ndarray, kept: np.ndarray, least_power: float) -> np.ndarray:
    """Weights that give each (branch, bin) unit power. In white noise a branch's are equal."""
    weights = np.zeros(residual.shape)
    for branch, keep, row in zip(residual, kept, weights, strict=True):
        if keep.any():
            power = np.abs(branch[keep]) ** 2 + least_power
            variance = _colour(power)
            row[keep] = 1 / np.sqrt(variance * np.mean(power / variance))
    return weights


def steady_share(whitened: np.ndarray) -> float:
    """The share of one branch's residual that is spread evenly in time, as noise is."""
    count = max(len(whitened) // tuning.TIME_PIECE_BINS, tuning.LEAST_TIME_PIECES)
    taper = np.sin(np.pi * (np.arange(len(whitened)) + 0.5) / len(whitened))
    power = np.abs(scipy.fft.ifft(whitened * taper, tuning.TIME_PIECE_POINTS * count)) ** 2
    pieces = power.reshape(count, -1).mean(axis=1)
    steady = pieces <= tuning.UNSTEADY_POWER_RATIO * np.median(pieces)
    if steady.all():
        return 1.0
    return max(float(pieces[steady].mean() / pieces.mean()), tuning.LEAST_STEADY_SHARE)


@cache
def as_rare(gain: float, looks: int) -> float:
    """The drop in cost that noise brings to this many looks as rarely as `gain` to one."""
    return float(scipy.special.gammainccinv(looks, math.exp(-gain)))


def _colour(power: np.ndarray) -> np.ndarray:
    level = np.full(len(power), np.median(power) / math.log(2))
    broad = scipy.ndimage.uniform_filter1d(power, tuning.BROAD_INTERFERENCE_BINS, mode="reflect")
    # Reflection halves the number of independent bins at the band's edges.
    if (
        broad.max() > _chance_ratio(tuning.BROAD_INTERFERENCE_BINS // 2) * level[0]
        or broad.min() < tuning.COLOURED_DIP_SHARE * level[0]
    ):
        level = scipy.ndimage.median_filter(
            power, tuning.BROAD_INTERFERENCE_BINS, mode="reflect"
        ) / math.log(2)
        level = np.maximum(level, np.quantile(level, tuning.NOISE_FLOOR_QUANTILE))
    variance = level
    for width in tuning.NARROW_INTERFERENCE_BINS:
        local = scipy.ndimage.uniform_filter1d(power, width, mode="constant")
        variance = np.where(
            local > _chance_ratio(width) * level, np.maximum(variance, local), variance
        )
    return variance


@cache
def _chance_ratio(bins: int) -> float:
    """What the mean of this many bins of unit noise all but never passes."""
    return float(scipy.special.gammainccinv(bins, tuning.FALSE_COLOUR_PROBABILITY)) / bins
