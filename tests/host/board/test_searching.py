"""`listen --search` and several frequency positions, on the RTL."""

import math
from contextlib import nullcontext
from dataclasses import replace

import pytest

from prach.host.board import connecting, following, selftest
from prach.host.board._searcher import Searcher
from prach.host.board.board import Board, Tuning
from prach.host.board.listener import Listener
from prach.host.board.reception import Reception
from prach.host.board.simulated.simulated_board import Crystals, SimulatedBoard
from prach.host.cell_file.reader import cell_text
from prach.host.files.log_file import read_logs
from prach.host.generating.scenario import Scenario, write_scenario
from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.examples import cell_for
from prach.model.golden.arithmetic import quantise
from prach.model.parameters import DEFAULT_BUILD
from prach.model.waveform import Phone
from tests.host.board.conftest import CELL, GRID, SEARCH_BUILD, connect, essence, first_line
from tests.host.board.register_model import RegisterModel

TWO_POSITIONS = cell_for("NR 0", n_prb=15, msg1_frequency_start=0, msg1_fdm=2)


def own_time_s(record, rate_hz):
    """The lag from the recording's first sample, since the board has no pulses."""
    return (record["sample"] / rate_hz + record["lag_s"]) % record["symbol_s"]


def check_like_detect(heard, detected, rate_hz=GRID.rate_hz):
    assert len(heard) == len(detected) > 0
    heard, detected = (
        sorted(records, key=lambda r: (round(r["sample"] / 2000), r["resource"], r["snr_db"]))
        for records in (heard, detected)
    )
    for ours, theirs in zip(heard, detected, strict=True):
        assert ours.keys() == theirs.keys()
        assert (ours["root"], ours["resource"]) == (theirs["root"], theirs["resource"])
        assert ours["preamble"] in (None, theirs["preamble"])
        gap_s = math.remainder(own_time_s(ours, rate_hz) - own_time_s(theirs, rate_hz), 8e-4)
        assert abs(gap_s) < 3 * theirs["sigma_s"]
        assert abs(ours["sample"] - theirs["sample"]) / rate_hz < 3 * ours["arrival_sigma_s"] + 2e-6
        assert ours["snr_db"] == pytest.approx(theirs["snr_db"], abs=0.5)


@pytest.mark.regression
def test_radio_and_then_search(verilator, cell_file, start, prach, tmp_path):
    cell, recording = ("--cell", cell_file()), tmp_path / "air.sigmf-meta"
    phones = ("--phone", "44:500:6", "--phone", "9:1500:-4", "--rate", "3.84e6")
    made = prach(
        "generate", tmp_path / "air", *cell, *phones, "--occasions", 2, "--start-us", 666.7
    )
    assert made.status == 0, made.err
    detected = prach("detect", recording, *cell, "--search", "--json").records
    port, log = first_line(start("board", recording, *cell)), tmp_path / "a.jsonl"

    tuned = prach("radio", port, "--carrier", "1747.5e6", "--rate", "3.84e6")
    assert tuned.status == 0, tuned.err
    heard = prach("listen", port, *cell, "--search", "--count", 4, "--log", log, "--json").records
    check_like_detect(heard, detected)
    strong = [[r["sample"] for r in each if r["snr_db"] > 0] for each in (heard, detected)]
    assert strong[0] == strong[1]
    assert {(each["time_base"], each["pps_lost"]) for each in heard} == {("utc", True)}
    assert [entry.lag_s for entry in read_logs([log])[0]] == [each["lag_s"] for each in heard]
    (status,) = prach("status", port, "--json").records
    assert (status["can_search"], status["reports_queued"], status["windows_dropped"]) == (1, 2, 0)

    replayed = prach("listen", port, *cell, "--search", "--replay", recording, "--json").records
    check_like_detect(replayed, detected)
    assert sorted(r["power_dbfs"] for r in replayed) == pytest.approx(
        sorted(r["power_dbfs"] for r in detected), abs=0.3
    )


@pytest.mark.regression
def test_all_roots_find_a_cell_that_is_described_wrongly(
    verilator, cell_file, start, prach, tmp_path
):
    true_cell = CELL.replaced(root_sequence_index=500, zero_correlation_zone_config=12)
    phones = (Phone(3, 2e-6, -5.0), Phone(60, 9e-6, -9.0))
    recording = write_scenario(tmp_path / "air", Scenario(true_cell, GRID, phones))
    port = first_line(start("board", recording, "--cell", cell_file()))
    searching = ("listen", port, "--cell", cell_file(), "--search", "--roots", "all")
    heard = prach(*searching, "--count", 2, "--json").records
    for phone, record in zip(phones, sorted(heard, key=lambda r: -r["snr_db"]), strict=True):
        assert (record["root"], record["preamble"]) == (
            true_cell.preamble(phone.preamble).root,
            None,
        )
        error_s = own_time_s(record, GRID.rate_hz) - true_cell.lag_s(phone.preamble, phone.delay_s)
        assert abs(math.remainder(error_s, 8e-4)) < 4 * record["sigma_s"]


