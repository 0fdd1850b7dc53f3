"""From ranges to fixes: bad stations dropped, rivals kept, and uncertainties that can be met."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtri

from prach.locate.costs import RIVAL_COST
from prach.locate.position import DEFAULT_CONFIDENCE
from prach.locate.sites import Network
from prach.locate.tdoa.solver import Minima, covariances, descend, linearise, minima
from prach.locate.uncertainty import squared_sigmas

FALSE_ALARM = 1e-3  # how often sound stations are taken to disagree
MISFIT_LIMIT_M = 150.0  # half the width of a peak: stations further apart heard different things

_EARLY_COST = 4.0  # a blocked path only delays, so a late station is the likelier culprit
_ALL_OFF_SHARE = 0.25
_SLIGHT = 1e-6  # a misfit that noise gives more often than this
_RIDGE_COST = 0.25
_LEVEL_COST = 6.0
_BATCH_CELLS = 20_000  # rows times stations; it keeps the arrays in the cache


class Fixes(NamedTuple):
    """One row for each burst. The second axis of the first two is (best, rival)."""

    points_m: np.ndarray
    covariances_m2: np.ndarray
    has_rival: np.ndarray
    used: np.ndarray  # (rows, best and rival, stations)
    consistent: np.ndarray
    fits: np.ndarray  # False where no place explains the ranges


def agrees(cost: np.ndarray, spare: np.ndarray) -> np.ndarray:
    """With no spare station the cost is 0, unless noise has moved the curves apart."""
    return cost <= chdtri(np.maximum(spare, 1), FALSE_ALARM)


def solve(
    network: Network,
    ranges_m: np.ndarray,
    weights: np.ndarray,
    confidence: float = DEFAULT_CONFIDENCE,
) -> Fixes:
    """Every row must have at least `network.needed` stations."""
    step = _BATCH_CELLS // len(network.sites)

    def in_batches(dropping: bool) -> Fixes:
        parts = (slice(first, first + step) for first in range(0, max(len(ranges_m), 1), step))
        batches = [_solve(network, ranges_m[at], weights[at], confidence, dropping) for at in parts]
        return Fixes(*map(np.concatenate, zip(*batches, strict=True)))

    found = in_batches(dropping=True)
    # Where no one station can be blamed so often, all are off, and a drop that fits is chance.
    checkable = found.fits & ((weights > 0).sum(axis=1) >= network.needed + 2)
    if (checkable & ~found.consistent).sum() > max(_ALL_OFF_SHARE * checkable.sum(), 1):
        plain = in_batches(dropping=False)
        for field, other in zip(found, plain, strict=True):
            field[plain.fits] = other[plain.fits]
    return found


def _solve(
    network: Network, ranges_m: np.ndarray, weights: np.ndarray, confidence: float, dropping: bool
) -> Fixes:
    points_m, cost = minima(network, ranges_m, weights)
    used = np.repeat((weights > 0)[:, None], cost.shape[1], axis=1)
    consistent = agrees(cost[:, 0], used[:, 0].sum(axis=1) - network.needed)
    rows = np.flatnonzero(~consistent & dropping)
    kept = used[rows, 0]
    # One spare station shows that something is wrong. It takes two to show which.
    while (able := kept.sum(axis=1) >= network.needed + 2).any():
        rows, kept = rows[able], kept[able]
        found, found_used, mended = _without_one(network, ranges_m[rows], weights[rows] * kept)
        # A slight misfit that either of two stations would explain is more likely noise.
        others = (found_used != found_used[:, :1]).any(axis=2)
        unclear = (others & (found.cost < found.cost[:, :1] + RIVAL_COST)).any(axis=1)
        slight = cost[rows, 0] < chdtri(kept.sum(axis=1) - network.needed, _SLIGHT)
        mended &= ~(unclear & slight)
        done = rows[mended]
        points_m[done], cost[done] = found.points_m[mended], found.cost[mended]
        used[done], consistent[done] = found_used[mended], True
        rows, kept = rows[~mended & ~slight], found_used[~mended & ~slight, 0]
        # Among enough subsets one will fit by chance, so further drops must leave two spare.
        enough = kept.sum(axis=1) >= network.needed + 3
        rows, kept = rows[enough], kept[enough]

    # Stations that disagree are noisier than they claim, by a factor known only roughly.
    spare = np.maximum(used[:, 0].sum(axis=1) - network.needed, 1)
    doubt = 2 * fdtri(2, np.maximum(spare, 2), confidence) / chdtri(2, 1 - confidence)
    widening = np.where(consistent, 1.0, cost[:, 0] / spare * doubt)
    fits = consistent | (cost[:, 0] / weights.sum(axis=1) < MISFIT_LIMIT_M**2)
    weights = weights / widening[:, None]

    if network.height_m is None:
        _level(network, points_m[:, 0], cost[:, 0], ranges_m, weights * used[:, 0], widening)
    best_m2 = covariances(network, points_m[:, 0], ranges_m, weights * used[:, 0], confidence)
    rivals = (cost - cost[:, :1]) / widening[:, None] < RIVAL_COST
    rivals[:, 0] = False
    for other in range(1, cost.shape[1]):
        offsets_m = points_m[:, other] - points_m[:, 0]
        inside = squared_sigmas(offsets_m, best_m2) < chdtri(2, 1 - confidence)
        rows = np.flatnonzero(rivals[:, other] & inside)
        rivals[rows, other] = _parted(
            network, points_m[rows][:, [0, other]], ranges_m[rows], (weights * used[:, 0])[rows]
        )
    has_rival = rivals.any(axis=1)
    pair = np.column_stack([np.zeros(len(cost), int), rivals.argmax(axis=1)])[..., None]
    points_m, used = np.take_along_axis(points_m, pair, 1), np.take_along_axis(used, pair, 1)
    both_m2 = np.stack([best_m2, best_m2], axis=1)
    both_m2[has_rival, 1] = covariances(
        network,
        points_m[has_rival, 1],
        ranges_m[has_rival],
        (weights * used[:, 1])[has_rival],
        confidence,
    )
    return Fixes(points_m, both_m2, has_rival, used, consistent, fits)


def _parted(
    network: Network, pairs_m: np.ndarray, ranges_m: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Whether a ridge lies between two points. Then each is a solution of its own."""
    one_m, other_m = pairs_m.transpose(1, 0, 2)
    lengths_m = np.linalg.norm(other_m - one_m, axis=1, keepdims=True)
    held = (other_m - one_m) / np.maximum(lengths_m, 1e-9)
    _, middle = descend(network, (one_m + other_m) / 2, ranges_m, weights, held, settled_cost=0.01)
    ends = [linearise(network, end_m, ranges_m, weights).cost for end_m in (one_m, other_m)]
    return middle > np.maximum(*ends) + _RIDGE_COST


