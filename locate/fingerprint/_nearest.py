"""A phone's place from the survey's positions that were heard most like it.

Those positions give the point and the ellipse's shape. Its size comes from trials, in which each
part of the survey is located from the other parts.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from prach.locate.fingerprint._likeness import Alike, Scales, chosen, most_alike
from prach.locate.fingerprint.contraction import holding
from prach.locate.fingerprint.keys import Observations
from prach.locate.fingerprint.regions import least_points
from prach.locate.geodesy import Frame

MOST_POSITIONS = 50_000  # a larger survey is thinned evenly, to bound the time of a look-up
MOST_HEARD = 32  # cells kept for each position; weaker ones add nothing but size

_PARTS = 4  # each a stretch of the survey, since fixes close in time are too much alike
_MOST_TRIALS = 3000
_MOST_GRADES = 4
_LEAST_PER_GRADE = 300  # trials, so that a grade's confidence is good to about a point
_FLOOR_DB = 10.0  # under the weakest hundredth of the survey's powers
_ADVANCE_WEIGHTS = (0.02, 0.1, 0.5)  # the trials choose among these
_MEDIAN_STEPS = 30
_TAME = 0.8  # the share of the weight whose offsets shape the ellipse in full
_LEAST_M = 3.0


class Grade(NamedTuple):
    """The sizes that held the trials whose likest position was up to `distance` away."""

    distance: float
    gain: float  # on the axes of the alike positions' scatter
    vertical_m: float
    solid_confidence: float  # the share that the ellipsoid held, at least


class Sizing(NamedTuple):
    """What one set of trials showed."""

    blur_m: float  # their median error, which even alike positions at one spot may have
    grades: tuple[Grade, ...]


class Estimate(NamedTuple):
    """One phone's answer."""

    shape: tuple[float, float, float, float, float, float, float]  # a Position's first seven fields
    solid_confidence: float
    positions: int
    unmapped: bool = False  # the survey knows none of the phone's cells


class _Scatter(NamedTuple):
    points_m: np.ndarray  # east, north and height
    covariances_m2: np.ndarray
    distances: np.ndarray


def strongest_only(seen: Observations) -> Observations:
    """With the powers as a radio map stores them."""
    powers_db = seen.powers_db.astype(float).round(1)
    weak = np.argsort(-powers_db, axis=1, kind="stable")[:, MOST_HEARD:]
    np.put_along_axis(powers_db, weak, np.nan, axis=1)
    return seen._replace(powers_db=powers_db)


@dataclass(frozen=True)
class Samples:
    """The survey as a radio map keeps it."""

    seen: Observations
    places: np.ndarray
    scales: Scales
    sizings: tuple[Sizing, Sizing]  # for a phone without a timing advance, and with one
    strangers: Estimate | None  # for a phone that only unknown cells hear

    @cached_property
    def _frame(self) -> Frame:
        return Frame.around(self.places)

    def estimates(self, phones: Observations) -> list[Estimate | None]:
        """None for a phone that the survey can say nothing of."""
        alike = most_alike(self.seen, strongest_only(phones), self.scales)
        scatter = _scatter(_points_m(self._frame, self.places), alike)
        places = _places(self._frame, scatter.points_m)
        turns = self._frame.turns(places)[:, :2, :2]
        variances_m2, axes = np.linalg.eigh(turns @ scatter.covariances_m2 @ turns.mT)
        orientations_deg = np.degrees(np.arctan2(axes[:, 0, 1], axes[:, 1, 1])).round(6) % 180
        found: list[Estimate | None] = []
        for row, count in enumerate(np.count_nonzero(alike.weights, axis=1).tolist()):
            blur_m, grades = self.sizings[not np.isnan(phones.advances[row])]
            grade = next((g for g in grades if alike.distances[row] <= g.distance), grades[-1])
            axes_m = np.maximum(grade.gain * np.sqrt(variances_m2[row, ::-1] + blur_m**2), _LEAST_M)
            shape = np.array([*places[row], *axes_m, orientations_deg[row], grade.vertical_m])
            estimate = Estimate(tuple(shape.tolist()), grade.solid_confidence, count)
            measured = not np.isnan(phones.powers_db[row]).all()
            found.append(estimate if count else self.strangers if measured else None)
        return found


def samples(
    seen: Observations, places: np.ndarray, advance_step: float, confidence: float
) -> Samples | None:
    """None if the survey has no powers, or too few positions that share cells to size an answer."""
    if np.isnan(seen.powers_db).all():
        return None
    kept = _evenly(len(places), MOST_POSITIONS)
    seen, places = strongest_only(chosen(seen, kept)), places[kept].round(7)
    places[:, 2] = places[:, 2].round(2)
    points_m = _points_m(Frame.around(places), places)
    floor_db = float(np.nanquantile(seen.powers_db, 0.01)) - _FLOOR_DB
    timed = ~np.isnan(seen.advances)

    def tried(advance_weight: float, rows: np.ndarray) -> tuple[Scales, Sizing | None]:
        scales = Scales(floor_db, advance_step, advance_weight)
        return scales, _sizing(seen, points_m, rows, scales, confidence)

    scales, untimed = tried(0.0, np.arange(len(places)))
    if untimed is None:
        return None
    options = [tried(weight, np.flatnonzero(timed)) for weight in _ADVANCE_WEIGHTS if timed.any()]
    usable = [(scales, untimed), *((each, sizing) for each, sizing in options if sizing)]
    scales, best = min(usable, key=lambda option: option[1].blur_m)
    return Samples(seen, places, scales, (untimed, best), _strangers(seen, places))


def _stretches(count: int) -> np.ndarray:
    return np.arange(count) * _PARTS // count


