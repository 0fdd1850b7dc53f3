"""Ways to explain more of a residual, each with a quick estimate of the drop in cost."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from prach.host.refine import _tuning as tuning
from prach.host.refine.fit import Fit, energies
from prach.host.refine.paths import Band, Path, legendre_rows
from prach.model import zadoff_chu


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
    conjugates = _conjugates(band.cell.roots, length)
    power = np.zeros((len(conjugates), count), np.float32)
    for branch in weighed:
        products = (branch * conjugates).astype(np.complex64)
        power += np.abs(scipy.fft.ifft(products, count, norm="forward")) ** 2
    slots, points = np.divmod(np.flatnonzero(power >= tuning.GRID_KEPT_SHARE * power.max()), count)
    before, top, after = (np.sqrt(power[slots, (points + k) % count]) for k in (-1, 0, 1))
    bend = np.maximum(2 * top - before - after, tuning.TINY_AMPLITUDE)
    shifts = np.clip((after - before) / (2 * bend), -0.5, 0.5)
    best = np.argmax(top + (after - before) * shifts / 4)
    slot, lag_chips = int(slots[best]), (int(points[best]) + float(shifts[best])) * length / count
    matches = weighed @ (conjugates[slot] * np.exp(2j * np.pi * lag_chips * band.frequencies))
    return float(energies(matches)), Path(slot, lag_chips)


def split_path(fit: Fit) -> FitChange:
    """Two paths in place of the one whose gain tilts or bends most across the band."""
    signals, shapes = fit.signals * fit.weights, _spread_shapes(fit.band.lags.length)
    matches = (signals.conj() * (fit.residual * fit.weights)) @ shapes.T
    norms = np.abs(signals) ** 2 @ shapes.T**2
    gains = (np.abs(matches) ** 2 / (norms + tuning.TINY_POWER)).sum(axis=(1, 2))
    index = int(gains.argmax())
    path = fit.paths[index]
    pair = (path._replace(lag_chips=path.lag_chips + side * tuning.SPLIT_CHIPS) for side in (-1, 1))
    return FitChange(gains[index], (index,), tuple(pair))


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
    powers = fit.powers[list(members)]
    shared = np.average(
        [fit.paths[n].offset_bins for n in members], weights=powers + tuning.TINY_POWER
    )
    faded = tuple(
        fit.paths[n]._replace(
            order=max(order, fit.paths[n].order),
            offset_bins=float(
                np.clip(
                    fit.paths[n].offset_bins - shared,
                    -tuning.ECHO_OFFSET_SPREAD_BINS,
                    tuning.ECHO_OFFSET_SPREAD_BINS,
                )
                + shared
            ),
        )
        for n in members
    )
    return FitChange(gains[index, order], members, faded)


def cut_end(fit: Fit) -> tuple[float, float]:
    """The drop in cost if the recording stopped early, and the share of its last symbol held."""
    band = fit.band
    folds, stretches, _, _ = band.combining
    last = slice(stretches - 1, None, stretches)
    residual, weights = fit.residual[last], fit.weights[last]
    left = band.to_time(residual * weights)
    lost = band.to_time((fit.bins[last] - residual) * weights) / folds
    gains = np.cumsum((np.abs(left) ** 2 - np.abs(left + lost) ** 2).sum(axis=0)[::-1])
    # The amplitudes have sunk to meet the cut, and would rise again.
    losses = np.cumsum((np.abs(lost) ** 2).sum(axis=0)[::-1])
    gains += losses**2 / (losses[-1] + tuning.TINY_POWER)
    least = tuning.LEAST_HELD_REPEAT_SHARE if folds > 1 else tuning.LEAST_HELD_SHARE
    points = int(gains[: round((1 - least) * band.points)].argmax())
    return gains[points] / band.points, 1 - (points + 1) / band.points


@lru_cache(maxsize=8)
def _conjugates(roots: tuple[int, ...], length: int) -> np.ndarray:
    return np.conj([zadoff_chu.spectrum(root, 0, length) for root in roots])


@lru_cache(maxsize=2)
def _spread_shapes(length: int) -> np.ndarray:
    return legendre_rows(np.linspace(-0.5, 0.5, length), tuning.SPLIT_SHAPE_ORDER)[1:]
