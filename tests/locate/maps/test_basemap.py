"""One small town, in each of the forms in which people download one."""

import bz2
import gzip
import io
import json
import re
from xml.sax.saxutils import quoteattr

import numpy as np
import osmium
import pytest
import shapely
from PIL import Image
from pyproj import Transformer

from prach.host.positioning._basemap.basemap_file import read_basemap
from prach.host.positioning.position_output import PositionFiles
from prach.locate.geodesy import Frame, Place
from prach.locate.maps import _basemap
from prach.locate.trial_frame import FRAME
from tests.folders import EXAMPLES
from tests.locate.maps import scenes
from tests.locate.maps.browser import show
from tests.locate.maps.test_map import NAME, boxes, every

BOX_M = (-500.0, -500.0, 500.0, 500.0)
HOUSE, BLOCK, YARD = (
    shapely.box(-60, 20, -20, 50),
    shapely.box(20, 20, 120, 120),
    shapely.box(50, 50, 90, 90),
)
# Neither end of the street lies in the box.
STREET = shapely.LineString([(-3000, 0), (3000, 0)])
WAYS = [
    (HOUSE.exterior.coords[:], {"building": "yes", "addr:housenumber": "12"}),
    (BLOCK.exterior.coords[:3], {}),
    (BLOCK.exterior.coords[2:], {}),
    (YARD.exterior.coords[:], {}),
    (STREET.coords[:], {"highway": "residential", "name": NAME}),
    ([(0, -90), (0, 90)], {"railway": "subway", "tunnel": "yes"}),
    (shapely.box(900, 0, 950, 50).exterior.coords[:], {"building": "yes"}),
]
RELATION = (
    '<relation id="1"><member type="way" ref="{}" role="outer"/><member type="way" ref="{}" '
    'role="outer"/><member type="way" ref="{}" role="inner"/><tag k="type" v="multipolygon"/>'
    '<tag k="building" v="yes"/></relation>'
)


def osm(form="sorted", frame=FRAME):
    sign = -1 if form == "editor" else 1
    points = dict.fromkeys(point for line, _ in WAYS for point in line)
    ids = {point: sign * (n + 1) for n, point in enumerate(points)}
    at = {p: 'lat="{:.7f}" lon="{:.7f}"'.format(*scenes.places(frame, p)[0]) for p in points}
    nodes = [f'<node id="{ids[point]}" {at[point]}/>' for point in points]
    ways = [
        f'<way id="{sign * n}">'
        + "".join(f'<nd ref="{ids[p]}" {at[p] * (form == "geom")}/>' for p in line)
        + "".join(f'<tag k="{key}" v={quoteattr(value)}/>' for key, value in tags.items())
        + "</way>"
        for n, (line, tags) in enumerate(WAYS, 1)
    ]
    relation = RELATION.format(2 * sign, 3 * sign, 4 * sign)
    if form == "geom":
        for n in (4, 3, 2):  # a relation's own ways are written inside it, with no nodes' ids
            inside = re.sub(r'</?way.*?>|ref="\d+"', "", ways.pop(n - 1))
            relation = re.sub(rf'(ref="{n}" role="\w+")/>', rf"\1>{inside}</member>", relation)
    parts = {
        "overpass": ["<note>From OpenStreetMap</note><meta/>", *ways, relation, *nodes[::-1]],
        "geom": [*ways, relation],
        "cut": [*nodes[1:], *ways, relation],
        "no nodes": ways,
    }.get(form, [*nodes, *ways, relation])
    return f'<?xml version="1.0"?>\n<osm version="0.6">{"".join(parts)}</osm>'.encode()


def pbf(folder):
    with osmium.SimpleWriter(folder / "made.osm.pbf") as writer:
        osmium.apply(osmium.io.Reader(osmium.io.FileBuffer(osm(), "osm")), writer)
    return (folder / "made.osm.pbf").read_bytes()


def features(tagged=True, epsg=4326):
    move = Transformer.from_crs(4326, epsg, always_xy=True).transform

    def placed(level_m):
        return np.column_stack(move(*scenes.places(FRAME, level_m).T[1::-1]))

    things = [
        (HOUSE, "12", "building"),
        (BLOCK - YARD, None, "building"),
        (STREET, NAME, "highway"),
    ]
    return [
        {
            "type": "Feature",
            "properties": {"name": name} | ({key: "residential"} if tagged else {}),
            "geometry": shapely.geometry.mapping(shapely.transform(shape, placed)),
        }
        for shape, name, key in things
    ]


def geojson(listed, encoding="utf-8", **members):
    return json.dumps({"type": "FeatureCollection", "features": listed} | members).encode(encoding)


def read(folder, content, frame=FRAME):
    (folder / "download").write_bytes(content)
    return read_basemap(folder / "download", frame.origin, BOX_M).document


def lines_m(document):
    """Each layer's lines, back from the page's path data."""

    def points_m(text):
        return np.array(re.findall(r"-?\d+", text), int).reshape(-1, 2).cumsum(axis=0) / 10

    return {
        layer["kind"]: [points_m(text) for text in "".join(layer["paths"]).split("M")[1:]]
        for layer in document["layers"]
    }


