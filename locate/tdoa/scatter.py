"""The variance that fading adds from burst to burst, which a detection's sigma leaves out."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtrc, chdtrc

from prach.locate.costs import covariance_m2
from prach.locate.sites import Network
from prach.locate.tdoa.fixes import FALSE_ALARM, MISFIT_LIMIT_M, solve
from prach.locate.tdoa.solver import linearise, minima

_TAIL = 0.1  # echoes give heavy tails, so the scatter is judged there and not at the median
_MOST_BURSTS = 2000


def scatter_m2(network: Network, ranges_m: np.ndarray, variances_m2: np.ndarray) -> float:
    """0 unless it clearly shows, and dropping a station here and there does not cure it."""
    if len(ranges_m) < 2:
        return 0.0
    step = 1 + len(ranges_m) // _MOST_BURSTS
    ranges_m, variances_m2 = ranges_m[::step], variances_m2[::step]
    extra_m2 = _between_neighbours_m2(network, ranges_m, variances_m2)
    if extra_m2:
        used = solve(network, ranges_m, 1 / variances_m2).used[:, 0]
        if not _between_neighbours_m2(network, ranges_m, np.where(used, variances_m2, np.inf)):
            return 0.0
    return extra_m2


def _between_neighbours_m2(
    network: Network, ranges_m: np.ndarray, variances_m2: np.ndarray
) -> float:
    """From what no move explains of two bursts' difference, in which a steady error cancels."""
    points_m = minima(network, ranges_m, 1 / variances_m2).points_m[:, 0]
    nearest = KDTree(points_m[:, :2]).query(points_m[:, :2], k=2)[1]
    own = np.arange(len(points_m))
    other = np.where(nearest[:, 1] == own, nearest[:, 0], nearest[:, 1])
    both_m2 = variances_m2 + variances_m2[other]
    spare = np.isfinite(both_m2).sum(axis=1) - network.needed
    rows = (spare > 0) & ((own < other) | (other[other] != own))  # each pair once
    errors_m = ranges_m - network.distances_m(points_m)
    moved_m = (ranges_m - errors_m[other])[rows]

    def outliers(extra_m2: float) -> int:
        cost, descent, information = linearise(
            network, points_m[rows], moved_m, 1 / (both_m2[rows] + 2 * extra_m2)
        )
        cost = cost - np.einsum("ni,nij,nj->n", descent, covariance_m2(information), descent)
        return int((chdtrc(spare[rows], np.maximum(cost, 0)) < _TAIL).sum())

    if not rows.any() or bdtrc(outliers(0.0) - 1, int(rows.sum()), _TAIL) > FALSE_ALARM / 10:
        return 0.0
    for extra_m in np.geomspace(0.1, MISFIT_LIMIT_M, 40).tolist():
        if outliers(extra_m**2) <= _TAIL / 2 * rows.sum():
            break
    return extra_m**2
