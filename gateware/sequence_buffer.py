"""The memory that holds a sequence while the forward transform reads it."""

import math
from typing import Any

from amaranth import Array, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from prach.gateware.delay_lines import NO_COLLISIONS, delayed, delayed_flag, tree_depth
from prach.gateware.layouts import (
    OCCASION,
    SAMPLE,
    SAMPLE_READ,
    SEARCH,
    SEQUENCE,
    flow,
    per_lane,
    sequence_sample_layout,
)
from prach.gateware.window_cutter import WindowCutter
from prach.model.budget import SUBFRAME_CLOCKS, forward_clocks
from prach.model.parameters import Build
from prach.model.timing import FFT_POINTS, STEP_SUBFRAME_SAMPLES

_SEGMENT_WORDS = 4096  # the deepest that block RAMs hold side by side, with no multiplexer
_QUEUED_SEQUENCES = 32  # with all formats: two subframes of the shortest
_CUTTER_OUTPUTS = ("pending", "overwritten", "searched", "dropped")


class Windowing(wiring.Signature):
    """The ports of the buffer's `WindowCutter` that concern the rest of the detector."""

    def __init__(self) -> None:
        super().__init__(
            {
                "active": In(1),
                "hop": In(SEARCH["hop"].shape),
                "usable": In(1),
                "idle": In(1),
                **dict.fromkeys(_CUTTER_OUTPUTS, Out(1)),
            }
        )


