"""The radio map: the survey's positions, and a region for each fingerprint seen often enough."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from prach.locate.fingerprint import _nearest, gad
from prach.locate.fingerprint.contraction import MOST_CORNERS
from prach.locate.fingerprint.keys import Fingerprint, Observations, Steps, fingerprints
from prach.locate.fingerprint.regions import Region, least_points, region
from prach.locate.position import DEFAULT_CONFIDENCE, Position, require_confidence
from prach.model.errors import InputError

MAX_REGIONS = 10_000
MAX_NEIGHBOURS = 8
LEAST_POINTS = 40

_LEAST_AXIS_M = 15.0  # in a smaller polygon, TS 23.032 would round corners onto each other
_FALLBACKS = ("cell+ta+neighbours", "cell+ta", "cell+neighbours", "cell")
_ASKED_FOR = _FALLBACKS[1:]  # by a phone that lacks powers or a timing advance


class Survey(NamedTuple):
    """Observations made at known places, a row for each."""

    seen: Observations
    places: np.ndarray
    height_sigmas_m: np.ndarray


class MapSettings(NamedTuple):
    """The options of `prach fingerprint build`, which the map keeps."""

    steps: Steps = Steps()
    polygon_confidence: float = DEFAULT_CONFIDENCE
    confidence: float = DEFAULT_CONFIDENCE
    corners: int = MOST_CORNERS
    min_points: int = LEAST_POINTS

    def checked(self) -> "MapSettings":
        """These settings, or an InputError if a confidence, step or neighbour count is amiss."""
        require_confidence(self.confidence)
        require_confidence(self.polygon_confidence)
        for name, step in (("timing advance", self.steps.advance), ("power", self.steps.power_db)):
            if not 0.01 <= step <= 10_000:
                raise InputError(f"the step of {name} must lie from 0.01 to 10000, not {step:g}")
        if self.steps.neighbours not in range(MAX_NEIGHBOURS + 1):
            raise InputError(f"0 to {MAX_NEIGHBOURS} neighbours count, not {self.steps.neighbours}")
        return self

    @property
    def needed(self) -> int:
        """The fewest positions that make a polygon at these confidences."""
        return max(self.min_points, least_points(max(self.confidence, self.polygon_confidence)))


class SurveyCluster(NamedTuple):
    """Phones with rare fingerprints gather at a cell's edges. A region drawn around all of the
    cell's phones would miss them, so the coarser fingerprints get another for them alone."""

    key: Fingerprint
    leftovers: bool = False


@dataclass(frozen=True)
class RadioMap:
    """For each fingerprint of a survey, the region in which phones had it."""

    settings: MapSettings
    power_unit: str
    levels: tuple[str, ...]  # of the survey's own fingerprints
    regions: dict[SurveyCluster, Region]
    samples: _nearest.Samples | None = None  # a survey without powers, or an older map, has none

    def match(self, key: Fingerprint) -> SurveyCluster | None:
        """The finest cluster on the map that `key` falls under."""
        coarser = key.chain()[1:]
        # The leftovers speak only for phones that were measured as the survey's were.
        leftovers = [SurveyCluster(each, True) for each in coarser if key.level in self.levels]
        tried = [SurveyCluster(key), *leftovers, *map(SurveyCluster, coarser)]
        return next((each for each in tried if each in self.regions), None)

    def locate(
        self, key: Fingerprint, number: int = 1, name: str = "", step_deg: int = 1
    ) -> Position | None:
        """The position for a fingerprint or a coarser one, or None if the map has neither."""
        if (cluster := self.match(key)) is None:
            return None
        found, settings, used = self.regions[cluster], self.settings, cluster.key
        stations = (used.cell, *(used.neighbours or ()))
        shape = found.semi_major_m, found.semi_minor_m, found.orientation_deg, found.vertical_m
        bare = Position(*found.centre, *shape, settings.confidence, len(stations))
        words = used.describe(settings.steps)
        extra = {
            "method": "fingerprint",
            "estimator": "polygons",
            "phone_name": name or None,
            "level": used.level,
            "fallback": used != key,
            "fingerprint": words,
            "survey_points": found.points,
            "polygon": found.corners.tolist(),
            "polygon_confidence": settings.polygon_confidence,
            "ellipsoid_confidence": found.ellipsoid_confidence,
            "gad_polygon": gad.encode_polygon(found.corners).hex(),
            "gad_ellipsoid": gad.encode_ellipsoid(bare, found.ellipsoid_confidence, step_deg).hex(),
        }
        share = f"The polygon holds {settings.polygon_confidence * 100:g}% of phones with {words}"
        return replace(
            bare,
            number=number,
            stations=stations,
            notes=() if used == key else ("fallback",) + ("rare",) * (not cluster.leftovers),
            extra=extra,
            details=(f"Name: {name}",) * bool(name) + (share,),
            area=(np.vstack([found.corners, found.corners[:1]]),),
        )

    def locate_all(
        self, seen: Observations, names: Sequence[str] = (), step_deg: int = 1, nearest: bool = True
    ) -> list[Position | None]:
        """A position for each row, or None where the map can say nothing of it.

        The point and the ellipse come from the survey's positions that were heard most like the
        phone. They are the polygon's if `nearest` is off, or if the phone or the map lacks powers.
        """
        keys = list(fingerprints(seen, self.settings.steps))
        estimates = self.samples.estimates(seen) if self.samples and nearest and keys else None
        found = []
        for row, key in enumerate(keys):
            name = names[row] if names else ""
            position = self.locate(key, row + 1, name, step_deg)
            if estimates and (estimate := estimates[row]) and (key.powers or not position):
                position = self._by_nearest(estimate, position, key, row + 1, name, step_deg)
            found.append(position)
        return found

    def _by_nearest(
        self,
        estimate: _nearest.Estimate,
        by_polygon: Position | None,
        key: Fingerprint,
        number: int,
        name: str,
        step_deg: int,
    ) -> Position:
        stations = (key.cell, *(key.neighbours or ()))
        bare = Position(*estimate.shape, self.settings.confidence, len(stations))
        words = f"From the {estimate.positions} surveyed positions that were heard most like it"
        details = (f"Name: {name}",) * bool(name) + (words,) * (not estimate.unmapped)
        if by_polygon and "rare" not in by_polygon.notes:
            extra, notes, area = dict(by_polygon.extra), by_polygon.notes, by_polygon.area
            details += by_polygon.details[-1:]
        else:
            corners = _around(bare, self.settings.corners)
            # The trials that sized the ellipse had powers, and do not speak for a phone without.
            notes = ("rare",) * (not key.powers) + ("unmapped",) * estimate.unmapped
            area = (np.vstack([corners, corners[:1]]),)
            extra = {
                "method": "fingerprint",
                "phone_name": name or None,
                "level": "nearest",
                "fallback": True,
                "fingerprint": key.describe(self.settings.steps),
                "survey_points": estimate.positions,
                "polygon": corners.tolist(),
                "polygon_confidence": bare.confidence,
                "gad_polygon": gad.encode_polygon(corners).hex(),
            }
        extra |= {
            "estimator": "nearest",
            "ellipsoid_confidence": estimate.solid_confidence,
            "gad_ellipsoid": gad.encode_ellipsoid(bare, estimate.solid_confidence, step_deg).hex(),
        }
        return replace(
            bare,
            number=number,
            stations=stations,
            notes=notes,
            extra=extra,
            details=details,
            area=area,
        )