def assert_is_the_town(document):
    lines = lines_m(document)
    assert lines.keys() == {"building", "street"}
    buildings = shapely.build_area(shapely.MultiLineString(lines["building"]))
    assert (buildings ^ (HOUSE | BLOCK - YARD)).area < 20
    assert lines["street"] == [pytest.approx(np.array([[-500, 0], [500, 0]]), abs=0.2)]
    assert {label[0] for label in document["labels"]} == {NAME, "12"}


UTM = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
FORMS = {
    "osm": lambda _: osm(),
    "pbf": pbf,
    "bz2": lambda _: bz2.compress(osm()),
    "gz": lambda _: gzip.compress(osm()),
    "utf-16": lambda _: osm().decode().encode("utf-16"),
    "overpass": lambda _: osm("overpass"),
    "overpass with geometry": lambda _: osm("geom"),
    "editor": lambda _: osm("editor"),
    "geojson": lambda _: geojson(features()),
    "untagged": lambda _: geojson(features(False), "utf-8-sig"),
    "projected": lambda _: geojson(features(epsg=32632), crs=UTM),
    "lines": lambda _: "\r\n".join(map(json.dumps, features())).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_town(tmp_path, form):
    document = read(tmp_path, FORMS[form](tmp_path))
    assert_is_the_town(document)
    assert ("OpenStreetMap contributors" in document["credit"]) == (form != "untagged")


def test_a_town_on_the_date_line(tmp_path):
    frame = Frame(Place(-16.8, 179.9995, 0))
    assert_is_the_town(read(tmp_path, osm(frame=frame), frame))


def test_a_house_that_the_extract_cuts_keeps_the_walls_that_are_there(tmp_path):
    (walls,) = lines_m(read(tmp_path, osm("cut")))["path"]
    assert shapely.LineString(walls).length == pytest.approx(70, abs=0.3)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (osm("no nodes"), "have no nodes"),
        (osm(frame=Frame(Place(10, 10, 0))), "nothing to draw near"),
        (geojson([*features(), {"geometry": {"type": "Polygon"}}]), "left out 1 feature"),
        (osm()[:-6] + b"<remark> runtime error: timed out </remark></osm>", "Overpass gave up"),
    ],
    ids=["no nodes", "elsewhere", "damaged", "timed out"],
)
def test_what_is_not_drawn_is_told(tmp_path, content, words):
    with pytest.warns(UserWarning) as raised:
        read(tmp_path, content)
    assert words in str(raised[0].message)


def test_too_much_is_cut_from_the_outside_in(tmp_path, monkeypatch):
    monkeypatch.setattr(_basemap, "MAX_FEATURES", 1)
    with pytest.warns(UserWarning, match="only the middle 1 of 3"):
        assert lines_m(read(tmp_path, osm())).keys() == {"street"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda _: b"", "it is empty"),
        (lambda _: b"PK\x03\x04", "zip archive"),
        (lambda _: b"<html>Too many requests</html>", "no basemap"),
        (lambda _: osm()[:-200], "not a whole OpenStreetMap extract"),
        (lambda folder: pbf(folder)[:-30], "not a whole OpenStreetMap extract"),
        (lambda _: geojson(features())[:-9], "not whole GeoJSON"),
        (lambda _: geojson(features(epsg=32632)), "EPSG:4326"),
        (lambda _: b'{"elements": []}', "Overpass's own JSON"),
        (lambda _: b'{"a": 1}', "no GeoJSON geometry"),
    ],
)
def test_a_bad_basemap_is_refused(prach, tmp_path, content, cause):
    (tmp_path / "bad").write_bytes(content(tmp_path))
    files = "--map", tmp_path / "map.html", "--basemap", tmp_path / "bad"
    run = prach("ranges", EXAMPLES / "ranges.csv", *files)
    assert run.status == 2 and cause in run.err
    assert not (tmp_path / "map.html").exists()


def test_a_basemap_needs_a_map_and_is_never_written_over(prach, tmp_path):
    (town := tmp_path / "town.osm").write_bytes(osm())
    command = "ranges", EXAMPLES / "ranges.csv", "--basemap", town
    assert "needs --map" in prach(*command).err
    assert prach(*command, "--map", tmp_path / "map.html", "--gpx", town).status == 2
    assert town.read_bytes() == osm()


def test_the_page_draws_the_town_under_the_phones(browser, tmp_path):
    (tmp_path / "town.geojson").write_bytes(geojson(features(), attribution=NAME))
    phones = [scenes.position(FRAME, n, at, 2) for n, at in enumerate([(30, 100), (70, 70)], 1)]
    phones.append(scenes.position(FRAME, 3, (-100, -60), 2))
    files = PositionFiles(tmp_path / "map.html", basemap=tmp_path / "town.geojson")
    files.draw(FRAME, phones, [], [])
    show(browser, tmp_path / "map.html")
    browser.execute_script("const {basemap, ...rest} = data; showMap(rest)")
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert every(browser, "#credit") == [NAME] and not boxes(browser, "img")
    assert set(every(browser, "#names text")) == {NAME, "12"}
    picture = Image.open(io.BytesIO(browser.get_screenshot_as_png())).convert("RGB")
    dots = [boxes(browser, f"[data-number='{n}'] circle")[0] for n in (1, 2, 3)]
    on_roof, in_yard, outside = (picture.getpixel((dot["x"] + 4, dot["y"] + 35)) for dot in dots)
    assert on_roof != in_yard == outside
