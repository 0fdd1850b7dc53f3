"""Adds to each report where its subframe lay among the samples."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from prach.gateware.board.queue import ENTRY
from prach.gateware.board.registers import POSITION_BITS, STAMP_FIELDS, STAMP_WORDS, WORD_BITS
from prach.gateware.delay_lines import delayed
from prach.gateware.layouts import HEADER, REPORT_WORD, flow, record_layout
from prach.model.report import HEADER_WORDS, PEAK_WORDS

STAMP = record_layout(STAMP_FIELDS)
# An overloaded detector holds 33 occasions, each for up to 19 of the subframes that have one.
TAG_BITS = HEADER["sfn"].width


class Stamper(wiring.Component):
    """Keeps recent subframes' stamps. The detector carries `tag` in place of the SFN.

    A beat on `stamps` is filed under `tag`, which then moves on. Bins leave marked as optional,
    and the stamp follows them. A report with no peak is discarded, unless `keep_empty` is set.
    With `capture`, an occasion that has a peak is marked.

    Ports:
        stamps: A subframe's stamp, as that subframe begins.
        tag: Where the next stamp will be filed.
        i: The detector's reports, with a tag as their SFN.
        o: The same reports, each followed by its stamp.
        keep_empty: High to pass on reports that have no peak.
        position: Where the sample store took the present report's subframe, from three clocks
            before `capture` counts.
        capture: High if that subframe can be held; read after the report's last word.
        captured: Pulses when a report is marked, so that the store can freeze.
    """

    stamps: In(flow(STAMP))
    tag: Out(TAG_BITS)
    i: In(stream.Signature(REPORT_WORD))
    o: Out(stream.Signature(ENTRY))
    keep_empty: In(1)
    position: Out(POSITION_BITS)
    capture: In(1)
    captured: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.recent = recent = Memory(shape=STAMP, depth=1 << TAG_BITS, init=[])
        writer, reader = recent.write_port(), recent.read_port()
        m.d.comb += [
            writer.addr.eq(self.tag),
            writer.data.eq(self.stamps.p),
            writer.en.eq(self.stamps.valid),
        ]
        with m.If(self.stamps.valid):
            m.d.sync += self.tag.eq(self.tag + 1)

        word = self.i.p.word
        count = HEADER["peak_count"]
        peak_count = word[count.offset : count.offset + count.width]
        tag_word, tag_bit = divmod(HEADER["sfn"].offset, WORD_BITS)
        index, essential = Signal(8), Signal(8)
        has_peaks, in_bins, marked = Signal(), Signal(), Signal()
        stamp = Signal(STAMP)
        m.d.comb += [
            stamp.eq(delayed(m, reader.data)),
            stamp.captured.eq(marked),
            self.position.eq(stamp.position),
        ]
        m.d.sync += self.captured.eq(0)

        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += [
                    index.eq(0),
                    in_bins.eq(0),
                    essential.eq(HEADER_WORDS - 1 + PEAK_WORDS * peak_count),
                    has_peaks.eq(peak_count != 0),
                ]
                with m.If(self.i.valid):
                    m.next = "DISCARD"
                    with m.If(self.keep_empty | (peak_count != 0)):
                        m.next = "REPORT"
            with m.State("DISCARD"):
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid & self.i.p.last):
                    m.next = "IDLE"
            with m.State("REPORT"):
                m.d.comb += [
                    self.o.valid.eq(self.i.valid),
                    self.i.ready.eq(self.o.ready),
                    self.o.p.word.eq(word),
                    self.o.p.optional.eq(in_bins),
                ]
                with m.If(self.i.valid & self.o.ready):
                    with m.If(~in_bins):
                        m.d.sync += [index.eq(index + 1), in_bins.eq(index == essential)]
                    with m.If(index == tag_word):
                        m.d.sync += reader.addr.eq(word[tag_bit:])
                    with m.If(self.i.p.last):
                        m.next = "MARK"
            with m.State("MARK"):
                chosen = self.capture & has_peaks
                m.d.sync += [marked.eq(chosen), self.captured.eq(chosen), index.eq(0)]
                m.next = "STAMP"
            with m.State("STAMP"):
                m.d.comb += [
                    self.o.valid.eq(1),
                    self.o.p.word.eq(stamp.as_value().word_select(index[:2], WORD_BITS)),
                    self.o.p.last.eq(index[:2] == STAMP_WORDS - 1),
                ]
                with m.If(self.o.ready):
                    m.d.sync += index.eq(index + 1)
                    with m.If(self.o.p.last):
                        m.next = "IDLE"
        return m
