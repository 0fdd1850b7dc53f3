"""The host's code in step with the simulated board."""

import random
from collections import Counter
from contextlib import closing, nullcontext
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from prach.gateware.board.registers import REGISTERS, Access, Source
from prach.host.board import following
from prach.host.board.board import Tuning
from prach.host.board.capture import capture_occasion
from prach.host.board.links.link import BoardLost
from prach.host.board.listener import Listener
from prach.host.board.reception import Reception
from prach.host.board.selftest import run_checks
from prach.host.board.session import Session
from prach.host.board.simulated.simulated_board import Crystals, SimulatedBoard
from prach.host.radio import prbs_samples
from prach.model.errors import InputError
from prach.model.parameters import DEFAULT_BUILD
from prach.model.settings import Settings
from prach.platforms.variant import BOARD_BUILD
from tests.host.board.conftest import CELL, GRID, connect, essence

RECEPTION = Reception(CELL, tuning=Tuning(GRID.rate_hz, None))


def records(heard):
    return essence(vars(arrival) for each in heard for arrival in each.arrivals)


class NoisyLine:
    """Changes, drops or inserts a share `rate` of the bytes, in a share `spells` of the calls."""

    def __init__(self, line):
        self._line, self._rng = line, np.random.default_rng(0)
        self.rate, self.spells, self.faults = 0.0, 0.0, Counter()

    def send(self, data):
        self._line.send(self._damaged(data, "request"))

    def receive(self, timeout_s):
        while data := self._line.receive(timeout_s):
            if data := self._damaged(data, "reply"):
                break
        return data

    def _damaged(self, data, direction):
        if self._rng.random() >= self.spells:
            return data
        data = bytearray(data)
        for place in np.flatnonzero(self._rng.random(len(data)) < self.rate)[::-1]:
            byte = data[place]
            other = self._rng.choice([b for b in (0x7E, 0x7D, *self._rng.bytes(6)) if b != byte])
            fault = self._rng.choice(["changed", "dropped", "inserted"])
            data[place : place + 1] = {"changed": [other], "inserted": [other, byte]}.get(fault, [])
            self.faults[direction, fault] += 1
        return bytes(data)


@pytest.mark.parametrize(
    ("rates", "spells"),
    [
        pytest.param((0.9,), 0.15, id="in_bursts"),
        pytest.param((0.001, 0.01, 0.04), 1, id="scattered", marks=pytest.mark.regression),
    ],
)
def test_10_000_line_errors_change_no_detection(verilator, recorded, rates, spells):
    recording, notes, runs = recorded(2), [], 0
    with SimulatedBoard(DEFAULT_BUILD, lambda: recording.blocks) as simulated:
        line = NoisyLine(simulated)
        board = connect(line)
        while line.faults.total() < 10_000:
            line.rate, line.spells = rates[runs % len(rates)], spells
            listener, heard = Listener(board, RECEPTION, notes.append), []
            while len(heard) < 2:
                heard += listener.poll()
            assert records(heard + listener.poll()) == recording.expected
            runs += 1
        line.rate = 0
        listener.losses.check(at_once=True)
        repeats, refused = board.link.repeats, board["requests_refused"]
        print(f"{line.faults.total()} faults in {runs} runs: {repeats} repeats, {refused} refused")
        assert len(line.faults) == 6
        assert refused > 0
        assert f"warning: requests repeated because of line errors: {repeats:,} so far" in notes
        assert (listener.poll(), board.link.repeats) == ([], repeats)


def test_a_full_queue_loses_bins_first_and_counts_every_loss(verilator, recorded):
    """The host looks away while samples come at their own pace."""
    recording, notes = recorded(6), []
    with SimulatedBoard(DEFAULT_BUILD, lambda: recording.blocks, Crystals(10e6)) as simulated:
        board = connect(simulated)
        listener = Listener(board, RECEPTION, notes.append)
        while not simulated.is_idle:
            simulated.step()
        heard = listener.poll()
        listener.losses.check(at_once=True)
    assert [each.stamped.report.bins is not None for each in heard] == [True] * 3 + [False] * 3
    assert records(heard[:3]) == recording.expected[:6]
    assert [[a.preamble for a in each.arrivals] for each in heard[3:]] == [[7, 41]] * 3
    assert "warning: reports that lost their bins on a full link: 3 so far" in notes


