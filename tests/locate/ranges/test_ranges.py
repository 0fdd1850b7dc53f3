import json
import math
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely

from prach.locate.geodesy import WGS84, geocentric_m
from prach.locate.ranges.simulation import SCENARIOS, measure
from prach.locate.ranges.solver import closed_form, solve
from prach.locate.uncertainty import squared_sigmas
from tests.folders import EXAMPLES

LIGHT_M_S = 299_792_458


@pytest.fixture
def ranges(prach, tmp_path):
    def run(text, *options):
        (tmp_path / "in.csv").write_text(text)
        return prach("ranges", tmp_path / "in.csv", "--json", *options)

    return run


def exact(sites, phone):
    rows = (f"{east},{north},{math.dist((east, north), phone)}\n" for east, north in sites)
    return "east_m,north_m,range_m\n" + "".join(rows)


def points(records):
    return np.array(sorted((each["east_m"], each["north_m"]) for each in records))


@pytest.mark.parametrize(
    ("sites", "phone"),
    [([(-1, -1), (2, 2), (3, 4)], (7, 8)), ([(-6, 8), (-4, -7), (8, 8)], (2, 3))],
)
def test_the_papers_scenarios_come_out_exactly(ranges, sites, phone):
    (found,) = ranges(exact(sites, phone)).records
    print(f"{phone}: off by {math.dist(points([found])[0], phone):.1e}")
    assert points([found])[0] == pytest.approx(phone, abs=1e-9)
    assert (found["ambiguous"], found["lat"]) == (False, None)


@pytest.mark.parametrize("number", SCENARIOS)
@pytest.mark.parametrize("differences", [False, True], ids=["ranges", "differences"])
@pytest.mark.parametrize("sigma_m", [3, 10, 30])
def test_the_error_is_near_the_bound(number, differences, sigma_m):
    geometry = SCENARIOS[number].layout(1000, sigma_m, differences)
    phone_m = 1000 * np.array(SCENARIOS[number].phone)
    measured_m = measure(geometry, phone_m, 4000, np.random.default_rng(0))
    found = solve(geometry, measured_m, 0.95)

    lines = phone_m - geometry.sites_m[:, :2]
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    covariance = np.eye(3)
    if differences:
        lines[1:] -= lines[0]
        covariance[1, 2] = covariance[2, 1] = 0.5
    bound_m = sigma_m * np.trace(np.linalg.inv(lines.T @ np.linalg.inv(covariance) @ lines)) ** 0.5
    start, fitted = (
        np.sqrt(2 * np.mean((each - phone_m) ** 2)) / bound_m
        for each in (closed_form(geometry, measured_m), found.points_m[:, 0])
    )
    held = np.mean(
        squared_sigmas(found.points_m[:, 0] - phone_m, found.covariances_m2[:, 0]) < 5.99
    )
    print(f"bound {bound_m:.1f} m; closed form {start:.3f}, fit {fitted:.3f}; held {held:.1%}")
    assert 0.92 < held < 0.99
    assert 0.95 < fitted < start
    # Over hundreds of metres the circles bend, which the bound ignores. Measured: 1.21 and 1.15.
    bent_limit = 1.2 if differences else 1.25
    assert fitted < (bent_limit if (number, sigma_m) == (1, 30) else 1.1)


def test_an_error_judged_from_one_residual_still_gives_a_true_confidence():
    geometry, phone_m = SCENARIOS[2].layout(1000, 10), np.array([2000.0, 3000])
    measured_m = measure(geometry, phone_m, 2000, np.random.default_rng(0))
    found = solve(replace(geometry, sigmas_m=np.ones(3), scaled=True), measured_m, 0.95)
    held = squared_sigmas(found.points_m[:, 0] - phone_m, found.covariances_m2[:, 0]) < 5.99
    assert held.mean() == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize("options", [(), ("--sigma", 2)])
def test_sites_in_a_line_give_both_mirror_positions(ranges, options):
    found = ranges(exact([(0, 0), (100, 100), (300, 300), (400, 400)], (50, 250)), *options).records
    assert points(found) == pytest.approx(np.array([[50, 250], [250, 50]]), abs=1e-4)
    assert all(each["ambiguous"] and each["notes"] == ["mirror"] for each in found)


