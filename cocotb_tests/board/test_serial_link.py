"""At the real baud rate, against cocotbext-uart."""

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge
from cocotbext.uart import UartSink, UartSource

from cocotb_tests.bench import CLOCK_NS, bench_test
from cocotb_tests.runner import run
from prach.gateware.board.bus import REQUEST
from prach.gateware.board.protocol import BAUD, HEAD_FIELDS, Kind
from prach.gateware.board.receiver import BIT_CLOCKS
from prach.gateware.board.registers import PROTOCOL_VERSION
from prach.gateware.board.serial_link import SerialLink
from prach.host.board.links.frames import FrameParser, encode_frame
from prach.model.fields import pack, unpack


def test_serial_link(simulator):
    run(simulator, __name__, SerialLink(BIT_CLOCKS))


def head(kind, sequence, count=1, version=PROTOCOL_VERSION):
    return pack(
        HEAD_FIELDS, {"version": version, "kind": kind, "last": count - 1, "sequence": sequence}
    )


class Rig:
    """The bus answers each request with its address, inverted."""

    async def start(self, dut, baud):
        self.dut, self.writes = dut, []
        self.source, self.sink = UartSource(dut.rx, baud=baud), UartSink(dut.tx, baud=baud)
        Clock(dut.clk, CLOCK_NS, "ns", impl="gpi").start()
        dut.rst.value, dut.bus__request__ready.value, dut.bus__reply__valid.value = 1, 1, 0
        await ClockCycles(dut.clk, 4)
        dut.rst.value = 0
        cocotb.start_soon(self._serve())
        return self

    async def _serve(self):
        dut = self.dut
        while True:
            await RisingEdge(dut.bus__request__valid)
            await FallingEdge(dut.clk)
            request = REQUEST.from_bits(int(dut.bus__request__payload.value))
            self.writes += [(request.address, request.data)] * request.write
            await ClockCycles(dut.clk, 5)
            dut.bus__reply__payload.value = request.address ^ 0xFFFF_FFFF
            dut.bus__reply__valid.value = 1
            await RisingEdge(dut.clk)
            dut.bus__reply__valid.value = 0

    async def ask(self, data):
        await self.source.write(data)
        parser = FrameParser()
        while not (frames := parser.feed(bytes(await self.sink.read()))):
            pass
        return frames[0]


@bench_test
async def a_repeated_write_is_done_once_with_a_fast_host(dut):
    rig = await Rig().start(dut, BAUD * 1.02)
    opening = [head(Kind.WRITE, 0), 0x7E]
    for _ in range(2):
        assert await rig.ask(encode_frame([*opening, 0x7D7E5E00])) == opening
    assert rig.writes == [(0x7E, 0x7D7E5E00)]


@bench_test
async def unsound_requests_are_refused_with_a_slow_host(dut):
    rig = await Rig().start(dut, BAUD * 0.98)
    for data in (
        encode_frame([head(Kind.WRITE, 1), 4, 0x11]).replace(b"\x11", b"\x10"),
        encode_frame([head(Kind.WRITE, 2, count=2), 4, 0x11]),
        encode_frame([head(Kind.WRITE, 3, version=PROTOCOL_VERSION + 1), 4, 0x11]),
    ):
        reply = unpack(HEAD_FIELDS, (await rig.ask(data))[0])
        assert (reply["kind"], reply["version"]) == (Kind.REFUSED, PROTOCOL_VERSION)
    opening = [head(Kind.READ, 4, count=2), 0x81]
    assert await rig.ask(encode_frame(opening)) == [*opening, 0xFFFF_FF7E, 0xFFFF_FF7D]
    assert rig.writes == []


@bench_test
async def any_byte_may_come_escaped(dut):
    rig = await Rig().start(dut, BAUD)
    opening = [head(Kind.WRITE, 5), 9]
    await rig.ask(encode_frame([*opening, 0x11]).replace(b"\x11", b"\x7d\x31"))
    assert rig.writes == [(9, 0x11)]


@bench_test
async def a_write_of_several_words_goes_to_successive_addresses(dut):
    rig = await Rig().start(dut, BAUD)
    opening = [head(Kind.WRITE, 6, count=3), 0x20]
    assert await rig.ask(encode_frame([*opening, 5, 6, 7])) == opening
    assert rig.writes == [(0x20, 5), (0x21, 6), (0x22, 7)]


@bench_test
async def the_shortest_frames_are_answered_after_waiting_in_the_backlog(dut):
    rig = await Rig().start(dut, BAUD)
    opening = [head(Kind.READ, 7), 0]
    await rig.source.write(encode_frame(opening) + b"\x01\x7e" * 3)
    parser, frames = FrameParser(), []
    while len(frames) < 4:
        frames += parser.feed(bytes(await rig.sink.read()))
    kinds = [unpack(HEAD_FIELDS, frame[0])["kind"] for frame in frames]
    assert kinds == [Kind.READ, *[Kind.REFUSED] * 3]
