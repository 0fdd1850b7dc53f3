"""The ground that a map opens on, and the ground that its basemap has to cover."""

from collections.abc import Mapping
from typing import Any

import numpy as np

Box = tuple[float, float, float, float]  # west, south, east and north, in a frame's metres

_REACH = 3.0  # times the stations' own radius: anything farther would shrink them to a dot
_LEAST_REACH_M = 300.0
_MARGIN_M = 400.0  # of basemap around what is shown
_BASEMAP_REACH_M = 3000.0  # beyond the opening view, for the phones that lie outside it
_BASEMAP_HALF_M = 10_000.0  # at most, around the first phone
_STEP_M = 500.0  # a basemap's box moves in steps, so that a new burst seldom means a new read


def _box(points_m: np.ndarray) -> Box:
    west, south, east, north = np.concatenate([points_m.min(axis=0), points_m.max(axis=0)]).tolist()
    return west, south, east, north


def _shape_m(entry: Mapping[str, Any]) -> np.ndarray:
    rings = entry["contours"][-1]["rings"] if entry["contours"] else [entry["outline"]]
    return np.vstack([entry["at"], *rings])


def corners_only(entry: Mapping[str, Any]) -> dict[str, Any]:
    """A position's entry that gives the same boxes with less work."""
    corners_m = np.reshape(_box(_shape_m(entry)), (2, 2))
    kept = {key: entry[key] for key in ("number", "at", "vague")}
    return kept | {"contours": [], "outline": corners_m}


def opening_box(document: Mapping[str, Any]) -> Box:
    """The stations and the likely places. A far or vast position is left for the user to choose."""
    stations_m = np.reshape([each["at"] for each in document["stations"]], (-1, 2))
    entries = document["positions"]
    parts = [stations_m, np.reshape(document["track"], (-1, 2))]
    parts += [np.array(each["outline"]) for each in document["earlier"][1:]]
    if len(stations_m) < 2:
        parts += map(_shape_m, [entry for entry in entries if not entry["vague"]] or entries)
    else:
        middle_m = stations_m.mean(axis=0)
        radius_m = np.linalg.norm(stations_m - middle_m, axis=1).max()
        reach_m = max(_REACH * radius_m, _LEAST_REACH_M)
        for entry in entries:
            shape_m = _shape_m(entry)
            small = np.ptp(shape_m, axis=0).max() <= reach_m / _REACH
            near = np.linalg.norm(shape_m[0] - middle_m) <= reach_m
            if near or (entry["number"] == entries[0]["number"] and not entry["vague"]):
                parts.append(shape_m if small else shape_m[:1])
    points_m = np.vstack(parts)
    return _box(points_m if len(points_m) else np.zeros((1, 2)))


def basemap_box(document: Mapping[str, Any]) -> Box:
    """The opening view and the positions not far outside it, with a margin."""
    corners_m = np.reshape(document["home"], (2, 2))
    points_m = np.reshape([each["at"] for each in document["positions"]], (-1, 2))
    outside_m = np.abs(points_m - points_m.clip(*corners_m)).max(axis=1)
    first_m = points_m[0] if len(points_m) else corners_m.mean(axis=0)
    middle_m = first_m.clip(*corners_m)
    points_m = np.vstack([corners_m, points_m[outside_m <= _BASEMAP_REACH_M]])
    points_m = points_m.clip(middle_m - _BASEMAP_HALF_M, middle_m + _BASEMAP_HALF_M)
    lows, highs = (
        np.floor((points_m - _MARGIN_M) / _STEP_M),
        np.ceil((points_m + _MARGIN_M) / _STEP_M),
    )
    return _box(_STEP_M * np.vstack([lows, highs]))
