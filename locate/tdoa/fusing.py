"""Combines the bursts of each place into one set of ranges."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from prach.locate.sites import Network
from prach.locate.tdoa.grouping import Bursts, group
from prach.locate.tdoa.solver import centred

_SPREAD_WIDTHS = 2.4  # one phone in 200 passes it


class Fused(NamedTuple):
    """The averaged arrivals of the bursts from one place."""

    rows: np.ndarray  # of the bursts
    ranges_m: np.ndarray
    variances_m2: np.ndarray  # without the clocks' share, which no number of bursts reduces
    notes: tuple[str, ...]


def fuse(
    network: Network,
    ranges_m: np.ndarray,
    variances_m2: np.ndarray,
    points_m: np.ndarray,
    occasions_ns: np.ndarray,
) -> list[Fused]:
    """Groups bursts by the place that they came from, and averages each group."""
    if not len(ranges_m):
        return []
    bursts = _as_bursts(network, ranges_m, variances_m2, points_m, occasions_ns)
    return [combine(bursts, rows) for rows in group(bursts, network.needed)]


def _as_bursts(
    network: Network,
    ranges_m: np.ndarray,
    variances_m2: np.ndarray,
    points_m: np.ndarray,
    occasions_ns: np.ndarray,
) -> Bursts:
    weights = 1 / variances_m2
    predicted_m = network.distances_m(points_m)
    filled_m = predicted_m + np.where(weights > 0, centred(ranges_m - predicted_m, weights), 0)
    return Bursts(filled_m, weights, occasions_ns)


def combine(bursts: Bursts, rows: np.ndarray) -> Fused:
    """Averages those bursts, and widens the variances if they scatter beyond their noise."""
    own = bursts[rows]
    centre_m, weights = own.centre_m(), own.weights.sum(axis=0)
    # Bursts that different stations missed say less than the sum of their weights.
    weights *= own.information().trace() / (weights.sum() - (weights**2).sum() / weights.sum())
    misfit, freedom = own.misfit(centre_m).sum(), own.freedom.sum() - (weights > 0).sum() + 1
    if freedom > 0 and misfit > chdtri(freedom, 0.01):
        weights *= freedom / misfit
    notes = ("several_phones",) if own.most_at_once > 1 else ("spread",) * _is_spread(own)
    if notes:  # phones too close to separate may lie a burst's error apart
        weights /= len(rows)
    with np.errstate(divide="ignore"):
        return Fused(rows, centre_m, 1 / weights, notes)


def _is_spread(bursts: Bursts) -> bool:
    """Whether the widest scatter passes what noise gives, by the Tracy-Widom law."""
    if len(bursts.weights) < 2:
        return False
    roots = np.sqrt([len(bursts.weights) - 1.5, (bursts.weights.any(axis=0)).sum() - 1.5])
    width = roots.sum() * np.cbrt((1 / roots).sum())
    return bool(bursts.widest_scatter()[0] > roots.sum() ** 2 + _SPREAD_WIDTHS * width)
