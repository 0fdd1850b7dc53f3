"""Ways to explain more of a residual, each with a quick estimate of the drop in cost."""

from functools import lru_cache
from statistics import fmean
from typing import NamedTuple

import numpy as np

from prach.host.refine import _tuning as tuning
from prach.host.refine.fit import Fit, energies
from prach.host.refine.paths import Band, Path, legendre_rows
from prach.model import zadoff_chu
from prach.model._correlator import Correlator, combined_power

_NEIGHBOURS = np.array([[-1], [0], [1]])


class FitChange(NamedTuple):
    """A proposal to put `paths` in place of some others, and the drop in cost it promises."""

    gain: float
    replaces: tuple[int, ...]  # indices of paths
    paths: tuple[Path, ...]


def offsets_tried(image_reach: int) -> int:
    """The offsets at which `new_path` tries each lag of a window: every half bin, or only 0."""
    return 4 * image_reach + 3 if image_reach else 1


def new_path(band: Band, residual: np.ndarray, weights: np.ndarray) -> FitChange:
    """The strongest correlation with any root, with the branches added as powers.

    A whole bin of offset only moves the peak, so a restricted set needs just one more correlation.
    """
    norms = np.sqrt(energies(weights))[:, None]
    weighed = residual * weights**2 / np.where(norms > 0, norms, 1)
    gain, path = _strongest_correlation(band, weighed)
    if band.reach:
        halfway = band.to_bins(band.to_time(weighed) * np.exp(-1j * np.pi * band.times))
        other_gain, other = _strongest_correlation(band, halfway)
        if other_gain > gain:
            gain, path = other_gain, other._replace(offset_bins=0.5)
    return FitChange(gain, (), (band.home(path),))


def _strongest_correlation(band: Band, weighed: np.ndarray) -> tuple[float, Path]:
    length = band.lags.length
    count = 2 << length.bit_length()
    conjugates, correlator = _correlators(band.cell.roots, length)
    every = np.arange(len(conjugates))
    single = weighed.astype(np.complex64)[None]
    if len(every) > 1:  # a coarser grid rules out most roots
        highest = correlator.highest(single)[0]
        every = np.flatnonzero(highest >= tuning.COARSE_KEPT_SHARE * highest.max())
    powers = combined_power(correlator.shifted(single, every, (0.0, 0.5)))
    power = powers.swapaxes(1, 2).reshape(len(every), count)
    rows, points = np.divmod(np.flatnonzero(power >= tuning.GRID_KEPT_SHARE * power.max()), count)
    before, top, after = np.sqrt(power[rows, (points + _NEIGHBOURS) % count])
    bend = np.maximum(2 * top - before - after, tuning.TINY_AMPLITUDE)
    shifts = np.minimum(np.maximum((after - before) / (2 * bend), -0.5), 0.5)
    best = (top + (after - before) * shifts / 4).argmax()
    slot, point = int(every[rows[best]]), int(points[best]) + float(shifts[best])
    lag_chips = point * length / count
    matches = weighed @ (conjugates[slot] * band._lag_ramps.at([-lag_chips])[0])
    return float(energies(matches)), Path(slot, lag_chips)


def split_path(fit: Fit) -> FitChange:
    """Two paths in place of the one whose gain tilts or bends most across the band."""
    gains = _split_gains(fit.signals * fit.weights, fit.residual * fit.weights)
    index = int(gains.argmax())
    path = fit.paths[index]
    pair = (path._replace(lag_chips=path.lag_chips + side * tuning.SPLIT_CHIPS) for side in (-1, 1))
    return FitChange(gains[index], (index,), tuple(pair))


def _split_gains(signals: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """For each whitened (branch, bin) of `signals`."""
    shapes = _spread_shapes(signals.shape[-1])
    matches = (signals.conj() * residual) @ shapes.T
    norms = np.abs(signals) ** 2 @ shapes.T**2
    return (np.abs(matches) ** 2 / (norms + tuning.TINY_POWER)).sum(axis=(1, 2))


def fade_paths(fit: Fit) -> FitChange:
    """A higher order for the path whose gain changes most during the burst, and its echoes."""
    band = fit.band
    weighed = band.to_time(fit.residual * fit.weights**2)[:, None] / band.points
    gains = np.abs((fit.waves.conj() * weighed) @ band.fading_shapes.T) ** 2
    gains = (gains / (energies(fit.weights)[:, None, None] + tuning.TINY_POWER)).sum(axis=0)
    orders = np.array([path.order for path in fit.paths])[:, None]
    rise = np.arange(band.max_order + 1) - orders
    gains *= (rise >= 1) & (rise <= tuning.MOST_ADDED_ORDERS)
    index, order = divmod(int(gains.argmax()), band.max_order + 1)
    source = fit.paths[index]
    members = tuple(n for n, path in enumerate(fit.paths) if band.lags.within_spread(path, source))
    # Paths that could not fade will have strained their offsets to imitate it.
    paths = [fit.paths[n] for n in members]
    powers = (fit.powers[list(members)] + tuning.TINY_POWER).tolist()
    shared, most = (
        fmean([path.offset_bins for path in paths], powers),
        tuning.ECHO_OFFSET_SPREAD_BINS,
    )
    faded = tuple(
        path._replace(
            order=max(order, path.order),
            offset_bins=shared + min(max(path.offset_bins - shared, -most), most),
        )
        for path in paths
    )
    return FitChange(gains[index, order], members, faded)


def cut_end(fit: Fit) -> tuple[float, float]:
    """The drop in cost if the recording stopped early, and the share of its last symbol held."""
    band = fit.band
    last = slice(band.combining.stretches - 1, None, band.combining.stretches)
    residual, weights = fit.residual[last], fit.weights[last]
    left, heard = band.to_time(np.array([residual, fit.bins[last] - residual]) * weights)
    gains = _cut_gains(band, left, heard)
    points = int(gains.argmax())
    return gains[points], 1 - (points + 1) / band.points


def _cut_gains(band: Band, left: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """For 1, 2... points lost, from the whitened residual and signal as (..., branch, time)."""
    folds = band.combining.folds
    least = tuning.LEAST_HELD_REPEAT_SHARE if folds > 1 else tuning.LEAST_HELD_SHARE
    tail = slice(None, -1 - round((1 - least) * band.points), -1)
    total = energies(heard).sum(axis=-1, keepdims=True) / folds**2
    left, lost = left[..., tail], heard[..., tail] * (1 / folds)
    losses = (np.abs(lost) ** 2).sum(axis=-2).cumsum(axis=-1)
    overlaps = (left * lost.conj()).real.sum(axis=-2).cumsum(axis=-1)
    # The amplitudes have sunk to meet the cut, and would rise again.
    return (losses * (losses / (total + tuning.TINY_POWER) - 1) - 2 * overlaps) / band.points


@lru_cache(maxsize=8)
def _correlators(roots: tuple[int, ...], length: int) -> tuple[np.ndarray, Correlator]:
    conjugates = np.conj([zadoff_chu.spectrum(root, 0, length) for root in roots])
    return conjugates, Correlator(roots, length, 0, 1 << length.bit_length())


@lru_cache(maxsize=2)
def _spread_shapes(length: int) -> np.ndarray:
    return legendre_rows(np.linspace(-0.5, 0.5, length), tuning.SPLIT_SHAPE_ORDER)[1:]
