import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from prach.host.positioning.methods.antennas_file import read_rig
from prach.locate.airborne import kalman, simulation
from prach.locate.airborne.antennas import Antenna, Rig, beam_cut_db
from prach.locate.airborne.flight import Track, first_metre_loss_db
from prach.locate.airborne.simulation import GROUND
from prach.locate.airborne.smoother import Problem, smooth
from prach.locate.geodesy import geocentric_m
from prach.locate.ground import Ground
from tests.folders import EXAMPLES
from tests.locate.airborne import flights
from tests.locate.airborne.flights import RIG

ANTENNAS = EXAMPLES / "antennas.csv"
HEADER, *ROWS = csv.reader((EXAMPLES / "flight.csv").read_text().splitlines())
NAMES = [heading.removesuffix("_dbm") for heading in HEADER[7:]]


def error_m(record):
    found = record["lat"], record["lon"], record["height_m"]
    return np.linalg.norm(geocentric_m([found]) - geocentric_m([GROUND.frame.origin]))


@pytest.fixture
def airborne(prach, tmp_path):
    def run(*options, rows=(HEADER, *ROWS), antennas=ANTENNAS):
        (tmp_path / "in.csv").write_text("".join(f"{','.join(row)}\n" for row in rows))
        return prach("airborne", tmp_path / "in.csv", "--antennas", antennas, "--json", *options)

    return run


def test_a_beam_is_3_db_down_at_half_its_width_and_the_loss_is_the_thesiss():
    rig = Rig([Antenna("right", 90, 0, np.array([beam_cut_db(90), beam_cut_db(40)]))])
    below = [0, np.cos(np.radians(20)), np.sin(np.radians(20))]
    gains_db = rig.gains_db(np.array([[0, 1, 0], [1, 1, 0], below, [0, -1, 0]]))[:, 0]
    assert gains_db == pytest.approx([0, -3.01, -3.01, -20], abs=0.01)
    assert first_metre_loss_db(1e9) + 20 * np.log10(1852) == pytest.approx(97.8, abs=0.01)


@pytest.mark.parametrize(
    ("attitude_deg", "east_north_up", "forward_right_down"),
    [
        ((90, 0, 0), (0, -1, 0), (0, 1, 0)),  # heading east, the south is on the right
        ((0, 90, 0), (0, 0, 1), (1, 0, 0)),  # nose up
        ((90, 0, 90), (0, 0, -1), (0, 1, 0)),  # right side down
    ],
)
def test_attitudes_follow_the_aviation_convention(attitude_deg, east_north_up, forward_right_down):
    track = Track.flown(GROUND, np.zeros(1), np.zeros((1, 3)), np.array([attitude_deg]))
    assert track.turns[0] @ east_north_up == pytest.approx(forward_right_down, abs=1e-9)


def test_filter_and_smoother_come_near_the_bound_from_the_large_initial_errors():
    rng, (track, _) = np.random.default_rng(0), simulation.fly(2, 100, 2)
    powers_db = np.array([simulation.receive(track, RIG, 0.1, rng) for _ in range(30)])
    starts, bound_m = flights.wrong_starts(track, 30, rng), flights.bound_m(track, 0.1)
    (filtered,) = flights.filtered(track, powers_db, 0.1, starts, kalman.NoiseTuning(), [200])
    for rms_m, _, held in (
        flights.score(*filtered),
        flights.score(*flights.smoothed(track, powers_db)),
    ):
        assert 0.6 < rms_m / bound_m < 1.5
        assert held > 0.8


def test_a_banking_drone_that_takes_its_antennas_in_turn():
    rng, times_s = np.random.default_rng(0), np.arange(600) / 10
    points_m = np.column_stack([5 * times_s - 200, 40 * np.sin(times_s / 6) + 90, 60 + 0 * times_s])
    attitudes_deg = np.column_stack([9 * times_s, 10 * np.sin(times_s), 25 * np.cos(times_s / 2)])
    ground = Ground.grid(np.zeros(2))
    track = Track.flown(ground, times_s, points_m, attitudes_deg)
    powers_db = simulation.receive(track, RIG, 0.5, rng)
    powers_db[np.arange(600)[:, None] % 5 != np.arange(5)] = np.nan
    found = smooth(Problem(ground, track, RIG, powers_db), 0.95)
    assert found.points_m == pytest.approx(np.zeros((1, 3)), abs=2)
    assert found.noise_db == pytest.approx(0.5, rel=0.1)


