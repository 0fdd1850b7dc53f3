"""The commands as a user runs them, on a simulated board in a process of its own."""

import json
import signal
import time
from dataclasses import replace

from prach.host.board import open_board, selftest
from prach.model.parameters import Build
from tests.host.board.conftest import essence, first_line


def test_every_command_on_one_board(verilator, recorded, cell_file, start, prach, tmp_path):
    recording, cell = recorded(2), ("--cell", cell_file())
    board = start("board", recording.path, *cell)
    port = first_line(board)

    heard = prach("listen", port, *cell, "--count", 4, "--json").records
    assert essence(heard) == recording.expected
    assert {(each["time_base"], each["pps_lost"]) for each in heard} == {("utc", True)}
    assert abs(heard[0]["second"] - time.time()) < 300

    (status,) = prach("status", port, "--json").records
    assert (status["reports_queued"], status["sample_rate_hz"]) == (2, 3_840_000)
    assert ["receiving", "no"] in map(str.split, prach("status", port).out.splitlines())

    peaks = prach("listen", port, *cell, "--count", 2, "--no-bins", "--start", "9:3", "--json")
    assert [(r["sfn"], r["subframe"], r["preamble"]) for r in peaks.records] == [
        (9, 3, 7),
        (9, 3, 41),
    ]

    detected = prach("detect", recording.path, *cell, "--station", "a", "--json").records
    replayed = prach("listen", port, *cell, "--replay", recording.path, "--station", "a", "--json")
    assert replayed.records == detected

    captured = prach("capture", port, tmp_path / "held", *cell, "--json").records
    again = prach("detect", tmp_path / "held.sigmf-meta", *cell, "--json").records
    assert len(captured) == 2
    assert [r["delay_s"] for r in again] == [r["delay_s"] for r in captured]

    with open_board(port):
        assert "another program has it open" in prach("status", port).err
    board.send_signal(signal.SIGINT)
    assert board.wait(30) == 0


def test_the_self_test_passes_and_can_fail(
    verilator, recorded, cell_file, start, prach, monkeypatch
):
    port = first_line(start("board", recorded(1).path, "--cell", cell_file()))
    honest_checks, honest_replay = selftest.run_checks, selftest.replay_occasion

    def slow_rate_only(board):
        board.build = Build(max_passes=3)
        return honest_checks(board)

    def one_bit_off(board, settings, *rest):
        report = honest_replay(board, settings, *rest)
        return replace(report, noise=report.noise ^ (settings.root_count > 1))

    monkeypatch.setattr(selftest, "run_checks", slow_rate_only)
    monkeypatch.setattr(selftest, "replay_occasion", one_bit_off)
    result = prach("selftest", port, "--json")
    faults = [json.loads(line)["fault"] for line in result.out.splitlines()]
    assert (result.status, faults) == (1, ["", "", "the report differs in noise", ""])


def test_listening_outlives_the_board_and_the_log_outlives_listening(
    verilator, recorded, cell_file, start, tmp_path
):
    recording, cell = recorded(1), ("--cell", cell_file())
    port, log = tmp_path / "port", tmp_path / "station.jsonl"
    board = start("board", recording.path, *cell, "--alias", port)
    first_line(board)
    listener = start("listen", port, *cell, "--log", log, "--json")
    lines = [first_line(listener) for _ in range(2)]
    board.kill()
    assert any("unplugged" in line for line in listener.stderr)
    first_line(start("board", recording.path, *cell, "--alias", port))
    lines += [first_line(listener) for _ in range(2)]
    listener.kill()
    assert essence(map(json.loads, lines)) == 2 * recording.expected
    assert log.read_text().splitlines() == lines
