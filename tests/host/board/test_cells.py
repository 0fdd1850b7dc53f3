"""Other formats, restricted sets and two antennas. One compiled board serves them all."""

from dataclasses import replace

import numpy as np
import pytest

from prach.gateware.board.registers import Source
from prach.host.board import session
from prach.host.board.board import Tuning
from prach.host.board.listener import Listener
from prach.host.board.reception import Reception
from prach.host.board.replay import replay_occasion
from prach.host.board.selftest import run_checks
from prach.host.board.session import Session
from prach.host.board.simulated.simulated_board import Crystals, SimulatedBoard
from prach.host.cell_file.reader import cell_text
from prach.host.generating.sampling import Sampling
from prach.host.generating.scenario import Scenario, write_scenario
from prach.model.errors import InputError
from prach.model.examples import cell_for
from prach.model.golden.arithmetic import quantise
from prach.model.golden.detector import trace_occasion
from prach.model.parameters import DEFAULT_BUILD, Build
from prach.model.settings import SEND_NO_BINS, Settings
from prach.model.timing import FrameTime, Occasion, SampleGrid
from prach.model.waveform import Phone
from tests.host.board.conftest import CELL, FULL_BUILD, SHORT_CELL, connect, first_line

# Its first roots have no valid shift, so only the table can give the right ones.
FAST_CELL = cell_for("LTE 2", restricted="A", root_sequence_index=830, ncs=15)
PHONES = (Phone(7, 1e-6, 0.0), Phone(41, 3e-6, -2.0, 120.0))
SHORT_GRID = SampleGrid(3, SHORT_CELL.format)
OF_THE_BOARD = (
    "station",
    "time_base",
    "second",
    "occasion_s",
    "pps_lost",
    "power_dbfs",
    "start_unix_s",
)


def write(folder, cell, rate_hz, occasion_count, phones=PHONES, start_us=0):
    """A recording of two antennas, and the option that names its cell."""
    (folder / "cell.toml").write_text(cell_text(cell.describe()))
    grid, sampling = SampleGrid.from_rate(rate_hz, cell.format), Sampling(None, 2, start_us)
    scenario = Scenario(cell, grid, phones, occasion_count, sampling=sampling)
    return write_scenario(folder / "phones", scenario), ("--cell", folder / "cell.toml")


def without(names, records):
    return [{k: v for k, v in record.items() if k not in names} for record in records]


def times_s(records):
    """From the first. Without pulses, the origin is the host's clock."""
    first = records[0]
    return [r["second"] - first["second"] + r["occasion_s"] - first["occasion_s"] for r in records]


def test_repeats_of_a_restricted_set_on_two_antennas(verilator, start, prach, tmp_path):
    recording, cell = write(tmp_path, FAST_CELL, 1.92e6, 1, (Phone(41, 5e-6, -3.0, 900.0),))
    detected = prach("detect", recording, *cell, "--json").records
    assert [record["preamble"] for record in detected] == [41]
    port = first_line(start("board", recording, *cell))
    heard = prach("listen", port, *cell, "--count", 1, "--json").records
    assert without(OF_THE_BOARD, heard) == without(OF_THE_BOARD, detected)
    (status,) = prach("status", port, "--json").records
    assert (status["all_formats"], status["antennas"]) == (True, 2)


def test_several_short_occasions_in_a_subframe(verilator, start, prach, tmp_path):
    recording, cell = write(tmp_path, SHORT_CELL, 3.84e6, 3, start_us=4000)
    given = (*cell, "--start", "1021:4", "--json")
    detected = prach("detect", recording, *given, "--station", "a").records
    assert [(r["number"], r["preamble"]) for r in detected] == [
        (number, phone.preamble) for number in range(3) for phone in PHONES
    ]
    port = first_line(start("board", recording, *given[:-1]))
    heard = prach("listen", port, *given, "--count", 6).records
    assert without(OF_THE_BOARD, heard) == without(OF_THE_BOARD, detected)
    assert times_s(heard) == pytest.approx(times_s(detected), abs=1e-12)

    replay = ("--replay", recording, "--station", "a", "--count", 4)
    assert prach("listen", port, *given, *replay).records == detected[:4]

    captured = prach("capture", port, tmp_path / "held", *given).records
    again = prach("detect", tmp_path / "held.sigmf-meta", *given).records
    assert without(OF_THE_BOARD, again) == without(OF_THE_BOARD, detected)
    assert without(OF_THE_BOARD, captured) == without(OF_THE_BOARD, detected[:2])


def noisy_subframes(cell, count):
    """The same phones in each, but other noise: (2, antennas, n)."""
    (clean,) = Scenario(cell, SHORT_GRID, PHONES[:1], len(cell.starts), noisy=False).subframes()
    noise = np.random.default_rng(0).normal(size=(2, 2 * count * len(clean))).view(complex)
    return quantise(100 * (np.tile(clean, count) + noise))


