"""The unmodified host code, through the root complex, on the whole receiver."""

import struct
import tempfile
from pathlib import Path

import cocotb
import numpy as np
from cocotb.task import bridge, resume
from cocotb.triggers import Timer

from cocotb_tests.bench import bench_test
from cocotb_tests.board.pcie_block import PcieBlock
from cocotb_tests.runner import run
from prach.gateware.board import Receiver
from prach.host.board.board import Board, Tuning
from prach.host.board.links.pcie_link import PcieLink
from prach.host.board.listener import Listener
from prach.host.board.reception import Reception
from prach.host.radio import encode_pins
from prach.model.parameters import Build
from tests.host.board.conftest import CELL, GRID, Recorded, essence


def test_pcie_receiver(verilator):
    run(verilator, __name__, Receiver(Build(GRID.passes), "pcie"))


class MappedBar:
    """What the host would map from sysfs."""

    def __init__(self, bar):
        self._bar = bar

    def __getitem__(self, index):
        return struct.unpack("<I", self._access(self._bar.read(4 * index, 4)))[0]

    def __setitem__(self, index, word):
        self._access(self._bar.write(4 * index, struct.pack("<I", word)))

    @staticmethod
    @resume
    async def _access(operation):
        return await operation


async def play(dut, samples):
    for frame, words in zip(*encode_pins(samples, phase=1), strict=True):
        dut.radio__rx_frame.value, dut.radio__rx_data.value = int(frame), int(words)
        for level in (0, 1):
            dut.radio_clk.value = level
            await Timer(4070, "ps")


@bench_test
async def listening_gives_what_detect_gives(dut):
    with tempfile.TemporaryDirectory() as folder:
        recording = Recorded(Path(folder), 1)
    dut.pps.value = dut.radio_rst.value = dut.radio__spi_miso.value = 0
    link = PcieLink(MappedBar(await PcieBlock(dut).start()), "pcie:01:00.0")
    board = await bridge(Board)(link)
    reception = Reception(CELL, tuning=Tuning(GRID.rate_hz, None))
    listener = await bridge(Listener)(board, reception, dut._log.info, capturing=True)
    assert await bridge(listener.poll)() == []
    await cocotb.start_soon(play(dut, np.concatenate(recording.blocks, axis=1)))
    while not (heard := await bridge(listener.poll)()):
        await Timer(50, "us")
    assert essence(map(vars, heard[0].arrivals)) == recording.expected
    samples = await bridge(listener.session.read_samples)(heard[0].stamped.held_at, 20)
    assert np.array_equal(samples, recording.blocks[0][:, :20])
