"""Minima and their covariances, for any batch of costs that are chi-squared."""

from collections.abc import Callable

import numpy as np

from prach.locate.costs import Local, outer
from prach.locate.uncertainty import SETTLED_COST, Surface, valley_covariances

# Takes points, and the index of the problem that each belongs to.
Linearise = Callable[[np.ndarray, np.ndarray], Local]

_MOST_STEPS = 80


def local(residuals: np.ndarray, slopes: np.ndarray) -> Local:
    """Both are whitened. The model's slopes are (points, measurements, axes)."""
    return Local(
        np.einsum("nm,nm->n", residuals, residuals),
        (residuals[:, None] @ slopes)[:, 0],
        slopes.transpose(0, 2, 1) @ slopes,
    )


def minimise(
    linearise: Linearise,
    starts_m: np.ndarray,
    problems: np.ndarray,
    held: np.ndarray | None = None,
    settled_cost: float = 1e-9,
) -> tuple[np.ndarray, np.ndarray]:
    """Damped Gauss-Newton: points and costs. No point moves along its unit vector in `held`."""
    points_m = starts_m.copy()
    here = linearise(points_m, problems)
    identity = np.eye(points_m.shape[1])
    free = np.broadcast_to(identity if held is None else identity - outer(held), here[2].shape)
    damping = np.full(len(points_m), 1e-6)
    active = np.arange(len(points_m))
    for _ in range(_MOST_STEPS):
        information, project = here.information[active], free[active]
        ridge = damping[active] * np.einsum("nii->n", information) + 1e-30
        descent = project @ here.descent[active, :, None]
        matrix = project @ information @ project + ridge[:, None, None] * identity
        steps_m = project @ np.linalg.solve(matrix, descent)
        promised = (steps_m * descent).sum(axis=(1, 2))
        moving = promised > settled_cost
        if not len(active := active[moving]):
            break
        tried_m = points_m[active] + steps_m[moving, :, 0]
        there = linearise(tried_m, problems[active])
        gain = (here.cost[active] - there.cost) / promised[moving]
        for kept, found in zip((points_m, *here), (tried_m, *there), strict=True):
            kept[active[gain > 0]] = found[gain > 0]
        damping[active] = np.maximum(damping[active] * np.where(gain > 0.25, 0.1, 10.0), 1e-12)
    return points_m, here.cost


def spreads_m2(
    linearise: Linearise, points_m: np.ndarray, confidence: float, stride_m: float
) -> np.ndarray:
    """Covariances around one minimum of each problem, which hold in a flat or bent valley too."""
    surface = Surface(
        linearise,
        lambda at_m, problems, held: minimise(linearise, at_m, problems, held, SETTLED_COST),
        stride_m,
    )
    return valley_covariances(surface, points_m, confidence)
