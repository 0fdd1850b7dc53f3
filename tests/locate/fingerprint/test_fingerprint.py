import json
from collections import defaultdict

import numpy as np
import pytest
import shapely

from prach.locate.fingerprint import ellipsoid, radio_map, simulation
from prach.locate.fingerprint.keys import Fingerprint, Observations, Steps, fingerprints
from prach.locate.fingerprint.regions import polygon_holds, region
from prach.locate.geodesy import Frame, Place
from prach.locate.trial_frame import FRAME
from tests.folders import EXAMPLES


def level_m(places):
    return FRAME.local_m(places)[:, :2]


def with_heights(places):
    return np.column_stack([level_m(places), np.asarray(places)[:, 2]])


def arc(count, rng):
    turns, radii_m = rng.uniform(-1, 1, count), rng.normal(1500, 100, count)
    east_m, north_m = radii_m * np.sin(turns), radii_m * np.cos(turns)
    return FRAME.places(np.column_stack([east_m, north_m, 0.1 * east_m]))


def offsets(found, places):
    centre_m, axes_m = with_heights([found.centre])[0], np.array([*found[2:4], found.vertical_m])
    return ellipsoid.Ellipsoid(centre_m, axes_m, found.orientation_deg).offsets(
        with_heights(places)
    )


@pytest.mark.parametrize("confidence", [0.5, 0.7, 0.9])
def test_a_curved_cluster_gets_a_tight_polygon_that_holds_fresh_points(confidence):
    rng = np.random.default_rng(0)
    survey, fresh = arc(3000, rng), arc(5000, rng)
    found = region(survey, np.ones(3000), confidence, 0.95, 15)
    polygon = shapely.Polygon(level_m(found.corners))
    assert polygon.is_valid
    assert polygon.area < 0.7 * shapely.MultiPoint(level_m(survey)).convex_hull.area
    assert polygon_holds(found.corners, fresh).mean() == pytest.approx(confidence, abs=0.04)
    assert found.corners[:, 2] == pytest.approx(600 + 0.1 * level_m(found.corners)[:, 0], abs=25)
    away = offsets(found, fresh)
    held = [
        np.mean(np.linalg.norm(away[:, axes], axis=1) <= 1) for axes in ([0, 1], [2], [0, 1, 2])
    ]
    assert held == pytest.approx([0.95, 0.95, found.ellipsoid_confidence], abs=0.03)


@pytest.mark.parametrize("origin", [Place(46.5, 8, 0), Place(0, 180, 0)], ids=["alps", "date line"])
@pytest.mark.parametrize("shape", ["point", "line", "tiny", "two heaps", "outlier", "circle"])
def test_awkward_clusters_give_simple_polygons(origin, shape):
    rng, frame = np.random.default_rng(0), Frame(origin)
    noise_m, along = rng.normal(size=(200, 2)), np.linspace(0, 2 * np.pi, 200)[:, None]
    points_m = {
        "point": 0 * noise_m,
        "line": along * [300, 100],
        "tiny": noise_m,
        "two heaps": 5 * noise_m + (along > np.pi) * 900,
        "outlier": 20 * noise_m + (along == 0) * 50_000,
        "circle": 500 * np.hstack([np.cos(along), np.sin(along)]) + noise_m,
    }[shape]
    places = frame.places(frame.at_height(points_m, 0))
    found = region(places, np.ones(200), 0.9, 0.9, 15)
    assert shapely.Polygon(frame.local_m(found.corners)[:, :2]).is_valid
    assert polygon_holds(found.corners, places).mean() > 0.8
    assert 0 < found.semi_minor_m <= found.semi_major_m < 5000


def test_the_conversion_recovers_an_ellipse_and_weighs_heights():
    turns = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    along_m, across_m = 400 * np.cos(turns), 100 * np.sin(turns)
    east, north = np.sin(np.radians(30)), np.cos(np.radians(30))
    flat_m = np.outer(along_m, [east, north]) + np.outer(across_m, [-north, east]) + [50, 70]
    shape = ellipsoid.convert(np.column_stack([flat_m, 20 + along_m / 10]), 0.729 ** (2 / 3), 0.729)
    assert shape.centre_m == pytest.approx([50, 70, 20], abs=0.01)
    assert [*shape.axes_m, shape.orientation_deg] == pytest.approx([400, 100, 36, 30], rel=0.002)
    points_m, sigmas_m = np.array([[0, 0, 10], [1, 0, 60]]), np.array([1, 2])
    assert ellipsoid.corner_heights_m(np.zeros((1, 2)), points_m, sigmas_m) == pytest.approx(20)


