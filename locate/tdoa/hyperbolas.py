"""The curves on which two stations' difference in arrival puts a phone."""

import numpy as np

from prach.locate.geodesy import Place
from prach.locate.position import Position
from prach.locate.sites import Network

_STEPS = 60


def hyperbolas(network: Network, position: Position, ranges_m: np.ndarray) -> list[np.ndarray]:
    """Lines of (east, north) at the position's height: each station against the first to hear."""
    point_m = network.frame.local_m([Place(position.lat, position.lon, position.height_m)])[0]
    first, *others = np.argsort(ranges_m)[: np.isfinite(ranges_m).sum()]
    stations_m = network.stations_m - [0, 0, point_m[2]]
    own_m = float(np.linalg.norm(point_m - network.stations_m[first]))
    # Points crowd around the phone, where a user zooms in.
    outward_m = np.geomspace(0.1, 8 * network.radius_m + 2 * own_m, _STEPS)
    distances_m = own_m + np.concatenate([-outward_m, outward_m])
    curves = (
        _curve(stations_m[first], stations_m[other], ranges_m[other] - ranges_m[first], distances_m)
        for other in others
    )
    return [curve for curve in curves if len(curve)]


def _curve(
    near_m: np.ndarray, far_m: np.ndarray, extra_m: float, distances_m: np.ndarray
) -> np.ndarray:
    """Where spheres around the two stations, one larger by `extra_m`, meet in the plane up = 0."""
    baseline_m = float(np.linalg.norm((far_m - near_m)[:2]))
    if baseline_m <= extra_m:
        return np.zeros((0, 2))
    # The distance along the baseline is linear in the distance d from the nearer station.
    slope = -extra_m / baseline_m
    start_m = (baseline_m**2 - extra_m**2 + far_m[2] ** 2 - near_m[2] ** 2) / (2 * baseline_m)
    vertex_m = np.roots([1 - slope**2, -2 * slope * start_m, -(start_m**2) - near_m[2] ** 2]).max()
    beyond_m = np.geomspace(1e-3, max(distances_m.max() - vertex_m, 1.0), _STEPS)
    distances_m = np.sort([vertex_m, *vertex_m + beyond_m, *distances_m[distances_m > vertex_m]])
    along_m = start_m + slope * distances_m
    across_m = np.sqrt(np.maximum(distances_m**2 - near_m[2] ** 2 - along_m**2, 0))
    east, north = (far_m - near_m)[:2] / baseline_m
    branch_m = np.column_stack([along_m, across_m])
    both_m = np.concatenate([branch_m[::-1] * [1, -1], branch_m])
    return near_m[:2] + both_m @ np.array([[east, north], [-north, east]])
