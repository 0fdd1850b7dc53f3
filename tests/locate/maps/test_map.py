import numpy as np
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.support.wait import WebDriverWait

from prach.host.positioning.position_output import PositionFiles
from prach.locate.maps.map_page import degrees_minutes
from prach.locate.sites import Network
from prach.locate.tdoa.hyperbolas import hyperbolas
from prach.locate.tdoa.simulation import ring, sites_at
from tests.locate.maps.browser import show
from tests.locate.tdoa.trials import HEIGHT_M, place, run

NAME = "</script><img src=x> $data"
SITES = [ring(5)[0]._replace(name=NAME), *ring(5)[1:]]
PHONES = [place(20, -30), place(-120, 90)]


def write(page, sites=SITES, phones=PHONES, reload_s=0.0):
    located = run(sites, phones, 1)
    PositionFiles(page).write(Network(sites, HEIGHT_M), located, [NAME], reload_s)
    return located.positions


def every(browser, selector, expression="e.textContent"):
    script = f"return [...document.querySelectorAll(arguments[0])].map(e => {expression})"
    return browser.execute_script(script, selector)


def boxes(browser, selector):
    return every(browser, selector, "e.getBoundingClientRect().toJSON()")


def metres_per_pixel(browser):
    number, unit = every(browser, "#scale")[0].split()
    return float(number) * {"m": 1, "km": 1000}[unit] / boxes(browser, "#scale")[0]["width"]


@pytest.mark.parametrize("size", [(1200, 760), (360, 740)], ids=["desktop", "phone"])
def test_the_map_shows_everything_to_scale(browser, tmp_path, size):
    positions = write(tmp_path / "map.html")
    show(browser, tmp_path / "map.html", *size)
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert browser.execute_script("return document.documentElement.scrollWidth") == size[0]
    written = {f"{p.lat:.6f}, {p.lon:.6f}": p for p in positions}
    first, _ = (written[text] for text in every(browser, ".coordinates"))
    assert [len(boxes(browser, kind)) for kind in ("#marks circle", ".curve", "img")] == [2, 0, 0]
    browser.find_element("id", "show-curves").click()
    assert len(boxes(browser, ".curve")) == 4
    assert every(browser, ".station title")[0] == every(browser, "#warnings li")[0] == NAME

    (frame,), stations = boxes(browser, "#map"), boxes(browser, ".station path")
    assert all(0 < s["x"] < frame["width"] and 0 < s["y"] < frame["height"] for s in stations)
    east, south = (stations[1][axis] - stations[0][axis] for axis in "xy")
    assert np.multiply([east, south], metres_per_pixel(browser)) == pytest.approx([380, 276], 0.01)

    browser.find_element("css selector", "#positions .coordinates").click()
    across_m = boxes(browser, ".chosen .ellipse")[0]["width"] * metres_per_pixel(browser)
    assert 1.95 * first.semi_minor_m < across_m < 2.1 * first.semi_major_m


def test_the_map_zooms_and_pans(browser, tmp_path):
    write(tmp_path / "map.html")
    show(browser, tmp_path / "map.html")
    before = metres_per_pixel(browser)
    browser.find_element("id", "zoom-in").click()
    assert metres_per_pixel(browser) == pytest.approx(before / 2, 0.01)
    left = boxes(browser, ".chosen .ellipse")[0]["x"]
    ActionChains(browser).drag_and_drop_by_offset(
        browser.find_element("id", "map"), 50, 0
    ).perform()
    assert boxes(browser, ".chosen .ellipse")[0]["x"] == pytest.approx(left + 50, abs=1)


def test_both_mirror_images_are_marked(browser, tmp_path):
    line = sites_at([[x, 0, 0] for x in (-600, -200, 200, 600)])
    write(tmp_path / "map.html", line, [place(50, 300)])
    show(browser, tmp_path / "map.html")
    assert sorted(every(browser, "g.ambiguous text")) == ["1a?", "1b?"]
    assert all("Two positions fit" in text for text in every(browser, "#positions li"))


def test_a_following_map_reloads_and_keeps_its_view(browser, tmp_path):
    write(tmp_path / "map.html", phones=[], reload_s=0.3)
    show(browser, tmp_path / "map.html")
    # A click in the instant of reloading is lost, so click until one has been carried over.
    zoom = """if (view.follows) document.getElementById('zoom-in').click();
        else if (!JSON.parse(decodeURIComponent(location.hash.slice(1)) || '0').view?.follows)
            return location.hash && view.metresPerPixel"""
    zoomed = WebDriverWait(browser, 60, 0.05).until(lambda _: browser.execute_script(zoom))
    write(tmp_path / "map.html")
    WebDriverWait(browser, 30).until(lambda _: len(every(browser, ".coordinates")) == 2)
    assert metres_per_pixel(browser) == pytest.approx(zoomed, 0.01)


def test_hyperbolas_keep_the_measured_difference():
    sites = ring(5, ups_m=[0, 90, -40, 200, 10])
    network, located = Network(sites, HEIGHT_M), run(sites, PHONES[:1], 2)
    first, *others = np.argsort(ranges_m := located.ranges_m[0])
    curves = hyperbolas(network, located.positions[0], ranges_m)
    for other, curve in zip(others, curves, strict=True):
        distances_m = network.distances_m(curve)
        differences_m = distances_m[:, other] - distances_m[:, first]
        assert differences_m == pytest.approx(ranges_m[other] - ranges_m[first], abs=0.1)


def test_minutes_never_round_to_sixty():
    assert degrees_minutes(-7.9999999, "EW") == "8° 00.0000′ W"
