"""What the receiver itself decides. Its detector is left empty, so that this takes seconds."""

from itertools import pairwise

from amaranth import Module
from cocotb.triggers import ClockCycles

from cocotb_tests.bench import GAP, Bench, bench_test
from cocotb_tests.runner import run
from prach.gateware.board.bus import REQUEST
from prach.gateware.board.receiver import Receiver
from prach.gateware.board.registers import LENGTH_FRACTION_BITS, REGISTERS, SAMPLES_BASE, Source
from prach.gateware.layouts import SAMPLE
from prach.model.parameters import Build

HEARTBEAT_BITS = 5  # in place of 1.3 s
HEARTBEAT, SAMPLES, PPS, RECEIVING = 1, 2, 4, 8  # among the LEDs
SUBFRAME_SAMPLES, SPAN = 10, 3


def test_receiver_wiring(icarus, monkeypatch):
    monkeypatch.setattr("prach.gateware.detector.Detector.elaborate", lambda *_: Module())
    monkeypatch.setattr("prach.gateware.board.receiver._HEARTBEAT_BITS", HEARTBEAT_BITS)
    run(icarus, __name__, Receiver(Build(max_passes=3), "bus"))


class Rig:
    async def start(self, dut):
        self.bench = bench = Bench(dut)
        self.requests, self.samples = (
            bench.source("bus__request", REQUEST),
            bench.source("i", SAMPLE),
        )
        self.replies = bench.sink("bus__reply", 32)
        self.samples.ready = None  # the top's wire of that name belongs to a block inside it
        bench.set(pps=0, rst=1, bus__request__valid=0, i__valid=0)
        await ClockCycles(dut.clk, 16)  # the decoder's pipeline has no reset of its own
        await bench.reset()
        await bench.clocks(3)
        return self

    async def access(self, address, value=None):
        self.requests.send([(address, value or 0, value is not None)])
        await self.bench.until(lambda: self.replies.times, 20)
        self.replies.times.clear()
        return self.replies.beats.pop()

    async def write(self, **registers):
        for name, value in registers.items():
            await self.access(REGISTERS[name].address, value)

    async def memory(self, count):
        return [await self.access(SAMPLES_BASE + n) for n in range(count)]


@bench_test
async def only_the_radios_scheduled_subframes_are_stored(dut):
    rig = await Rig().start(dut)
    await rig.write(align_length=SUBFRAME_SAMPLES << LENGTH_FRACTION_BITS, schedule=0b1010)
    await rig.write(capture_samples=SPAN, source=Source.RADIO)
    rig.samples.send(beat for n in range(5 * SUBFRAME_SAMPLES) for beat in ((n, 0), GAP, GAP))
    await rig.bench.drain(10)
    stored = [10, 11, 12, 30, 31, 32, 0, 0, 0]
    assert await rig.memory(9) == stored
    await rig.write(source=Source.MEMORY, schedule=0xFFFFF, replay=2 * SUBFRAME_SAMPLES)
    await rig.bench.clocks(10 * SUBFRAME_SAMPLES)
    assert await rig.memory(9) == stored


@bench_test
async def the_leds_show_the_clock_the_pulse_and_the_source(dut):
    rig = await Rig().start(dut)
    beats = []
    for _ in range(3 << HEARTBEAT_BITS):
        await rig.bench.clocks(1)
        beats.append(int(dut.leds.value))
    changes = [n for n, (before, now) in enumerate(pairwise(beats)) if before != now]
    assert set(beats) == {0, HEARTBEAT}
    assert {later - earlier for earlier, later in pairwise(changes)} == {1 << HEARTBEAT_BITS - 1}
    rig.bench.set(pps=1)
    await rig.bench.clocks(6)
    assert int(dut.leds.value) & ~HEARTBEAT == PPS
    await rig.write(source=Source.RADIO)
    assert int(dut.leds.value) & ~HEARTBEAT == PPS | RECEIVING


@bench_test
async def a_sample_reaches_the_pulse_timer_after_the_stated_latency(dut):
    rig = await Rig().start(dut)
    await rig.write(source=Source.RADIO)
    rig.samples.send([(1, 0)])
    offered = rig.bench.now
    # The timer's input as the top module names it: Verilator shows nothing further down.
    await rig.bench.until(lambda: int(dut.strobe.value), 8)
    assert rig.bench.now - offered == Receiver.SOURCE_LATENCY


@bench_test
async def the_samples_led_blinks_about_once_a_second(dut):
    rig = await Rig().start(dut)
    for count, is_lit in ((2**24 - 1, 0), (2**24, 1), (2**25, 0)):
        dut.values__radio_samples.value = count
        await rig.bench.clocks(3)
        assert bool(int(dut.leds.value) & SAMPLES) == is_lit