def test_a_fingerprint_is_the_same_in_any_order_of_columns():
    powers_db, cells = np.array([[-71.0, -90, -90, -85, np.nan]]), "sbcad"
    for order in ([0, 1, 2, 3, 4], [4, 2, 3, 1, 0]):
        names, serving = tuple(cells[at] for at in order), np.array([order.index(0)])
        seen = Observations(names, serving, np.array([5.0]), powers_db[:, order], "dbm")
        assert list(fingerprints(seen, Steps())) == [Fingerprint("s", 2, ("a", "b"), (-8, -9, -9))]


@pytest.fixture
def stored(prach, tmp_path):
    path = tmp_path / "map.json"
    assert prach("fingerprint", "build", EXAMPLES / "survey.csv", "--out", path, "--json").records
    return path


def test_an_unseen_fingerprint_falls_back_and_says_so(prach, stored, tmp_path):
    phones = tmp_path / "phones.csv"
    phones.write_text((EXAMPLES / "phones.csv").read_text() + "far,B2,90,,\nelsewhere,z9,3,,\n")
    run = prach("fingerprint", "locate", phones, "--radio-map", stored, "--json")
    assert [(each["level"], each["notes"]) for each in run.records] == [
        ("cell+ta+neighbours+power", []),
        ("cell+ta", ["fallback"]),
        ("cell+ta", []),
        ("cell", ["fallback", "rare"]),
    ]
    assert "2 of 5 fell back" in run.err and "the map lacks cell z9" in run.err
    first = run.records[0]
    assert (first["gad_polygon"][:2], len(first["gad_ellipsoid"])) == ("5f", 28)
    assert np.shape(first["polygon"]) == (15, 3)


def test_a_lone_column_of_power_is_the_serving_cells(prach, stored, tmp_path):
    (tmp_path / "in.csv").write_text("Cell;TA;RSRP (dBm);C3 dBm\nB2;14;-96,0;-105,5\n")
    found, expected = (
        prach("fingerprint", "locate", path, "--radio-map", stored, "--json").records[0]
        for path in (tmp_path / "in.csv", EXAMPLES / "phones.csv")
    )
    assert found["fingerprint"] == expected["fingerprint"]


def test_a_failed_build_keeps_the_old_map(prach, stored):
    before = stored.read_bytes()
    run = prach(
        "fingerprint", "build", EXAMPLES / "survey.csv", "--out", stored, "--min-points", 999
    )
    assert run.status == 2 and "999 positions" in run.err
    assert stored.read_bytes() == before
    assert list(stored.parent.iterdir()) == [stored]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version":2', '"format_version":3', "format_version 3 is newer"),
        ("}\n", "", "not a whole radio map"),
        ('"corners":[[', '"corners":[[1,', "damaged"),
        ('"vertical_m"', '"other"', "'vertical_m' is missing"),
        ('"advance":2', '"advance":0', "damaged"),
        ('"dbm"', '"dbfs"', "powers are in dbfs"),
    ],
)
def test_a_map_that_cannot_be_used_is_refused(prach, stored, old, new, cause):
    stored.write_text(stored.read_text().replace(old, new))
    run = prach("fingerprint", "locate", EXAMPLES / "phones.csv", "--radio-map", stored)
    assert (run.status, run.out) == (2, "")
    assert cause in run.err


