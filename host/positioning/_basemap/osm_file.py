"""An OpenStreetMap extract, as XML or PBF.

Nodes, relations and ways are read in passes of their own, because Overpass and editors write them
in any order. Ways that an extract has cut short keep the part that is there.
"""

from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import osmium
import shapely
from osmium.filter import IdFilter, KeyFilter
from osmium.osm import NODE, RELATION, WAY

from prach.locate.maps._basemap import Feature, is_area, kind_of, name_of
from prach.locate.maps._extent import Box
from prach.model.errors import InputError

_KEYS = ("building", "highway", "railway", "waterway", "natural", "leisure", "landuse")
_BUILDING_DEG = 0.02  # no building reaches farther from its first corner
_WAY_DEG = 0.3  # and hardly any other way
_REWRITTEN_BYTES = 64 << 20  # such a file is held in memory as a tree
_TAIL_BYTES = 1000

_Line = list[tuple[float, float] | None]  # longitudes and latitudes; None for a missing node


def read_osm(path: Path, kind: str, box_deg: Box) -> tuple[list[Feature], list[str]]:
    """The features in or near a box, and warnings. `kind` is osmium's name for the format."""
    try:
        try:
            # An absolute path, because osmium would fetch a name that looks like an address.
            features, remarks = _Extract(osmium.io.File(str(path.resolve()), kind), box_deg).read()
        except RuntimeError as error:
            if kind != "osm" or "inside <member>" not in str(error):
                raise
            content = _with_members_as_ways(path)
            features, remarks = _Extract(osmium.io.FileBuffer(content, kind), box_deg).read()
    except (RuntimeError, ValueError, ElementTree.ParseError, osmium.InvalidLocationError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{path}: not a whole OpenStreetMap extract ({error!s:.120}): download it again"
        ) from error
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        if b"<remark> runtime error" in file.read():
            remarks.append("Overpass gave up part of the way, so some of the area may be missing")
    return features, remarks


def _with_members_as_ways(path: Path) -> bytes:
    """Overpass's `out geom` writes a relation's ways inside it, where osmium refuses them."""
    if path.stat().st_size > _REWRITTEN_BYTES:
        raise InputError(
            f"{path}: larger than the {_REWRITTEN_BYTES >> 20} MiB that `out geom;` may give: "
            "end the Overpass query with `(._;>;); out;`"
        )
    root = ElementTree.parse(path).getroot()
    ways = {way.get("id") for way in root.iterfind("way")}
    for member in root.findall("relation/member"):
        if len(member) and (ref := member.get("ref", "")) not in ways:
            ways.add(ref)
            ElementTree.SubElement(root, "way", id=ref).extend(member)
        del member[:]
    return ElementTree.tostring(root)


