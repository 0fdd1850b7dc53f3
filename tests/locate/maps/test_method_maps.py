from xml.etree import ElementTree

import numpy as np

from tests.folders import EXAMPLES
from tests.locate.maps.browser import show
from tests.locate.maps.test_map import NAME, boxes, every


def test_a_flights_map_shows_the_track_and_the_shrinking_ellipse(browser, prach, tmp_path):
    files = EXAMPLES / "flight.csv", "--antennas", EXAMPLES / "antennas.csv"
    assert prach("airborne", *files, "--map", tmp_path / "map.html").status == 0
    show(browser, tmp_path / "map.html")
    assert browser.get_log("browser") == []
    (track,), (frame,) = boxes(browser, ".track"), boxes(browser, "#map")
    assert frame["width"] / 4 < track["width"] < frame["width"]
    widths = [box["width"] for box in boxes(browser, ".earlier polygon")]
    assert len(widths) == 5 and all(np.diff(widths[1:]) < 0)


def test_a_ring_is_drawn_and_names_stay_text(browser, prach, tmp_path):
    (tmp_path / "in.csv").write_text(f"phone,name,lat,lon,range_m\n{NAME},{NAME},46,8,900\n")
    files = "--map", tmp_path / "map.html", "--kml", tmp_path / "map.kml"
    assert prach("ranges", tmp_path / "in.csv", *files).status == 0
    show(browser, tmp_path / "map.html")
    assert [len(boxes(browser, kind)) for kind in (".area", "img")] == [1, 0]
    assert f"Name: {NAME}" in every(browser, "#positions div")
    kml = ElementTree.parse(tmp_path / "map.kml")
    shown = [*kml.iterfind(".//{*}description"), *kml.iterfind(".//{*}value")]
    assert shown and not any("<" in each.text for each in shown)
