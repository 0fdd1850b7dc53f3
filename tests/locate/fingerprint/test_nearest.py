import json

import numpy as np
import pytest

from prach.host.positioning.methods.radio_map_file import radio_map_text, read_radio_map
from prach.locate.fingerprint import radio_map, simulation
from prach.locate.fingerprint.keys import Observations
from prach.locate.fingerprint.regions import polygon_holds
from prach.locate.geodesy import WGS84
from tests.folders import EXAMPLES


def scored(made, seen, truths, nearest=True):
    """The shares placed and held by the ellipse, and the median error."""
    found = made.locate_all(seen, nearest=nearest)
    pairs = [(each, truth) for each, truth in zip(found, truths, strict=True) if each]
    held = [polygon_holds(each.outline(), truth)[0] for each, truth in pairs]
    errors_m = [WGS84.inv(each.lon, each.lat, truth[1], truth[0])[2] for each, truth in pairs]
    return len(pairs) / len(found), np.mean(held), np.median(errors_m)


@pytest.fixture(scope="module")
def made():
    survey, _ = simulation.simulate(1200, np.random.default_rng(1))
    return radio_map.build(survey, radio_map.MapSettings(min_points=80))


@pytest.fixture(scope="module")
def fresh():
    phones, truths = simulation.simulate(400, np.random.default_rng(2))
    return phones.seen, truths


def test_alike_positions_place_more_phones_more_closely_than_polygons(made, fresh):
    placed, held, median_m = scored(made, *fresh)
    by_polygons = scored(made, *fresh, nearest=False)
    assert placed == 1 and by_polygons[0] < 0.8
    assert 0.93 <= held < 1
    assert median_m < 0.7 * by_polygons[2]


def test_the_confidence_holds_without_a_timing_advance(made, fresh):
    seen, truths = fresh
    _, held, median_m = scored(made, seen._replace(advances=seen.advances * np.nan), truths)
    assert held >= 0.93 and median_m > scored(made, seen, truths)[2]


def test_an_unmapped_strongest_cell_is_no_reason_to_give_up(made):
    powers_db = np.array([[-80, -95, -100], [-80, np.nan, np.nan]])
    seen = Observations(("new", "b2", "c3"), np.zeros(2, int), np.full(2, np.nan), powers_db, "dbm")
    found, lost = made.locate_all(seen)
    usual = made.locate_all(Observations(("b2", "c3"), *seen[1:3], powers_db[[0, 0], 1:], "dbm"))[0]
    assert lost is None
    assert polygon_holds(found.outline(), np.array([usual.lat, usual.lon]))[0]
    assert polygon_holds(found.area[0], found.outline()).mean() > 0.8
    assert made.locate_all(seen, nearest=False) == [None, None]
    by_polygon = next(filter(None, (made.locate(key) for key, _ in made.regions)))
    assert found.to_record().keys() == by_polygon.to_record().keys()


def test_a_phone_with_no_known_cell_gets_the_whole_survey_if_that_met_such_phones(tmp_path):
    rng, count = np.random.default_rng(0), 120
    strange = np.arange(count) % 4 == 0  # each is heard by a cell of its own, and lies far out
    serving = np.where(strange, np.arange(count), 1)
    powers_db = np.where(serving[:, None] == np.arange(count), -100.0, np.nan)
    places = [46, 8, 0] + rng.normal(size=(count, 3)) * np.where(strange, 0.2, 0.001)[:, None]
    seen = Observations(tuple(map(str, range(count))), serving, serving * np.nan, powers_db, "dbm")
    made = radio_map.build(radio_map.Survey(seen, places, np.ones(count)), radio_map.MapSettings())
    (tmp_path / "map.json").write_text(radio_map_text(made))
    phone = Observations(("new",), np.zeros(1, int), np.full(1, np.nan), powers_db[:1, :1], "dbm")
    (found,) = read_radio_map(tmp_path / "map.json").locate_all(phone)
    assert found.notes == ("unmapped",)
    assert polygon_holds(found.outline(), places[strange]).mean() >= 0.95


def test_a_stored_map_answers_as_the_one_that_was_built(made, fresh, tmp_path):
    (tmp_path / "map.json").write_text(radio_map_text(made))
    stored = read_radio_map(tmp_path / "map.json")
    assert stored.samples.estimates(fresh[0]) == made.samples.estimates(fresh[0])


@pytest.mark.parametrize(
    ("key", "value"),
    [("serving", [99]), ("heard", []), ("places", [[91, 0, 0]]), ("sizings", []), ("cells", [])],
)
def test_damaged_samples_are_refused(made, prach, tmp_path, key, value):
    stored = json.loads(radio_map_text(made))
    stored["samples"][key] = value
    (tmp_path / "map.json").write_text(json.dumps(stored))
    phones = EXAMPLES / "phones.csv"
    run = prach("fingerprint", "locate", phones, "--radio-map", tmp_path / "map.json")
    assert run.status == 2 and "damaged" in run.err


def test_a_wide_survey_without_heights_or_a_busy_cell(prach, tmp_path):
    rows = [
        [f"{40 + 0.6 * (n % 10)}", "-105", *["-120" if c == n % 10 else "" for c in range(10)]]
        for n in range(100)
    ]
    lines = [["lat", "lon", *(f"c{c}_dbm" for c in range(10))], *rows]
    survey, stored = tmp_path / "survey.csv", tmp_path / "map.json"
    survey.write_text("\n".join(map(",".join, lines)))
    assert "every height is 0" in prach("fingerprint", "build", survey, "--out", stored).err
    run = prach("fingerprint", "locate", survey, "--radio-map", stored, "--json")
    assert [each["lat"] for each in run.records] == pytest.approx(
        [float(row[0]) for row in rows], abs=1e-5
    )
    assert "the ellipses 100.0%" in run.err


@pytest.mark.regression
def test_alike_positions_in_the_papers_scenario():
    rng = np.random.default_rng(20)
    (survey, _), (phones, truths) = (simulation.simulate(n, rng) for n in (40_000, 4000))
    made = radio_map.build(survey, radio_map.MapSettings())
    nearest, polygons = (scored(made, phones.seen, truths, each) for each in (True, False))
    for name, (placed, held, median_m) in (("nearest", nearest), ("polygons", polygons)):
        print(f"{name}: {placed:.1%} placed, {held:.1%} held, median error {median_m:.0f} m")
    assert nearest[0] == 1 and 0.94 <= nearest[1] <= 0.98
    assert nearest[2] < 0.75 * polygons[2]
