"""The bus that both links drive, and its crossing from another clock."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from prach.gateware.board.registers import ADDRESS_BITS, WORD_BITS
from prach.gateware.layouts import flow

REQUEST = data.StructLayout({"address": ADDRESS_BITS, "data": WORD_BITS, "write": 1})
WINDOW_LATENCY = 4


class Bus(wiring.Signature):
    """Each request, read or write, gets one reply, and the next request waits for it."""

    def __init__(self) -> None:
        super().__init__({"request": Out(stream.Signature(REQUEST)), "reply": In(flow(WORD_BITS))})


class Window(wiring.Signature):
    """A part of the address map. `read_data` holds from `WINDOW_LATENCY` clocks after `address`."""

    def __init__(self) -> None:
        super().__init__(
            {
                "address": Out(ADDRESS_BITS),
                "write": Out(1),
                "write_data": Out(WORD_BITS),
                "read_data": In(WORD_BITS),
            }
        )


class BusCrossing(wiring.Component):
    """From `domain` to `sync`, by toggles. Nothing has a reset, so either side may have one alone.

    `held_request` and `held_reply` are still for two clocks of the other side before it reads them.

    Ports:
        i: The bus from the link, in `domain`.
        o: The same requests and their replies, in `sync`.
    """

    i: In(Bus())
    o: Out(Bus())

    def __init__(self, domain: str) -> None:
        self._domain = domain
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        asked, asked_here, served, answered, answered_there, taken = (
            Signal(name=name, reset_less=True)
            for name in ("asked", "asked_here", "served", "answered", "answered_there", "taken")
        )
        held_request = Signal(REQUEST, reset_less=True)
        held_reply = Signal(WORD_BITS, reset_less=True)
        m.submodules.ask = FFSynchronizer(asked, asked_here)
        m.submodules.answer = FFSynchronizer(answered, answered_there, o_domain=self._domain)

        with m.If(self.i.request.valid & self.i.request.ready):
            m.d[self._domain] += [asked.eq(~asked), held_request.eq(self.i.request.p)]
        m.d[self._domain] += taken.eq(answered_there)
        with m.If(self.o.request.ready):
            m.d.sync += served.eq(asked_here)
        with m.If(self.o.reply.valid):
            m.d.sync += [answered.eq(served), held_reply.eq(self.o.reply.p)]
        m.d.comb += [
            self.i.request.ready.eq(asked == taken),
            self.o.request.valid.eq(asked_here != served),
            self.o.request.p.eq(held_request),
            self.i.reply.valid.eq(answered_there != taken),
            self.i.reply.p.eq(held_reply),
        ]
        return m
