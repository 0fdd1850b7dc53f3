"""Carries a slow stream into a faster clock, with a delay that does not depend on history."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from prach.gateware.layouts import flow


class Crossing(wiring.Component):
    """From `i_domain` to `sync`, for beats more than two `sync` clocks apart.

    A toggle announces each beat, and two registers take turns to hold the payloads, so each is
    still for two beats. Unlike a FIFO's, its delay has no fill level in it: `o.valid` rises on the
    `LATENCY`th edge of `sync` after the edge that took the beat. Neither side needs a reset.

    Ports:
        i: The beats, in `i_domain`.
        o: The same beats in `sync`; the payload holds until the next.
    """

    LATENCY = 3

    def __init__(self, layout: Any, i_domain: str) -> None:
        self._layout, self._i_domain = layout, i_domain
        super().__init__({"i": In(flow(layout)), "o": Out(flow(layout))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        toggle, arrived, seen, valid = (
            Signal(name=name, reset_less=True) for name in ("toggle", "arrived", "seen", "valid")
        )
        even, odd, payload = (
            Signal(self._layout, name=name, reset_less=True) for name in ("even", "odd", "payload")
        )
        with m.If(self.i.valid):
            m.d[self._i_domain] += toggle.eq(~toggle)
            with m.If(toggle):
                m.d[self._i_domain] += odd.eq(self.i.payload)
            with m.Else():
                m.d[self._i_domain] += even.eq(self.i.payload)

        m.submodules.announce = FFSynchronizer(toggle, arrived, stages=self.LATENCY - 1)
        m.d.sync += [seen.eq(arrived), valid.eq(arrived != seen)]
        with m.If(arrived != seen):
            m.d.sync += payload.eq(Mux(seen, odd, even))
        m.d.comb += [self.o.valid.eq(valid), self.o.payload.eq(payload)]
        return m
