"""Positions and stations as GeoJSON, KML and GPX."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any
from xml.etree import ElementTree

import numpy as np

from prach.locate.maps import _directions
from prach.locate.position import FORMAT_VERSION, NOTES, Position
from prach.locate.sites import Site

_REFERENCE = "Reference phone"
_KML_NAMESPACE = "http://www.opengis.net/kml/2.2"
_KML_COLOURS = {"sure": "1c1cc6", "ambiguous": "0078d9"}  # blue, green, red
_GPX_NAMESPACE = "http://www.topografix.com/GPX/1/1"
_MOST_GPX_TRACKS = 20  # all that an older handheld keeps
_MOST_GPX_CORNERS = 250  # of one ring, for the same reason


def _line(places: np.ndarray) -> list[list[float]]:
    """As (lon, lat). At the date line it runs past ±180°, so that it stays in one piece."""
    return np.column_stack([np.unwrap(places[:, 1], period=360), places[:, 0]]).round(8).tolist()


def _ring(position: Position, places: np.ndarray) -> list[list[float]]:
    """Keeps to the position's side of the date line."""
    return _line(np.vstack([[position.lat, position.lon], places[:, :2]]))[1:]


def _pairs(line: list[list[float]]) -> str:
    return " ".join(f"{lon:.8f},{lat:.8f}" for lon, lat in line)


def _fields(position: Position) -> dict[str, Any]:
    """The region is left out, because it is written as a shape."""
    fields = position.fields()
    fields.pop("region", None)
    return fields


def _apart(positions: Sequence[Position]) -> tuple[list[Position], list[Position]]:
    """The phones to search for, and the team's own."""
    return [p for p in positions if not p.is_reference], [p for p in positions if p.is_reference]