def _strangers(seen: Observations, places: np.ndarray) -> Estimate | None:
    """The circle around the whole survey, if it had phones whose cells no other stretch knows.

    If it had none, a phone with only unknown cells is more likely somewhere else altogether.
    """
    heard, stretches = ~np.isnan(seen.powers_db), _stretches(len(places))
    heard[np.arange(len(places)), seen.serving] = True
    knowing = np.sum([heard[stretches == part].any(axis=0) for part in range(_PARTS)], axis=0)
    if (heard & (knowing > 1)).any(axis=1).all():
        return None
    frame = Frame.around(places)
    points_m = _points_m(frame, places)
    middle_m = np.median(points_m, axis=0)
    level_m, up_m = np.hypot(*(points_m - middle_m).T[:2]), np.abs(points_m[:, 2] - middle_m[2])
    radius_m, vertical_m = max(float(level_m.max()), _LEAST_M), float(up_m.max())
    lat, lon, height_m = _places(frame, middle_m[None])[0].tolist()
    shape = lat, lon, height_m, radius_m, radius_m, 0.0, vertical_m
    return Estimate(shape, _solid_share(level_m, radius_m, up_m, vertical_m), len(places), True)


def _solid_share(level: np.ndarray, reach: float, up_m: np.ndarray, vertical_m: float) -> float:
    return float(np.mean(np.hypot(level / max(reach, 1e-9), up_m / max(vertical_m, 1e-3)) <= 1))


def _evenly(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _points_m(frame: Frame, places: np.ndarray) -> np.ndarray:
    level = np.column_stack([places[:, :2], np.full(len(places), frame.origin.height_m)])
    return np.column_stack([frame.local_m(level)[:, :2], places[:, 2]])


def _places(frame: Frame, points_m: np.ndarray) -> np.ndarray:
    found = frame.places(frame.at_height(points_m[:, :2], frame.origin.height_m))
    return np.column_stack([found[:, :2], points_m[:, 2]])


def _scatter(points_m: np.ndarray, alike: Alike) -> _Scatter:
    """The weighted geometric median, which a stray position does not drag as it would a mean."""
    near_m, weights = points_m[alike.rows], alike.weights
    middles_m = np.einsum("pk,pkc->pc", weights, near_m)
    for _ in range(_MEDIAN_STEPS):
        offsets_m = near_m[..., :2] - middles_m[:, None, :2]
        lengths_m = np.linalg.norm(offsets_m, axis=2).clip(1.0)
        pulls = weights / lengths_m
        pulls /= pulls.sum(axis=1, keepdims=True).clip(1e-300)
        middles_m = np.einsum("pk,pkc->pc", pulls, near_m)
    order = lengths_m.argsort(axis=1)
    within = (np.take_along_axis(weights, order, 1).cumsum(axis=1) >= _TAME).argmax(axis=1)
    reaches_m = np.take_along_axis(np.sort(lengths_m, axis=1), within[:, None], 1)
    offsets_m *= np.minimum(2 * reaches_m / lengths_m, 1)[..., None]
    middles_m[:, 2] = (weights * near_m[..., 2]).sum(axis=1)
    covariances_m2 = np.einsum("pk,pki,pkj->pij", weights, offsets_m, offsets_m)
    return _Scatter(middles_m, covariances_m2, alike.distances)


def _sizing(
    seen: Observations, points_m: np.ndarray, rows: np.ndarray, scales: Scales, confidence: float
) -> Sizing | None:
    """Locates some of `rows`, each without the stretch of the survey that it lies in."""
    parts = _stretches(len(points_m))
    rows = rows[_evenly(len(rows), _MOST_TRIALS)]
    trials = []
    for part in np.unique(parts[rows]):
        own, others = rows[parts[rows] == part], np.flatnonzero(parts != part)
        alike = most_alike(chosen(seen, others), chosen(seen, own), scales)
        scatter, placed = _scatter(points_m[others], alike), alike.weights.any(axis=1)
        columns = parts[own], points_m[own] - scatter.points_m, *scatter[1:]
        trials.append([column[placed] for column in columns])
    stretches, errors_m, covariances_m2, distances = map(np.concatenate, zip(*trials, strict=True))
    needed = least_points(confidence) // 2
    if len(errors_m) < needed:
        return None
    level_m, up_m = errors_m[:, :2], np.abs(errors_m[:, 2])
    blur_m = max(float(np.median(np.linalg.norm(level_m, axis=1))), _LEAST_M)
    inverses = np.linalg.inv(covariances_m2 + blur_m**2 * np.eye(2))
    gains = np.sqrt(np.einsum("pi,pij,pj->p", level_m, inverses, level_m))
    count = min(max(len(gains) // max(_LEAST_PER_GRADE, needed), 1), _MOST_GRADES)
    limits = np.unique(np.quantile(distances, np.arange(1, count + 1) / count))
    graded = np.searchsorted(limits, distances)
    grades = []
    for index, limit in enumerate(limits.tolist()):
        # Equal distances can leave a grade too few trials, and then all of them speak for it.
        own = (graded == index) | (np.count_nonzero(graded == index) < needed)
        gain, vertical_m = (holding(values[own], confidence) for values in (gains, up_m))
        solid = _solid_share(gains[own], gain, up_m[own], vertical_m)
        grades.append(Grade(limit, gain, round(vertical_m, 2), solid))
    # Phones come and go, so one stretch of time is harder than another. Allow for the hardest.
    excesses = gains / np.array([max(grade.gain, 1e-9) for grade in grades])[graded]
    each_stretch = (excesses[stretches == part] for part in range(_PARTS))
    margin = max([1.0, *(holding(e, confidence) for e in each_stretch if len(e) >= 2 * needed)])
    return Sizing(blur_m, tuple(grade._replace(gain=margin * grade.gain) for grade in grades))
