"""Maximum likelihood over a whole flight. The phone is still, so the smoother is one fit.

The power is eliminated by removing the mean residual. No first guess is needed.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from prach.locate.airborne.antennas import Rig
from prach.locate.airborne.flight import Track
from prach.locate.costs import RIVAL_COST, Local, covariance_m2
from prach.locate.ground import Ground
from prach.locate.least_squares import local, minimise, spreads_m2
from prach.locate.sites import FURTHEST_PHONE_M
from prach.locate.uncertainty import squared_sigmas
from prach.model.errors import InputError

LEAST_NOISE_DB = 0.01

_NUDGE_M = 0.01
_WALL_M = 100.0  # one sigma of cost for each, beyond the furthest range of a phone
_THINNED_SAMPLES = 60  # enough to find the minima, which the whole flight then settles
_STARTS = 4
_LEAST_SPARE = 10
_STRETCHES = 8
_FALSE_ALARMS = 1e-3


@dataclass(frozen=True)
class Problem:
    """Points have east and north, and up unless the height is given."""

    ground: Ground
    track: Track
    rig: Rig
    powers_db: np.ndarray  # (samples, antennas), with NaN for none
    height_m: float | None = None
    steady: bool = True  # if not, the phone's power is a new unknown at each sample
    noise_db: float = 1.0

    @cached_property
    def heard(self) -> np.ndarray:
        """Which readings exist, as (samples, antennas)."""
        return ~np.isnan(self.powers_db)

    @property
    def dimensions(self) -> int:
        """How many coordinates of the phone are unknown."""
        return 3 if self.height_m is None else 2

    @property
    def spare(self) -> int:
        """Readings less unknowns."""
        powers = 1 if self.steady else self.heard.any(axis=1).sum()
        return int(self.heard.sum() - powers - self.dimensions)

    def take(self, rows: slice | np.ndarray) -> "Problem":
        """The problem with those samples only."""
        return replace(self, track=self.track.take(rows), powers_db=self.powers_db[rows])

    def in_space(self, points_m: np.ndarray) -> np.ndarray:
        """Points as east, north and up, whether or not the height was given."""
        return points_m if self.height_m is None else self.ground.at_height(points_m, self.height_m)

    def sent_db(self, points_m: np.ndarray) -> np.ndarray:
        """The phone's power at 1 m by each reading, or 0, as (points, samples, antennas)."""
        levels_db = self.track.levels_db(self.rig, self.in_space(points_m))
        return np.where(self.heard, self.powers_db - levels_db, 0)

    def residuals(self, points_m: np.ndarray) -> np.ndarray:
        """Each reading's misfit in sigmas of noise, as (points, samples, antennas)."""
        sent_db, over = self.sent_db(points_m), (-2, -1) if self.steady else -1
        counts = np.maximum(self.heard.sum(axis=over, keepdims=True), 1)
        return (
            sent_db - self.heard * sent_db.sum(axis=over, keepdims=True) / counts
        ) / self.noise_db

    def linearise(self, points_m: np.ndarray, _: np.ndarray | None = None) -> Local:
        """The cost around each point, with slopes from finite differences."""
        count, size = points_m.shape
        nudged_m = (points_m[:, None] + _NUDGE_M * np.eye(size + 1, size, -1)).reshape(-1, size)
        beyond_m = np.linalg.norm(nudged_m - self.track.points_m[0, :size], axis=1)
        wall = np.maximum(beyond_m - self.track.span_m - FURTHEST_PHONE_M, 0) / _WALL_M
        rows = np.column_stack([self.residuals(nudged_m).reshape(len(wall), -1), wall])
        rows = rows.reshape(count, size + 1, -1)
        return local(rows[:, 0], (rows[:, :1] - rows[:, 1:]).transpose(0, 2, 1) / _NUDGE_M)

    def bound_m2(self, point_m: np.ndarray) -> np.ndarray:
        """The Cramér-Rao bound on the covariance, for a phone there."""
        return covariance_m2(self.linearise(point_m[None]).information)[0]


class Smoothed(NamedTuple):
    """A row for the best point, and one for its rival if there is one."""

    points_m: np.ndarray
    covariances_m2: np.ndarray
    powers_db: np.ndarray  # at 1 m
    power_sigmas_db: np.ndarray
    noise_db: float
    misfit_db: float
    strays: bool  # the residuals are not noise


def directions(azimuths: int, dips_deg: tuple[float, ...]) -> np.ndarray:
    """Unit vectors on east, north and up."""
    turns, dips = np.meshgrid(np.arange(azimuths) * 2 * np.pi / azimuths, np.radians(dips_deg))
    vectors = [np.cos(dips) * np.sin(turns), np.cos(dips) * np.cos(turns), -np.sin(dips)]
    return np.stack(vectors, axis=-1).reshape(-1, 3)


