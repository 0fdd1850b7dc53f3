"""Checks the AD9361's built-in test sequence."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.layouts import SAMPLE, flow

_TAPS = 0xFFF6


class PrbsChecker(wiring.Component):
    """Pulses `error` a clock after each sample that does not follow from the one before it.

    I is bits 15:4 of a 16-bit shift register and Q is bits 11:0 reversed, so each sample seeds
    the check of the next. Zeros would follow from zeros, and count as errors: that is a dead bus.

    Ports:
        i: One antenna's samples, with none left out.
        error: Pulses a clock after a wrong sample, and after the first one since reset.
    """

    i: In(flow(SAMPLE))
    error: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        upper, lower = self.i.p.re.as_unsigned(), self.i.p.im[::-1]
        state, expected = Cat(lower[:4], upper), Signal(16)
        wrong = (upper != expected[4:]) | (lower != expected[:12]) | (expected == 0)
        m.d.sync += self.error.eq(self.i.valid & wrong)
        with m.If(self.i.valid):
            m.d.sync += expected.eq(Cat((state & _TAPS).xor(), state))
        return m
