"""The file that `prach verilog --bus axi` writes, under cocotbext-axi and the real host code."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from cocotb.clock import Clock
from cocotb.task import bridge, resume
from cocotb.triggers import ClockCycles, RisingEdge, Timer
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp, AxiStreamBus, AxiStreamSource

from cocotb_tests.bench import CLOCK_NS, bench_test
from cocotb_tests.runner import PARAMETERS, run
from prach.gateware.axi import CLOCKS_PER_SAMPLE
from prach.gateware.board.registers import REGISTERS, SAMPLES_BASE
from prach.gateware.verilog import AXI_TOP_MODULE, axi_verilog
from prach.host.board.board import Board, Tuning
from prach.host.board.listener import Listener
from prach.host.board.reception import Reception
from prach.model.parameters import Build
from tests.host.board.conftest import CELL, GRID, Recorded, essence


@pytest.mark.regression
def test_axi(verilator, tmp_path):
    source = tmp_path / "core.v"
    source.write_text(axi_verilog(Build(GRID.passes), 14))
    run(verilator, __name__, source, top=AXI_TOP_MODULE, bits=14)


class AxiLink:
    """The host's `Link`, over an AXI4-Lite master."""

    name, repeats = "axi", 0

    def __init__(self, master):
        self.master = master

    @resume
    async def read(self, address, count):
        answer = await self.master.read(4 * address, 4 * count)
        assert answer.resp == AxiResp.OKAY
        return np.frombuffer(answer.data, "<u4").tolist()

    @resume
    async def write(self, address, words):
        if len(words):
            answer = await self.master.write(4 * address, np.array(words, "<u4").tobytes())
            assert answer.resp == AxiResp.OKAY


async def connect(dut):
    dut.pps.value = dut.aresetn.value = 0
    Clock(dut.aclk, CLOCK_NS, "ns", impl="gpi").start(start_high=False)
    clocking = dut.aclk, dut.aresetn, False
    master = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axi"), *clocking)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), *clocking)
    for part in (master.read_if, master.write_if, source):
        part.log.setLevel("WARNING")
    await ClockCycles(dut.aclk, 16)
    dut.aresetn.value = 1
    await RisingEdge(dut.aclk)
    return master, source


async def start(dut):
    master, source = await connect(dut)
    return await bridge(Board)(AxiLink(master)), source


@bench_test
async def listening_gives_what_detect_gives(dut):
    with tempfile.TemporaryDirectory() as folder:
        recording = Recorded(Path(folder), 1)
    samples = np.concatenate(recording.blocks, axis=1)
    board, source = await start(dut)
    reception = Reception(CELL, tuning=Tuning(GRID.rate_hz, None))
    listener = await bridge(Listener)(board, reception, dut._log.info, capturing=True)
    assert int(dut.irq.value) == 0

    await source.send((samples.T.astype("<i2") << PARAMETERS["bits"] - 12).tobytes())
    await Timer(CLOCKS_PER_SAMPLE * CLOCK_NS * (samples.shape[1] + 2), "ns")
    assert source.idle()
    await RisingEdge(dut.irq)
    (heard,) = await bridge(listener.poll)()
    assert int(dut.irq.value) == 0
    assert essence(map(vars, heard.arrivals)) == recording.expected
    held = await bridge(listener.session.read_samples)(heard.stamped.held_at, 20)
    assert np.array_equal(held, samples[:, :20])
    assert await bridge(board.__getitem__)("radio_samples") == samples.shape[1]


@bench_test
async def a_pulse_is_timed_among_the_samples(dut):
    board, source = await start(dut)
    await bridge(board.write)(source=1)
    await source.write(bytes(4 * 50))
    await source.wait()
    await ClockCycles(dut.aclk, 10)
    dut.pps.value = 1
    await ClockCycles(dut.aclk, 10)
    await source.write(bytes(4 * 200))
    await source.wait()
    found = await bridge(board.read)("pulse_count", "pulse_sample", "pulse_present")
    assert list(found.values()) == [1, 50, 1]
    assert int(dut.status.value) & 0b1100 == 0b1100  # `pps` and `receiving`


@bench_test
async def reset_clears_the_registers_and_the_memory_is_in_reach(dut):
    board, _ = await start(dut)
    master, session = board.link.master, 4 * REGISTERS["session"].address
    await master.write_dword(session, 0x11223344)
    await master.write_byte(session + 2, 0xAB)
    await master.write_dword(4 * SAMPLES_BASE + 8, 0xFEDCBA)
    assert await master.read_dword(session) == 0x11AB3344
    assert await master.read_dword(4 * SAMPLES_BASE + 8) == 0xFEDCBA
    assert await master.read_dword(0x8000) == 0  # an unused address
    await start_again(dut)
    assert await master.read_dword(session) == 0


async def start_again(dut):
    dut.aresetn.value = 0
    await ClockCycles(dut.aclk, 16)
    dut.aresetn.value = 1
    await RisingEdge(dut.aclk)
