"""Minima and their covariances, for any batch of costs that are chi-squared."""

from collections.abc import Callable

import numpy as np

from prach.locate._levenberg_marquardt import Schedule, levenberg_marquardt
from prach.locate.costs import Local, outer
from prach.locate.uncertainty import SETTLED_COST, Surface, valley_covariances

# Takes points, and the index of the problem that each belongs to.
Linearise = Callable[[np.ndarray, np.ndarray], Local]

_SCHEDULE = Schedule(
    first=1e-6, least=1e-12, after_good_step=0.1, after_poor_step=10.0, most_steps=80
)


def local(residuals: np.ndarray, slopes: np.ndarray) -> Local:
    """The cost from whitened residuals and the model's slopes, (points, measurements, axes)."""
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
    """The minimum near each start, and its cost. No point moves along its unit vector in `held`."""
    count, size = starts_m.shape
    identity = np.eye(size)
    free = np.broadcast_to(
        identity if held is None else identity - outer(held), (count, size, size)
    )

    def propose(here: Local, damping: np.ndarray, rows: np.ndarray) -> np.ndarray:
        project = free[rows]
        ridge = damping * np.einsum("nii->n", here.information) + 1e-30
        matrix = project @ here.information @ project + ridge[:, None, None] * identity
        return (project @ np.linalg.solve(matrix, project @ here.descent[..., None]))[..., 0]

    return levenberg_marquardt(
        lambda at_m, rows: linearise(at_m, problems[rows]),
        propose,
        starts_m,
        _SCHEDULE,
        settled_cost,
    )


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
