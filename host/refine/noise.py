"""The noise and interference in each bin, from what a fit leaves over.

It does without scipy, which would take as long to load as all the rest of a short run.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cache, lru_cache
from operator import mul

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from prach.host.refine import _tuning as tuning

_NEWTON_STEPS = 12  # twice what double precision needs


def whitening_weights(residual: np.ndarray, kept: np.ndarray, least_power: float) -> np.ndarray:
    """Weights that give each (branch, bin) unit power. In white noise a branch's are equal."""
    weights = np.zeros(residual.shape)
    powers = np.abs(residual) ** 2 + least_power
    white = kept.all(axis=1) & _is_white(powers)
    weights[white] = powers[white].mean(axis=1, keepdims=True) ** -0.5
    for branch in np.flatnonzero(~white & kept.any(axis=1)):
        power = powers[branch, kept[branch]]
        variance = _colour(power)
        weights[branch, kept[branch]] = 1 / np.sqrt(variance * np.mean(power / variance))
    return weights


def steady_share(whitened: np.ndarray) -> float:
    """The share of one branch's residual that is spread evenly in time, as noise is."""
    pieces = _time_pieces(whitened)
    steady = _is_steady(pieces)
    if steady.all():
        return 1.0
    return max(float(pieces[steady].mean() / pieces.mean()), tuning.LEAST_STEADY_SHARE)


def _time_pieces(whitened: np.ndarray) -> np.ndarray:
    """The power in each piece of time, of the bins along the last axis."""
    *shape, length = whitened.shape
    count = max(length // tuning.TIME_PIECE_BINS, tuning.LEAST_TIME_PIECES)
    padded = np.zeros((*shape, count, tuning.TIME_PIECE_POINTS), whitened.dtype)
    flat = padded.reshape(*shape, -1)
    flat[..., :length] = (whitened * _taper(length))[..., : flat.shape[-1]]
    np.fft.ifft(flat, out=flat)
    return (np.abs(padded) ** 2).sum(axis=-1)


def _is_steady(pieces: np.ndarray) -> np.ndarray:
    return pieces <= tuning.UNSTEADY_POWER_RATIO * _median(pieces)


@cache
def _taper(length: int) -> np.ndarray:
    return np.sin(np.pi * (np.arange(length) + 0.5) / length).astype(np.float32)


@cache
def as_rare(gain: float, looks: int) -> float:
    """The drop in cost that noise brings to this many looks as rarely as `gain` to one."""
    return _gamma_level(looks, gain)


def _gamma_level(count: int, rarity_nats: float) -> float:
    """What a sum of that many unit exponentials passes with probability exp(-rarity_nats)."""
    level = count + rarity_nats
    for _ in range(_NEWTON_STEPS):
        terms = list(itertools.accumulate([1.0] + [level / n for n in range(1, count)], mul))
        level += (math.log(sum(terms)) - level + rarity_nats) * sum(terms) / terms[-1]
    return level


def _is_white(powers: np.ndarray) -> np.ndarray:
    """For each row of bins' powers, whether `_colour` would find it the same everywhere."""
    level = _median(powers)[..., 0] / math.log(2)
    white = _is_broadly_flat(powers, level)
    for local, width in zip(_local_means(powers), tuning.NARROW_INTERFERENCE_BINS, strict=True):
        white &= local.max(axis=-1) <= _chance_ratio(width) * level
    return white


def _colour(power: np.ndarray) -> np.ndarray:
    level = np.full(len(power), _median(power)[0] / math.log(2))
    if not _is_broadly_flat(power, level[0]):
        windows = sliding_window_view(_reflected(power), tuning.BROAD_INTERFERENCE_BINS)
        level = _median(windows)[:, 0] / math.log(2)
        level = np.maximum(level, _quantile(level, tuning.NOISE_FLOOR_QUANTILE))
    variance = level
    for local, width in zip(_local_means(power), tuning.NARROW_INTERFERENCE_BINS, strict=True):
        variance = np.where(
            local > _chance_ratio(width) * level, np.maximum(variance, local), variance
        )
    return variance


def _is_broadly_flat(powers: np.ndarray, level: np.ndarray) -> np.ndarray:
    width = tuning.BROAD_INTERFERENCE_BINS
    sums = _running_sums(_reflected(powers), 0)
    broad = sums[..., width:] - sums[..., :-width]
    # Reflection halves the number of independent bins at the band's edges.
    return (broad.max(axis=-1) <= _chance_ratio(width // 2) * width * level) & (
        broad.min(axis=-1) >= tuning.COLOURED_DIP_SHARE * width * level
    )


def _local_means(powers: np.ndarray) -> Iterator[np.ndarray]:
    """The mean around each bin for each narrow width, with zeros beyond the band."""
    margin, count = max(tuning.NARROW_INTERFERENCE_BINS) // 2, powers.shape[-1]
    sums = _running_sums(powers, margin)
    for width in tuning.NARROW_INTERFERENCE_BINS:
        first = margin - width // 2
        later, earlier = sums[..., first + width :][..., :count], sums[..., first:][..., :count]
        yield (later - earlier) * (1 / width) if width > 1 else powers


def _running_sums(values: np.ndarray, margin: int) -> np.ndarray:
    """The sums of the first 0, 1, 2... values, with that many zeros put at each end of them."""
    count = values.shape[-1]
    sums = np.zeros((*values.shape[:-1], count + 2 * margin + 1))
    sums[..., margin + 1 : margin + 1 + count] = values
    return sums.cumsum(axis=-1, out=sums)


def _reflected(powers: np.ndarray) -> np.ndarray:
    half = tuning.BROAD_INTERFERENCE_BINS // 2
    return powers.take(_reflection(powers.shape[-1], half), axis=-1)


@lru_cache(maxsize=8)
def _reflection(count: int, margin: int) -> np.ndarray:
    return np.pad(np.arange(count), margin, mode="symmetric")


def _median(values: np.ndarray) -> np.ndarray:
    """Along the last axis, which stays. A sort is several times faster than numpy's median."""
    ordered, count = np.sort(values), values.shape[-1]
    return (ordered[..., (count - 1) // 2, None] + ordered[..., count // 2, None]) / 2


def _quantile(values: np.ndarray, share: float) -> float:
    return float(np.interp(share * (len(values) - 1), np.arange(len(values)), np.sort(values)))


@cache
def _chance_ratio(bins: int) -> float:
    """What the mean of this many bins of unit noise all but never passes."""
    return _gamma_level(bins, -math.log(tuning.FALSE_COLOUR_PROBABILITY)) / bins
