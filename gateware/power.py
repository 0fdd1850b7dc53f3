"""The power of the correlation."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.arithmetic import SQUARED_MAGNITUDE_LATENCY, squared_magnitude
from prach.gateware.delay_lines import delayed, delayed_flag
from prach.gateware.layouts import flow, power_layout, spectrum_layout
from prach.model.parameters import POWER_SHIFT


class CorrelationPower(wiring.Component):
    """|value|² / 2^13, rounded down. `latency` counts clocks.

    Negating the index makes an inverse transform of the forward one. The sum of 839 words
    cannot reach a magnitude whose power would overflow.

    Ports:
        i: The engine's output in an inverse round.
        o: Each lane's 32-bit power and the cell that it belongs to, `latency` clocks later.
    """

    latency = SQUARED_MAGNITUDE_LATENCY

    def __init__(self, lanes: int = 1) -> None:
        super().__init__(
            {"i": In(flow(spectrum_layout(lanes))), "o": Out(flow(power_layout(lanes)))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for value, power in zip(self.i.p.values, self.o.p.values, strict=True):
            m.d.comb += power.eq(squared_magnitude(m, platform, value)[POWER_SHIFT:])
        m.d.comb += [
            self.o.valid.eq(delayed_flag(m, self.i.valid, self.latency)),
            self.o.p.index.eq(delayed(m, -self.i.p.index, self.latency)),
            self.o.p.round.eq(delayed(m, self.i.p.round, self.latency)),
            self.o.p.last.eq(delayed(m, self.i.p.last, self.latency)),
        ]
        return m
