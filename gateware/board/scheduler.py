"""Cuts the samples into subframes that follow the cell, not the crystal."""

from typing import Any

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.board.registers import COUNT_BITS, LENGTH_FRACTION_BITS
from prach.gateware.delay_lines import delayed, delayed_flag
from prach.gateware.layouts import FRAME_TIME, flow, samples_layout
from prach.model.parameters import PHASE_BITS
from prach.model.tables import SUBFRAMES_PER_FRAME

ALIGNMENT = data.StructLayout(
    {"sample": 32, "length": 32, "carrier": signed(PHASE_BITS), "time": FRAME_TIME}
)
SUBFRAME = data.StructLayout({"sample": COUNT_BITS, "time": FRAME_TIME})
_ONE_SAMPLE = 1 << LENGTH_FRACTION_BITS


class Scheduler(wiring.Component):
    """Marks where each subframe begins among the samples, which are at least 3 clocks apart.

    A subframe's length is a fraction, so some get a sample more than others. No sample is changed.
    When armed, as it is after reset, the sample that `alignment` names begins a subframe, and its
    length and carrier hold from there. One that is already past is forgotten.

    Ports:
        i: One sample of each antenna in each beat.
        alignment: A subframe's first sample (the low 32 bits of its index), its frame time, its
            length in 2^-16 samples, and the carrier offset.
        arm: A pulse makes `alignment` count, once its sample comes.
        disarm: A pulse makes it wait, so that it can be rewritten.
        o: The same samples, 2 clocks later.
        subframe: The index and frame time of each subframe's first sample, a clock before that is
            on `o`.
        count: The samples since reset, which is the index of the one on `i`.
        carrier: The carrier offset in force, in 2^-36 turns per sample.
    """

    def __init__(self, antennas: int = 1) -> None:
        super().__init__(
            {
                "i": In(flow(samples_layout(antennas))),
                "alignment": In(ALIGNMENT),
                "arm": In(1),
                "disarm": In(1),
                "o": Out(flow(samples_layout(antennas))),
                "subframe": Out(flow(SUBFRAME)),
                "count": Out(COUNT_BITS),
                "carrier": Out(signed(PHASE_BITS)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        wanted, time = self.alignment, self.subframe.p.time
        armed = Signal(init=1)
        length = Signal.like(wanted.length)
        fraction, left = Signal(LENGTH_FRACTION_BITS), Signal(32 - LENGTH_FRACTION_BITS)
        due = armed & delayed_flag(m, self.count[:32] == wanted.sample)
        past = delayed_flag(m, (wanted.sample - self.count[:32])[31])
        ends = delayed(m, left == 1)

        with m.If(self.arm):
            m.d.sync += armed.eq(1)
        with m.Elif(self.disarm | past):
            m.d.sync += armed.eq(0)
        m.d.sync += self.subframe.valid.eq(self.i.valid & (due | ends))
        with m.If(self.i.valid):
            m.d.sync += [self.count.eq(self.count + 1), left.eq(left - 1)]
            with m.If(due | ends):
                m.d.sync += self.subframe.p.sample.eq(self.count)
            with m.If(due):
                m.d.sync += [
                    time.eq(wanted.time),
                    length.eq(wanted.length),
                    self.carrier.eq(wanted.carrier),
                    fraction.eq(_ONE_SAMPLE // 2),
                ]
            with m.Elif(ends & (time.subframe >= SUBFRAMES_PER_FRAME - 1)):
                m.d.sync += [time.subframe.eq(0), time.sfn.eq(time.sfn + 1)]
            with m.Elif(ends):
                m.d.sync += time.subframe.eq(time.subframe + 1)
        with m.If(self.subframe.valid):
            m.d.sync += Cat(fraction, left).eq(fraction + length)
        m.d.comb += [
            self.o.valid.eq(delayed_flag(m, self.i.valid, 2)),
            self.o.p.eq(delayed(m, self.i.p, 2)),
        ]
        return m
