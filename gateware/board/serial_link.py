"""The bus, reached over a serial line. docs/protocol.md has the format."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from prach.gateware.board.bus import Bus
from prach.gateware.board.framing import FrameParser, Framer
from prach.gateware.board.protocol import BURST_WORDS, HEAD_FIELDS, Kind
from prach.gateware.board.registers import FRAME_VERSION, PROTOCOL_VERSION, WORD_BITS
from prach.gateware.board.uart import Uart
from prach.gateware.delay_lines import delayed, delayed_flag
from prach.gateware.layouts import link, record_layout

_BACKLOG_BYTES = 64  # requests that come while a reply is on its way
_OVERHEAD_WORDS = 3  # head, address and CRC


class SerialLink(wiring.Component):
    """Answers every frame. It acts only on a sound one, and on a repeated write only once.

    Ports:
        rx: The line from the host: asynchronous, and high when idle.
        tx: The line to the host; a bit lasts `bit_clocks`.
        bus: One request for each word that a frame reads or writes.
        refused: Pulses for each frame that is damaged or of an unknown version.
    """

    rx: In(1, init=1)
    tx: Out(1, init=1)
    bus: Out(Bus())
    refused: Out(1)

    def __init__(self, bit_clocks: int) -> None:
        self._uart = Uart(bit_clocks)
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.uart = uart = self._uart
        m.submodules.backlog = backlog = SyncFIFOBuffered(width=8, depth=_BACKLOG_BYTES)
        m.submodules.parser = parser = FrameParser()
        m.submodules.framer = framer = Framer()
        m.submodules.burst = burst = Memory(shape=WORD_BITS, depth=2 * BURST_WORDS, init=[])
        writer, reader = burst.write_port(), burst.read_port()
        link(m, framer.o, uart.i)

        head, address = Signal(record_layout(HEAD_FIELDS)), Signal(WORD_BITS)
        received, index = Signal(range(2 * BURST_WORDS)), Signal(range(BURST_WORDS))
        previous, has_previous = Signal.like(head.sequence), Signal()
        request, reply = self.bus.request, framer.i
        is_write, is_read = head.kind == Kind.WRITE, head.kind == Kind.READ
        due = delayed(m, Mux(is_write, head.last + 1, 0) + _OVERHEAD_WORDS)
        known = head.version.matches(*range(FRAME_VERSION, PROTOCOL_VERSION + 1))
        proper = delayed(m, (received == due) & known & (is_write | is_read))
        repeated = delayed(m, has_previous & (head.sequence == previous))
        final = delayed(m, index == head.last)
        fetched = Signal(WORD_BITS, reset_less=True)
        with m.If(self.bus.reply.valid):
            m.d.sync += fetched.eq(self.bus.reply.p)

        m.d.comb += [
            uart.rx.eq(self.rx),
            self.tx.eq(uart.tx),
            backlog.w_data.eq(uart.o.p),
            backlog.w_en.eq(uart.o.valid),
            parser.i.p.eq(delayed(m, backlog.r_data)),
            parser.i.valid.eq(delayed_flag(m, backlog.r_en & backlog.r_rdy)),
            writer.addr.eq(received - 2),
            writer.data.eq(parser.o.p),
            writer.en.eq(parser.o.valid),
            reader.addr.eq(index),
            request.p.address.eq(address + index),
            request.p.data.eq(reader.data),
            request.p.write.eq(is_write),
        ]
        m.d.sync += self.refused.eq(0)
        with m.If(parser.o.valid):
            with m.If(~received.all()):
                m.d.sync += received.eq(received + 1)
            with m.If(received == 0):
                m.d.sync += head.eq(parser.o.p)
            with m.If(received == 1):
                m.d.sync += address.eq(parser.o.p)

        def send(word: Any, last: Any) -> Any:
            m.d.comb += [reply.valid.eq(1), reply.p.word.eq(word), reply.p.last.eq(last)]
            return m.If(reply.ready)

        # A byte in four clocks: the parser has judged each before the next is taken.
        pace = Signal(2)
        m.d.sync += pace.eq(pace + 1)
        with m.FSM():
            with m.State("RECEIVE"):
                m.d.comb += backlog.r_en.eq(pace == 0)
                with m.If(parser.end.valid):
                    m.d.sync += [received.eq(0), index.eq(0)]
                    m.next = "HEAD"
                    with m.If(parser.end.p & proper):
                        m.d.sync += [previous.eq(head.sequence), has_previous.eq(1)]
                        with m.If(is_write & ~repeated):
                            m.next = "FETCH"
                    with m.Else():
                        m.d.sync += [
                            head.kind.eq(Kind.REFUSED),
                            head.version.eq(PROTOCOL_VERSION),
                            self.refused.eq(1),
                        ]
            with m.State("HEAD"), send(head, 0):
                m.next = "ADDRESS"
            with m.State("ADDRESS"), send(address, ~is_read):
                m.next = "RECEIVE"
                with m.If(is_read):
                    m.next = "FETCH"
            with m.State("FETCH"):
                m.next = "ASK"
            with m.State("ASK"):
                m.d.comb += request.valid.eq(1)
                with m.If(request.ready):
                    m.next = "WAIT"
            with m.State("WAIT"), m.If(self.bus.reply.valid):
                with m.If(is_read):
                    m.next = "DATA"
                with m.Elif(final):
                    m.next = "HEAD"
                with m.Else():
                    m.d.sync += index.eq(index + 1)
                    m.next = "FETCH"
            with m.State("DATA"), send(fetched, final):
                m.d.sync += index.eq(index + 1)
                m.next = "FETCH"
                with m.If(final):
                    m.next = "RECEIVE"
        return m
