"""Corner altitudes, and the ellipsoid that stands for a polygon (the paper's sections III, IV)."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial.distance import cdist

_NEAREST_SHARE = 0.05
_LEAST_NEAREST = 5
_TEST_ANGLES = np.radians(np.arange(-90, 90, 0.5))


class Ellipsoid(NamedTuple):
    """An upright ellipsoid, whose major axis is level."""

    centre_m: np.ndarray
    axes_m: np.ndarray  # semi-major, semi-minor, vertical
    orientation_deg: float

    def offsets(self, points_m: np.ndarray) -> np.ndarray:
        """From the centre, in lengths of each axis."""
        east, north = (f(math.radians(self.orientation_deg)) for f in (math.sin, math.cos))
        turn = np.array([[east, north, 0], [north, -east, 0], [0, 0, 1]])
        return (points_m - self.centre_m) @ turn.T / self.axes_m


def corner_heights_m(
    corners_m: np.ndarray, points_m: np.ndarray, sigmas_m: np.ndarray
) -> np.ndarray:
    """The best linear unbiased estimate from the points nearest to each corner: equation 14."""
    count = max(round(_NEAREST_SHARE * len(points_m)), _LEAST_NEAREST)
    nearest = cdist(corners_m, points_m[:, :2]).argsort(axis=1)[:, :count]
    return np.average(points_m[nearest, 2], weights=sigmas_m[nearest] ** -2.0, axis=1)


def convert(corners_m: np.ndarray, polygon_confidence: float, confidence: float) -> Ellipsoid:
    """As the paper has it, for a phone spread evenly. `corners_m` have heights."""
    polygon = shapely.Polygon(corners_m[:, :2])
    centre_m = np.array(polygon.centroid.coords[0])
    level_m, heights_m = corners_m[:, :2] - centre_m, corners_m[:, 2]
    angle = _longest_chord(level_m)
    x_m, y_m = (
        level_m @ [[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]]
    ).T
    product_m2 = confidence ** (2 / 3) / polygon_confidence * polygon.area / math.pi
    across_m = _fitted_minor(x_m / product_m2**0.5, y_m / product_m2**0.5) * product_m2**0.5
    along_m = product_m2 / across_m
    orientation_deg = (90 - math.degrees(angle) + 90 * (across_m > along_m)) % 180
    vertical_m = max(confidence ** (1 / 3) * np.ptp(heights_m) / 2, 1e-3)
    # Equation 37 takes the centroids of two side views, which have no area on an even slope.
    # The mean height of the boundary is its limit there, and is always defined.
    edges_m = np.linalg.norm(level_m - np.roll(level_m, 1, axis=0), axis=1)
    height_m = np.average(heights_m + np.roll(heights_m, 1), weights=edges_m) / 2
    axes_m = np.array([max(along_m, across_m), min(along_m, across_m), vertical_m])
    return Ellipsoid(np.array([*centre_m, height_m]), axes_m, orientation_deg)


def rounded(shape: Ellipsoid, points_m: np.ndarray, confidence: float) -> Ellipsoid:
    """With the ratio of axes, up to a circle's, that holds that share in the least area.

    The paper's ellipse is thin, so it would have to grow very long to take in an arc's ends.
    """
    gains = np.geomspace(1, (shape.axes_m[0] / shape.axes_m[1]) ** 0.5, 12)
    along, across, _ = shape.offsets(points_m).T
    reaches = np.hypot(along * gains[:, None], across / gains[:, None])
    gain = gains[np.quantile(reaches, confidence, axis=1).argmin()]
    return shape._replace(axes_m=shape.axes_m * [1 / gain, gain, 1])


def _longest_chord(corners_m: np.ndarray) -> float:
    """The angle from east of the longest line through the origin: equations 19 to 23."""
    cos, sin = np.cos(_TEST_ANGLES)[:, None], np.sin(_TEST_ANGLES)[:, None]
    east_m, north_m = corners_m.T
    along_m, aside_m = east_m * cos + north_m * sin, north_m * cos - east_m * sin
    next_along_m, next_aside_m = np.roll(along_m, -1, axis=1), np.roll(aside_m, -1, axis=1)
    crosses = (aside_m > 0) != (next_aside_m > 0)
    share = aside_m / np.where(crosses, aside_m - next_aside_m, 1)
    at_m = np.ma.array(along_m + share * (next_along_m - along_m), mask=~crosses)
    return float(_TEST_ANGLES[(at_m.max(axis=1) - at_m.min(axis=1)).argmax()])


def _fitted_minor(x: np.ndarray, y: np.ndarray) -> float:
    """The b that fits the corners best when a·b = 1: the cubic of equations 32 to 36."""
    roots = np.roots(
        [2 * (x**4).sum(), -3 * (x**2).sum(), (1 + 2 * x**2 * y**2).sum(), -(y**2).sum()]
    )
    squares = roots.real[roots.real > 0]
    misfits = ((y**2 - squares[:, None] + (squares[:, None] * x) ** 2) ** 2).sum(axis=1)
    return math.sqrt(squares[misfits.argmin()])
