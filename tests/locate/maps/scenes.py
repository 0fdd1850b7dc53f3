"""Positions with known regions, made without the estimator."""

import math

import numpy as np
import shapely
from shapely import affinity

from prach.locate.geodesy import Place
from prach.locate.position import Contour, Position
from prach.locate.sites import Site

STATIONS_M = {
    "church": (-330, 260),
    "school": (300, 320),
    "bridge": (380, -180),
    "depot": (0, -390),
    "tower": (-390, -170),
}


def places(frame, level_m):
    return frame.places(frame.at_height(np.reshape(level_m, (-1, 2)), frame.origin.height_m))


def contour(frame, probability, shape):
    polygons = tuple(
        tuple(places(frame, ring.coords)[:, :2] for ring in shapely.get_rings(polygon))
        for polygon in shapely.get_parts(shapely.orient_polygons(shape))
    )
    return Contour(probability, polygons, shape.area)


def position(frame, number, at_m, radius_m, turn_deg=0.0, **fields):
    """Its region is an ellipse of two radii by one, so it has 2π times the radius squared."""
    disc = shapely.Point(at_m).buffer(radius_m)
    contours = [
        contour(frame, share, affinity.rotate(affinity.scale(disc, size, 2 * size), -turn_deg))
        for share, size in ((0.5, 0.45), (0.8, 0.7), (0.95, 1))
    ]
    shape = 2.2 * radius_m, 1.1 * radius_m, turn_deg, 0.0
    place = places(frame, at_m)[0].tolist()
    return Position(*place, *shape, 0.95, 5, number=number, **{"contours": contours} | fields)


def town(frame, now_s):
    """Thirty phones among five stations. Number 29 may be none, and 30 lies 20 km to the east."""
    rng = np.random.default_rng(0)
    positions = [
        position(
            frame,
            number,
            rng.uniform(-300, 300, 2),
            4 * math.exp(rng.uniform(0, 2.3)),
            rng.uniform(0, 180),
            time_s=now_s - 100 * number,
            notes=("unchecked",) * (number % 3 == 0),
        )
        for number in range(1, 29)
    ]
    positions.append(position(frame, 29, (90, 340), 2, ambiguous=True, notes=("pairing",)))
    positions.append(position(frame, 30, (20_000, 2000), 450, 80, time_s=now_s))
    sites = [Site(name, Place(*places(frame, at)[0].tolist())) for name, at in STATIONS_M.items()]
    return positions, sites
