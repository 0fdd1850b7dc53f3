"""Weighted maximum likelihood on arrival times, for many bursts at once.

A row of `ranges_m` holds c times one burst's arrival at each station, from any common zero.
`weights` are inverse variances, and 0 where a station did not hear the burst. The time of sending
is eliminated by removing weighted means, so a cost is chi-squared.
"""

from typing import NamedTuple

import numpy as np

from prach.locate._levenberg_marquardt import Schedule, levenberg_marquardt
from prach.locate.costs import RIVAL_COST, Local, covariance_m2, outer
from prach.locate.sites import Network
from prach.locate.uncertainty import SETTLED_COST, Surface, valley_covariances

_WALL_WEIGHT = 1e-2  # per square metre outside the network's limits
_SETTLED_COST = 1e-6
_HELD_STIFFNESS = 1e3  # times the summed weights, which bound the curvature: the point stays put
_SCHEDULE = Schedule(
    first=1e-7, least=1e-13, after_good_step=0.2, after_poor_step=12.0, most_steps=60
)


def centred(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each row less its weighted mean."""
    return values - (values * weights).sum(-1, keepdims=True) / weights.sum(-1, keepdims=True)


def linearise(
    network: Network, points_m: np.ndarray, ranges_m: np.ndarray, weights: np.ndarray
) -> Local:
    """The cost around each point, with a penalty outside the network's limits."""
    offsets_m = network.in_space(points_m)[:, :, None] - network.stations_m.T
    distances_m = np.sqrt(np.einsum("nks,nks->ns", offsets_m, offsets_m) + 1e-12)
    rows = offsets_m / distances_m[:, None]
    columns = np.concatenate([rows[:, : network.dimensions], (ranges_m - distances_m)[:, None]], 1)
    shares = weights / weights.sum(axis=1, keepdims=True)
    columns -= np.einsum("nks,ns->nk", columns, shares)[:, :, None]
    products = (columns * weights[:, None]) @ columns.transpose(0, 2, 1)
    local = Local(products[:, -1, -1], products[:, :-1, -1], products[:, :-1, :-1])
    outside_m = points_m - np.clip(points_m, -network.limits_m, network.limits_m)
    if outside_m.any():
        local.cost[:] += _WALL_WEIGHT * (outside_m**2).sum(axis=1)
        local.descent[:] -= _WALL_WEIGHT * outside_m
        local.information[:] += _WALL_WEIGHT * (outside_m != 0)[:, None] * np.eye(len(outside_m.T))
    return local


def closed_form(network: Network, ranges_m: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Two candidates for each row, as (2, rows, dimensions).

    Squared, the equations are linear in the point p, the offset b and q = |p|² - b². Their
    weakest direction is left free and settled by that definition of q, which is a quadratic.
    So the fewest stations, and stations in a line or a plane, need no case of their own.
    """
    size, scale_m = network.dimensions, network.radius_m
    stations = (network.stations_m - network.in_space(np.zeros((1, size)))) / scale_m
    heard = (weights > 0).astype(float)
    ranges = centred(ranges_m, heard) / scale_m
    matrix = np.ones((*ranges.shape, size + 2))
    matrix[..., :size] = -2 * stations[:, :size]
    matrix[..., size] = 2 * ranges
    matrix *= heard[..., None]
    target = ranges**2 - (stations**2).sum(axis=1)
    strengths, directions = np.linalg.eigh(matrix.transpose(0, 2, 1) @ matrix)
    parts = np.einsum("nij,ni->nj", directions, np.einsum("nsi,ns->ni", matrix, target))
    base = np.einsum("nij,nj->ni", directions[..., 1:], parts[:, 1:] / (strengths[:, 1:] + 1e-10))
    free = directions[..., 0]
    signs = np.array([1.0] * size + [-1.0, 0.0])
    square = free**2 @ signs
    square = np.where(np.abs(square) < 1e-12, 1e-12, square)
    half_slope = (base * free) @ signs - free[:, -1] / 2
    root = np.sqrt(np.maximum(half_slope**2 - square * (base**2 @ signs - base[:, -1]), 0))
    steps = (np.stack([root, -root]) - half_slope) / square
    points_m = (base + steps[..., None] * free)[..., :size] * scale_m
    return np.clip(points_m, -network.limits_m, network.limits_m)


def descend(
    network: Network,
    starts_m: np.ndarray,
    ranges_m: np.ndarray,
    weights: np.ndarray,
    held: np.ndarray | None = None,
    settled_cost: float = _SETTLED_COST,
) -> tuple[np.ndarray, np.ndarray]:
    """The minimum near each start, and its cost. No row moves along its unit vector in `held`."""
    total = weights.sum(axis=1)

    def propose(here: Local, damping: np.ndarray, rows: np.ndarray) -> np.ndarray:
        # Scaled by the weights: far from the stations the curvature itself all but vanishes.
        stiffness = damping[:, None, None] * np.eye(network.dimensions)
        if held is not None:
            stiffness += _HELD_STIFFNESS * outer(held[rows])
        matrix = here.information + stiffness * total[rows, None, None]
        return np.linalg.solve(matrix, here.descent[..., None])[..., 0]

    return levenberg_marquardt(
        lambda at_m, rows: linearise(network, at_m, ranges_m[rows], weights[rows]),
        propose,
        starts_m,
        _SCHEDULE,
        settled_cost,
    )


class Minima(NamedTuple):
    """Where the descents from several starts ended, the best first: (rows, starts, ...)."""

    points_m: np.ndarray
    cost: np.ndarray


def minima(network: Network, ranges_m: np.ndarray, weights: np.ndarray) -> Minima:
    """Starts from both closed-form roots, and from either side of the stations' line or plane."""
    stations_m = network.stations_m[:, : network.dimensions]
    shares = (weights > 0) / (weights > 0).sum(axis=1, keepdims=True)
    middles_m = shares @ stations_m
    spreads_m2 = np.tensordot(shares, outer(stations_m), 1) - outer(middles_m)
    aside_m = np.linalg.eigh(spreads_m2)[1][..., 0] * network.radius_m / 2
    starts_m = np.concatenate(
        [*closed_form(network, ranges_m, weights), middles_m + aside_m, middles_m - aside_m]
    )
    points_m, cost = descend(network, starts_m, np.tile(ranges_m, (4, 1)), np.tile(weights, (4, 1)))
    # At the network's limits there is a direction, but no place.
    adrift = (np.abs(points_m[:, :2]) > 0.98 * network.limits_m[:2]).any(axis=1)
    adrift = adrift.reshape(4, -1).T
    cost = cost.reshape(4, -1).T + RIVAL_COST * (adrift & ~adrift.all(axis=1, keepdims=True))
    order = np.argsort(cost, axis=1)
    points_m = points_m.reshape(4, -1, network.dimensions).transpose(1, 0, 2)
    return Minima(
        np.take_along_axis(points_m, order[..., None], 1), np.take_along_axis(cost, order, 1)
    )


def bound_m2(network: Network, points_m: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The Cramér-Rao bound on the covariance of a fix at each point."""
    return covariance_m2(linearise(network, points_m, np.zeros_like(weights), weights).information)


def covariances(
    network: Network,
    points_m: np.ndarray,
    ranges_m: np.ndarray,
    weights: np.ndarray,
    confidence: float,
) -> np.ndarray:
    """The covariance of each fitted point, widened where the cost is no parabola."""
    surface = Surface(
        lambda at_m, rows: linearise(network, at_m, ranges_m[rows], weights[rows]),
        lambda at_m, rows, held: descend(
            network, at_m, ranges_m[rows], weights[rows], held, SETTLED_COST
        ),
        network.radius_m / 2,
    )
    return valley_covariances(surface, points_m, confidence)
