"""What a searcher is told of a position: how soon to search it, how large it is and where."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import shapely
from mgrs import MGRS

from prach.locate.geodesy import WGS84, Frame, Place
from prach.locate.position import Position
from prach.locate.sites import Site

_POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
_FIRST_UNIX_S = 1e9  # in 2001. A recording's own clock never runs so far


def area_m2(position: Position) -> float:
    """Of the region, or of the ring, the polygon or the ellipse that stands for one."""
    if (region_m2 := position.region_m2) is not None:
        return region_m2
    if is_area_the_answer(position):
        frame = Frame(Place(position.lat, position.lon, position.height_m))
        outline, *holes = (frame.local_m(ring)[:, :2] for ring in position.area)
        return shapely.Polygon(outline, holes).area
    return math.pi * position.semi_major_m * position.semi_minor_m


def is_area_the_answer(position: Position) -> bool:
    """Otherwise a position's `area` is a second opinion beside its ellipse."""
    return bool(position.area) and position.extra.get("estimator") != "nearest"


def rings(position: Position) -> list[np.ndarray]:
    """The borders of the ground that `area_m2` measures, with latitude and longitude first."""
    if position.contours:
        return [ring for polygon in position.contours[-1].polygons for ring in polygon]
    return list(position.area) if is_area_the_answer(position) else [position.outline()]


def search_order(
    positions: Sequence[Position], size_m2: Callable[[Position], float] = area_m2
) -> list[int]:
    """Indexes: the least ground to search first, then what may be no phone, then the reference.

    Rivals stay together, and count with the ground of both.
    """
    ground_m2: dict[int, float] = defaultdict(float)
    for each in positions:
        if not (each.rival and each.contours):  # rivals share one region
            ground_m2[each.number] += size_m2(each)
    doubted = {each.number for each in positions if "pairing" in each.notes}
    keys = [
        (p.is_reference, p.number in doubted, ground_m2[p.number], p.number, p.rival)
        for p in positions
    ]
    return sorted(range(len(positions)), key=keys.__getitem__)


def area_words(size_m2: float) -> str:
    """To two figures, in square metres, hectares or square kilometres."""
    rounded_m2 = float(f"{max(size_m2, 1):.2g}")
    unit, each_m2 = ("m²", 1) if rounded_m2 < 1e4 else ("ha", 1e4)
    if rounded_m2 >= 1e6:
        unit, each_m2 = "km²", 1e6
    return f"{rounded_m2 / each_m2:,.12g} {unit}"


def size_words(position: Position) -> str:
    """Such as "95% in 2,400 m²"."""
    share = position.confidence
    if is_area_the_answer(position):
        share = position.extra.get("polygon_confidence", share)
    return f"{share * 100:g}% in {area_words(area_m2(position))}"


def grid_reference(lat: float, lon: float) -> str:
    """MGRS to a metre, in the groups in which it is read aloud: 32U PU 86121 30438."""
    text = MGRS().toMGRS(lat, lon)
    return f"{text[:-12]} {text[-12:-10]} {text[-10:-5]} {text[-5:]}".strip()


def from_nearest(position: Position, sites: Sequence[Site]) -> str:
    """The way along the ground from the nearest site, or nothing if there is none."""
    if not sites:
        return ""
    ways = [(WGS84.inv(s.place.lon, s.place.lat, position.lon, position.lat), s) for s in sites]
    (bearing_deg, _, distance_m), site = min(ways, key=lambda way: way[0][2])
    if distance_m < 0.5:
        return f"At {site.name}"
    distance = f"{distance_m:,.0f} m" if distance_m < 10_000 else f"{distance_m / 1000:.1f} km"
    point, north = _POINTS[round(bearing_deg / 45) % 8], "true" if position.on_earth else "grid"
    return f"{distance} {point} of {site.name}, bearing {round(bearing_deg) % 360:03d}° {north}"


def unix_time_s(position: Position) -> float | None:
    """When the phone was last heard, if the stations' clock tells the date."""
    return position.time_s if _FIRST_UNIX_S <= (position.time_s or 0) < 1e11 else None