def test_every_frequency_position_is_watched(verilator, start, prach, tmp_path):
    cell, schedule = TWO_POSITIONS.replaced(prach_configuration_index=27), (((0, 7),), ((0, 41),))
    (path := tmp_path / "cell.toml").write_text(cell_text(cell.describe()))
    scenario = Scenario(cell, GRID.of(cell), (Phone(7, 2e-6, 3.0),), 2, schedule=schedule)
    recording, given = write_scenario(tmp_path / "air", scenario), ("--cell", path, "--json")
    detected = prach("detect", recording, *given).records
    port = first_line(start("board", recording, "--cell", path))
    timed = prach("listen", port, *given, "--count", 2)
    assert [(r["resource"], r["preamble"]) for r in timed.records] == [(0, 7), (1, 41)]
    assert (essence(timed.records), "missed" in timed.err) == (essence(detected), False)
    heard = prach("listen", port, *given, "--search", "--count", 2).records
    check_like_detect(heard, prach("detect", recording, *given, "--search").records)
    (alone,) = prach("listen", port, *given, "--search", "--resource", 1, "--count", 1).records
    assert (alone["resource"], alone["preamble"]) == (1, 41)


@pytest.mark.regression
def test_positions_with_schedules_of_their_own(verilator):
    """In LTE TDD the second position has fewer occasions than the first, but is examined in all."""
    cell = Cell(15, 9, prach_freq_offset=0, duplex="tdd", tdd_config=2)
    assert cell.at_resource(0).occasion_subframes != cell.at_resource(1).occasion_subframes
    everywhere = [
        Scenario(c, GRID, (Phone(7, 2e-6, 0.0),), 9)
        for c in [Cell(15, 14, prach_freq_offset=n) for n in (0, 9)]
    ]
    samples = [
        quantise(100 * (a + b))
        for a, b in zip(*(each.subframes() for each in everywhere), strict=True)
    ]
    with SimulatedBoard(SEARCH_BUILD, lambda: samples[:9]) as simulated:
        reception = Reception(cell, tuning=Tuning(GRID.rate_hz, None), all_positions=True)
        listener, heard = Listener(connect(simulated), reception, print), []
        while not simulated.exhausted:
            heard += listener.poll()
        heard += listener.poll()
    found = [(a.subframe, a.resource) for each in heard for a in each.arrivals]
    assert found == [
        (n, r) for n in range(8) for r in (0, 1) if cell.at_resource(r).has_occasion(0, n)
    ]


def test_dropped_windows_are_counted_and_told(verilator):
    """Samples come 16 times too fast for the detector."""
    notes, noise = [], [quantise(100 * each) for each in Scenario(CELL, GRID, (), 30).subframes()]
    with SimulatedBoard(SEARCH_BUILD, lambda: noise, Crystals(61.44e6)) as simulated:
        board = connect(simulated)
        cell = CELL.replaced(zero_correlation_zone_config=0)
        searcher = Searcher(board, Reception(cell, tuning=Tuning(GRID.rate_hz, None)), notes.append)
        while not simulated.exhausted:
            simulated.step()
        searcher.losses.check(at_once=True)
    assert "a burst that falls between two loses" in notes[0]
    assert notes[1].startswith("warning: windows not searched: ")


def test_a_build_without_the_search_says_so(verilator):
    notes, tuning = [], Tuning(GRID.rate_hz, None)
    with SimulatedBoard(DEFAULT_BUILD, list) as simulated:
        board = connect(simulated)
        with pytest.raises(InputError, match="cannot search; make one with `prach build --search`"):
            Searcher(board, Reception(CELL, tuning=tuning), print)
        assert board["session"] == 0
        Listener(board, Reception(TWO_POSITIONS, tuning=tuning, all_positions=True), notes.append)
    assert "any but --resource 0 are missed: this bitstream cannot watch more than one" in notes[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--roots", "all"), "--roots all needs --search"),
        (("--search", "--start", "1:2"), "--start needs the cell's timing"),
        (("--search", "--frame-offset", "3"), "--frame-offset needs"),
        (("--search", "--ta-offset", "auto"), "--ta-offset needs"),
        (("--search", "--no-bins"), "--no-bins needs"),
    ],
)
def test_options_that_contradict_a_search(prach, cell_file, options, cause):
    result = prach("listen", "port", "--cell", cell_file(), *options)
    assert (result.status, cause in result.err) == (2, True)


def test_a_bitstream_of_version_1_is_told_what_it_lacks(prach, cell_file, monkeypatch):
    """test_busy.py listens to the same model, which has only that version's registers."""
    model = RegisterModel(CELL, GRID, ())
    for module in (following, connecting):
        monkeypatch.setattr(module, "open_board", lambda _: nullcontext(Board(model)))
    refused = prach("listen", "old", "--cell", cell_file(), "--search")
    assert (refused.status, model["session"]) == (2, 0)
    assert "protocol version 1, which cannot search; make a new one" in refused.err
    status = prach("status", "old", "--json")
    assert [(r["protocol_version"], r["can_search"]) for r in status.records] == [(1, False)]
    assert "cannot search, or watch more than one frequency position" in status.err


@pytest.mark.regression
def test_the_self_test_checks_the_search_and_can_fail(verilator, monkeypatch):
    honest = selftest.replay_windows

    def one_bit_off(*given):
        return [replace(report, noise=report.noise ^ 1) for report in honest(*given)]

    monkeypatch.setattr(selftest, "_scenarios", lambda _: ())
    with SimulatedBoard(SEARCH_BUILD, list) as simulated:
        board = connect(simulated)
        assert list(selftest.run_checks(board))[-1] == ("search", "")
        monkeypatch.setattr(selftest, "replay_windows", one_bit_off)
        assert "differ" in list(selftest.run_checks(board))[-1].fault