def test_a_wrong_pattern_and_a_varying_power_are_noticed_or_allowed_for():
    rng, (track, _) = np.random.default_rng(0), simulation.fly(1, 200, 1)
    problem = Problem(GROUND, track, RIG, simulation.receive(track, RIG, 0.1, rng))
    wide = replace(problem, powers_db=simulation.receive(track, simulation.rig(95), 0.1, rng))
    assert [smooth(each, 0.95).strays for each in (problem, wide)] == [False, True]
    ramped_db = problem.powers_db + 2 * (np.arange(201) % 10)[:, None]
    found = smooth(replace(problem, powers_db=ramped_db, steady=False), 0.95)
    assert np.linalg.norm(found.points_m) < 10


def test_the_example_gives_place_and_power_and_the_ellipse_shrinks(airborne, tmp_path):
    *running, final = airborne("--every", 30, "--geojson", tmp_path / "a.json").records
    assert [each["time_s"] for each in running] == [30, 60, 90, 120]
    assert all(np.diff([each["semi_major_m"] for each in [*running, final]]) < 0)
    assert error_m(final) < 15 and error_m(running[-1]) < 15
    assert final["transmit_dbm"] == pytest.approx(23, abs=0.05)
    features = json.loads((tmp_path / "a.json").read_text())["features"]
    assert len(features[-1]["geometry"]["coordinates"]) == len(ROWS)
    assert airborne("--estimator", "filter").records == running[-1:]
    assert airborne("--height", 600).records[0]["vertical_m"] == 0


def test_rows_of_readings_and_logs_give_what_columns_give(airborne, tmp_path):
    (expected,) = airborne().records
    readings = [(row[:7], *pair) for row in ROWS[::-1] for pair in zip(NAMES, row[7:], strict=True)]
    rows = [
        [*HEADER[:7], "antenna", "power_dbfs"],
        *([*pose, n.upper(), p] for pose, n, p in readings),
    ]
    (listed,) = airborne(rows=rows).records
    records = (
        {"station": name, "second": float(pose[0]), "occasion_s": 0, "power_dbfs": float(power)}
        | {"preamble": 3, "delay_s": 0}
        for pose, name, power in [*readings, (["500"], "down", 0)]
    )
    (tmp_path / "a.jsonl").write_text("".join(f"{json.dumps(each)}\n" for each in records))
    run = airborne("--log", tmp_path / "a.jsonl", rows=[row[:7] for row in (HEADER, *ROWS)])
    assert "left out 1 burst" in run.err
    for found in listed, *run.records:
        assert error_m(found) == pytest.approx(error_m(expected), abs=0.01)
        assert found["transmit_dbfs"] == pytest.approx(expected["transmit_dbm"])


def test_a_measured_pattern_stands_in_for_a_beamwidth(airborne, tmp_path):
    antennas = tmp_path / "antennas.csv"
    text = ANTENNAS.read_text().replace("beamwidth_deg", "pattern")
    antennas.write_text(text.replace(",90\n", f",{EXAMPLES / 'pattern.csv'}\n"))
    assert error_m(airborne(antennas=antennas).records[0]) < 25

    antennas.write_text("name,azimuth_deg,gain_db,pattern\nnose,0,6,cuts.csv\n")
    cuts = "0,0,0\n45,-2,-6\n90,-8,-9\n180,-25,\n270,-12,-7\n315,-4,-1\n360,0,0\n"
    (tmp_path / "cuts.csv").write_text("angle_deg,azimuth_db,elevation_db\n" + cuts)
    right_left_up_down = np.array([[1.0, 1, 0], [1, -1, 0], [1, 0, -1], [1, 0, 1]])
    assert read_rig(antennas)[0].gains_db(right_left_up_down)[:, 0] == pytest.approx([4, 2, 0, 5])