class _Extract:
    def __init__(self, file: osmium.io.File | osmium.io.FileBuffer, box_deg: Box) -> None:
        self._file = file
        west, south, east, north = box_deg
        self._middle = (west + east) / 2, (south + north) / 2
        self._half = (east - west) / 2, (north - south) / 2
        self._locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        self._locations.ignore_errors()
        self._incomplete = 0

    def read(self) -> tuple[list[Feature], list[str]]:
        features = [*self._addresses()]
        outlines = [*self._multipolygons()]
        members = {way for _, _, ways in outlines for way in ways}
        lines = {way: line for way, _, line in self._ways(_only(members))} if members else {}
        for kind, name, ways in outlines:
            if pieces := [piece for way in ways for piece in _pieces(lines.get(way, []))]:
                shape = shapely.build_area(shapely.union_all(pieces))
                # Without all of its ways it has no inside, but its edge still helps.
                features.append(_feature(kind, name, shape, pieces))
        for _, tags, line in self._ways([KeyFilter(*_KEYS)]):
            if (drawn := kind_of(tags)) and (pieces := _pieces(line)):
                closed = is_area(drawn) and len(line) > 3 and line[0] == line[-1] and all(line)
                shape = shapely.Polygon(line if closed else None)
                features.append(_feature(drawn, name_of(tags), shape, pieces))
        lacking = f"{self._incomplete:,} of its ways have no nodes in it, and are left out"
        return features, [lacking] * bool(self._incomplete)

    def _objects(self, entities: osmium.osm.osm_entity_bits, *steps: Any) -> Iterator[Any]:
        with osmium.io.Reader(self._file, entities) as reader:
            yield from osmium.OsmFileIterator(reader, *steps)

    def _is_near(self, lon: float, lat: float, margin_deg: float) -> bool:
        return (
            abs(lat - self._middle[1]) <= self._half[1] + margin_deg
            and abs((lon - self._middle[0] + 180) % 360 - 180) <= self._half[0] + margin_deg
        )

    def _point(self, at: osmium.osm.Location) -> tuple[float, float] | None:
        """On the box's side of the date line, so that a shape across it stays in one piece."""
        if not at.valid():
            return None
        return at.lon - 360 * round((at.lon - self._middle[0]) / 360), at.lat

    def _line(self, nodes: Any) -> _Line:
        return [self._point(node.location) for node in nodes]

    def _addresses(self) -> Iterator[Feature]:
        """This pass also stores the place of every node."""
        for node in self._objects(NODE, self._locations, KeyFilter("addr:housenumber")):
            at = node.location
            if at.valid() and self._is_near(at.lon, at.lat, 0):
                yield Feature("place", node.tags["addr:housenumber"], shapely.Point(at.lon, at.lat))

    def _multipolygons(self) -> Iterator[tuple[str, str, list[int]]]:
        """Such as a house around a courtyard, or a lake."""
        for relation in self._objects(RELATION, KeyFilter(*_KEYS)):
            tags = relation.tags
            if tags.get("type") == "multipolygon" and (kind := kind_of(tags)):
                ways = [member.ref for member in relation.members if member.type == "w"]
                yield kind, name_of(tags), ways

    def _ways(self, filters: list[Any]) -> Iterator[tuple[int, Mapping[str, str], _Line]]:
        unplaced = set()
        for way in self._objects(WAY, *filters, self._locations):
            nodes = way.nodes
            if len(nodes) < 2:
                continue
            # Most of a region's ways are far off, and one node tells so at a tenth of the cost.
            if (first := nodes[0].location).valid():
                margin_deg = _BUILDING_DEG if "building" in way.tags else _WAY_DEG
                if not self._is_near(first.lon, first.lat, margin_deg):
                    continue
            line = self._line(nodes)
            if not all(line):
                unplaced.add(way.id)
            elif self._may_cross(line):
                yield way.id, dict(way.tags), line
        if unplaced:
            yield from self._mended(unplaced)

    def _may_cross(self, line: _Line) -> bool:
        lons, lats = zip(*filter(None, line), strict=True)
        reach_deg = max(max(lons) - min(lons), max(lats) - min(lats))
        return self._is_near(lons[0], lats[0], reach_deg)

    def _mended(self, ways: set[int]) -> Iterator[tuple[int, Mapping[str, str], _Line]]:
        """The store of places misses those written inside a way, and an editor's new nodes."""
        own = {
            way.id: ([node.ref for node in way.nodes], self._line(way.nodes))
            for way in self._objects(WAY, *_only(ways))
            if way.id in ways
        }
        new = {}
        if any(min(nodes) < 0 for nodes, _ in own.values()):
            new = {n.id: self._point(n.location) for n in self._objects(NODE) if n.id < 0}
        for way in self._objects(WAY, *_only(ways), self._locations):
            if way.id in own:
                places = zip(self._line(way.nodes), *own[way.id], strict=False)
                line = [stored or written or new.get(node) for stored, node, written in places]
                if not any(line):
                    self._incomplete += 1
                elif self._may_cross(line):
                    yield way.id, dict(way.tags), line


def _only(ids: set[int]) -> list[IdFilter]:
    """An editor gives new objects negative ids, which the filter cannot hold."""
    return [IdFilter(ids)] if min(ids) > 0 and max(ids) < 1 << 40 else []


def _pieces(line: _Line) -> list[shapely.LineString]:
    runs = (list(run) for present, run in groupby(line, bool) if present)
    return [shapely.LineString(run) for run in runs if len(run) > 1]


def _feature(
    kind: str, name: str, area: shapely.Geometry, pieces: list[shapely.LineString]
) -> Feature:
    if not area.is_empty:
        return Feature(kind, name, area)
    edge = {"water": "stream", "building": "path", "green": "path"}.get(kind, kind)
    return Feature(edge, name, shapely.MultiLineString(pieces))
