"""The Levenberg-Marquardt loop that every locating method uses, for many problems at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from prach.locate.costs import Local

_GOOD_GAIN = 0.25  # a step that earns this share of the promised fall in cost is trusted


class Schedule(NamedTuple):
    """How the damping, a share of the cost's curvature, changes from step to step."""

    first: float
    least: float  # keeps the equations solvable along a flat valley
    after_good_step: float  # a factor below 1, for longer steps
    after_poor_step: float  # a factor above 1, for shorter ones
    most_steps: int


def levenberg_marquardt(
    linearise: Callable[[np.ndarray, np.ndarray], Local],
    propose: Callable[[Local, np.ndarray, np.ndarray], np.ndarray],
    starts_m: np.ndarray,
    schedule: Schedule,
    settled_cost: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Moves each row of `starts_m` downhill, and returns the points and their costs.

    `linearise(points_m, rows)` gives the cost around the points of those rows, and
    `propose(local, damping, rows)` their damped steps. A row stops once its step promises to
    lower the cost by no more than `settled_cost`.
    """
    points_m = starts_m.copy()
    rows = np.arange(len(points_m))
    here = linearise(points_m, rows)
    damping = np.full(len(points_m), schedule.first)
    for _ in range(schedule.most_steps):
        local = Local(*(part[rows] for part in here))
        steps_m = propose(local, damping[rows], rows)
        promised = (steps_m * local.descent).sum(axis=1)
        moving = promised > settled_cost
        if not len(rows := rows[moving]):
            break
        tried_m = points_m[rows] + steps_m[moving]
        there = linearise(tried_m, rows)
        gain = (here.cost[rows] - there.cost) / promised[moving]
        better = gain > 0
        for kept, found in zip((points_m, *here), (tried_m, *there), strict=True):
            kept[rows[better]] = found[better]
        factor = np.where(gain > _GOOD_GAIN, schedule.after_good_step, schedule.after_poor_step)
        damping[rows] = np.maximum(damping[rows] * factor, schedule.least)
    return points_m, here.cost
