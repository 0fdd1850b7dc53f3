"""A basemap in GeoJSON, as Overpass Turbo, QGIS or a city's own portal writes it."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import Transformer
from pyproj.exceptions import ProjError
from shapely.errors import ShapelyError
from shapely.geometry import shape

from prach.host.files.text_file import read_text
from prach.host.records.wording import counted
from prach.locate.maps._basemap import OSM_CREDIT, Feature, is_area, kind_of, name_of
from prach.locate.maps._extent import Box
from prach.model.errors import InputError

LIMIT_BYTES = 128 << 20

_CREDIT_KEYS = ("attribution", "copyright", "credit", "license", "licence")
_OSM_KEYS = {"@id", "osm_id", "osm_way_id", "osmid", "highway", "building"}
_LONGEST_CREDIT = 300
_BY_DIMENSION = ("place", "street", "building")  # for a file that has no OpenStreetMap tags


def read_geojson(path: Path, box_deg: Box) -> tuple[list[Feature], str, list[str]]:
    """The features that meet a box, the credit, and warnings."""
    whole = _parsed(path)
    stored = whole["features"] if isinstance(whole.get("features"), list) else [whole]
    if "elements" in whole:
        raise InputError(f"{path}: this is Overpass's own JSON: export GeoJSON, or use [out:xml]")
    shapes, all_tags, damaged = [], [], 0
    for each in stored:
        try:
            geometry = each.get("geometry", each)
            parts = [*_parts(shape(geometry))] if geometry else []
            tags = dict(each.get("properties") or {})
            tags |= tags["tags"] if isinstance(tags.get("tags"), dict) else {}
        except (ShapelyError, ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
            damaged += 1
            continue
        shapes += parts
        all_tags += [tags] * len(parts)
    if damaged and not shapes:
        raise InputError(f"{path}: it is JSON, but holds no GeoJSON geometry")
    placed = _in_degrees(path, whole, np.array(shapes, object))
    boxes = shapely.MultiPolygon(
        [shapely.box(*np.add(box_deg, [turn, 0, turn, 0])) for turn in (-360, 0, 360)]
    )
    tagged = any(_OSM_KEYS & tags.keys() for tags in all_tags)
    features = [
        feature
        for at in np.flatnonzero(shapely.intersects(shapely.envelope(placed), boxes))
        if (feature := _feature(placed[at], all_tags[at], tagged))
    ]
    unreadable = f"left out {counted(damaged, 'feature')} with a damaged geometry"
    return features, _credit(path, whole, tagged), [unreadable] * bool(damaged)


def _parsed(path: Path) -> dict[str, Any]:
    """One object, or a feature on each line."""
    text = read_text(path, limit_bytes=LIMIT_BYTES).replace("\x1e", " ")
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return {"features": [json.loads(line) for line in text.split("\n") if line.strip()]}
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not whole GeoJSON ({error!s:.120})") from error


def _parts(geometry: shapely.Geometry) -> Iterator[shapely.Geometry]:
    if isinstance(geometry, shapely.GeometryCollection):
        for part in geometry.geoms:
            yield from _parts(part)
    elif not geometry.is_empty:
        yield geometry


def _in_degrees(path: Path, whole: Mapping[str, Any], shapes: np.ndarray) -> np.ndarray:
    """QGIS and others keep a layer's own projection, and name it in `crs`."""
    if crs := whole.get("crs"):
        try:
            move = Transformer.from_crs(crs["properties"]["name"], "OGC:CRS84", always_xy=True)
        except (ProjError, LookupError, TypeError) as error:
            raise InputError(f"{path}: its crs is unknown: save it as EPSG:4326") from error
        shapes = shapely.transform(shapes, move.transform, interleaved=False)
    if not (np.abs(shapely.get_coordinates(shapes)) <= [360, 90]).all():
        raise InputError(
            f"{path}: its coordinates are not longitude and then latitude: save it as EPSG:4326"
        )
    return shapes


def _feature(geometry: shapely.Geometry, tags: Mapping[str, Any], tagged: bool) -> Feature | None:
    dimension, kind, name = shapely.get_dimensions(geometry), kind_of(tags), name_of(tags)
    if dimension == 0:
        name = str(tags.get("addr:housenumber") or "") if tagged else name
        return Feature("place", name, geometry) if name else None
    if kind is None:
        # In a tagged file, what has other tags is a boundary, a route or the like.
        bare = not tagged or tags.keys() <= {"name", "id", "height"}
        return Feature(_BY_DIMENSION[dimension], name, geometry) if bare else None
    if dimension == 1 and is_area(kind):
        geometry = shapely.build_area(geometry)
    return Feature(kind, name, geometry)


def _credit(path: Path, whole: Mapping[str, Any], tagged: bool) -> str:
    holders = (whole, whole.get("properties"), whole.get("metadata"))
    stated = [
        each[key]
        for each in holders
        for key in _CREDIT_KEYS
        if isinstance(each, dict) and isinstance(each.get(key), str) and each[key].strip()
    ]
    credit = "; ".join(stated)[:_LONGEST_CREDIT]
    return credit or (OSM_CREDIT if tagged else f"Basemap: {path.name}")