def test_a_filter_that_has_lost_its_way_is_marked(airborne):
    errors_db = np.random.default_rng(0).normal(0, 6, (len(ROWS), len(NAMES)))
    noisy = (np.array([row[7:] for row in ROWS], float) + errors_db).astype(str).tolist()
    rows = [HEADER, *(row[:7] + powers for row, powers in zip(ROWS, noisy, strict=True))]
    (found,) = airborne("--estimator", "plain", "--noise", 0.01, rows=rows).records
    assert found["notes"] == ["astray"]
    assert airborne("--estimator", "filter").records[0]["notes"] == []


def test_hovering_gives_no_range_and_says_so(airborne):
    run = airborne(rows=[HEADER, *([str(time_s), *ROWS[0][1:]] for time_s in range(20))])
    assert run.records[0]["semi_major_m"] > 2000
    assert "no range" in run.err


def test_the_simulators_files_lead_to_its_phone(prach, tmp_path):
    prach("simulate", "airborne", tmp_path, "--flight", 3, "--rate", 1)
    files = tmp_path / "flight.csv", "--antennas", tmp_path / "antennas.csv"
    (found,) = prach("airborne", *files, "--estimator", "filter", "--json").records
    assert error_m(found) < 5


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ([HEADER, ROWS[0]], (), "too few"),
        ([row[:7] for row in (HEADER, *ROWS)], (), "or --log"),
        ([[*HEADER[:-1], "up_dbm"], *ROWS], (), "powers from 'up'"),
        ([[*HEADER[:-1], "down_dbfs"], *ROWS], (), "one scale"),
        ([HEADER, ROWS[0], ["0", *ROWS[1][1:]]], (), "line 3: an earlier row has this time"),
        ([HEADER, [*ROWS[0][:4], "", *ROWS[0][5:]]], (), "line 2: heading_deg: it is empty"),
        ([HEADER, *ROWS], ("--noise", 0), "--noise"),
        ([HEADER, *ROWS], ("--map", ANTENNAS), "already reads"),
    ],
)
def test_bad_input_is_refused_with_its_cause(airborne, rows, options, cause):
    run = airborne(*options, rows=rows)
    assert (run.status, run.out) == (2, "")
    assert cause in run.err


@pytest.mark.regression
@pytest.mark.parametrize("number", [1, 2, 3])
@pytest.mark.parametrize("case", ["thesis", "1 dB", "ripple", "95 degrees"])
def test_the_thesiss_flights(number, case):
    rng, (track, _) = np.random.default_rng(number), simulation.fly(number, 200)
    runs, noise_db = 100, 1.0 if case == "1 dB" else 0.1
    rig = simulation.rig(95 if case == "95 degrees" else 90)
    rigs = (simulation.rippled(rig, 0.1, rng) if case == "ripple" else rig for _ in range(runs))
    powers_db = np.array([simulation.receive(track, each, noise_db, rng) for each in rigs])
    starts, first = flights.wrong_starts(track, runs, rng), track.take(slice(1001))
    tunings = {"filter": kalman.NoiseTuning()}
    if case == "thesis":
        tunings |= {"plain": kalman.PLAIN, "Q alone": kalman.NoiseTuning(0, 1, 1e-9)}
    scores = {}
    for name, tuning in tunings.items():
        found = flights.filtered(track, powers_db, noise_db, starts, tuning, [1000, 2000])
        scores[name, 100], scores[name, 200] = (flights.score(*each) for each in found)
    scores["smoother", 100] = flights.score(*flights.smoothed(first, powers_db[:, :1001]))
    bound_m = flights.bound_m(first, noise_db)
    print(f"bound {bound_m:.2f} m at 100 s, {flights.bound_m(track, noise_db):.2f} m at 200 s")
    for (name, time_s), (rms_m, worst_m, held) in scores.items():
        print(f"{name} at {time_s} s: rms {rms_m:.2f} m, worst {worst_m:.1f} m, held {held:.0%}")

    if case == "thesis":
        assert scores["filter", 100][0] < 10
        assert scores["filter", 200][1] < 10  # no run diverges
    if case in ("thesis", "1 dB"):
        assert scores["smoother", 100][0] < 1.2 * bound_m
    else:
        assert scores["smoother", 100][0] < 1000
