"""Weighted least squares on ranges and differences of ranges, for many sets of them at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from prach.locate.costs import RIVAL_COST, Local, covariance_m2
from prach.locate.ground import Ground
from prach.locate.least_squares import local, minimise, spreads_m2
from prach.locate.uncertainty import squared_sigmas

FINEST_M = 1e-3  # no measurement is trusted further

_IN_LINE = 1e-3  # of the sites' span: less is taken for an error of the survey
_FALSE_ALARMS = 1e-3


@dataclass(frozen=True)
class RangeGeometry:
    """Each site gives its range, or its range less that of the serving site, which comes first."""

    ground: Ground
    sites_m: np.ndarray
    height_m: float  # the phone's
    is_difference: np.ndarray
    sigmas_m: np.ndarray
    scaled: bool = False  # the sigmas are only ratios, and the misfit gives their size

    @cached_property
    def mixing(self) -> np.ndarray:
        """Takes distances to measurements."""
        matrix = np.eye(len(self.sites_m))
        matrix[self.is_difference, 0] = -1
        return matrix

    @cached_property
    def whitening(self) -> np.ndarray:
        """All differences hold the serving site's arrival, so they correlate by a half."""
        shared_m = self.sigmas_m * self.is_difference
        covariance = np.diag(self.sigmas_m**2 - shared_m**2 / 2) + np.outer(shared_m, shared_m) / 2
        return np.linalg.inv(np.linalg.cholesky(covariance))

    @cached_property
    def axes(self) -> np.ndarray:
        """Unit vectors along the sites' best line, and across it."""
        return np.linalg.svd(self.sites_m[:, :2] - self.sites_m[:, :2].mean(axis=0))[2]

    @cached_property
    def spans_m(self) -> np.ndarray:
        """How far the sites spread along each of `axes`."""
        return np.ptp(self.sites_m[:, :2] @ self.axes.T, axis=0)

    @property
    def in_line(self) -> bool:
        """Whether the sites lie so nearly in a line that they cannot tell its sides apart."""
        return bool(self.spans_m[1] <= _IN_LINE * self.spans_m[0])

    def predict(self, points_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The measurements at each (east, north), and their slopes."""
        offsets_m = self.ground.at_height(points_m, self.height_m)[:, None] - self.sites_m
        distances_m = np.sqrt((offsets_m**2).sum(axis=2) + 1e-18)
        slopes = offsets_m[..., :2] / distances_m[..., None]
        return distances_m @ self.mixing.T, self.mixing @ slopes

    def level_ranges_m(self, measured_m: np.ndarray) -> np.ndarray:
        """The radius of the circle around each site, at the phone's height."""
        ranges_m = np.maximum(measured_m + self.is_difference * measured_m[..., :1], 0)
        above_m = (self.sites_m - self.ground.at_height(self.sites_m[:, :2], self.height_m))[:, 2]
        return np.sqrt(np.maximum(ranges_m**2 - above_m**2, 0))

    def linearise(self, points_m: np.ndarray, measured_m: np.ndarray, scales: np.ndarray) -> Local:
        """`scales` multiply each row's sigmas."""
        predicted_m, slopes = self.predict(points_m)
        residuals = (measured_m - predicted_m) @ self.whitening.T / scales[:, None]
        return local(residuals, self.whitening @ slopes / scales[:, None, None])

    def bound_m2(self, points_m: np.ndarray) -> np.ndarray:
        """The Cramér-Rao bound on the covariance."""
        exact_m, ones = self.predict(points_m)[0], np.ones(len(points_m))
        return covariance_m2(self.linearise(points_m, exact_m, ones).information)


class Solutions(NamedTuple):
    """The fitted points, a row for each set of measurements."""

    points_m: np.ndarray  # (rows, 2, 2): the best, and its rival
    covariances_m2: np.ndarray
    has_rival: np.ndarray
    inconsistent: np.ndarray


def closed_form(layout: RangeGeometry, measured_m: np.ndarray) -> np.ndarray:
    """The paper's equation 7, and its least-squares form for more than three sites.

    Subtracting the serving site's circle from each other one leaves a straight line. Sites in a
    line fix only the coordinate along it; the other is then that of the line.
    """
    ranges_m = layout.level_ranges_m(measured_m)
    others_m = layout.sites_m[1:, :2] - layout.sites_m[0, :2]
    sides_m2 = ((others_m**2).sum(axis=1) + ranges_m[:, :1] ** 2 - ranges_m[:, 1:] ** 2) / 2
    return layout.sites_m[0, :2] + sides_m2 @ np.linalg.pinv(others_m, rcond=_IN_LINE).T


def _starts_m(geometry: RangeGeometry, measured_m: np.ndarray) -> np.ndarray:
    """The closed form, and that point moved onto the serving circle on each side of the line."""
    first_m, (along, across) = closed_form(geometry, measured_m), geometry.axes
    along_m = (first_m - geometry.sites_m[0, :2]) @ along
    radius_m = geometry.level_ranges_m(measured_m)[:, 0]
    # Exactly on the line, the cost has no slope that leads off it.
    aside_m = np.sqrt(np.maximum(radius_m**2 - along_m**2, (0.02 * geometry.spans_m[0]) ** 2))
    foot_m = geometry.sites_m[0, :2] + along_m[:, None] * along
    return np.stack([first_m, *(foot_m + s * aside_m[:, None] * across for s in (1, -1))], axis=1)


def solve(layout: RangeGeometry, measured_m: np.ndarray, confidence: float) -> Solutions:
    """Each row of `measured_m` is one phone's. It takes two sites, or three if `scaled`."""
    count, spare = len(measured_m), len(layout.sites_m) - 2
    every = np.arange(count)
    found_m, cost = minimise(
        lambda at_m, rows: layout.linearise(at_m, measured_m[rows], np.ones(len(rows))),
        _starts_m(layout, measured_m).reshape(-1, 2),
        every.repeat(3),
        settled_cost=1e-14,
    )
    found_m, cost = found_m.reshape(count, 3, 2), cost.reshape(count, 3)
    if layout.in_line:
        cost[:, 0] = np.inf  # the closed form stays on the line, which is a saddle
    best = cost.argmin(axis=1)
    apart_m = np.linalg.norm(found_m - found_m[every, best, None], axis=2)
    rival_cost = np.where(apart_m > _IN_LINE * layout.spans_m[0], cost, np.inf)
    points_m = np.stack([found_m[every, best], found_m[every, rival_cost.argmin(axis=1)]], axis=1)
    variances, excess, inconsistent = _noise(
        layout, cost.min(axis=1), rival_cost.min(axis=1), spare, confidence
    )
    has_rival = np.isfinite(excess) if layout.in_line else excess < RIVAL_COST

    wanted = np.column_stack([np.ones(count, bool), has_rival])
    owners, scales = wanted.nonzero()[0], np.sqrt(variances)
    covariances_m2 = np.zeros((count, 2, 2, 2))
    covariances_m2[wanted] = spreads_m2(
        lambda at_m, rows: layout.linearise(at_m, measured_m[owners[rows]], scales[owners[rows]]),
        points_m[wanted],
        confidence,
        layout.spans_m[0] / 2,
    )
    if not layout.in_line:  # a rival inside the ellipse says nothing new
        away = squared_sigmas(points_m[:, 1] - points_m[:, 0], covariances_m2[:, 0])
        has_rival &= away > chdtri(2, 1 - confidence)
    return Solutions(points_m, covariances_m2, has_rival, inconsistent)


def _noise(
    layout: RangeGeometry, cost: np.ndarray, rival_cost: np.ndarray, spare: int, confidence: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The factor on the variances, the rival's excess cost, and whether the misfit is a fault."""
    if layout.scaled:
        cost, rival_cost = cost + FINEST_M**2, rival_cost + FINEST_M**2
        # A noise level that rests on few residuals calls for Fisher's quantile, not chi-squared.
        widening = ((1 - confidence) ** (-2 / spare) - 1) / chdtri(2, 1 - confidence)
        return cost * widening, spare * np.log(rival_cost / cost), np.zeros(len(cost), bool)
    inconsistent = cost > (chdtri(spare, _FALSE_ALARMS) if spare else np.inf)
    variances = np.where(inconsistent, cost / max(spare, 1), 1.0)
    return variances, (rival_cost - cost) / variances, inconsistent