def geojson(
    positions: Sequence[Position], sites: Sequence[Site], track: np.ndarray | None = None
) -> str:
    """The positions, their regions, ellipses and areas, the sites and any track as GeoJSON text."""

    def feature(shape: str, coordinates: object, **properties: object) -> dict[str, Any]:
        geometry = {"type": shape, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    features = []
    positions, references = _apart(positions)
    for each in positions:
        point = [each.lon, each.lat, each.height_m]
        features += [
            feature("Point", point, kind="position", name=f"Phone {each.label}", **_fields(each)),
            feature(
                "Polygon",
                [_ring(each, each.outline())],
                kind="ellipse",
                number=each.number,
                confidence=each.confidence,
                ambiguous=each.ambiguous,
            ),
        ]
        if each.area:
            rings = [_ring(each, ring) for ring in each.area]
            features.append(feature("Polygon", rings, kind="area", number=each.number))
    if track is not None:
        features.append(feature("LineString", _line(track), kind="track"))
    for each in references:
        point = [each.lon, each.lat, each.height_m]
        features.append(feature("Point", point, kind="reference", name=_REFERENCE))
    for name, (lat, lon, height_m), _ in sites:
        features.append(feature("Point", [lon, lat, height_m], kind="station", name=name))
    for each in positions:
        # Rivals share one region. The cores come after it, so that a viewer draws them on top.
        for depth, contour in enumerate(reversed(() if each.rival else each.contours)):
            features.append(
                feature(
                    "MultiPolygon",
                    contour.geometry()["coordinates"],
                    kind="contour" if depth else "region",
                    number=each.number,
                    confidence=contour.probability,
                    area_m2=contour.area_m2,
                )
            )
    collection = {"type": "FeatureCollection", "format_version": FORMAT_VERSION}
    return json.dumps(collection | {"features": features}, allow_nan=False) + "\n"


def kml(
    positions: Sequence[Position], sites: Sequence[Site], track: np.ndarray | None = None
) -> str:
    """Everything lies on the ground: KML's heights count from sea level, and ours do not."""
    root = ElementTree.Element("kml", xmlns=_KML_NAMESPACE)
    document = _add(root, "Document")
    _add(document, "name", "prach-locator")
    for name, colour in _KML_COLOURS.items():
        style = _add(document, "Style", id=name)
        _add(style, "LineStyle/color", f"ff{colour}")
        _add(style, "PolyStyle/color", f"40{colour}")
        style = _add(document, "Style", id=f"{name}-outline")
        _add(style, "LineStyle/color", f"80{colour}")
        _add(style, "PolyStyle/fill", "0")
    _add_data(document, {"format_version": FORMAT_VERSION})
    positions, references = _apart(positions)
    for each in positions:
        mark = _add(document, "Placemark")
        _add(mark, "name", f"Phone {each.label}")
        # Viewers show a description as HTML, so it holds no user's text.
        size = f"Within {each.semi_major_m:.1f} m ({each.confidence * 100:g}%)."
        _add(mark, "description", " ".join([size, *each.remarks()[: len(each.notes)]]))
        _add(mark, "styleUrl", _kml_style(each) + "-outline" * bool(each.contours))
        _add_data(mark, _fields(each))
        shapes = _add(mark, "MultiGeometry")
        _add(shapes, "Point/coordinates", f"{each.lon:.8f},{each.lat:.8f}")
        for rings in filter(None, [(each.outline(),), each.area]):
            _add_polygon(shapes, each, rings)
    if track is not None:
        mark = _add(document, "Placemark")
        _add(mark, "name", "Track")
        _add(mark, "LineString/coordinates", _pairs(_line(track)))
    for each in references:
        mark = _add(document, "Placemark")
        _add(mark, "name", _REFERENCE)
        _add(mark, "description", NOTES["reference"])
        _add(mark, "Point/coordinates", f"{each.lon:.8f},{each.lat:.8f}")
    for site in sites:
        mark = _add(document, "Placemark")
        _add(mark, "name", site.name)
        _add(mark, "Point/coordinates", f"{site.place.lon:.8f},{site.place.lat:.8f}")
    if any(each.contours for each in positions):
        _add_regions(_add(document, "Folder"), positions)
    return _xml(root)


def gpx(positions: Sequence[Position], sites: Sequence[Site]) -> str:
    """Waypoints in the order worth searching, and the first ones' outlines as tracks: GPX 1.1.

    There are no heights, because a handheld counts them from sea level.
    """
    root = ElementTree.Element("gpx", xmlns=_GPX_NAMESPACE, version="1.1", creator="prach-locator")
    _add(root, "metadata/keywords", f"format_version {FORMAT_VERSION}")
    positions, references = _apart(positions)
    ordered = [positions[index] for index in _directions.search_order(positions)]
    for each in ordered:
        point = _add(root, "wpt", **_gpx_place(each.lat, each.lon))
        if (time_s := _directions.unix_time_s(each)) is not None:
            _add(point, "time", f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%SZ}")
        _add(point, "name", f"Phone {each.label}")
        # Handhelds show the comment. Other viewers show HTML, so neither holds a user's text.
        _add(point, "cmt", size := _directions.size_words(each).replace("²", "2"))
        where = f"{size}. MGRS {_directions.grid_reference(each.lat, each.lon)}."
        _add(point, "desc", " ".join([where, *each.remarks()[: len(each.notes)]]))
        _add(point, "sym", "Flag, Red")
    for each in references:
        point = _add(root, "wpt", **_gpx_place(each.lat, each.lon))
        _add(point, "name", _REFERENCE)
        _add(point, "desc", NOTES["reference"])
        _add(point, "sym", "Flag, Green")
    for site in sites:
        point = _add(root, "wpt", **_gpx_place(site.place.lat, site.place.lon))
        _add(point, "name", site.name)
        _add(point, "sym", "Flag, Blue")
    for each in [p for p in ordered if not (p.rival and p.contours)][:_MOST_GPX_TRACKS]:
        track = _add(root, "trk")
        _add(track, "name", f"Phone {each.label} region")
        for ring in _directions.rings(each):
            segment = _add(track, "trkseg")
            rows = np.linspace(0, len(ring) - 1, min(len(ring), _MOST_GPX_CORNERS)).round()
            for lat, lon in ring[rows.astype(int), :2].tolist():
                _add(segment, "trkpt", **_gpx_place(lat, lon))
    return _xml(root)


def _gpx_place(lat: float, lon: float) -> dict[str, str]:
    """GPX has no longitude of +180°."""
    return {"lat": f"{lat:.7f}", "lon": f"{(round(lon, 7) + 180) % 360 - 180:.7f}"}


def _kml_style(position: Position) -> str:
    return "#ambiguous" if position.ambiguous else "#sure"


def _add_regions(folder: ElementTree.Element, positions: Sequence[Position]) -> None:
    _add(folder, "name", "Regions")
    for each in positions:
        for contour in reversed(() if each.rival else each.contours):
            mark = _add(folder, "Placemark")
            _add(mark, "name", f"Phone {each.number}: {contour.probability * 100:g}% region")
            _add(mark, "description", _directions.area_words(contour.area_m2))
            _add(mark, "styleUrl", _kml_style(each))
            shapes = _add(mark, "MultiGeometry")
            for rings in contour.polygons:
                _add_polygon(shapes, each, rings)


def _add_polygon(
    parent: ElementTree.Element, position: Position, rings: Sequence[np.ndarray]
) -> None:
    polygon = _add(parent, "Polygon")
    for index, ring in enumerate(rings):
        path = f"{'inner' if index else 'outer'}BoundaryIs/LinearRing/coordinates"
        _add(polygon, path, _pairs(_ring(position, ring)))


def _xml(root: ElementTree.Element) -> str:
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _add(
    parent: ElementTree.Element, path: str, text: str = "", **attributes: str
) -> ElementTree.Element:
    for tag in path.split("/"):
        parent = ElementTree.SubElement(parent, tag, attributes)
    parent.text = "".join(c if c.isprintable() else " " for c in text)  # XML has no controls
    return parent


def _add_data(parent: ElementTree.Element, values: dict[str, Any]) -> None:
    extended = _add(parent, "ExtendedData")
    for name, value in values.items():
        # These are shown as HTML too; JSON's own escapes keep a name from being read as markup.
        text = json.dumps(value, ensure_ascii=False).replace("<", r"\u003c")
        _add(_add(extended, "Data", name=name), "value", text)
