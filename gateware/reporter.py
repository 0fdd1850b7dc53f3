"""Serialises a report: the header, the peaks, then the bins."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from prach.gateware.delay_lines import counter, delayed, delayed_flag
from prach.gateware.layouts import HEADER, PEAK, REPORT_WORD, WORD, ReadPort, is_last_bin, low_ones
from prach.model.parameters import DEFAULT_BUILD, Build
from prach.model.report import HEADER_WORDS, PEAK_WORDS, REPORT_WORD_BITS

_QUEUE_WORDS = 16
_IN_FLIGHT_WORDS = ReadPort.LATENCY + PEAK_WORDS + 1


class Reporter(wiring.Component):
    """Gives a word on every clock that `o` allows. docs/interface.md has the format.

    The header is taken only when the report's last word has left, and `peaks` must hold
    as many as it promises.

    Ports:
        i: The header, which starts a report.
        peaks: The peaks, strongest first.
        bins: Reads the levelled bins, if the header has `has_bins`.
        o: The report as 32-bit words; `last` ends it.
    """

    i: In(stream.Signature(HEADER))
    peaks: In(stream.Signature(PEAK))
    bins: Out(ReadPort(WORD))
    o: Out(stream.Signature(REPORT_WORD))

    def __init__(self, build: Build = DEFAULT_BUILD) -> None:
        self._branches = build.max_branches
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        header = self.i.p
        # Reading a bin cannot stall, so a word is started only when the queue has room for it.
        m.submodules.queue = queue = SyncFIFOBuffered(width=REPORT_WORD.size, depth=_QUEUE_WORDS)
        room = delayed(m, queue.level < _QUEUE_WORDS - _IN_FLIGHT_WORDS)
        position = self.bins.index
        branch = counter(self._branches, "branch")
        m.d.comb += self.bins.branch.eq(branch)
        peaks_left = Signal.like(header.peak_count)
        word = Signal(REPORT_WORD_BITS)
        sending, from_bins, last = Signal(), Signal(), Signal()

        peak_begins = Signal()
        m.d.comb += self.peaks.ready.eq(delayed_flag(m, peak_begins, PEAK_WORDS - 1))

        def send(ends: Any, more_peaks: Any, more_bins: Any, allowed: Any = room) -> None:
            with m.If(allowed):
                m.d.comb += sending.eq(1)
                m.d.sync += position.eq(position + 1)
                with m.If(ends):
                    m.d.sync += [position.eq(0), branch.eq(branch + from_bins)]
                    with m.If(more_peaks):
                        m.next = "PEAKS"
                    with m.Elif(more_bins):
                        m.next = "BINS"
                    with m.Else():
                        m.d.comb += last.eq(1)
                        m.next = "DRAIN"

        def select(record: Any, word_count: int) -> Any:
            index = position[: (word_count - 1).bit_length()]
            return word.eq(record.as_value().word_select(index, REPORT_WORD_BITS))

        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += [peaks_left.eq(header.peak_count), branch.eq(0)]
                with m.If(self.i.valid):
                    m.next = "HEADER"
            with m.State("HEADER"):
                m.d.comb += select(header, HEADER_WORDS)
                send(position == HEADER_WORDS - 1, peaks_left != 0, header.has_bins)
            with m.State("PEAKS"):
                m.d.comb += select(self.peaks.p, PEAK_WORDS)
                # A peak goes out unbroken, so the `ready` that moves the whole list is a register.
                allowed = room | (position != 0)
                send(position == PEAK_WORDS - 1, peaks_left != 1, header.has_bins, allowed)
                m.d.comb += peak_begins.eq(room & (position == 0))
                with m.If(self.peaks.ready):
                    m.d.sync += peaks_left.eq(peaks_left - 1)
            with m.State("BINS"):
                m.d.comb += from_bins.eq(1)
                last_branch = low_ones(header.branch_bits, len(branch))
                send(is_last_bin(position, header), 0, branch != last_branch)
            with m.State("DRAIN"), m.If(self.o.valid & self.o.ready & self.o.p.last):
                m.d.comb += self.i.ready.eq(1)
                m.next = "IDLE"

        wait = ReadPort.LATENCY
        entry = Signal(REPORT_WORD)
        m.d.comb += [
            entry.word.eq(Mux(delayed(m, from_bins, wait), self.bins.data, delayed(m, word, wait))),
            entry.last.eq(delayed(m, last, wait)),
            queue.w_data.eq(entry),
            queue.w_en.eq(delayed_flag(m, sending, wait)),
            self.o.valid.eq(queue.r_rdy),
            self.o.p.eq(queue.r_data),
            queue.r_en.eq(self.o.ready),
        ]
        return m
