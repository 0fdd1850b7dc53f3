"""The error to expect over an area, for a given set of sites, and where to add one."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from prach.locate.costs import covariance_m2
from prach.locate.geodesy import Place
from prach.locate.sites import Network
from prach.locate.tdoa import fixes
from prach.locate.tdoa._built_plan import Conditions, Luck, errors_m
from prach.locate.tdoa.solver import bound_m2

GRID_POINTS = 81

_TRIALS = 400  # at every other point of the grid
_RARELY_LOCATED = 0.05  # too few trials remain for an error
_CANDIDATE_STRIDE = 4  # in points of the grid
_PHONES, _PHONE_TRIALS = 200, 24  # by which a candidate is judged


class Plan(NamedTuple):
    """A square grid; the arrays run over its points, row by row from the south-west."""

    points_m: np.ndarray  # east, north and up
    horizontal_m: np.ndarray  # rms, from the Cramér-Rao bound
    vertical_m: np.ndarray
    ambiguous: np.ndarray  # a second position would fit too


class _BuiltPlan(NamedTuple):
    """Over a plan's points. The errors are of the phones located, and NaN where those are rare."""

    median_m: np.ndarray
    within_95_m: np.ndarray
    located: np.ndarray  # the share that three stations or more hear


class _NextSite(NamedTuple):
    """The best place for one more station, and the mean error among the sites that it leaves."""

    point: int  # of the plan
    place: Place
    before_m: float
    after_m: float


def plan(network: Network, phone_height_m: float, sigma_m: float, margin_m: float) -> Plan:
    """Every station is taken to hear the phone, with a range error of `sigma_m`."""
    network.require_enough()
    low_m, high_m = network.stations_m[:, :2].min(axis=0), network.stations_m[:, :2].max(axis=0)
    steps_m = np.linspace(-1, 1, GRID_POINTS) * ((high_m - low_m).max() / 2 + margin_m)
    level_m = np.stack(np.meshgrid(steps_m, steps_m), axis=-1).reshape(-1, 2) + (low_m + high_m) / 2
    points_m = network.frame.at_height(level_m, phone_height_m)
    free_m = points_m[:, : network.dimensions]
    ranges_m = network.distances_m(free_m)
    weights = np.full(ranges_m.shape, sigma_m**-2)
    variances_m2 = np.abs(np.einsum("nii->ni", bound_m2(network, free_m, weights)))
    return Plan(
        points_m,
        np.sqrt(variances_m2[:, :2].sum(axis=1)),
        np.sqrt(variances_m2[:, 2:].sum(axis=1)),
        fixes.solve(network, ranges_m, weights).has_rival,
    )


def _built_plan(network: Network, open_plan: Plan, conditions: Conditions) -> _BuiltPlan:
    """All points have the same luck, so that they differ only by where they are."""
    luck = Luck.drawn((1, _TRIALS, len(network.sites)), np.random.default_rng(0))
    rows = []
    for points_m in open_plan.points_m.reshape(GRID_POINTS, GRID_POINTS, 3)[::2, ::2]:
        found_m = np.sort(errors_m(conditions.sums(points_m, network.stations_m, luck)), axis=1)
        counts = np.isfinite(found_m).sum(axis=1, keepdims=True)
        ranked_m = np.take_along_axis(found_m, (counts * [0.5, 0.95]).astype(int), axis=1)
        ranked_m[counts[:, 0] < _RARELY_LOCATED * _TRIALS] = np.nan
        rows.append(np.hstack([ranked_m, counts / _TRIALS]))
    values = np.array(rows)
    below, above = np.arange(GRID_POINTS) // 2, np.arange(1, GRID_POINTS + 1) // 2
    for axis in (0, 1):
        values = (values.take(below, axis) + values.take(above, axis)) / 2
    return _BuiltPlan(*values.reshape(-1, 3).T)


def _next_site_open(network: Network, open_plan: Plan, sigma_m: float) -> _NextSite:
    """By the Cramér-Rao bound."""
    phones_m = _phones_m(network, open_plan)

    def information(stations_m: np.ndarray) -> np.ndarray:
        lines = stations_m - phones_m[:, None]
        lines /= np.maximum(np.linalg.norm(lines, axis=2, keepdims=True), 1e-9)
        slopes = np.dstack([lines[..., : network.dimensions], np.ones(lines.shape[:2])]) / sigma_m
        return slopes.transpose(0, 2, 1) @ slopes

    known = information(network.stations_m)

    def bounds_m(added_m: np.ndarray) -> np.ndarray:
        variances_m2 = np.einsum("nii->ni", covariance_m2(known + information(added_m)))
        return np.sqrt(np.abs(variances_m2[:, :2]).sum(axis=1))

    return _best_site(network, open_plan, bounds_m)


def _next_site_built(network: Network, open_plan: Plan, conditions: Conditions) -> _NextSite:
    """By trials, in which every candidate has the same luck."""
    phones_m, rng = _phones_m(network, open_plan), np.random.default_rng(0)
    luck, own = (Luck.drawn((_PHONES, _PHONE_TRIALS, n), rng) for n in (len(network.sites), 1))
    known = conditions.sums(phones_m, network.stations_m, luck)

    def trials_m(added_m: np.ndarray) -> np.ndarray:
        return errors_m(known + conditions.sums(phones_m, added_m, own) if len(added_m) else known)

    return _best_site(network, open_plan, trials_m)


def _phones_m(network: Network, open_plan: Plan) -> np.ndarray:
    """Spread evenly over a circle as wide as the longest baseline, in the middle of the plan."""
    steps = np.arange(_PHONES) + 0.5
    turns = steps * math.pi * (3 - math.sqrt(5))
    level = np.sqrt(steps / _PHONES)[:, None] * np.column_stack([np.sin(turns), np.cos(turns)])
    middle_m = open_plan.points_m[len(open_plan.points_m) // 2]
    height_m = network.frame.places(middle_m)[0, 2]
    return network.frame.at_height(middle_m[:2] + network.radius_m * level, height_m)


def _best_site(
    network: Network, open_plan: Plan, errors_with: Callable[[np.ndarray], np.ndarray]
) -> _NextSite:
    """The candidates stand at the sites' median height. `errors_with` takes the added stations."""

    def mean_m(added_m: np.ndarray) -> float:
        # A phone that is not located counts as one that is off by the circle's radius.
        return float(np.fmin(errors_with(added_m), network.radius_m).mean())

    grid = np.arange(GRID_POINTS**2).reshape(GRID_POINTS, GRID_POINTS)
    points = grid[::_CANDIDATE_STRIDE, ::_CANDIDATE_STRIDE].ravel()
    height_m = float(np.median([site.place.height_m for site in network.sites]))
    candidates_m = network.frame.at_height(open_plan.points_m[points, :2], height_m)
    means_m = [mean_m(candidate_m[None]) for candidate_m in candidates_m]
    best = int(np.argmin(means_m))
    lat, lon, _ = network.frame.places(candidates_m[best])[0].tolist()
    place = Place(lat, lon, height_m)
    return _NextSite(int(points[best]), place, mean_m(candidates_m[:0]), means_m[best])
