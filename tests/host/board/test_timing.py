"""Whole boards against pulses. These come milliseconds apart: a second is 200 million clocks."""

import math
from dataclasses import replace

import numpy as np
import pytest

from prach.host.board.reception import Reception
from prach.model.cell import Cell
from prach.model.examples import cell_for
from prach.model.golden.detector import trace_occasion
from prach.model.settings import SEND_BINS_ALWAYS, Settings
from prach.model.timing import Occasion, SampleGrid
from tests.host.board import air
from tests.host.board.air import DELAY_S, PREAMBLE, SECOND, Air, Station
from tests.host.board.conftest import FULL_BUILD, SEARCH_BUILD, SHORT_CELL

WIDE = Cell(prach_config_index=14)
NARROW = Cell(n_prb=6, prach_freq_offset=0, prach_config_index=14)


def errors_ns(scene, station, timed_ms):
    """Checks one board's detections, and gives how late it timed those bursts."""
    arrivals, notes = air.listen(scene, station)
    by_burst = {burst_ms: [] for burst_ms in scene.bursts_ms}
    for arrival in arrivals:
        by_burst[min(by_burst, key=lambda ms: abs(ms - 1e3 * air.arrival_s(arrival)))].append(
            arrival
        )
    errors = []
    for burst_ms, found in by_burst.items():
        if burst_ms not in timed_ms:
            assert all(arrival.pps_lost for arrival in found)
            continue
        (arrival,) = found
        assert (arrival.preamble, arrival.pps_lost, arrival.time_base) == (PREAMBLE, False, "utc")
        gps_ms = (SECOND - 315_964_800 + 18) * 1000 + burst_ms
        assert (arrival.sfn, arrival.subframe) == (gps_ms // 10 % 1024, gps_ms % 10)
        assert abs(arrival.delay_s - DELAY_S) < 1 / scene.rate_hz + 25e-9  # the schedule holds
        assert abs(arrival.cfo_hz) < scene.carrier_hz * 2.5e-6 / scene.period_ms + 20
        errors.append(air.arrival_s(arrival) - (scene.start_s(burst_ms) + DELAY_S))
    # The schedule coasts on without pulses, so the last burst is still found.
    assert [arrival.preamble for arrival in by_burst[scene.bursts_ms[-1]]] == [PREAMBLE]
    locked = next(note for note in notes if note.startswith("Locked"))
    assert float(locked.split()[-3]) == pytest.approx(station.radio_ppm, abs=0.6)
    assert "flagged pps_lost" in notes[-1]
    return 1e9 * np.array(errors)


def check_agreement(scene, stations, timed_ms):
    fast, slow = (errors_ns(scene, station, timed_ms) for station in stations)
    print(f"errors {fast.round(2)} and {slow.round(2)} ns, apart {abs(fast - slow).max():.2f} ns")
    assert abs(fast - slow).max() < 5
    assert abs(np.concatenate([fast, slow])).max() < 2.5


def test_two_boards_agree_within_5_ns_and_flag_a_lost_pulse(verilator):
    scene = Air(WIDE, 30_720_000, 847_000_000, 5, (0, 5, 10), (2, 8, 9, 11), 16)
    check_agreement(scene, [Station(20, -31, -0.21e-3), Station(-20, 44, -0.4567e-3)], (8, 9))


@pytest.mark.regression
@pytest.mark.parametrize(("cell", "rate_hz"), [(WIDE, 30_720_000), (NARROW, 3_840_000)])
def test_they_agree_again_after_an_outage(verilator, cell, rate_hz):
    pulses_ms, bursts_ms = (0, 10, 20, 40, 50, 60), (5, 15, 18, 25, 35, 45, 55, 58, 62)
    scene = Air(cell, rate_hz, 1_950_000_000, 10, pulses_ms, bursts_ms, 72)
    rng = np.random.default_rng(rate_hz)
    stations = [Station(ppm, rng.uniform(-50, 50), rng.uniform(-1e-3, -1e-4)) for ppm in (20, -20)]
    check_agreement(scene, stations, (15, 18, 45, 55, 58))


@pytest.mark.regression
@pytest.mark.parametrize(
    ("cell", "number", "bursts_ms", "end_ms"),
    [(cell_for("LTE 2"), 0, (8, 12), 21), (SHORT_CELL, 2, (9, 19), 24)],
    ids=["two_subframes", "late_in_a_subframe"],
)
def test_they_agree_on_other_formats_with_two_antennas(verilator, cell, number, bursts_ms, end_ms):
    scene = Air(cell, 7_680_000, 847_000_000, 5, (0, 5, 10), bursts_ms, end_ms, FULL_BUILD, number)
    stations = [Station(20, -31, -0.21e-3), Station(-20, 44, -0.4567e-3)]
    check_agreement(scene, stations, bursts_ms[:1])


@pytest.mark.parametrize(("name", "ppm"), [("LTE 2", 20), ("LTE 3", -20), ("NR 2", 20)])
def test_a_known_crystal_error_does_not_pass_for_a_second_path(name, ppm):
    cell, grid = cell_for(name), SampleGrid.from_rate(7_680_000)
    scene = Air(cell, grid.rate_hz, 0, 5, (), (0,), 5, FULL_BUILD)
    heard = air.samples(scene, Station(ppm, 0, float(air.FRAME_OFFSET_S)))
    settings = Settings.for_cell(cell, grid, build=FULL_BUILD, antennas=2)
    settings, occasion = replace(settings, send_bins=SEND_BINS_ALWAYS), Occasion(0, 0, 0, 0)
    sequence = occasion.sequence(cell, grid)
    report = trace_occasion(heard[..., sequence.start : sequence.stop], occasion, settings).report
    (unknown,) = Reception(cell).detections(report, grid)
    (known,) = Reception(cell, _rate_error=ppm * 1e-6).detections(report, grid)
    assert unknown.spread_s > 5e-9
    assert known.spread_s < 1e-9
    middle_s = (sequence.start + sequence.stop) / 2 / grid.rate_hz
    assert known.delay_s == pytest.approx(DELAY_S + ppm * 1e-6 * middle_s, abs=1e-9)


def searched_errors_ns(scene, station):
    """How late each of the bursts that lie between pulses is timed, modulo a symbol."""
    sightings, notes = air.listen(scene, station)
    early, *timed = sorted(sightings, key=air.arrival_s)[-len(scene.bursts_ms) :]
    assert early.pps_lost  # it lies between two pulses, but the crystal's offset was still there
    errors = []
    for burst_ms, found in zip(scene.bursts_ms[1:], timed, strict=True):
        true_s = scene.start_s(burst_ms) + DELAY_S
        assert (found.pps_lost, found.time_base) == (False, "utc")
        assert abs(air.arrival_s(found) - true_s) < 3 * found.arrival_sigma_s + 5e-6
        lag_s = found.second - SECOND + found.occasion_s + found.lag_s
        errors.append(math.remainder(lag_s - scene.cell.lag_s(PREAMBLE, true_s), found.symbol_s))
    return 1e9 * np.array(errors), timed, notes


@pytest.mark.regression
@pytest.mark.parametrize("told", [True, False])
def test_two_searching_boards_agree_on_a_cell_that_drifts(verilator, told):
    """The cell is 2 ppm fast, in time and in frequency. The stations may be `told` the latter."""
    bursts_ms = (1.3, 8.21, 9.66, 10.88, 12.17, 13.35)
    scene = Air(WIDE, 30_720_000, 1_747_500_000, 5, (0, 5, 10, 15), bursts_ms, 17, SEARCH_BUILD)
    scene = scene._replace(cell_ppm=2, search=True, cfo_hz=3495 * told)
    stations = [Station(20, -31, -0.21e-3), Station(-20, 44, -0.4567e-3)]
    (fast, one, notes), (slow, other, _) = (searched_errors_ns(scene, each) for each in stations)
    print(f"errors {fast.round(2)} and {slow.round(2)} ns, apart {abs(fast - slow).max():.2f} ns")
    assert abs(fast - slow).max() < 5
    assert {each.preamble for each in one + other} == {PREAMBLE if told else None}
    advice = [float(note.split()[-1]) for note in notes if "--cfo" in note]
    assert advice == [pytest.approx(3495, abs=300)] * (not told)
    if told:
        apart_s = [air.arrival_s(a) - air.arrival_s(b) for a, b in zip(one, other, strict=True)]
        assert max(map(abs, apart_s)) < 5e-9
        assert abs(np.concatenate([fast, slow])).max() < 5
