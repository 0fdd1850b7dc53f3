"""Thirty phones, as a searcher meets them on the page and in the exports."""

import json
import time
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from pyproj import Transformer
from selenium.webdriver import ActionChains
from selenium.webdriver.common.actions.action_builder import ActionBuilder

from prach.host.positioning.position_output import PositionFiles
from prach.locate.geodesy import WGS84
from prach.locate.maps import exports
from prach.locate.maps._directions import area_words, from_nearest, grid_reference
from prach.locate.maps.map_page import map_document
from prach.locate.trial_frame import FRAME
from tests.locate.maps import scenes
from tests.locate.maps.browser import show
from tests.locate.maps.test_map import NAME, boxes, every, metres_per_pixel

PHONES, SITES = scenes.town(FRAME, 1.8e9)
ORDER = [p.number for p in sorted(PHONES, key=lambda p: (p.number == 29, p.region_m2))]
SIZES = pytest.mark.parametrize("size", [(1280, 800), (360, 740)], ids=["desktop", "phone"])


@pytest.fixture
def page(tmp_path):
    phones, _ = scenes.town(FRAME, time.time())
    warnings = [f"warning {n} " * 9 for n in range(12)]
    PositionFiles(tmp_path / "map.html").draw(FRAME, phones, SITES, warnings)
    return tmp_path / "map.html"


def rectangle(box):
    return shapely.box(box["left"], box["top"], box["right"], box["bottom"])


@SIZES
def test_it_opens_on_the_site_with_the_first_phone_in_view(browser, page, size):
    show(browser, page, *size)
    assert browser.get_log("browser") == []
    assert browser.execute_script("return document.documentElement.scrollWidth") == size[0]
    plan, stations = boxes(browser, "#map")[0], boxes(browser, ".station path")
    spread = shapely.union_all([rectangle(each) for each in stations]).envelope
    assert rectangle(plan).contains(spread) and spread.area > 0.3 * rectangle(plan).area
    assert len(boxes(browser, "#marks circle")) == 29
    assert every(browser, ".pointer + text") == ["30"]

    labels = [rectangle(box).buffer(-2) for box in boxes(browser, "#marks text, nav button")]
    assert len(labels) >= 32
    assert shapely.union_all(labels).area == pytest.approx(shapely.area(labels).sum())

    assert every(browser, "#positions li", "+e.dataset.number") == ORDER
    assert rectangle(boxes(browser, "#list")[0]).contains(rectangle(boxes(browser, "li")[0]))
    assert not any(every(browser, "#warnings li", "e.checkVisibility()"))
    browser.find_element("css selector", "#fold summary").click()
    assert all(every(browser, "#warnings li", "e.checkVisibility()"))

    browser.find_element("id", "show-all").click()
    assert len(boxes(browser, "#marks circle")) == 30


def test_a_card_tells_where_to_go_and_its_region_is_drawn_to_scale(browser, page):
    show(browser, page)
    card, phone = browser.find_element("css selector", "li[data-number='7']"), PHONES[6]
    card.find_element("class name", "coordinates").click()
    told = area_words(phone.region_m2), grid_reference(phone.lat, phone.lon), "11 min ago"
    assert all(words in card.text for words in (*told, from_nearest(phone, SITES)))
    core, middle, region = sorted(box["width"] for box in boxes(browser, ".chosen .contour"))
    assert [core / region, middle / region] == pytest.approx([0.45, 0.7], abs=0.02)
    ring = phone.contours[-1].polygons[0][0]
    east_m = FRAME.local_m(np.column_stack([ring, np.full(len(ring), phone.height_m)]))[:, 0]
    assert region * metres_per_pixel(browser) == pytest.approx(np.ptp(east_m), 0.02)
    assert every(browser, "#shades") == ["50%80%95%"]


@SIZES
def test_a_tap_near_a_phone_brings_up_its_card(browser, page, size):
    show(browser, page, *size)
    (dot,), actions = boxes(browser, "[data-number='6'] circle"), ActionBuilder(browser)
    actions.pointer_action.move_to_location(int(dot["x"]) - 6, int(dot["y"]) + 12).click()
    actions.perform()
    assert every(browser, "li.chosen strong") == ["Phone 6"]
    card = rectangle(boxes(browser, "li.chosen")[0]).buffer(-2)
    assert rectangle(boxes(browser, "#list")[0]).contains(card)
    ActionChains(browser).click(browser.find_element("class name", "pointer")).perform()
    assert every(browser, "#marks .chosen circle + text") == ["30"]


