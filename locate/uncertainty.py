"""Covariances that hold where the cost is no parabola.

Near the stations' plane, or far outside them, the curvature at the best point misleads. There the
valley of the cost is followed both ways until it has risen by what the confidence allows.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from prach.locate.costs import Local, covariance_m2, outer

SETTLED_COST = 0.05  # near enough to a valley's floor

_PARABOLIC = (0.7, 1.6)  # the cost's rise at the ellipse's ends, over what curvature predicts
_MOST_PROBES = 20
_TOLERANCE = 0.1


class Surface(NamedTuple):
    """The costs of many problems. Each function takes points, and which problem each belongs to."""

    linearise: Callable[[np.ndarray, np.ndarray], Local]
    # Also takes the directions along which no point may move. Gives points and costs.
    settle: Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
    stride_m: float  # the longest first step along a valley


def squared_sigmas(offsets_m: np.ndarray, covariances_m2: np.ndarray) -> np.ndarray:
    """Each offset's squared Mahalanobis length."""
    return np.einsum("ni,nij,nj->n", offsets_m, covariance_m2(covariances_m2), offsets_m)


def valley_covariances(surface: Surface, points_m: np.ndarray, confidence: float) -> np.ndarray:
    """`points_m` holds a minimum of each of the surface's problems."""
    rise = chdtri(2, 1 - confidence)
    every = np.arange(len(points_m))
    cost, _, information = surface.linearise(points_m, every)
    result_m2 = covariance_m2(information)
    variances_m2, axes = np.linalg.eigh(result_m2)
    weakest, reach_m = axes[..., -1], np.sqrt(variances_m2[:, -1] * rise)
    bent = np.zeros(len(points_m), bool)
    for side in (1, -1):
        ends_m = points_m + side * reach_m[:, None] * weakest
        ratio = (surface.linearise(ends_m, every).cost - cost) / rise
        bent |= (ratio < _PARABOLIC[0]) | (ratio > _PARABOLIC[1])
    if not bent.any():
        return result_m2

    first_m = np.minimum(reach_m, surface.stride_m)[bent]
    rows = points_m[bent], every[bent], cost[bent] + rise, first_m
    one_m, other_m = (_valley(surface, *rows, side * weakest[bent]) for side in (1, -1))
    longer = np.linalg.norm(one_m[-1], axis=1) > np.linalg.norm(other_m[-1], axis=1)
    across = axes[bent][..., :-1]
    valley_m2 = (across * np.abs(variances_m2[bent, None, :-1])) @ across.transpose(0, 2, 1)
    valley_m2 += outer(np.where(longer[:, None], one_m[-1], other_m[-1])) / rise
    for offsets_m in (*one_m[::-1], *other_m[::-1]):  # a valley may curve out of the ellipse
        lacking = 1 / rise - 1 / np.maximum(squared_sigmas(offsets_m, valley_m2), rise)
        valley_m2 += lacking[:, None, None] * outer(offsets_m)
    result_m2[bent] = valley_m2
    return result_m2


def _valley(
    surface: Surface,
    points_m: np.ndarray,
    problems: np.ndarray,
    ceiling: np.ndarray,
    first_m: np.ndarray,
    directions: np.ndarray,
) -> list[np.ndarray]:
    """Offsets along the valley's floor up to `ceiling`, by doubling and then bisection."""
    inside_m, outside_m = np.zeros(len(points_m)), np.full(len(points_m), np.inf)
    probes_m, floor_m, ends_m = first_m.copy(), points_m.copy(), points_m.copy()
    rows = np.arange(len(points_m))
    path_m = []
    for _ in range(_MOST_PROBES):
        starts_m = floor_m[rows] + (probes_m - inside_m)[rows, None] * directions[rows]
        found_m, cost = surface.settle(starts_m, problems[rows], directions[rows])
        below = cost < ceiling[rows]
        floor_m[rows[below]], inside_m[rows[below]] = found_m[below], probes_m[rows[below]]
        outside_m[rows[~below]] = probes_m[rows[~below]]
        ends_m[rows] = found_m
        path_m.append(floor_m - points_m)
        probes_m = np.where(np.isinf(outside_m), 2 * inside_m, (inside_m + outside_m) / 2)
        rows = rows[inside_m[rows] < (1 - _TOLERANCE) * outside_m[rows]]
        if not len(rows):
            break
    return [*path_m, ends_m - points_m]
