"""Keeping time through slow refinement, a radio that stops and a host's clock that is wrong."""

import time
from contextlib import closing, nullcontext
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice

import pytest

from prach.host.board import _backlog, _leap_seconds, following
from prach.host.board.board import Board
from prach.host.board.clock import GPS_EPOCH_UNIX_S, Timing
from prach.host.board.listener import Listener
from prach.host.board.reception import Reception
from prach.host.cell_file.reader import cell_text
from prach.model.examples import cell_for
from tests.host.board.conftest import CELL, GRID, SHORT_CELL
from tests.host.board.register_model import SECOND, RegisterModel

FOUR_A_SECOND_MS = range(2100, 31_100, 250)  # 116 bursts, from when the board is on the frames
SPARSE_CELL = SHORT_CELL.replaced(prach_configuration_index=118)  # SFN 1 mod 16, subframe 4
SPARSE_GRID = GRID.of(SPARSE_CELL)


def gps_ms(burst_ms):
    return (SECOND - GPS_EPOCH_UNIX_S) * 1000 + burst_ms


SPARSE_MS = [ms for ms in range(2100, 16_000) if gps_ms(ms) % 480 == 14]


def sent_ms(arrival):
    return round((arrival.second - SECOND + arrival.occasion_s) * 1000)


def slow_down(monkeypatch, spend):
    """A fit of the bins takes 0.3 s, and finds what the peaks show."""
    honest = Reception.detections

    def detections(self, report, grid):
        if report.bins is not None:
            spend(0.3)
        return honest(self, replace(report, bins=None), grid)

    monkeypatch.setattr(Reception, "detections", detections)


def followed(model, monkeypatch, notes, poll_s=0.002):
    monkeypatch.setattr(following, "POLL_S", poll_s)
    monkeypatch.setattr(following, "open_board", lambda _: nullcontext(Board(model)))
    monkeypatch.setattr(following, "Listener", partial(Listener, now_s=model.now_s))
    return closing(following.follow("model", Reception(CELL), notes.append))


def polled(model, end_s, cell=CELL, each_poll=lambda: None, **timing):
    notes, heard = [], []
    reception = Reception(cell, timing=Timing(**timing))
    listener = Listener(Board(model), reception, notes.append, model.now_s)
    while model.time_s < end_s:
        each_poll()
        heard += listener.poll()
    return [arrival for each in heard for arrival in each.arrivals], notes


def check_overload(arrivals, notes):
    assert [sent_ms(each) for each in arrivals] == list(FOUR_A_SECOND_MS)
    assert not any(each.pps_lost for each in arrivals)
    warnings = [note for note in notes if note.startswith("warning")]
    assert warnings
    assert all("behind with refinement" in note for note in warnings)
    print(warnings[-1])


def test_slow_refinement_costs_no_pulse_and_no_phone(monkeypatch):
    model, notes = RegisterModel(CELL, GRID, FOUR_A_SECOND_MS), []
    slow_down(monkeypatch, model.spend)
    with followed(model, monkeypatch, notes) as arrivals:
        heard = list(islice(arrivals, len(FOUR_A_SECOND_MS)))
    check_overload(heard, notes)


@pytest.mark.regression
def test_the_same_in_real_time_with_a_refinement_that_keeps_the_interpreter(monkeypatch):
    def spin(duration_s):
        end_s = time.monotonic() + duration_s
        while time.monotonic() < end_s:
            pass

    model, notes, began_s = RegisterModel(CELL, GRID, FOUR_A_SECOND_MS), [], time.monotonic()
    model.clock = lambda: time.monotonic() - began_s
    slow_down(monkeypatch, spin)
    with followed(model, monkeypatch, notes, following.POLL_S) as arrivals:
        heard = list(islice(arrivals, len(FOUR_A_SECOND_MS)))
    check_overload(heard, notes)


def test_poll_serves_the_board_through_a_refinement_of_seconds(monkeypatch):
    model = RegisterModel(CELL, GRID, (2500, 4500), step_s=0.1)
    slow_down(monkeypatch, lambda _: model.spend(2.5))
    arrivals, notes = polled(model, 9)
    assert [(sent_ms(each), each.pps_lost) for each in arrivals] == [(2500, False), (4500, False)]
    assert len(notes) == 1


def test_a_caller_that_stops_reading_loses_the_oldest_and_is_told(monkeypatch):
    monkeypatch.setattr(_backlog, "_MOST_REPORTS", 2)
    bursts_ms = (2100, 3500, 3600, 3700, 3800, 3900)
    model, notes = RegisterModel(CELL, GRID, bursts_ms, step_s=0.02), []
    with followed(model, monkeypatch, notes) as arrivals:
        heard = [next(arrivals)]
        model.spend(9)
        heard += islice(arrivals, 2)
    assert [(sent_ms(a), a.pps_lost) for a in heard] == [(ms, False) for ms in (2100, 3800, 3900)]
    assert "warning: reports dropped, because this host is too far behind: 3 so far" in notes


def test_a_radio_that_stops_is_reported_and_what_was_held_comes_out():
    model = RegisterModel(CELL, GRID, (2500, 3100), pause_s=(3.6, 99))
    arrivals, notes = polled(model, 6)
    assert [(sent_ms(each), each.pps_lost) for each in arrivals] == [(2500, False), (3100, True)]
    assert len(notes) == 2
    assert "the radio's samples have stopped" in notes[1]