def test_a_new_document_leaves_the_view_and_the_reader_where_they_were(browser, page):
    show(browser, page)
    card = browser.find_element("css selector", "li[data-number='7']")
    card.find_element("class name", "coordinates").click()
    card.find_element("tag name", "summary").click()
    watched = "li.chosen, li details[open], .chosen .region, #scale"
    before = boxes(browser, watched)
    more = [*PHONES, scenes.position(FRAME, 31, (0, 0), 1)]
    browser.execute_script(
        "showMap(arguments[0])", map_document(FRAME, more, SITES, warnings=["w"])
    )
    assert every(browser, "li strong")[0] == "Phone 31"
    assert len(before) == 4
    for old, new in zip(before, boxes(browser, watched), strict=True):
        assert new == pytest.approx(old, abs=1)


def test_a_far_phone_is_in_the_opening_view_if_it_is_the_only_one():
    west, _, east, _ = map_document(FRAME, PHONES[-1:], SITES)["home"]
    assert (west, east) == pytest.approx((-390, 20_000), abs=1)
    band = replace(PHONES[-1], notes=("ring",))
    assert map_document(FRAME, [band], SITES)["home"][2] == pytest.approx(380, abs=1)


def test_distance_and_bearing_are_from_the_nearest_station():
    phone = scenes.position(FRAME, 1, (300 - 30, 320 + 40), 5)
    assert from_nearest(phone, SITES) == "50 m NW of school, bearing 323° true"


@pytest.mark.parametrize(
    ("lat", "lon", "square", "epsg"),
    [(48.1374, 11.5755, "32U PU", 32632), (-33.8568, 151.2153, "56H LH", 32756)],
)
def test_mgrs_has_the_digits_of_utm(lat, lon, square, epsg):
    east_m, north_m = Transformer.from_crs(4326, epsg).transform(lat, lon)
    assert (
        grid_reference(lat, lon) == f"{square} {east_m % 1e5 // 1:05.0f} {north_m % 1e5 // 1:05.0f}"
    )


def test_areas_are_rounded_to_what_can_be_said():
    sizes_m2 = (0.2, 2449, 9960, 123_456, 2.5e9)
    assert [*map(area_words, sizes_m2)] == ["1 m²", "2,400 m²", "1 ha", "12 ha", "2,500 km²"]


@pytest.fixture
def rivals():
    """Two positions that share a region of 900 m²: a square with a hole, and another square."""
    shape = (shapely.box(0, 0, 30, 30) - shapely.box(10, 10, 20, 20)) | shapely.box(90, 0, 100, 10)
    contours = [
        scenes.contour(FRAME, 0.5, shapely.box(1, 1, 9, 9)),
        scenes.contour(FRAME, 0.95, shape),
    ]
    first = scenes.position(FRAME, 1, (5, 5), 9, contours=contours, notes=("mirror",))
    return [first, replace(first, rival=True)]


def test_geojson_has_each_region_once(rivals):
    features = json.loads(exports.geojson(rivals, SITES))["features"]
    region, core = (each for each in features if each["geometry"]["type"] == "MultiPolygon")
    assert [each["properties"]["kind"] for each in (region, core)] == ["region", "contour"]
    shape = shapely.geometry.shape(region["geometry"])
    assert shape.is_valid and WGS84.geometry_area_perimeter(shape)[0] == pytest.approx(900, 0.01)
    assert "region" not in features[0]["properties"]
    assert features[0]["properties"]["region_m2"] == 900


def test_kml_has_each_region_once(rivals):
    region, core = ElementTree.fromstring(exports.kml(rivals, SITES)).iterfind(
        ".//{*}Folder/{*}Placemark"
    )
    assert [each.findtext("{*}name") for each in (region, core)] == [
        "Phone 1: 95% region",
        "Phone 1: 50% region",
    ]
    rings = [each.text.split() for each in region.iterfind(".//{*}coordinates")]
    points = (np.array([pair.split(",") for pair in ring], float).T for ring in rings)
    assert sum(WGS84.polygon_area_perimeter(*each)[0] for each in points) == pytest.approx(
        900, 0.01
    )
    assert len(region.findall(".//{*}innerBoundaryIs")) == 1


def test_gpx_has_waypoints_in_the_order_to_search():
    root = ElementTree.fromstring(exports.gpx(PHONES, [SITES[0]._replace(name=NAME)]))
    points = root.findall("{http://www.topografix.com/GPX/1/1}wpt")
    assert [each.findtext("{*}name") for each in points] == [
        *(f"Phone {n}{'?' * (n == 29)}" for n in ORDER),
        NAME,
    ]
    last, point = PHONES[-1], points[ORDER.index(30)]
    assert [float(point.get(key)) for key in ("lat", "lon")] == pytest.approx(
        [last.lat, last.lon], abs=1e-7
    )
    # The schema fixes this order, and handhelds drop a file that strays from it.
    assert [each.tag.partition("}")[2] for each in point] == ["time", "name", "cmt", "desc", "sym"]
    assert point.findtext("{*}time") == "2027-01-15T08:00:00Z"
    assert len(root.findall("{*}trk")) == 20
