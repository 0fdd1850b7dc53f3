import subprocess
import sys
from contextlib import ExitStack

import pytest

from prach.host.board.board import Board
from prach.host.board.links.serial_link import SerialLink
from prach.host.board.simulated.playback import radio_samples
from prach.host.generating.scenario import Scenario, write_scenario
from prach.host.pipeline import detect
from prach.host.recordings import open_recording
from prach.host.recordings.subframes import subframes
from prach.model.cell import Cell
from prach.model.examples import cell_for
from prach.model.parameters import Build
from prach.model.timing import SampleGrid
from prach.model.waveform import Phone

CELL = Cell(n_prb=6, prach_freq_offset=0, prach_config_index=14)  # as the fixture `cell_file`
GRID = SampleGrid(3)
PHONES = (Phone(7, 2e-6, -3.0), Phone(41, 8.5e-6, -6.0, 120.0))
SEARCH_BUILD = Build(search=True)  # like the next, it shares its compilation with `prach board`
FULL_BUILD = Build(all_formats=True, antennas=2, search=True)
# Three occasions in each of subframes 4 and 9.
SHORT_CELL = cell_for("NR A2 15 kHz", prach_configuration_index=129, ncs=10)
# All but the time base and the level, which `detect` puts back on the recording's scale.
SHARED = ("sample", "sfn", "subframe", "preamble", "delay_s", "sigma_s", "snr_db", "cfo_hz")


def connect(line):
    return Board(SerialLink(line, "board", patience_s=60))


def essence(records):
    return [[record[name] for name in SHARED] for record in records]


class Recorded:
    """Two phones in every subframe, and what `detect` makes of them."""

    def __init__(self, folder, occasion_count):
        self.path = write_scenario(folder / "phones", Scenario(CELL, GRID, PHONES, occasion_count))
        with open_recording(self.path) as recording:
            self.expected = essence(map(vars, detect(recording, CELL)))
            self.blocks = list(radio_samples(subframes(recording, CELL, GRID), GRID))
        assert len(self.expected) >= len(PHONES) * occasion_count


@pytest.fixture
def recorded(tmp_path):
    return lambda occasion_count: Recorded(tmp_path, occasion_count)


@pytest.fixture
def start():
    """Starts `prach`. Whatever still runs at the end is killed."""
    with ExitStack() as stack:

        def run(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", "prach.host", *map(str, arguments)],
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield run


def first_line(process):
    line = process.stdout.readline()
    assert line, process.stderr.read()
    return line.strip()
