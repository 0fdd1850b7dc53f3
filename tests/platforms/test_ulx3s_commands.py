"""The commands on a simulation of the ULX3S's whole design, through its pins."""

import threading
from pathlib import Path

import pytest
from amaranth import Fragment
from amaranth.lib import wiring

from prach.gateware.verilog import convert
from prach.host.board.simulated import compiled
from prach.host.board.simulated.simulated_board import SimulatedBoard
from prach.host.board.simulated.terminal import open_terminal, serve
from prach.model.parameters import Build
from prach.platforms import _ecp5_multipliers
from prach.platforms._ecp5_clocks import Ecp5Clocks, pll_dividers
from prach.platforms._replay_top import ReplayTop
from prach.platforms.replay_boards import REPLAY_BOARDS
from tests.host.board.conftest import Recorded
from tests.platforms.ecp5_multiplier import MULTIPLIER_MODEL

BOARD = REPLAY_BOARDS["ulx3s_85f"]


class OnItsPins(wiring.Component):
    """As it is built, but for a faster UART."""

    def __init__(self):
        super().__init__({})

    def elaborate(self, _):
        platform = BOARD.platform()
        _ecp5_multipliers.offer_to(platform)
        clocks = Ecp5Clocks(pll_dividers(platform.default_clk_frequency, BOARD.clock_hz))
        return Fragment.get(ReplayTop(BOARD, Build(), compiled.BIT_CLOCKS, clocks), platform)


@pytest.fixture
def port(verilator, tmp_path, monkeypatch):
    def uncached(kind, identity, make):
        (tmp_path / kind).mkdir()
        make(tmp_path / kind)
        return tmp_path / kind

    surroundings = Path(__file__).with_name("ulx3s_pins.v").read_text() + MULTIPLIER_MODEL
    monkeypatch.setattr(compiled, "cached_folder", uncached)
    monkeypatch.setattr(compiled, "Receiver", lambda *_, **__: OnItsPins())
    monkeypatch.setattr(compiled, "convert", lambda top, _: convert(top, BOARD.top) + surroundings)
    done = threading.Event()
    with SimulatedBoard(Build(), list) as board, open_terminal() as (terminal, path):
        server = threading.Thread(target=serve, args=(board, terminal, print, done.is_set))
        server.start()
        yield path
        done.set()
        server.join()


@pytest.mark.regression
def test_selftest_and_replay_serve_the_board(port, prach, cell_file, tmp_path):
    checks = prach("selftest", port, "--json").records
    assert len(checks) >= 4
    assert all(check["passed"] for check in checks)

    recording, cell = Recorded(tmp_path, 2).path, ("--cell", cell_file(), "--station", "a")
    detected = prach("detect", recording, *cell, "--engine", "fixed", "--json").records
    assert len(detected) == 4
    assert prach("listen", port, *cell, "--replay", recording, "--json").records == detected

    assert prach("status", port).status == 0
    run = prach("listen", port, *cell)
    assert (run.status, "this bitstream has no radio" in run.err) == (2, True)