def _level(
    network: Network,
    points_m: np.ndarray,
    cost: np.ndarray,
    ranges_m: np.ndarray,
    weights: np.ndarray,
    widening: np.ndarray,
) -> None:
    """Moves a point that noise has sent far up or down to the stations' level, if that fits too."""
    rows = np.flatnonzero(np.abs(points_m[:, 2]) > network.radius_m / 2)
    upward = np.tile([0.0, 0.0, 1.0], (len(rows), 1))
    starts_m = points_m[rows] * (1 - upward)
    level_m, level_cost = descend(network, starts_m, ranges_m[rows], weights[rows], upward)
    fitting = level_cost < (cost / widening)[rows] + _LEVEL_COST
    points_m[rows[fitting]] = level_m[fitting]


def _without_one(
    network: Network, ranges_m: np.ndarray, weights: np.ndarray
) -> tuple[Minima, np.ndarray, np.ndarray]:
    """The best minima over every choice of a station to drop, their stations, and if they fit."""
    count, stations = weights.shape
    row, dropped = np.nonzero(weights)
    trial = weights[row]
    trial[np.arange(len(row)), dropped] = 0
    found = minima(network, ranges_m[row], trial)
    starts = found.cost.shape[1]
    errors_m = ranges_m[row] - network.distances_m(found.points_m[:, 0])
    early = errors_m[np.arange(len(row)), dropped] < (errors_m * trial).sum(1) / trial.sum(1)

    cost, ranking = np.full((2, count, stations, starts), np.inf)
    points_m = np.zeros((count, stations, starts, network.dimensions))
    cost[row, dropped], points_m[row, dropped] = found.cost, found.points_m
    # Starts that ended together would crowd out the other stations' minima.
    repeated = np.linalg.norm(np.diff(found.points_m, axis=1, prepend=np.inf), axis=2) < 1.0
    ranking[row, dropped] = np.where(repeated, np.inf, found.cost + _EARLY_COST * early[:, None])
    order = np.argsort(ranking.reshape(count, -1), axis=1)[:, :starts]
    chosen = np.arange(count)[:, None], *np.divmod(order, starts)
    used = (weights > 0)[:, None] & (np.arange(stations) != chosen[1][..., None])
    mended = agrees(cost[chosen][:, 0], used[:, 0].sum(axis=1) - network.needed)
    return Minima(points_m[chosen], ranking[chosen]), used, mended
