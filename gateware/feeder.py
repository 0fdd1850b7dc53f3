"""Streams each planned round into the engine."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.delay_lines import delayed, delayed_flag
from prach.gateware.layouts import (
    INDEX,
    SAMPLE,
    SAMPLE_READ,
    SETTINGS,
    WORD,
    ReadPort,
    Transform,
    feed_layout,
    flow,
    low_ones,
    parts,
    per_lane,
    plan_layout,
    sequence_length,
)
from prach.gateware.sequence_buffer import SequenceBuffer
from prach.model.parameters import PHASOR_PHASE_BITS, SAMPLE_BITS, WORD_BITS
from prach.model.timing import MAX_SPREAD


class Feeder(wiring.Component):
    """Gives 1024 beats for each plan, with no gap between rounds that are planned in time.

    A forward round takes its words from the sequence buffer, times 16, with 2^`spread` - 1 zeros
    after each; its ramp moves only with the samples. An inverse round gives every lane its
    branch's bins and then zeros. Lanes that are not active get zeros.

    Ports:
        i: The plan of one round, taken when idle or as the round before it ends.
        settings: The occasion's; they must hold through the transform.
        read: Asks the sequence buffer for each lane's next sample, in a forward round.
        samples: The buffer's answer, `SequenceBuffer.read_latency` clocks after `read`.
        bins: Reads the levelled bins, in an inverse round.
        o: For each lane a word and its phase; `last` ends the round.
    """

    def __init__(self, lanes: int = 1) -> None:
        self._lanes = lanes
        super().__init__(
            {
                "i": In(stream.Signature(plan_layout(lanes))),
                "settings": In(SETTINGS),
                "read": Out(flow(SAMPLE_READ)),
                "samples": In(flow(per_lane(SAMPLE, lanes))),
                "bins": Out(ReadPort(WORD)),
                "o": Out(flow(feed_layout(lanes))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan = Signal(self.i.p.shape(), reset_less=True)
        index = Signal(INDEX)
        running, first, last = Signal(), Signal(), Signal()

        forward = plan.round.transform == Transform.FORWARD
        gap = low_ones(self.settings.spread, MAX_SPREAD)
        in_gap = delayed_flag(m, forward & ~self.i.ready & (~index[:MAX_SPREAD] & gap).any())

        m.d.comb += self.i.ready.eq(~running | last)
        m.d.sync += [last.eq(index == INDEX[-2]), first.eq(self.i.ready)]
        with m.If(running):
            m.d.sync += index.eq(index + 1)
        with m.If(self.i.ready):
            m.d.sync += [running.eq(self.i.valid), plan.eq(self.i.p)]
        with m.Elif(~in_gap):
            for ramp in plan.ramps:
                m.d.sync += [
                    ramp.phase.eq(ramp.phase + ramp.step),
                    ramp.step.eq(ramp.step + ramp.curve),
                ]

        wait = SequenceBuffer.read_latency
        in_band = ~forward & (index < sequence_length(self.settings))
        m.d.comb += [
            self.read.valid.eq(running & forward & ~in_gap),
            self.read.p.offset.eq(plan.offset),
            self.read.p.antenna.eq(plan.antenna),
            self.read.p.first.eq(first),
            self.bins.index.eq(delayed(m, index, wait - ReadPort.LATENCY)),
            self.bins.branch.eq(delayed(m, plan.round.branch, wait - ReadPort.LATENCY)),
            self.o.valid.eq(delayed_flag(m, running, wait + 1)),
            self.o.p.round.eq(delayed(m, plan.round, wait + 1)),
            self.o.p.last.eq(delayed(m, last, wait + 1)),
        ]
        for lane, ramp in enumerate(plan.ramps):
            word = Signal(WORD)
            take_sample = delayed(m, ramp.active, wait) & self.samples.valid
            take_bin = delayed(m, ramp.active & in_band, wait)
            with m.If(take_sample):
                for part, sample in zip(parts(word), parts(self.samples.p[lane]), strict=True):
                    m.d.comb += part.eq(sample << WORD_BITS - SAMPLE_BITS)
            with m.Elif(take_bin):
                m.d.comb += word.eq(self.bins.data)
            m.d.comb += [
                self.o.p.words[lane].eq(delayed(m, word)),
                self.o.p.phases[lane].eq(delayed(m, ramp.phase[-PHASOR_PHASE_BITS:], wait + 1)),
            ]
        return m