def test_our_own_fixes_make_a_map_that_one_log_can_use(prach, tmp_path):
    sites = np.loadtxt(EXAMPLES / "sites.csv", str, delimiter=",", skiprows=1)
    stations_m, late_s = FRAME.local_m(sites[:, 1:4].astype(float)), sites[:, 4].astype(float) / 1e9
    rng, lines = np.random.default_rng(0), []
    for burst in range(120):
        phone_m = np.array([*rng.normal([[200, 50], [-150, -200]][burst % 2], 8), 0])
        ranges_m, time_ms = np.linalg.norm(stations_m - phone_m, axis=1), 20 * burst + 1
        for name, range_m, delay_s in zip(sites[:, 0], ranges_m, late_s, strict=True):
            record = {"station": name, "root": 129, "preamble": 7, "sigma_s": 1e-8}
            record |= {"second": time_ms // 1000, "occasion_s": time_ms % 1000 / 1000}
            record |= {
                "sfn": (1000 + time_ms // 10) % 1024,
                "subframe": 1,
                "sample": 1920 * time_ms,
            }
            record |= {"delay_s": range_m / 299_792_458 + delay_s}
            lines.append(json.dumps(record | {"power_dbfs": -20 * np.log10(range_m)}) + "\n")
    log, fixes, stored = (tmp_path / name for name in ("log.jsonl", "fixes.jsonl", "map.json"))
    log.write_text("".join(lines))
    located = prach("locate", log, "--sites", EXAMPLES / "sites.csv", "--height", 600, "--json")
    fixes.write_text(located.out)
    run = prach("fingerprint", "build", fixes, "--log", log, "--out", stored)
    assert "from 120 positions" in run.err
    log.write_text("".join(lines[:10]))
    found = prach("fingerprint", "locate", log, "--radio-map", stored, "--json").records
    found_m = level_m([(each["lat"], each["lon"], each["height_m"]) for each in found])
    assert found_m == pytest.approx(np.array([[200, 50], [-150, -200]]), abs=15)
    assert "--log" in prach("fingerprint", "build", fixes, "--out", stored).err


def test_the_simulators_files_go_through_both_commands(prach, tmp_path):
    assert prach("simulate", "fingerprint", tmp_path, "--points", 1200, "--phones", 300).status == 0
    stored = tmp_path / "map.json"
    prach("fingerprint", "build", tmp_path / "survey.csv", "--out", stored, "--confidence", 0.7)
    run = prach("fingerprint", "locate", tmp_path / "phones.csv", "--radio-map", stored)
    assert float(run.err.split("hold ")[1].split("%")[0]) == pytest.approx(70, abs=10)


@pytest.mark.regression
@pytest.mark.parametrize(
    ("points", "min_points", "confidence"),
    [(40_000, 40, 0.7), (40_000, 40, 0.95), (250_000, 1000, 0.7), (250_000, 2500, 0.7)],
)
def test_the_papers_scenario(points, min_points, confidence):
    rng = np.random.default_rng(0)
    (survey, _), (fresh, truths) = (simulation.simulate(n, rng) for n in (points, 400_000))
    settings = radio_map.MapSettings(polygon_confidence=confidence, min_points=min_points)
    made = radio_map.build(survey, settings)
    by_key, by_cluster = defaultdict(list), defaultdict(list)
    for row, key in enumerate(fingerprints(fresh.seen, settings.steps)):
        by_key[key].append(row)
    for key, rows in by_key.items():
        by_cluster[made.match(key)] += rows
    lost = by_cluster.pop(None, [])

    held, shares, errors_m = defaultdict(list), [], []
    for cluster, rows in by_cluster.items():
        found, places = made.regions[cluster], truths[rows]
        inside = polygon_holds(found.corners, places)
        rare = cluster.key.powers is None and not cluster.leftovers
        held["polygon", "rare" if rare else cluster.key.level].append(inside)
        held["polygon", "all"].append(inside)
        shares += [inside.mean()] * (not rare)
        printed = ellipsoid.convert(with_heights(found.corners), confidence, 0.95)
        points_m = with_heights(places)
        for name, away in (("ours", offsets(found, places)), ("paper", printed.offsets(points_m))):
            for part, axes in (("ellipse", [0, 1]), ("height", [2]), ("solid", [0, 1, 2])):
                held[name, part].append(np.linalg.norm(away[:, axes], axis=1) <= 1)
        held["ours", "solid as stated"].append(np.full(len(rows), found.ellipsoid_confidence))
        errors_m.append(np.linalg.norm(points_m[:, :2] - level_m([found.centre]), axis=1))
    means = {key: np.concatenate(parts).mean() for key, parts in sorted(held.items())}
    for key, mean in means.items():
        print(*key, f"{mean:.1%} of {sum(map(len, held[key]))}")
    misses = np.abs(np.array(shares) - confidence)
    print(
        f"{np.mean(misses <= 0.05):.1%} of {len(misses)} within 5 points, worst {misses.max():.1%}"
    )
    print(f"median error {np.median(np.concatenate(errors_m)):.0f} m; no position for {len(lost)}")

    polygons = {key: shapely.Polygon(level_m(each.corners)) for key, each in made.regions.items()}
    groups = radio_map.clusters(list(fingerprints(survey.seen, settings.steps)), settings.needed)
    ratios = [  # arcs of a sector, 900 m or more from the site
        polygons[cluster].area / shapely.MultiPoint(level_m(survey.places[rows])).convex_hull.area
        for cluster, rows in groups.items()
        if cluster == (Fingerprint(*cluster.key[:2]), False)
        and (cluster.key.advance or 0) >= 6
        and len(rows) >= 150
    ]
    print(f"{len(polygons)} polygons, {len(ratios)} of them arcs")
    if min_points < 2500:  # no arc has that many points
        print(f"arcs' area over the hull's: {np.mean(ratios):.1%}, at most {max(ratios):.1%}")
        assert confidence > 0.7 or max(ratios) < 0.7
    else:
        assert misses.max() <= 0.05
    assert all(polygon.is_valid for polygon in polygons.values())
    for (shape, level), mean in means.items():
        if shape == "polygon" and level != "rare":
            assert mean == pytest.approx(confidence, abs=0.05)
    assert means["ours", "ellipse"] == pytest.approx(0.95, abs=0.02)