def test_a_capture_survives_the_occasions_that_follow_it(verilator, recorded):
    blocks = recorded(3).blocks
    quiet = np.zeros_like(blocks[0])
    with SimulatedBoard(DEFAULT_BUILD, lambda: [quiet] * 3 + blocks, Crystals(12e6)) as simulated:
        capture = capture_occasion(
            Listener(connect(simulated), RECEPTION, print, capturing=True), print
        )
    assert [(a.sample, a.preamble) for a in capture.arrivals] == [(11520, 7), (11520, 41)]
    assert np.array_equal(capture.samples, blocks[0])


def test_registers_keep_their_values_and_a_reset_is_noticed(verilator):
    rng = random.Random(0)
    plain = [each for each in REGISTERS.values() if each.access is Access.WRITE]
    values = {each.name: rng.getrandbits(each.bits) for each in plain}
    settings = Settings.for_cell(CELL, GRID)
    with SimulatedBoard(DEFAULT_BUILD, list) as simulated:
        board = connect(simulated)
        assert (board.build, board.tuning) == (DEFAULT_BUILD, (None, None))
        board.write(**values)
        assert board.read(*values) == values
        assert board.link.read(0x800, 2) == [0, 0]
        with pytest.raises(InputError, match=r"at most 30\.72 Msps, not 61\.44"):
            Session(board, replace(settings, subframe_samples=61440), Source.RADIO)
        first = Session(board, settings, Source.RADIO)
        Session(board, settings, Source.RADIO)
        with pytest.raises(InputError, match="another program"):
            first.poll()
        board.write(session=0)
        with pytest.raises(BoardLost, match="has been reset"):
            first.poll()


def test_after_a_reset_listening_waits_for_the_radio(verilator, recorded, monkeypatch):
    recording, notes = recorded(1), []
    with SimulatedBoard(DEFAULT_BUILD, lambda: recording.blocks) as simulated:
        board = connect(simulated)
        monkeypatch.setattr(following, "open_board", lambda _: nullcontext(board))

        def note(message):
            notes.append(message)
            if "needs `prach radio`" in message:
                board.remember_tuning(GRID.rate_hz, None)

        board.remember_tuning(GRID.rate_hz, None)
        with closing(following.follow("board", Reception(CELL), note)) as arrivals:
            heard = list(islice(arrivals, 2))
            board.write(session=0, sample_rate_hz=0, source=Source.NONE)  # as a reset leaves them
            heard += islice(arrivals, 2)
        assert board["source"] == Source.NONE
    assert essence(map(vars, heard)) == 2 * recording.expected
    assert ["has been reset" in notes[1], "prach radio" in notes[2], notes[3]] == [1, 1, notes[0]]


def test_the_radio_port_reaches_the_radio(verilator):
    sequence = prbs_samples(500)
    sequence[0, 300] ^= 0x400
    with SimulatedBoard(DEFAULT_BUILD, lambda: [sequence]) as simulated:
        board = connect(simulated)
        board.radio.set_reset(False)
        board.radio.spi_write(0x3F4, 0x09)
        assert board.read("radio_enable", "spi_command") == {
            "radio_enable": 1,
            "spi_command": 0x7F409,
        }
        assert (board.radio.spi_read(0x037), board["spi_command"]) == (0, 0x3700)
        board.write(source=Source.RADIO)
        while not simulated.is_idle:
            simulated.step()
        # The first sample has nothing to follow, and the wrong one spoils the next.
        assert board.radio.counters() == (498, 3, 0)


@pytest.mark.regression
def test_the_self_test_passes_on_the_vc707_s_build(verilator):
    with SimulatedBoard(BOARD_BUILD, list) as simulated:
        checks = list(run_checks(connect(simulated)))
    assert [check.fault for check in checks] == [""] * 7
    assert "30.72 Msps" in checks[3].name
