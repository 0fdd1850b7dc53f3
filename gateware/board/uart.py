"""Bytes on a serial line: 8 data bits, no parity, one stop bit."""

from typing import Any

from amaranth import C, Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from prach.gateware.layouts import flow

MIN_BIT_CLOCKS = 4
_CHARACTER_BITS = 10


class Uart(wiring.Component):
    """Sends and receives at once. A byte with no stop bit is discarded.

    Ports:
        rx: The incoming line: asynchronous, and high when idle.
        tx: The outgoing line; a bit lasts `bit_clocks`.
        i: A byte to send, taken when the one before it has gone.
        o: Each byte received, in the middle of its stop bit.
    """

    rx: In(1, init=1)
    tx: Out(1, init=1)
    i: In(stream.Signature(8))
    o: Out(flow(8))

    def __init__(self, bit_clocks: int) -> None:
        if bit_clocks < MIN_BIT_CLOCKS:
            raise ValueError(f"a bit must last at least {MIN_BIT_CLOCKS} clocks")
        self._bit_clocks = bit_clocks
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._receive(m)
        self._send(m)
        return m

    def _receive(self, m: Module) -> None:
        level, earlier = Signal(), Signal()
        m.submodules.rx = FFSynchronizer(self.rx, level, init=1)
        wait, bits_left = Signal(range(self._bit_clocks)), Signal(range(_CHARACTER_BITS + 1))
        m.d.sync += [earlier.eq(level), self.o.valid.eq(0), wait.eq(wait - 1)]
        with m.If(bits_left == 0):
            m.d.sync += wait.eq(self._bit_clocks // 2 - 1)
            with m.If(earlier & ~level):
                m.d.sync += bits_left.eq(_CHARACTER_BITS)
        with m.Elif(wait == 0):
            m.d.sync += [wait.eq(self._bit_clocks - 1), bits_left.eq(bits_left - 1)]
            with m.If(bits_left == 1):
                m.d.sync += self.o.valid.eq(level)
            with m.Elif((bits_left == _CHARACTER_BITS) & level):  # a glitch, not a start bit
                m.d.sync += bits_left.eq(0)
            with m.Else():
                m.d.sync += self.o.p.eq(Cat(self.o.p[1:], level))

    def _send(self, m: Module) -> None:
        wait, bits_left = Signal(range(self._bit_clocks)), Signal(range(_CHARACTER_BITS + 1))
        pending = Signal(8)
        m.d.comb += self.i.ready.eq(bits_left == 0)
        m.d.sync += wait.eq(wait - 1)
        with m.If(self.i.ready):
            m.d.sync += [wait.eq(self._bit_clocks - 1), pending.eq(self.i.p)]
            with m.If(self.i.valid):
                m.d.sync += [self.tx.eq(0), bits_left.eq(_CHARACTER_BITS)]
        with m.Elif(wait == 0):
            m.d.sync += [
                wait.eq(self._bit_clocks - 1),
                bits_left.eq(bits_left - 1),
                Cat(self.tx, pending).eq(Cat(pending, C(1, 1))),
            ]