def test_a_phone_on_the_sites_line_gets_a_finite_ellipse(ranges):
    (found,) = ranges(exact([(0, 0), (100, 0), (300, 0)], (70, 0)), "--sigma", 5).records
    assert 20 < found["semi_major_m"] < 60


def test_weights_count_and_a_misfit_is_noted(ranges):
    text = "east_m,north_m,range_m,sigma_m\n0,0,500,1\n600,0,500,1\n0,800,500,1\n600,800,700,{}\n"
    (trusted,), (doubted,) = (ranges(text.format(sigma)).records for sigma in (1, 500))
    assert trusted["notes"] == ["inconsistent"]
    assert points([doubted])[0] == pytest.approx([300, 400], abs=0.01)


@pytest.mark.parametrize(
    ("units", "advance_s", "unit_s", "period"),
    [("gsm", 48e-6 / 13, 48e-6 / 13, 156.25), ("lte", 16 / 30.72e6, 1 / 30.72e6, 30720)],
)
def test_time_differences_and_one_timing_advance(ranges, units, advance_s, unit_s, period):
    serving_m = 9 * advance_s * LIGHT_M_S / 2
    phone, rows = (0.6 * serving_m, 0.8 * serving_m), ""
    for site, real in (((9000, -500), 40), ((-700, 6000), period - 0.1)):
        geometric = (math.dist(site, phone) - serving_m) / LIGHT_M_S / unit_s
        rows += f"{site[0]},{site[1]},,{(geometric + real) % period},{real}\n"
    (found,) = ranges(f"east_m,north_m,ta,otd,rtd\n{rows}0,0,9,,\n", "--units", units).records
    assert points([found])[0] == pytest.approx(phone, abs=1e-3)


def test_slant_ranges_on_the_ellipsoid_across_the_date_line(ranges):
    phone, sites = (
        (-17.0, 179.99, 40),
        [(-17.1, 179.9, 900), (-16.9, -179.9, 60), (-17.2, -179.95, 5)],
    )
    ranges_m = np.linalg.norm(geocentric_m(sites) - geocentric_m([phone]), axis=1)
    rows = "".join(f"{a},{b},{c},{d}\n" for (a, b, c), d in zip(sites, ranges_m, strict=True))
    (found,) = ranges("lat,lon,height_m,range_m\n" + rows, "--height", 40).records
    assert WGS84.inv(found["lon"], found["lat"], phone[1], phone[0])[2] < 0.01


def test_one_site_gives_its_ring_in_every_export(ranges, tmp_path):
    files = ("--geojson", tmp_path / "a.json", "--kml", tmp_path / "a.kml")
    (found,) = ranges("lat,lon,ta\n46,8,4\n", "--units", "gsm", "--sigma", 0, *files).records
    half_m = 1.96 * 553.46 / math.sqrt(12)
    edges_m = [found["ring_inner_m"], found["ring_outer_m"]]
    assert edges_m == pytest.approx([4 * 553.46 - half_m, 4 * 553.46 + half_m], abs=0.1)
    assert found["notes"] == ["ring"]
    features = json.loads(files[1].read_text())["features"]
    (band,) = (shapely.geometry.shape(f) for f in features if f["properties"]["kind"] == "area")
    assert band.is_valid and band.exterior.is_ccw
    inside = [band.contains(shapely.Point(WGS84.fwd(8, 46, 70, m)[:2])) for m in (1800, 2200, 2600)]
    assert inside == [False, True, False]
    assert len(ElementTree.parse(files[3]).findall(".//{*}innerBoundaryIs")) == 1


def test_two_sites_give_the_ring_and_the_crossings_in_its_sector(ranges):
    text = "east_m,north_m,range_m,azimuth_deg\n0,0,500,{}\n600,0,500,\n"
    both, one = (ranges(text.format(azimuth)).records for azimuth in ("", 0))
    assert points(both)[:, 1].round().tolist() in ([400, -400], [-400, 400])
    assert points(one) == pytest.approx(np.array([[300, 400]]))
    assert both[0]["ring_inner_m"] < 500 < both[0]["ring_outer_m"]
    none = ranges("east_m,north_m,range_m\n0,0,500\n6000,0,500\n").records
    assert [each["notes"] for each in none] == [["ring"]]


