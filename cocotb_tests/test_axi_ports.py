"""The AXI4-Lite bridge and the stream's inlet on their own, with every channel stalling."""

import cocotb
import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import Out
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp, AxiStreamBus, AxiStreamSource

from cocotb_tests.bench import CLOCK_NS
from cocotb_tests.runner import PARAMETERS, run
from prach.gateware.axi import _LiteBridge, _StreamInlet
from prach.gateware.delay_lines import delayed_flag
from prach.gateware.verilog import convert

WORDS = 16
TOP_ADDRESS = (1 << 20) - 4 * WORDS

port_test = cocotb.test(timeout_time=20_000 * CLOCK_NS, timeout_unit="ns")


class Ports(wiring.Component):
    """Behind the bridge is a memory at the top of the map, which counts its writes."""

    def __init__(self, bits):
        self._bridge, self._inlet = _LiteBridge(), _StreamInlet(2, bits)
        members = {"axi": self._bridge.signature.members["axi"], "writes": Out(16)}
        super().__init__(members | dict(self._inlet.signature.members))

    def elaborate(self, platform):
        m = Module()
        m.submodules.bridge, m.submodules.inlet = self._bridge, self._inlet
        m.submodules.memory = memory = Memory(shape=32, depth=WORDS, init=[])
        writer, reader, bus = memory.write_port(), memory.read_port(), self._bridge.bus
        wiring.connect(m, wiring.flipped(self.axi), self._bridge.axi)
        wiring.connect(m, wiring.flipped(self.axis), self._inlet.axis)
        wiring.connect(m, self._inlet.o, wiring.flipped(self.o))
        request, taken = bus.request.p, bus.request.valid & bus.request.ready
        m.d.sync += [
            bus.request.ready.eq(~bus.request.ready),
            self.writes.eq(self.writes + writer.en),
        ]
        m.d.comb += [
            writer.addr.eq(request.address),
            writer.data.eq(request.data),
            writer.en.eq(taken & request.write & (request.address >= TOP_ADDRESS // 4)),
            reader.addr.eq(request.address),
            bus.reply.valid.eq(delayed_flag(m, taken, 3)),
            bus.reply.p.eq(reader.data),
        ]
        return m


@pytest.mark.parametrize("bits", [12, pytest.param(16, marks=pytest.mark.regression)])
def test_axi_ports(simulator, bits, tmp_path):
    source = tmp_path / "ports.v"
    source.write_text(convert(Ports(bits), "dut", separator="_"))
    run(simulator, __name__, source, bits=bits)


async def start(dut):
    rng = np.random.default_rng(cocotb.RANDOM_SEED)
    dut.rst.value = 1
    Clock(dut.clk, CLOCK_NS, "ns", impl="gpi").start(start_high=False)
    master = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "axi"), dut.clk, dut.rst)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "axis"), dut.clk, dut.rst)
    for part in (master.read_if, master.write_if, source):
        part.log.setLevel("WARNING")
    await ClockCycles(dut.clk, 16)
    dut.rst.value = 0
    await RisingEdge(dut.clk)
    return master, source, rng


def pauses(rng):
    while True:
        yield from [bool(rng.integers(2))] * rng.integers(1, 7)


@port_test
async def bytes_are_written_and_read_through_stalls(dut):
    master, _, rng = await start(dut)
    writing, reading = master.write_if, master.read_if
    for channel in (writing.aw_channel, writing.w_channel, writing.b_channel):
        channel.set_pause_generator(pauses(rng))
    for channel in (reading.ar_channel, reading.r_channel):
        channel.set_pause_generator(pauses(rng))

    async def exercise(base, size):
        model = bytearray(rng.bytes(size))
        await master.write(base, model)
        for _ in range(12):
            first = int(rng.integers(size))
            data = rng.bytes(rng.integers(1, min(7, size - first) + 1))
            model[first : first + len(data)] = data
            assert (await master.write(base + first, data)).resp == AxiResp.OKAY
            answer = await master.read(base, size)
            assert (answer.data, answer.resp) == (model, AxiResp.OKAY)

    for task in [cocotb.start_soon(exercise(TOP_ADDRESS + 12 * n, 12)) for n in range(3)]:
        await task


@port_test
async def neither_reads_nor_writes_starve_the_other(dut):
    master, _, _ = await start(dut)
    for long, short in (
        (master.write(TOP_ADDRESS, bytes(4 * WORDS)), master.read(TOP_ADDRESS, 8)),
        (master.read(TOP_ADDRESS, 4 * WORDS), master.write(TOP_ADDRESS, bytes(8))),
    ):
        burst = cocotb.start_soon(long)
        await short
        assert not burst.done()
        await burst
    assert int(dut.writes.value) == WORDS + 2


@port_test
async def a_write_of_no_bytes_is_answered_and_does_nothing(dut):
    master, _, _ = await start(dut)
    assert (await master.write(TOP_ADDRESS + 1, b"")).resp == AxiResp.OKAY
    assert int(dut.writes.value) == 0


@port_test
async def samples_are_rounded_saturated_and_paced(dut):
    _, source, rng = await start(dut)
    scale = 1 << PARAMETERS["bits"] - 12
    edges = [
        n * scale // 2 + d for n in (-4097, -4096, -3, -1, 1, 3, 4094, 4095) for d in (-1, 0, 1)
    ]
    within = rng.integers(-2048 * scale, 2048 * scale, 86)
    parts = np.clip(
        [*edges, -32768, 32767, *within, *rng.integers(-32768, 32768, 48)], -32768, 32767
    )
    expected = np.clip(np.rint(parts / scale), -2048, 2047).astype(int) & 0xFFF
    for stalls in (None, pauses(rng)):
        source.set_pause_generator(stalls)
        await source.send(parts.astype("<i2").tobytes())
        found, clocks, clock = [], [], 0
        while len(found) < len(parts):
            await FallingEdge(dut.clk)
            clock += 1
            if dut.o_valid.value:
                clocks.append(clock)
                found += [int(dut.o_payload.value) >> 12 * n & 0xFFF for n in range(4)]
        assert found == expected.tolist()
        assert min(np.diff(clocks)) == 3
        assert (max(np.diff(clocks)) > 3) == bool(stalls)


@port_test
async def the_side_signals_have_the_specifications_widths(dut):
    widths = {"awprot": 3, "arprot": 3, "wstrb": 4, "bresp": 2, "rresp": 2}
    assert {name: len(dut[f"axi_{name}"]) for name in widths} == widths
