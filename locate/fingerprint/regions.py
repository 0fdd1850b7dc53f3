"""One cluster's polygon and ellipsoid.

A polygon hugs the points that shaped it and holds fewer of any others. So some points give the
shapes, and the rest, which are as good as fresh, set their sizes.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from prach.locate.fingerprint import contraction, ellipsoid, gad
from prach.locate.geodesy import Frame, Place

_MOST_SHAPING = 500  # more take longer and give no smaller polygon
_WILD = 3.0  # times the distance within which the confidence is reached
_LEAST_M = 3.0  # TS 23.032 codes a point to within this


class Region(NamedTuple):
    """The polygon and the ellipsoid around one cluster of a survey."""

    corners: np.ndarray  # places, anticlockwise
    centre: Place
    semi_major_m: float
    semi_minor_m: float
    orientation_deg: float
    vertical_m: float
    ellipsoid_confidence: float  # of the solid with those three axes
    points: int


def least_points(confidence: float) -> int:
    """Half of a cluster sets the size, and n points can vouch for n / (n + 1) at most."""
    return 2 * math.ceil(confidence / (1 - confidence) - 1e-9)


def region(
    places: np.ndarray,
    height_sigmas_m: np.ndarray,
    polygon_confidence: float,
    confidence: float,
    corner_count: int,
) -> Region:
    """Fits a polygon and an ellipsoid that hold fresh places as often as asked."""
    # A survey comes in order of time, so the two parts are drawn by lot; a fixed one repeats.
    rng = np.random.default_rng(0)
    order = rng.permutation(len(places))
    frame = Frame.around(places[order[:_MOST_SHAPING]])
    points_m = np.column_stack([frame.local_m(places)[:, :2], places[:, 2]])
    # Rounding will move the corners, and a polygon finer than that would slip off its points.
    points_m[:, :2] += rng.normal(0, _LEAST_M / 2, (len(places), 2))
    shaping, sizing = np.split(points_m[order], [min(len(places) // 2, _MOST_SHAPING)])

    def lifted(level_m: np.ndarray) -> np.ndarray:
        heights_m = ellipsoid.corner_heights_m(level_m, points_m, height_sigmas_m)
        return np.column_stack([level_m, heights_m])

    def placed(rows_m: np.ndarray) -> np.ndarray:
        found = frame.places(frame.at_height(rows_m[:, :2], frame.origin.height_m))
        return np.column_stack([found[:, :2], rows_m[:, 2]])

    # One wild fix would stretch the polygon towards itself.
    distances_m = np.linalg.norm(shaping[:, :2] - np.median(shaping[:, :2], axis=0), axis=1)
    near_m = shaping[
        distances_m <= _WILD * np.quantile(distances_m, max(polygon_confidence, 0.5)), :2
    ]
    middle_m = contraction.contraction_point(near_m)
    parts_m = near_m - middle_m, sizing[:, :2] - middle_m
    corners_m = lifted(middle_m + contraction.contract(*parts_m, polygon_confidence, corner_count))
    corners = gad.snapped(placed(corners_m))
    if not _is_sound(frame, corners):
        corners = _mended(frame, corners)
        corners_m = np.column_stack([frame.local_m(corners)[:, :2], corners[:, 2]])

    shape = ellipsoid.convert(corners_m, polygon_confidence, confidence)
    shape = ellipsoid.rounded(shape, shaping, confidence)
    offsets = shape.offsets(sizing)
    level = contraction.holding(np.linalg.norm(offsets[:, :2], axis=1), confidence)
    up = contraction.holding(np.abs(offsets[:, 2]), confidence)
    shape = shape._replace(axes_m=np.maximum(shape.axes_m * [level, level, up], [1.0, 1.0, 1e-3]))
    held = (np.linalg.norm(shape.offsets(sizing), axis=1) <= 1).sum() / (len(sizing) + 1)
    major_m, minor_m, vertical_m = shape.axes_m.round(2).tolist()
    centre = Place(*placed(shape.centre_m[None])[0].tolist())
    return Region(
        corners,
        centre,
        major_m,
        minor_m,
        shape.orientation_deg,
        vertical_m,
        float(held),
        len(places),
    )


def _is_sound(frame: Frame, corners: np.ndarray) -> bool:
    ring = shapely.LinearRing(frame.local_m(corners)[:, :2])
    distinct = len(np.unique(corners[:, :2], axis=0)) == len(corners)
    return distinct and ring.is_simple and ring.is_ccw and shapely.Polygon(ring).area > _LEAST_M**2


def _mended(frame: Frame, corners: np.ndarray) -> np.ndarray:
    """Rounding to the code's grid can fold a narrow tip, or flatten a polygon of a few metres."""
    for kept in (np.delete(corners, index, axis=0) for index in range(len(corners))):
        if len(kept) >= 3 and _is_sound(frame, kept):
            return kept
    corners_m = frame.local_m(corners)
    hull = shapely.MultiPoint(corners_m[:, :2]).convex_hull
    box = shapely.orient_polygons(hull.buffer(_LEAST_M).minimum_rotated_rectangle)
    level_m = np.array(box.exterior.coords[:-1])
    nearest = np.linalg.norm(level_m[:, None] - corners_m[:, :2], axis=2).argmin(axis=1)
    places = frame.places(np.column_stack([level_m, corners_m[nearest, 2]]))
    return gad.snapped(np.column_stack([places[:, :2], corners[nearest, 2]]))


def polygon_holds(corners: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Whether each place lies inside the polygon, whatever its height."""

    def level(rows: np.ndarray) -> np.ndarray:
        lat, lon = np.atleast_2d(rows).T[:2]
        return np.column_stack([(lon - corners[0, 1] + 180) % 360, lat])

    return shapely.contains_xy(shapely.Polygon(level(corners)), level(places))