@pytest.mark.regression
def test_reports_that_come_very_late_keep_their_stamps(verilator):
    """Samples come 16 times too fast, so the detector falls over 64 subframes behind."""
    cell, first, notes = SHORT_CELL.replaced(prach_configuration_index=135), FrameTime(1020, 7), []
    samples = noisy_subframes(cell, 90)
    tuning = Tuning(SHORT_GRID.rate_hz, None)
    reception = Reception(cell, tuning=tuning, start=first, bins=False, antennas=1)
    with SimulatedBoard(FULL_BUILD, lambda: [samples], Crystals(61.44e6)) as simulated:
        board = connect(simulated)
        listener = Listener(board, reception, notes.append)
        while not simulated.is_idle:
            simulated.step()
        reports = [stamped.report for stamped in listener.session.poll().reports]
        listener.losses.check(at_once=True)
    assert f"occasions not examined: {3 * 90 - len(reports)} so far" in notes[0]
    settings = reception.settings(board, SHORT_GRID)
    for report in reports:
        time = first.after(report.sample // SHORT_GRID.subframe_samples)
        occasion = Occasion(report.sample, time.sfn, time.subframe, report.number)
        sequence = samples[:, 0, occasion.sequence(cell, SHORT_GRID)]
        assert report == trace_occasion(sequence, occasion, settings).report
    assert len(reports) > 33


def test_a_cell_that_may_overload_the_detector_is_warned_of(verilator):
    with SimulatedBoard(FULL_BUILD, list) as simulated:
        board, warned = connect(simulated), []
        board.remember_tuning(7.68e6, None)
        for cell in (SHORT_CELL, cell_for("NR A1 30 kHz")):
            notes = []
            Listener(board, Reception(cell), notes.append)
            warned.append(["times the detector's time" in note for note in notes])
    assert warned == [[], [True]]


def test_only_the_cell_s_frames_of_sixteen_are_examined(verilator):
    cell = SHORT_CELL.replaced(prach_configuration_index=118)  # SFN 1 mod 16, subframe 4
    settings = replace(Settings.for_cell(cell, SHORT_GRID), later_starts=0)
    silence, examined = np.zeros((2, 2, 1200), int), []
    with SimulatedBoard(FULL_BUILD, lambda: [silence]) as simulated:
        board = connect(simulated)
        for sfn in (1009, 0, 3, 5, 9):
            Session(board, settings, Source.RADIO, FrameTime(sfn, 4))
            while not simulated.is_idle:
                simulated.step()
            examined.append(board["occasions_reported"])
    assert examined == [1, 0, 0, 0, 0]


def test_a_sequence_longer_than_the_memory_is_replayed_in_pieces(verilator, monkeypatch):
    monkeypatch.setattr(session, "memory_words", lambda _: 512)
    cell, occasion = SHORT_CELL.replaced(prach_configuration_index=135), Occasion(0, 0, 0, 2)
    settings = replace(Settings.for_cell(cell, SHORT_GRID, antennas=2), send_bins=SEND_NO_BINS)
    sequence = noisy_subframes(cell, 1)[..., occasion.sequence(cell, SHORT_GRID)]
    with SimulatedBoard(FULL_BUILD, list) as simulated:
        report = replay_occasion(connect(simulated), settings, occasion, sequence)
    assert report == trace_occasion(sequence, occasion, settings).report


@pytest.mark.parametrize(
    ("reception", "rate_hz", "capturing", "cause"),
    [
        (Reception(SHORT_CELL), 7.68e6, False, "`prach build --all-formats`"),
        (Reception(CELL), 1.92e6, False, "`prach build --all-formats`"),
        (Reception(CELL, antennas=2), 3.84e6, False, "`prach build --antennas 2`"),
        (Reception(CELL), 20e6, False, "20000000 Hz is not supported for format LTE 0"),
        (Reception(cell_for("LTE 3")), 30.72e6, True, r"2\.28 ms, and the board holds 1\.07 ms"),
    ],
)
def test_what_a_board_cannot_do_is_refused(verilator, reception, rate_hz, capturing, cause):
    with SimulatedBoard(DEFAULT_BUILD, list) as simulated:
        board = connect(simulated)
        board.remember_tuning(rate_hz, None)
        with pytest.raises(InputError, match=cause):
            Listener(board, reception, print, capturing=capturing)
        assert board["session"] == 0


def test_a_cell_s_other_frequency_positions_are_named(prach, tmp_path):
    path = tmp_path / "cell.toml"
    path.write_text(cell_text(SHORT_CELL.replaced(n_prb=25, msg1_fdm=2).describe()))
    listen = ("listen", tmp_path / "absent", "--cell", path, "--resource")
    assert "phones at any but --resource 1 are missed" in prach(*listen, 1).err
    refused = prach(*listen, 2)
    assert (refused.status, "the cell has 2 frequency positions" in refused.err) == (2, True)


@pytest.mark.regression
def test_the_self_test_covers_every_option(verilator):
    with SimulatedBoard(FULL_BUILD, list) as simulated:
        board = connect(simulated)
        board.build = Build(3, all_formats=True, antennas=2)  # spares the longest check
        assert [check.fault for check in run_checks(board)] == [""] * 7
