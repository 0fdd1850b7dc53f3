"""Frames of words on a stream of bytes: flags, escapes and a CRC-32."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import enum, stream, wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out

from prach.gateware.board.protocol import ESCAPE, ESCAPE_MASK, FLAG
from prach.gateware.board.registers import WORD_BITS
from prach.gateware.layouts import REPORT_WORD, flow


class Step(enum.Enum, shape=3):  # type: ignore[call-arg]
    """Where the `Framer` is in a frame."""

    IDLE = 0
    OPEN = 1
    LOAD = 2
    SEND = 3
    CHECK = 4
    CLOSE = 5


class Framer(wiring.Component):
    """A flag, each word from its lowest byte, the CRC of those bytes, and a flag.

    Ports:
        i: The frame's 32-bit words; `last` ends it.
        o: The bytes for the line, with escapes.
    """

    i: In(stream.Signature(REPORT_WORD))
    o: Out(stream.Signature(8))

    def __init__(self) -> None:
        super().__init__()
        # The state is public for the proof's invariants.
        self.step, self.word, self.sent = Signal(Step), Signal(WORD_BITS), Signal(2)
        self.escaped, self.last, self.checking = Signal(), Signal(), Signal()
        self.crc = CRC32_ISO_HDLC(data_width=8).create()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.crc = crc = self.crc
        step, byte = self.step, self.word[:8]
        must_escape = byte.matches(FLAG, ESCAPE) & ~self.escaped
        m.d.comb += [crc.data.eq(byte), self.o.p.eq(FLAG)]
        with m.Switch(step):
            with m.Case(Step.IDLE), m.If(self.i.valid):
                m.d.sync += step.eq(Step.OPEN)
            with m.Case(Step.OPEN):
                m.d.comb += [self.o.valid.eq(1), crc.start.eq(1)]
                with m.If(self.o.ready):
                    m.d.sync += step.eq(Step.LOAD)
            with m.Case(Step.LOAD):
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid):
                    m.d.sync += [self.word.eq(self.i.p.word), self.last.eq(self.i.p.last)]
                    m.d.sync += step.eq(Step.SEND)
            with m.Case(Step.SEND):
                m.d.comb += [
                    self.o.valid.eq(1),
                    self.o.p.eq(Mux(must_escape, ESCAPE, byte ^ Mux(self.escaped, ESCAPE_MASK, 0))),
                ]
                with m.If(self.o.ready):
                    m.d.sync += self.escaped.eq(must_escape)
                with m.If(self.o.ready & ~must_escape):
                    m.d.comb += crc.valid.eq(1)
                    m.d.sync += [self.word.eq(self.word >> 8), self.sent.eq(self.sent + 1)]
                    with m.If(self.sent.all()):
                        after_word = Mux(self.last, Step.CHECK, Step.LOAD)
                        m.d.sync += step.eq(Mux(self.checking, Step.CLOSE, after_word))
            with m.Case(Step.CHECK):
                m.d.sync += [self.word.eq(crc.crc), self.checking.eq(1), step.eq(Step.SEND)]
            with m.Case(Step.CLOSE):
                m.d.comb += self.o.valid.eq(1)
                with m.If(self.o.ready):
                    m.d.sync += [self.checking.eq(0), step.eq(Step.IDLE)]
        return m


class FrameParser(wiring.Component):
    """Gives a frame's words, its CRC included, and then on `end` whether it was sound.

    Both follow their last byte by a clock. Flags with nothing between them are no frame.

    Ports:
        i: The bytes from the line, with flags and escapes.
        o: Each 32-bit word, before the frame is known to be sound.
        end: A beat for each frame: 1 if its CRC is right and it held whole words.
    """

    i: In(flow(8))
    o: Out(flow(WORD_BITS))
    end: Out(flow(1))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC32_ISO_HDLC(data_width=8).create()
        escaped, begun, received = Signal(), Signal(), Signal(2)
        m.d.comb += crc.data.eq(self.i.p ^ Mux(escaped, ESCAPE_MASK, 0))
        m.d.sync += [self.o.valid.eq(0), self.end.valid.eq(0)]
        with m.If(self.i.valid & (self.i.p == FLAG)):
            m.d.comb += crc.start.eq(1)
            m.d.sync += [
                self.end.valid.eq(begun),
                self.end.p.eq(crc.match_detected & (received == 0) & ~escaped),
                Cat(escaped, begun, received).eq(0),
            ]
        with m.Elif(self.i.valid & (self.i.p == ESCAPE) & ~escaped):
            m.d.sync += [escaped.eq(1), begun.eq(1)]
        with m.Elif(self.i.valid):
            m.d.comb += crc.valid.eq(1)
            m.d.sync += [
                escaped.eq(0),
                begun.eq(1),
                received.eq(received + 1),
                self.o.p.eq(Cat(self.o.p[8:], crc.data)),
                self.o.valid.eq(received.all()),
            ]
        return m
