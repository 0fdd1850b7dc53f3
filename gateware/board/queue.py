"""The ring in which reports wait for the host."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from prach.gateware.board.bus import Window
from prach.gateware.board.registers import POINTER_BITS, WORD_BITS
from prach.gateware.delay_lines import delayed

ENTRY = data.StructLayout({"word": WORD_BITS, "optional": 1, "last": 1})


class ReportQueue(wiring.Component):
    """Stores each record behind a word that gives its length. It never waits for the host.

    A record has at most `essential` words, and `optional` ones besides. It is stored whole if
    that must leave the ring at most three quarters full. Otherwise it is `trimmed` of its optional
    words, or `dropped` if even the rest might not fit.

    Ports:
        i: A record's words, each marked `optional` or not; `last` ends it.
        window: The host reads the ring here.
        head: Words stored so far, modulo 2^16. It moves past whole records only.
        tail: Words that the host has finished with, modulo 2^16.
        backlog: High while the next record would not be stored whole.
        queued: Counts the records stored, trimmed or not. Like the next two, it wraps.
        trimmed: Counts those stored without their optional words.
        dropped: Counts those not stored at all.
    """

    i: In(stream.Signature(ENTRY))
    window: In(Window())
    head: Out(POINTER_BITS)
    tail: In(POINTER_BITS)
    backlog: Out(1)
    queued: Out(32)
    trimmed: Out(32)
    dropped: Out(32)

    def __init__(self, depth: int, essential: int, optional: int) -> None:
        self.most_for_whole = depth * 3 // 4 - (1 + essential + optional)
        self.most_for_trimmed = depth - (1 + essential)
        if depth & depth - 1 or depth >= 1 << POINTER_BITS or self.most_for_whole < 0:
            raise ValueError("the depth must be a power of two with room for a whole record")
        super().__init__()
        # The state is public for the proof's invariants.
        self.ring = Memory(shape=WORD_BITS, depth=depth, init=[])
        self.writer = self.ring.write_port()
        self.cursor, self.length = Signal(POINTER_BITS), Signal(range(depth))
        self.level, self.fits_whole, self.fits = Signal(POINTER_BITS), Signal(), Signal()
        self.taking, self.closing, self.settling = Signal(), Signal(), Signal(2)
        self.whole, self.kept, self.shed = Signal(), Signal(), Signal()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.ring = self.ring
        writer, reader, entry = self.writer, self.ring.read_port(), self.i.p
        m.d.sync += [
            self.level.eq(self.head - self.tail),
            self.fits_whole.eq(self.level <= self.most_for_whole),
            self.fits.eq(self.level <= self.most_for_trimmed),
        ]
        m.d.comb += [
            reader.addr.eq(self.window.address),
            self.window.read_data.eq(delayed(m, reader.data)),
            self.backlog.eq(~self.fits_whole),
            self.i.ready.eq(self.taking),
            writer.addr.eq(Mux(self.closing, self.head, self.cursor)),
            writer.data.eq(Mux(self.closing, self.length, entry.word)),
        ]
        with m.If(self.taking):
            with m.If(self.i.valid):
                m.d.sync += [self.taking.eq(~entry.last), self.closing.eq(entry.last)]
                with m.If(entry.optional & ~self.whole):
                    m.d.sync += self.shed.eq(1)
                with m.Elif(self.kept):
                    m.d.comb += writer.en.eq(1)
                    m.d.sync += [self.cursor.eq(self.cursor + 1), self.length.eq(self.length + 1)]
        with m.Elif(self.closing):
            m.d.sync += [self.closing.eq(0), self.settling.eq(0)]
            with m.If(self.kept):
                m.d.comb += writer.en.eq(1)
                m.d.sync += [self.head.eq(self.cursor), self.queued.eq(self.queued + 1)]
                with m.If(self.shed):
                    m.d.sync += self.trimmed.eq(self.trimmed + 1)
            with m.Else():
                m.d.sync += self.dropped.eq(self.dropped + 1)
        with m.Elif(self.settling != 2):  # until `fits` has seen the new head
            m.d.sync += self.settling.eq(self.settling + 1)
        with m.Elif(self.i.valid):
            m.d.sync += [
                self.taking.eq(1),
                self.whole.eq(self.fits_whole),
                self.kept.eq(self.fits),
                self.shed.eq(0),
                self.cursor.eq(self.head + 1),
                self.length.eq(0),
            ]
        return m