def _starts_m(problem: Problem) -> np.ndarray:
    """The best few of a coarse grid around the place where the phone was loudest."""
    loudest = np.nan_to_num(problem.powers_db, nan=-np.inf).max(axis=1).argmax()
    ranges_m = problem.track.span_m * np.geomspace(0.02, 5, 6)
    rays = directions(12, (-10, 10, 35, 65) if problem.height_m is None else (0,))
    grid_m = problem.track.points_m[loudest] + (ranges_m[:, None, None] * rays).reshape(-1, 3)
    grid_m = grid_m[:, : problem.dimensions]
    return grid_m[(problem.residuals(grid_m) ** 2).sum(axis=(1, 2)).argsort()[:_STARTS]]


def _minima(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Points and costs, the best first. A thinned flight finds them and the whole one settles."""
    # Drawn by lot: a stride could fall in step with a receiver that takes antennas in turn.
    count = round(_THINNED_SAMPLES * len(problem.rig.antennas) / problem.heard.sum(axis=1).mean())
    thin = problem.take(np.sort(np.random.default_rng(0).permutation(len(problem.heard))[:count]))
    points_m, cost = minimise(thin.linearise, _starts_m(thin), np.zeros(_STARTS, int), None, 1e-5)
    order = cost.argsort()
    points_m = points_m[order][cost[order] < 3 * cost.min() + RIVAL_COST]
    apart_m = np.linalg.norm(points_m[:, None] - points_m, axis=2)
    points_m = points_m[~np.tril(apart_m < 0.01 * problem.track.span_m, -1).any(axis=1)]
    points_m, cost = minimise(problem.linearise, points_m, np.zeros(len(points_m), int), None, 1e-6)
    return points_m[cost.argsort()], np.sort(cost)


def _steadiness(problem: Problem, point_m: np.ndarray) -> float:
    """How much more the residuals' sums over long stretches vary than noise would let them.

    A wrong pattern gives errors that last, and a thousand samples do not average those away.
    """
    edges = np.unique(np.linspace(0, len(problem.heard), _STRETCHES, endpoint=False).astype(int))
    sums = np.add.reduceat(problem.residuals(point_m[None])[0], edges)
    counts = np.add.reduceat(problem.heard, edges, dtype=int)
    excess, cells = (sums**2 / np.maximum(counts, 1)).sum(), (counts > 0).sum()
    return float(excess / cells) if excess > chdtri(cells, _FALSE_ALARMS) else 1.0


def smooth(problem: Problem, confidence: float, noise_db: float | None = None) -> Smoothed:
    """Fits the phone's place to the whole flight. Without `noise_db`, the misfit gives it."""
    if problem.spare < _LEAST_SPARE:
        raise InputError(
            f"the flight's {problem.heard.sum():,} powers are too few: they must outnumber the "
            f"unknowns by {_LEAST_SPARE}, and a varying power adds one at each time"
        )
    points_m, cost = _minima(replace(problem, noise_db=1.0))
    misfit_db = max(float(np.sqrt(cost[0] / problem.spare)), LEAST_NOISE_DB)
    noise_db = noise_db or misfit_db
    widening = _steadiness(replace(problem, noise_db=noise_db), points_m[0])
    if cost[0] / noise_db**2 > chdtri(problem.spare, _FALSE_ALARMS):
        widening = max(widening, (misfit_db / noise_db) ** 2)
    problem = replace(problem, noise_db=noise_db * widening**0.5)

    points_m = points_m[(cost - cost[0]) / problem.noise_db**2 < RIVAL_COST]
    covariances_m2 = spreads_m2(problem.linearise, points_m, confidence, problem.track.span_m / 2)
    away = squared_sigmas(points_m - points_m[0], covariances_m2[[0] * len(points_m)])
    kept = [0, *(away > chdtri(2, 1 - confidence)).nonzero()[0][:1]]
    points_m, covariances_m2 = points_m[kept], covariances_m2[kept]

    readings, powers_db, sigmas_db = problem.heard.sum(), [], []
    for point_m, spread_m2 in zip(points_m, covariances_m2, strict=True):
        nudged_m = point_m + _NUDGE_M * np.eye(len(point_m) + 1, len(point_m), -1)
        power_db, *nudged_db = problem.sent_db(nudged_m).sum(axis=(1, 2)) / readings
        slopes = (np.array(nudged_db) - power_db) / _NUDGE_M
        powers_db.append(power_db)
        sigmas_db.append(np.sqrt(abs(slopes @ spread_m2 @ slopes) + problem.noise_db**2 / readings))
    powers = np.array(powers_db), np.array(sigmas_db)
    return Smoothed(points_m, covariances_m2, *powers, noise_db, misfit_db, widening > 1)