def _around(position: Position, corner_count: int) -> np.ndarray:
    """A polygon whose edges touch the ellipse, for a phone that no cluster speaks for."""
    gain = 1 / math.cos(math.pi / corner_count)
    major_m, minor_m = (
        max(gain * axis_m, _LEAST_AXIS_M)
        for axis_m in (position.semi_major_m, position.semi_minor_m)
    )
    ring = replace(position, semi_major_m=major_m, semi_minor_m=minor_m).outline(corner_count)
    return gad.snapped(np.column_stack([ring[:-1], np.full(corner_count, position.height_m)]))


def clusters(keys: Sequence[Fingerprint], needed: int) -> dict[SurveyCluster, list[int]]:
    """The rows of each cluster that has enough of them."""
    own: dict[Fingerprint, list[int]] = defaultdict(list)
    whole: dict[Fingerprint, list[int]] = defaultdict(list)
    for row, key in enumerate(keys):
        own[key].append(row)
    for key, rows in own.items():
        for each in key.chain():
            if each == key or each.level in _ASKED_FOR:
                whole[each] += rows
    groups = {SurveyCluster(key): rows for key, rows in whole.items() if len(rows) >= needed}
    left = [key for key in own if SurveyCluster(key) not in groups]
    for level in _FALLBACKS:
        above = {key: each for key in left for each in key.chain()[1:] if each.level == level}
        pooled: dict[SurveyCluster, list[int]] = defaultdict(list)
        for key, each in above.items():
            pooled[SurveyCluster(each, True)] += own[key]
        groups |= {cluster: rows for cluster, rows in pooled.items() if len(rows) >= needed}
        left = [
            key for key in left if key not in above or SurveyCluster(above[key], True) not in groups
        ]
    return groups


def build(
    survey: Survey,
    settings: MapSettings,
    progress: Callable[[Iterable[SurveyCluster], int], Iterable[SurveyCluster]] = lambda items, _: (
        items
    ),
) -> RadioMap:
    """Draws a region around each large enough cluster. `progress` wraps the loop over them."""
    keys = list(fingerprints(survey.seen, settings.steps))
    groups = clusters(keys, settings.needed)
    samples = None
    if len(keys) >= settings.needed:
        step = settings.steps.advance
        samples = _nearest.samples(survey.seen, survey.places, step, settings.confidence)
    if not (groups or samples):
        raise InputError(
            f"no cell has the {settings.needed} positions that a polygon needs: "
            "survey more, or lower --min-points and the confidences"
        )
    if len(groups) > MAX_REGIONS:
        raise InputError(
            f"there are {len(groups):,} clusters, past the limit of {MAX_REGIONS:,}: "
            "raise --min-points or the steps"
        )
    shape = settings.polygon_confidence, settings.confidence, settings.corners
    regions = {
        key: region(survey.places[groups[key]], survey.height_sigmas_m[groups[key]], *shape)
        for key in progress(groups, len(groups))
    }
    levels = tuple(sorted({key.level for key in set(keys)}))
    return RadioMap(settings, survey.seen.power_unit, levels, regions, samples)