@pytest.mark.parametrize("end_s", [7.0, 7.6])
def test_when_it_comes_back_so_does_the_time(end_s):
    model = RegisterModel(CELL, GRID, (7600, 10_500), pause_s=(3.6, end_s))
    (early, late), notes = polled(model, 12)
    assert (sent_ms(early), early.pps_lost) == (pytest.approx(7600, abs=60), True)
    assert (sent_ms(late), late.pps_lost, late.sfn) == (10_500, False, gps_ms(10_500) // 10 % 1024)
    assert [note.split()[0] for note in notes] == ["Locked", "warning:", "The", "Locked"]


def test_each_loss_of_time_is_put_down_to_its_cause():
    def fault(model, each_poll=lambda: None):
        _, notes = polled(model, 6.5, each_poll=each_poll)
        return next(note for note in notes if "pps_lost" in note)

    assert "radio has paused" in fault(RegisterModel(CELL, GRID, (), pause_s=(3.6, 3.7)))
    model = RegisterModel(CELL, GRID, ())
    model.pulses_end_s = 3.5
    assert "no pulse per second" in fault(model)

    def suspend():
        if 3 < model.time_s < 4:
            model.time_s += 2

    model = RegisterModel(CELL, GRID, ())
    assert "this host was held up" in fault(model, suspend)


@pytest.mark.parametrize("step_s", [-1, 1])
def test_a_leap_second_leaves_the_frames_alone_and_is_announced(step_s):
    def leap():
        model.host_error_s = step_s * (model.time_s > 4.3)

    model = RegisterModel(SPARSE_CELL, SPARSE_GRID, SPARSE_MS)
    arrivals, notes = polled(model, 17.5, SPARSE_CELL, leap)
    assert [(a.sfn, a.pps_lost) for a in arrivals] == [
        (gps_ms(ms) // 10 % 1024, False) for ms in SPARSE_MS
    ]
    assert sent_ms(arrivals[-1]) == SPARSE_MS[-1] + 1000 * step_s
    assert len(notes) == 2
    assert f"has moved by {step_s:+} s" in notes[1]


@pytest.mark.parametrize(
    ("error_s", "leap_seconds", "warned"),
    [(0, 18, False), (1, 18, True), (-2, 18, True), (0, 19, True), (-1, 19, False)],
)
def test_a_wrong_second_hides_no_phone_and_is_found_out(error_s, leap_seconds, warned):
    model = RegisterModel(SPARSE_CELL, SPARSE_GRID, SPARSE_MS[:3])
    model.host_error_s = error_s
    arrivals, notes = polled(model, 5, SPARSE_CELL, leap_seconds=leap_seconds)
    assert [sent_ms(each) - 1000 * error_s for each in arrivals] == SPARSE_MS[:3]
    assert ["off by whole seconds" in note for note in notes[1:]] == [True] * warned


@pytest.mark.parametrize("error_s", [-0.4, 0.4])
def test_a_clock_that_nearly_names_the_wrong_second_is_warned_of(error_s):
    model = RegisterModel(CELL, GRID, (2500,))
    model.host_error_s = error_s
    (arrival,), notes = polled(model, 5)
    assert sent_ms(arrival) == 2500
    assert [f"{error_s:+.2f} s from the pulses" in note for note in notes] == [False, True]


def test_leap_seconds_come_from_the_system_s_table(tmp_path, monkeypatch):
    monkeypatch.setattr(_leap_seconds.zoneinfo, "TZPATH", [tmp_path / "none", tmp_path])
    assert _leap_seconds.leap_seconds_at(SECOND) == 18
    table = "#@\t4200000000\n3644697600\t36\t# 1 Jul 2015\n4102444800\t38\t# 1 Jan 2030\n"
    (tmp_path / "leap-seconds.list").write_text(table)
    assert [_leap_seconds.leap_seconds_at(1_893_456_000 + n) for n in (-1, 0)] == [18, 19]


@pytest.mark.parametrize(
    ("cell", "options", "offset_ts", "hinted"),
    [
        (CELL, ("--ta-offset", "auto"), 0, False),
        (cell_for("LTE 4"), ("--ta-offset", "auto"), -624, False),
        (cell_for("LTE 4"), (), 0, True),
        (SHORT_CELL, ("--ta-offset", "auto", "--frame-offset", 100), 3072 - 400, False),
        (SHORT_CELL, ("--ta-offset", "N39936"), -624, False),
        (SHORT_CELL, ("--ta-offset", "0"), 0, False),
    ],
)
def test_the_timing_advance_offset(prach, tmp_path, monkeypatch, cell, options, offset_ts, hinted):
    def follow(port, reception, *rest):
        asked.append(reception)
        yield from ()

    asked = []
    monkeypatch.setattr(following, "follow", follow)
    (path := tmp_path / "cell.toml").write_text(cell_text(cell.describe()))
    result = prach("listen", "port", "--cell", path, *options)
    assert asked[0].timing.frame_offset_s == Fraction(offset_ts, 30_720_000)
    assert ("--ta-offset auto" in result.err) == hinted
    refused = prach("listen", "port", "--cell", path, "--ta-offset", "13us")
    assert (refused.status, "n25600, n39936 or auto" in refused.err) == (2, True)