class SequenceBuffer(wiring.Component):
    """A ring in which sample n lives in bank n mod lanes.

    A whole sequence is offered on `o`, and stays in memory until that beat is taken. Meanwhile
    each beat on `read` gives one sample to each lane on `samples`, `read_latency` clocks later:
    neighbours, from `offset` if the beat is `first`, and else from `passes` beyond the last.
    A sequence that finds no room, or that is cut short, is dropped whole.

    Ports:
        i: A sequence's samples, from `first` to `last`.
        occasion: Describes the sequence; taken with its first sample.
        o: The oldest whole sequence's occasion and clip count; taking it frees its memory.
        read: Asks for samples of the sequence on `o`.
        samples: One sample for each lane, `read_latency` clocks after `read`.
        dropped: Pulses for each sequence that is lost.
        windows: Only in a build with `search`. While `active`, `i` brings every sample, its marks
            are ignored, and `o` offers overlapping windows: see `WindowCutter`.
    """

    read_latency = 6

    def __init__(self, build: Build) -> None:
        self._build = build
        # The next sequence may begin to arrive before the transform has read this one.
        busy = forward_clocks(build.max_passes, build.lanes, build.antennas) / SUBFRAME_CLOCKS
        overlap = math.ceil(busy * STEP_SUBFRAME_SAMPLES) - (STEP_SUBFRAME_SAMPLES - FFT_POINTS)
        samples = max(build.max_sequence_samples, build.max_passes * (FFT_POINTS + overlap))
        if build.search:
            samples = max(samples, build.max_sequence_samples + build.spare_samples)
        self._rows = math.ceil(samples / build.lanes)
        self.depth = self._rows * build.lanes
        super().__init__(
            {
                "i": In(flow(sequence_sample_layout(build.antennas))),
                "occasion": In(OCCASION),
                "o": Out(stream.Signature(SEQUENCE)),
                "read": In(flow(SAMPLE_READ)),
                "samples": Out(flow(per_lane(SAMPLE, build.lanes))),
                "dropped": Out(1),
                "windows": Out(Windowing()),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        beat = Signal.like(self.i.p)
        m.d.comb += beat.eq(self.i.p)
        address = range(self.depth)
        # The held sequences run from `held_base` up to `base`, where the next one begins.
        held_base, base, cursor = Signal(address), Signal(address), Signal(address)
        capturing = Signal()
        occasion = Signal(OCCASION, reset_less=True)
        clipped = Signal.like(self.o.p.samples_clipped)

        target = Mux(beat.first, base, cursor)
        finished = Signal(data.StructLayout({"sequence": SEQUENCE, "end": address}))
        finishing = Signal()
        oldest, queue_full = self._queue(m, finished, finishing)
        wanted = self.i.valid & (beat.first | capturing)
        meets_held = Mux(beat.first, base == held_base, cursor == held_base)
        no_room = self.o.valid & meets_held | queue_full & beat.last
        if self._build.search:
            wanted |= self.i.valid & self.windows.active
            no_room &= ~self.windows.active
        m.d.comb += [
            finished.sequence.occasion.eq(occasion),
            finished.sequence.samples_clipped.eq(clipped + beat.clipped),
            finished.end.eq(Mux(target == self.depth - 1, 0, target + 1)),
            finishing.eq(wanted & beat.last & ~no_room),
            self.o.p.eq(oldest.sequence),
        ]

        m.d.sync += self.dropped.eq(wanted & (no_room | beat.first & capturing))
        with m.If(self.i.valid & beat.first):
            m.d.sync += occasion.eq(self.occasion)
        with m.If(wanted):
            m.d.sync += [
                capturing.eq(~no_room & ~beat.last),
                cursor.eq(finished.end),
                clipped.eq(Mux(beat.first, beat.clipped, finished.sequence.samples_clipped)),
            ]
        with m.If(finishing):
            m.d.sync += base.eq(finished.end)
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += held_base.eq(oldest.end)
        if self._build.search:
            self._offer_windows(m, beat, occasion, held_base, finishing)

        read, stride = self.read.p, delayed(m, self.o.p.occasion.settings.passes)
        source = Signal(address, reset_less=True)
        wide = Mux(read.first, held_base, source) + Mux(read.first, read.offset, stride)
        with m.If(self.read.valid):
            m.d.sync += source.eq(Mux(wide >= self.depth, wide - self.depth, wide))
        self._banks(m, wanted & ~no_room, target, source)
        m.d.comb += self.samples.valid.eq(delayed_flag(m, self.read.valid, self.read_latency))
        return m

    def _offer_windows(
        self, m: Module, beat: Any, occasion: Any, held_base: Value, finishing: Value
    ) -> None:
        """The ring fills as if one sequence never ended, and each window joins the queue."""
        windows = self.windows
        # Half the spare room is for waiting, and the rest for what comes while a window is read.
        m.submodules.cutter = cutter = WindowCutter(self.depth, self._build.spare_samples // 2)
        m.d.comb += [
            cutter.sample.eq(self.i.valid & windows.active),
            cutter.length.eq(self.occasion.settings.sequence_samples),
            cutter.done.eq(self.o.valid & self.o.ready),
            *(getattr(cutter, n).eq(getattr(windows, n)) for n in ("hop", "usable", "idle")),
            *(getattr(windows, name).eq(getattr(cutter, name)) for name in _CUTTER_OUTPUTS),
        ]
        with m.If(windows.active):
            m.d.comb += [mark.eq(0) for mark in (beat.first, beat.last, beat.clipped)]
        with m.If(cutter.o.valid):
            m.d.sync += [
                occasion.eq(self.occasion),
                occasion.sample.eq(cutter.o.p.sample),
                held_base.eq(cutter.o.p.address),
            ]
        with m.If(delayed_flag(m, cutter.o.valid)):
            m.d.comb += finishing.eq(1)

    def _queue(self, m: Module, entry: Any, writing: Value) -> tuple[Any, Value]:
        """Drives `o.valid`, and gives the oldest entry and whether another would find no place."""
        oldest = Signal(entry.shape())
        if self._build.all_formats:
            queue = SyncFIFO(width=entry.shape().size, depth=_QUEUED_SEQUENCES)
            m.submodules.queue = queue
            m.d.comb += [
                queue.w_data.eq(entry),
                queue.w_en.eq(writing),
                queue.r_en.eq(self.o.ready),
                oldest.eq(queue.r_data),
                self.o.valid.eq(queue.r_rdy),
            ]
            return oldest, ~queue.w_rdy
        with m.If(~self.o.valid):  # `writing` comes too late in the clock for so wide a register
            m.d.sync += [oldest.eq(entry), self.o.valid.eq(writing)]
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        return oldest, self.o.valid

    def _banks(self, m: Module, writing: Value, target: Value, source: Value) -> None:
        lanes = self._build.lanes
        lane_bits = tree_depth(lanes)
        first_bank, row = source[:lane_bits], source[lane_bits:]
        next_row = Mux(row == self._rows - 1, 0, row + 1)[: len(row)]
        write_at, samples = delayed(m, target[lane_bits:]), delayed(m, self.i.p.sample)
        antenna = delayed(m, self.read.p.antenna[: self._build.antennas - 1], 4)
        stored = []
        for bank in range(lanes):
            enable = delayed_flag(m, writing & (target[:lane_bits] == bank))
            read_at = delayed(m, Mux(first_bank > bank, next_row, row))
            stored.append(self._bank(m, enable, write_at, samples, read_at, antenna))
        turn = delayed(m, first_bank, self.read_latency - 2)
        for lane, sample in enumerate(self.samples.p):
            m.d.comb += sample.eq(delayed(m, Array(stored[lane:] + stored[:lane])[turn]))

    def _bank(
        self, m: Module, writing: Any, write_at: Any, samples: Any, read_at: Any, antenna: Any
    ) -> Any:
        """Reads in three clocks. A register stands between each segment and their multiplexer."""
        segment_bits = tree_depth(_SEGMENT_WORDS)
        outputs = []
        for segment, first in enumerate(range(0, self._rows, _SEGMENT_WORDS)):
            depth = min(_SEGMENT_WORDS, self._rows - first)
            memory = Memory(shape=samples.shape().size, depth=depth, init=[], attrs=NO_COLLISIONS)
            m.submodules += memory
            writer, reader = memory.write_port(), memory.read_port()
            m.d.comb += [
                writer.addr.eq(write_at),
                writer.data.eq(samples),
                writer.en.eq(writing & (write_at[segment_bits:] == segment)),
                reader.addr.eq(read_at),
            ]
            outputs.append(delayed(m, reader.data).word_select(antenna, SAMPLE.size))
        if len(outputs) == 1:
            return delayed(m, outputs[0])
        return delayed(m, Array(outputs)[delayed(m, read_at[segment_bits:], 2)])
