"""Streets and buildings as the map page draws them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from prach.locate.geodesy import Frame
from prach.locate.maps._extent import Box

MAX_FEATURES = 60_000  # a phone's browser still pans so many, in a page of about 5 MB
OSM_CREDIT = "© OpenStreetMap contributors (openstreetmap.org/copyright, ODbL)"

_AREAS = ("green", "water", "building")
_LINES = ("stream", "path", "rail", "street", "road")
_DRAWN = (*_AREAS[:2], *_LINES, _AREAS[2])  # from the bottom up
_ROADS = {"motorway", "trunk", "primary", "secondary", "tertiary"}
_PATHS = {"footway", "path", "cycleway", "steps", "track", "bridleway", "service"}
_NO_WAYS = {"proposed", "platform", "corridor", "elevator", "bus_stop", "no"}
_RAILS = {"rail", "tram", "light_rail", "narrow_gauge", "subway", "funicular"}
_GREENS = {"park", "garden", "pitch", "forest", "wood", "grass", "meadow", "cemetery"}
_TILE_M = 250.0  # a browser skips the tiles that are out of view
_TOLERANCE_M = 0.15
_LONGEST_NAME = 40
_NUMBER_ROOM_M = 7.0  # house numbers show only close up, where none is taken for a phone's
_LABELS_APART_M = 80.0


class Feature(NamedTuple):
    """One thing on the ground."""

    kind: str  # as `kind_of` gives it, or "place" for a name alone
    name: str
    shape: shapely.Geometry  # in longitude and latitude


def kind_of(tags: Mapping[str, Any]) -> str | None:
    """How something with these OpenStreetMap tags is drawn, if at all."""

    def tag(key: str) -> str:
        return str(tags.get(key) or "")

    # What lies underground would be taken for a street or a house on top.
    if tag("tunnel") in ("yes", "culvert") or tag("location") == "underground":
        return None
    if tag("building") not in ("", "no"):
        return "building"
    if (highway := tag("highway").removesuffix("_link")) and highway not in _NO_WAYS:
        if highway in _PATHS or tag("area") == "yes":
            return "path"
        return "road" if highway in _ROADS else "street"
    if tag("railway") in _RAILS:
        return "rail"
    if tag("natural") == "water" or tag("waterway") == "riverbank":
        return "water"
    if tag("waterway") or tag("natural") == "coastline":
        return "stream"
    return "green" if _GREENS & {tag("leisure"), tag("landuse"), tag("natural")} else None


def is_area(kind: str) -> bool:
    """Whether a closed line of that kind is filled."""
    return kind in _AREAS


def name_of(tags: Mapping[str, Any]) -> str:
    """The name, or else the house number."""
    names = (tags.get(key) for key in ("name", "Name", "NAME", "addr:housenumber"))
    return next((str(name) for name in names if name), "")


def degrees_box(frame: Frame, box_m: Box) -> Box:
    """Longitudes and latitudes around a box. At the date line it runs past ±180°."""
    border_m = shapely.get_coordinates(shapely.box(*box_m).segmentize((box_m[2] - box_m[0]) / 4))
    lat, lon, _ = frame.places(frame.at_height(border_m, frame.origin.height_m)).T
    lon -= 360 * np.round((lon - frame.origin.lon) / 360)
    return float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())


def basemap_document(
    frame: Frame, box_m: Box, features: Sequence[Feature], credit: str
) -> tuple[dict[str, Any], int]:
    """The part of the page's document, and how many features lie in the box.

    Past `MAX_FEATURES`, those farthest from the middle of the box are left out.
    """

    def level_m(degrees: np.ndarray) -> np.ndarray:
        heights_m = np.full(len(degrees), frame.origin.height_m)
        return frame.local_m(np.column_stack([degrees[:, ::-1], heights_m]))[:, :2]

    shapes = shapely.transform(np.array([each.shape for each in features], object), level_m)
    box = shapely.box(*box_m)
    cut = ~shapely.covered_by(shapely.envelope(shapes), box)
    shapes[cut] = shapely.intersection(shapely.make_valid(shapes[cut]), box)
    inside = np.flatnonzero(~shapely.is_empty(shapes))
    kept = inside[shapely.distance(shapes[inside], box.centroid).argsort()[:MAX_FEATURES]]
    # With every outline turning one way, areas that overlap in one path do not cancel.
    shapes = shapely.orient_polygons(shapely.simplify(shapes[kept], _TOLERANCE_M))
    tiles = (shapely.bounds(shapes)[:, :2] // _TILE_M).tolist()
    paths: dict[str, dict[tuple[float, ...], list[str]]] = defaultdict(lambda: defaultdict(list))
    named: dict[tuple[str, str], list[shapely.Geometry]] = defaultdict(list)
    for index, shape, tile in zip(kept.tolist(), shapes, tiles, strict=True):
        kind, name, _ = features[index]
        paths[kind][tuple(tile)] += map(_path, _lines(shape, is_area(kind)))
        if name:
            named[kind, name[:_LONGEST_NAME]].append(shape)
    layers = [
        {"kind": kind, "paths": ["".join(parts) for parts in paths[kind].values()]}
        for kind in _DRAWN
        if kind in paths
    ]
    found = [
        (kind, row) for (kind, name), parts in named.items() for row in _labels(kind, name, parts)
    ]
    # The page gives room to the earlier ones first: streets, and then the largest things.
    labels = [row for _, row in sorted(found, key=lambda f: (f[0] not in _LINES, -f[1][-1]))]
    return {"credit": credit, "layers": layers, "labels": labels}, len(inside)


def _lines(shape: shapely.Geometry, filled: bool) -> Iterator[np.ndarray]:
    if hasattr(shape, "geoms"):
        for part in shape.geoms:
            yield from _lines(part, filled)
    elif isinstance(shape, shapely.Polygon):
        yield from map(shapely.get_coordinates, shapely.get_rings(shape))
    elif isinstance(shape, shapely.LineString) and not filled:
        yield shapely.get_coordinates(shape)


def _path(line_m: np.ndarray) -> str:
    """SVG path data in decimetres, as steps, which take a third of the room of coordinates."""
    points = (10 * line_m).round().astype(int)
    steps = " ".join(map(str, (points[1:] - points[:-1]).ravel().tolist()))
    return f"M{points[0, 0]} {points[0, 1]}l{steps}".replace(" -", "-")


def _labels(kind: str, name: str, shapes: list[shapely.Geometry]) -> Iterator[list[Any]]:
    """Rows of text, east, north, angle from east, and the metres that the text may take."""
    if kind not in _LINES:
        for shape in shapes:
            ((east_m, north_m),) = shapely.get_coordinates(shape.point_on_surface()).tolist()
            room_m = max(math.sqrt(shape.area) * (not name[0].isdigit()), _NUMBER_ROOM_M)
            yield [name, round(east_m, 1), round(north_m, 1), 0, round(room_m)]
        return
    # A street is mapped in many short pieces, none of which would have room for its name.
    pieces = [line for shape in shapes for line in _lines(shape, False)]
    for line in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(pieces))):
        corners_m = shapely.get_coordinates(line.simplify(4.0))
        for start_m, step_m in zip(corners_m[:-1], np.diff(corners_m, axis=0), strict=True):
            length_m = math.hypot(*step_m)
            angle_deg = round((math.degrees(math.atan2(step_m[1], step_m[0])) + 90) % 180 - 90)
            count = round(length_m / _LABELS_APART_M) | 1
            for share in (np.arange(count) + 0.5) / count:
                room_m = round(2 * min(share, 1 - share) * length_m)
                yield [name, *(start_m + share * step_m).round(1).tolist(), angle_deg, room_m]