def test_an_origin_places_the_grid_and_a_far_zero_does_no_harm(ranges):
    sites = np.array([(0, 0), (900, 0), (0, 700)])
    (found,) = ranges(exact(sites, (300, 400)), "--origin", "46,8,0").records
    assert WGS84.inv(8, 46, found["lon"], found["lat"])[::2] == pytest.approx(
        (36.87, 500), abs=0.01
    )
    (found,) = ranges(exact(sites + np.array([5e5, 5e6]), (500_300, 5_000_400))).records
    assert points([found])[0] == pytest.approx([500_300, 5_000_400], abs=1e-4)


def test_the_examples_and_the_simulator_lead_to_their_phones(prach, tmp_path):
    (found,) = prach("ranges", EXAMPLES / "ranges.csv", "--height", 600, "--json").records
    assert WGS84.inv(found["lon"], found["lat"], 8.0007, 46.5003)[2] < found["semi_minor_m"]
    table = prach("ranges", EXAMPLES / "ranges-gsm.csv", "--units", "gsm").out.splitlines()
    row = dict(zip(*map(str.split, table), strict=False))
    assert math.dist((float(row["east_m"]), float(row["north_m"])), (2000, 3000)) < 30
    truth = prach("simulate", "ranges", tmp_path, "--units", "lte", "--phones", 9, "--json").records
    found = prach("ranges", tmp_path / "ranges.csv", "--units", "LTE", "--json").records
    assert len(found) == 9
    assert np.abs(points(found) - points(truth)).max() < 30


def test_a_spreadsheets_file_reads_like_a_clean_one(prach, ranges, tmp_path):
    clean = "east_m,north_m,range_m\n0,0,1250.5\n1500,0,1250.5\n0,2000,1249.125\n"
    saved = "Ranges\r\n\r\nEast (m);NORTH_M; Range [m]\r\n0;0;1.250,5\r\n;;\r\n1500;0;1250,5 m\r\n"
    (tmp_path / "saved.csv").write_text(saved + "0;2000;1249,125\r\n", encoding="utf-16")
    assert prach("ranges", tmp_path / "saved.csv", "--json").records == ranges(clean).records


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("east_m,north_m,range_m\n", (), "no rows"),
        ("east_m,north_m,range_m\n0,0,-5", (), "line 2: range_m must lie"),
        ("east_m,north_m,range_m\n0,0,", (), "line 2: it has no range_m"),
        ("east_m;north_m;range_m\n0;0;1,234", (), "thousands or decimals"),
        ("east_m,north_m,range_km\n0,0,5", (), "no column range_m"),
        ("east_m,north_m,lat,lon,range_m\n0,0,0,0,5", (), "either"),
        ("lat,lon,ta\n46,8,4", (), "--units"),
        ("lat,lon,otd\n46,8,4\n46,8.1,2", ("--units", "gsm"), "exactly one row"),
        ("lat,lon,ta,otd,rtd\n46,8,4,,\n46,8.1,,2,", ("--units", "gsm"), "line 3: rtd is empty"),
        ("lat,lon,range_m\n46,8,5\n46,8.1,5\n8,46,5", (), "line 4: this place is over 200 km"),
        ("lat,lon,range_m,format_version\n46,8,5,2", (), "format_version 2 is newer"),
        ("lat,lon,range_m\n" + "46,8,5\n" * 33, (), "32 rows"),
        ("east_m,north_m,range_m\n0,0,5", ("--kml", "never.kml"), "--origin"),
        ("east_m,north_m,range_m\n0,0,5", ("--sigma", "nan"), "--sigma"),
    ],
)
def test_bad_input_is_refused_with_its_cause(ranges, text, options, cause):
    run = ranges(text, *options)
    assert (run.status, run.out) == (2, "")
    assert cause in run.err
