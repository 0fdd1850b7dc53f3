"""Positions and stations as GeoJSON and KML."""

import json
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np

from prach.locate.position import FORMAT_VERSION, Position
from prach.locate.sites import Site

_KML_NAMESPACE = "http://www.opengis.net/kml/2.2"
_KML_COLOURS = {"sure": "1c1cc6", "ambiguous": "0078d9"}  # blue, green, red


def _line(places: np.ndarray) -> list[list[float]]:
    """As (lon, lat). At the date line it runs past ±180°, so that it stays in one piece."""
    return np.column_stack([np.unwrap(places[:, 1], period=360), places[:, 0]]).round(8).tolist()


def _ring(position: Position, places: np.ndarray) -> list[list[float]]:
    """Keeps to the position's side of the date line."""
    return _line(np.vstack([[position.lat, position.lon], places[:, :2]]))[1:]


def _pairs(line: list[list[float]]) -> str:
    return " ".join(f"{lon:.8f},{lat:.8f}" for lon, lat in line)


def geojson(
    positions: Sequence[Position], sites: Sequence[Site], track: np.ndarray | None = None
) -> str:
    """The positions, their ellipses and areas, the sites and any track as GeoJSON text."""

    def feature(shape: str, coordinates: object, **properties: object) -> dict[str, Any]:
        geometry = {"type": shape, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    features = []
    for each in positions:
        point = [each.lon, each.lat, each.height_m]
        features += [
            feature("Point", point, kind="position", name=f"Phone {each.label}", **each.fields()),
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
    for name, (lat, lon, height_m), _ in sites:
        features.append(feature("Point", [lon, lat, height_m], kind="station", name=name))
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
    _add_data(document, {"format_version": FORMAT_VERSION})
    for each in positions:
        mark = _add(document, "Placemark")
        _add(mark, "name", f"Phone {each.label}")
        # Viewers show a description as HTML, so it holds no user's text.
        size = f"Within {each.semi_major_m:.1f} m ({each.confidence * 100:g}%)."
        _add(mark, "description", " ".join([size, *each.remarks()[: len(each.notes)]]))
        _add(mark, "styleUrl", "#ambiguous" if each.ambiguous else "#sure")
        _add_data(mark, each.fields())
        shapes = _add(mark, "MultiGeometry")
        _add(shapes, "Point/coordinates", f"{each.lon:.8f},{each.lat:.8f}")
        for rings in filter(None, [(each.outline(),), each.area]):
            polygon = _add(shapes, "Polygon")
            for index, ring in enumerate(rings):
                path = f"{'inner' if index else 'outer'}BoundaryIs/LinearRing/coordinates"
                _add(polygon, path, _pairs(_ring(each, ring)))
    if track is not None:
        mark = _add(document, "Placemark")
        _add(mark, "name", "Track")
        _add(mark, "LineString/coordinates", _pairs(_line(track)))
    for site in sites:
        mark = _add(document, "Placemark")
        _add(mark, "name", site.name)
        _add(mark, "Point/coordinates", f"{site.place.lon:.8f},{site.place.lat:.8f}")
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
