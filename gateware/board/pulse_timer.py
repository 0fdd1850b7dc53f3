"""Places the pulse per second among the samples."""

from typing import Any

from amaranth import Cat, ClockDomain, ClockSignal, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from prach.gateware.board.registers import COUNT_BITS, PULSE_SAMPLES
from prach.gateware.delay_lines import delayed

_PRESENT_BITS = 28  # 1.3 s of clocks


class PulseTimer(wiring.Component):
    """Times each rising edge of `pps` to half a clock, and the samples after it against that edge.

    Each sample's `strobe` jitters by a clock, so the sum over many places the edge far better
    than one could. The results change together, once the last of those samples has come;
    edges until then are ignored.

    Ports:
        pps: The pulse per second, asynchronous.
        strobe: High for one clock with each sample.
        count: The index of the sample on `strobe`.
        pulses: Counts the edges that have been timed, and wraps.
        sample: The index of the first sample after the latest of them.
        tick: When that edge came, in ticks (half clocks) from reset.
        total: The sum of the ticks from that edge to each of the next `PULSE_SAMPLES` samples.
        present: High for 1.3 s after each edge.
    """

    # By which `total`, for each sample, falls short of the ticks from the edge to the clock that
    # raised `strobe`, on average.
    LATENCY_TICKS = 4.5

    pps: In(1)
    strobe: In(1)
    count: In(COUNT_BITS)
    pulses: Out(32)
    sample: Out(COUNT_BITS)
    tick: Out(COUNT_BITS)
    total: Out(32)
    present: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.falling = falling = ClockDomain(clk_edge="neg", reset_less=True, local=True)
        m.d.comb += falling.clk.eq(ClockSignal())
        on_rise, on_fall = Signal(), Signal()
        m.submodules.rise = FFSynchronizer(self.pps, on_rise)
        m.submodules.fall = FFSynchronizer(self.pps, on_fall, o_domain="falling")
        early = delayed(m, on_fall)  # the pin half a clock before `on_rise` saw it
        edge = on_rise & ~delayed(m, on_rise)

        clocks, quiet = Signal(COUNT_BITS - 1), Signal(_PRESENT_BITS + 1, init=1 << _PRESENT_BITS)
        left, timing = Signal(range(PULSE_SAMPLES + 1)), Signal()
        elapsed, total = Signal(20), Signal.like(self.total)
        sample, tick = Signal.like(self.sample), Signal.like(self.tick)
        m.d.sync += [clocks.eq(clocks + 1), elapsed.eq(elapsed + 2)]
        m.d.comb += self.present.eq(~quiet[-1])
        with m.If(edge):
            m.d.sync += quiet.eq(0)
        with m.Elif(self.present):
            m.d.sync += quiet.eq(quiet + 1)

        with m.If(~timing):
            m.d.sync += [
                timing.eq(edge),
                left.eq(PULSE_SAMPLES),
                elapsed.eq(early),
                total.eq(0),
                tick.eq(Cat(~early, clocks)),
            ]
        with m.Elif(left == 0):
            m.d.sync += [
                timing.eq(0),
                self.pulses.eq(self.pulses + 1),
                self.sample.eq(sample),
                self.tick.eq(tick),
                self.total.eq(total),
            ]
        with m.Elif(self.strobe):
            m.d.sync += [left.eq(left - 1), total.eq(total + elapsed)]
            with m.If(left == PULSE_SAMPLES):
                m.d.sync += sample.eq(self.count)
        return m
