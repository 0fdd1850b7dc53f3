"""Reads and writes the AD9361's registers, a byte at a time."""

from typing import Any

from amaranth import C, Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

SPI_COMMAND = data.StructLayout({"data": 8, "address": 10, "write": 1})

_TRANSFER_BITS = 24
_BIT_CLOCKS = 16  # 12.5 MHz, a quarter of what the chip allows


class SpiBridge(wiring.Component):
    """SPI mode 1: both ends launch on the rising edge and sample on the falling edge.

    `i.ready` is low for `CLOCKS` after a command is taken.

    Ports:
        i: One access: a register's address, whether to write, and the byte to write.
        read_data: The byte that the chip sent, valid while `i.ready` is high.
        cs_n: Selects the chip, active low.
        sclk: The serial clock, a sixteenth of `sync`; low when idle.
        mosi: Data to the chip, highest bit first.
        miso: Data from the chip, asynchronous.
    """

    # A spare bit time on each side of the bits, and one with the chip deselected.
    CLOCKS = (_TRANSFER_BITS + 3) * _BIT_CLOCKS

    i: In(stream.Signature(SPI_COMMAND))
    read_data: Out(8)
    cs_n: Out(1, init=1)
    sclk: Out(1)
    mosi: Out(1)
    miso: In(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        miso, busy = Signal(), Signal()
        m.submodules.miso = FFSynchronizer(self.miso, miso)
        outgoing, elapsed = Signal(_TRANSFER_BITS), Signal(range(self.CLOCKS))
        tick = elapsed[: _BIT_CLOCKS.bit_length() - 1]
        slot = elapsed[len(tick) :]

        m.d.comb += self.i.ready.eq(~busy)
        with m.If(busy):
            m.d.sync += [elapsed.eq(elapsed + 1), busy.eq(elapsed != self.CLOCKS - 1)]
            with m.If(slot == _TRANSFER_BITS + 2):
                m.d.sync += [self.cs_n.eq(1), self.mosi.eq(0)]
            with m.Elif((slot >= 1) & (slot <= _TRANSFER_BITS)):
                with m.If(tick == 0):
                    m.d.sync += [self.sclk.eq(1), Cat(outgoing, self.mosi).eq(outgoing << 1)]
                with m.If(tick == _BIT_CLOCKS // 2):
                    m.d.sync += self.sclk.eq(0)
                with m.If(tick == _BIT_CLOCKS // 2 + 2):  # as the synchroniser saw it at that edge
                    m.d.sync += self.read_data.eq(Cat(miso, self.read_data))
        with m.Elif(self.i.valid):
            command = self.i.payload
            m.d.sync += [
                outgoing.eq(Cat(command.data, command.address, C(0, 5), command.write)),
                elapsed.eq(0),
                busy.eq(1),
                self.cs_n.eq(0),
            ]
        return m
