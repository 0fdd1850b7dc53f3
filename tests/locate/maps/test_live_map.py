"""The served map in Chromium, at a phone's size."""

import json
import time
from dataclasses import replace

import numpy as np
import pytest

from prach.host.positioning._live_map import LiveMap, Status
from prach.host.positioning._map_server import Listening, serving
from prach.locate.maps import exports
from prach.locate.maps.map_page import map_page
from prach.locate.position import Position
from prach.locate.sites import Network
from prach.locate.tdoa.locating import Located
from prach.locate.trial_frame import FRAME
from tests.host.network.brokers import until
from tests.locate.maps import scenes, test_basemap
from tests.locate.maps.browser import show

PHONES, SITES = scenes.town(FRAME, time.time())
NETWORK = Network(SITES, FRAME.origin.height_m)
REFERENCE = Position(
    *scenes.places(FRAME, (120, -60))[0].tolist(), 0, 0, 0, 0, 0.95, 5, 40, False, 0,
    notes=("reference",),
)  # fmt: skip
MARKUP = "<img src=x onerror=alert(1)>"


def located(phones):
    ranges_m = [np.linalg.norm(NETWORK.stations_m, axis=1)] * len(phones)
    return Located([*phones, REFERENCE], [*ranges_m, np.full(len(SITES), np.nan)], [])


def row(name, *troubles, silent_s=None):
    ages = {"silent_s": silent_s, "detection_age_s": 2.0, "reference_age_s": None}
    return {"name": name, "troubles": troubles, "facts": ["Load 40%"], **ages}


def text(browser, selector):
    return browser.execute_script(f"return document.querySelector('{selector}').textContent")


def test_it_updates_in_place_and_says_when_it_no_longer_does(browser, tmp_path):
    town = tmp_path / "town.osm"
    town.write_bytes(test_basemap.osm())
    health = Status([row("church"), row("school", silent_s=61.0), row(MARKUP, MARKUP)])

    def showing(live_map, phones, words):
        live_map.show(located(phones), True, health)

        def is_shown():
            live_map.show(located(phones), False, health)
            shown = text(browser, "aside")
            return words in shown and "Live." in shown

        until(is_shown, 180)

    live_map = LiveMap(NETWORK, town)
    with serving(Listening("127.0.0.1", 0, "secret"), live_map.routes, pytest.fail) as [link]:
        show(browser, link, 360, 740)
        showing(live_map, PHONES[:3], "3 positions")
        until(lambda: "OpenStreetMap" in text(browser, "#credit"))
        browser.execute_script("goTo(2); window.card = drawnCards.get(chosenPositions()[0])")
        view = browser.execute_script("return view")
        showing(live_map, [replace(PHONES[0], bursts=7), *PHONES[1:5]], "5 positions")
        assert browser.execute_script("return [view, card.isConnected]") == [view, True]
        assert "7 bursts" in text(browser, '[data-label="1"]')
        assert "OpenStreetMap" in text(browser, "#credit")
        browser.find_element("id", "show-curves").click()
        until(lambda: browser.find_elements("css selector", ".curve"))

        showing(live_map, PHONES[:5], f"3 stations: check school, {MARKUP}")
        assert "No heartbeat for 1 min" in text(browser, "#health")
        assert text(browser, ".station.troubled title") == "school"
        assert not browser.find_elements("css selector", "img")
        assert browser.execute_script("return document.documentElement.scrollWidth") == 360

    until(lambda: "does not answer" in text(browser, "#standing"))
    said = text(browser, "#standing")
    assert said.startswith("Not live: this map is") and "last known" in text(browser, "#stations")
    until(lambda: text(browser, "#standing") != said)

    port = int(link.split(":")[2].partition("/")[0])
    live_map = LiveMap(NETWORK)
    with serving(Listening("127.0.0.1", port, "another"), live_map.routes, pytest.fail):
        until(lambda: "no longer valid" in text(browser, "#standing"))
    with serving(Listening("127.0.0.1", port, "secret"), live_map.routes, pytest.fail):
        showing(live_map, PHONES[7:9], "2 positions")
        assert browser.execute_script("return data.positions.map((p) => p.number).sort()") == [
            0,
            8,
            9,
        ]
        browser.get("about:blank")
    assert all(each["source"] == "network" for each in browser.get_log("browser"))


def test_the_reference_is_nobody_to_rescue(browser, tmp_path):
    positions, page = [REFERENCE, *PHONES[:2]], tmp_path / "map.html"
    page.write_text(map_page(FRAME, positions, SITES))
    show(browser, page, 360, 740)
    assert text(browser, "#summary").startswith("2 positions")
    assert text(browser, "#positions li:last-child strong") == "Reference phone"
    assert text(browser, "#marks .reference:has(rect)") == "reference"
    features = json.loads(exports.geojson([REFERENCE], []))["features"]
    assert [each["properties"]["kind"] for each in features] == ["reference"]
    for export in (exports.kml, exports.gpx):
        written = export([REFERENCE], [])
        assert "Reference phone" in written and "needs no rescue" in written
        assert not any(word in written for word in ("Phone ", "Red", "<Polygon", "<trk"))
