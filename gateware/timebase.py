"""The sample counter, the occasion schedule and the removal of the cyclic prefix."""

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.delay_lines import counter, delayed
from prach.gateware.layouts import (
    FRAME_TIME,
    OCCASION,
    SAMPLE,
    SETTINGS,
    flow,
    is_scheduled,
    parts,
    samples_layout,
    sequence_length,
    sequence_sample_layout,
)
from prach.model.parameters import (
    MAX_ROOTS,
    MAX_STARTS,
    MAX_STRETCHES,
    SAMPLE_BITS,
    START_BITS,
    Build,
)
from prach.model.settings import FORMAT_SETTINGS
from prach.model.tables import SUBFRAMES_PER_FRAME
from prach.model.timing import MAX_PASSES, MAX_SPREAD

_LEAST_SAMPLES = 8  # for the settings to be decoded
_LEAD = 2  # each comparison is made this many samples before the one that it concerns


class Timebase(wiring.Component):
    """Passes on the samples that lie in a scheduled sequence (TS 36.211 5.7.1), a clock later.

    The first sample after reset begins SFN 0, subframe 0. The first one after a beat on
    `restart` begins the subframe that the beat names, and is sample 0; a sample on the same
    clock as that beat is discarded.
    A sequence that has begun runs on, through new subframes and restarts.

    Ports:
        i: One sample of each antenna in each beat.
        restart: A beat names the subframe that the next sample begins.
        settings: Taken with each subframe's first sample.
        o: The sequences' samples, marked `first`, `last` and `clipped`.
        occasion: The sequence's time and settings, valid while its first sample is on `o`.
        clipped: Pulses for each sample at a rail, in a sequence or not.
        refused: Pulses for each scheduled subframe whose settings are out of range or need an
            option that the build lacks.
        usable: Low while the settings in `occasion` are such.
    """

    def __init__(self, build: Build) -> None:
        self._build = build
        super().__init__(
            {
                "i": In(flow(samples_layout(build.antennas))),
                "restart": In(flow(FRAME_TIME)),
                "settings": In(SETTINGS),
                "o": Out(flow(sequence_sample_layout(build.antennas))),
                "occasion": Out(OCCASION),
                "clipped": Out(1),
                "refused": Out(1),
                "usable": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        taken, settings = Signal(SETTINGS), self.occasion.settings
        # Synthesis removes whatever these constants make needless, all through the detector.
        m.d.comb += [settings.eq(taken), *(settings[name].eq(0) for name in self._lacking())]

        count = Signal.like(self.occasion.sample)
        time = Signal(FRAME_TIME)
        ahead = Signal(START_BITS, init=_LEAD)  # the place in the subframe, plus the lead
        left = Signal.like(settings.sequence_samples)
        upcoming = counter(MAX_STARTS + 1 if self._build.all_formats else 1, "upcoming")
        subframe_start = Signal(init=1)
        subframe_ends, prefix_ends, sequence_ends = Signal(), Signal(), Signal()
        in_sequence, first = Signal(), Signal()

        scheduled = delayed(m, is_scheduled(settings, time))
        usable = delayed(m, self._usable(taken))
        m.d.comb += self.usable.eq(usable)
        starts = Cat(settings.start, settings.later_starts)
        next_start = delayed(m, starts.word_select(upcoming, START_BITS))

        at_rail = self._at_rail(settings)
        m.d.sync += [
            self.o.valid.eq(0),
            self.o.p.sample.eq(self.i.p),
            self.o.p.clipped.eq(at_rail),
            self.o.p.first.eq(first),
            self.o.p.last.eq(sequence_ends),
            self.clipped.eq(self.i.valid & at_rail),
            self.refused.eq(0),
        ]
        new_subframe = [subframe_start.eq(1), ahead.eq(_LEAD), upcoming.eq(0)]

        with m.If(self.restart.valid):
            m.d.sync += [time.eq(self.restart.p), *new_subframe]
            m.d.sync += [each.eq(0) for each in (count, subframe_ends, prefix_ends)]
        with m.Elif(self.i.valid):
            m.d.sync += [
                self.o.valid.eq(in_sequence),
                count.eq(count + 1),
                ahead.eq(ahead + 1),
                left.eq(left - 1),
                subframe_ends.eq(ahead == settings.subframe_samples),
                prefix_ends.eq(ahead == next_start),
                sequence_ends.eq(left == _LEAD),
                subframe_start.eq(0),
                first.eq(0),
            ]
            with m.If(subframe_start):
                m.d.sync += [
                    self.occasion.sample.eq(count),
                    self.occasion.time.eq(time),
                    taken.eq(self.settings),
                ]
            with m.If(prefix_ends & scheduled & usable):
                m.d.sync += [
                    in_sequence.eq(1),
                    first.eq(1),
                    left.eq(settings.sequence_samples),
                    sequence_ends.eq(0),
                    self.occasion.number.eq(upcoming),
                    upcoming.eq(upcoming + 1),
                ]
            with m.Elif(sequence_ends):
                m.d.sync += in_sequence.eq(0)
            with m.If(subframe_ends):
                m.d.sync += [
                    *new_subframe,
                    time.subframe.eq(time.subframe + 1),
                    self.refused.eq(scheduled & ~usable),
                ]
                with m.If(time.subframe >= SUBFRAMES_PER_FRAME - 1):
                    m.d.sync += [time.subframe.eq(0), time.sfn.eq(time.sfn + 1)]
        return m

    def _lacking(self) -> list[str]:
        formats = () if self._build.all_formats else FORMAT_SETTINGS
        return [*formats, *["antenna_bits"] * (self._build.antennas == 1)]

    def _at_rail(self, settings: Any) -> Value:
        rails = ((1 << SAMPLE_BITS - 1) - 1, -(1 << SAMPLE_BITS - 1))
        first, *second = (
            Cat(part == rail for part in parts(sample) for rail in rails).any()
            for antenna in range(self._build.antennas)
            for sample in [SAMPLE(self.i.p.as_value().word_select(antenna, SAMPLE.size))]
        )
        return first | Cat(second).any() & settings.antenna_bits

    def _usable(self, taken: Any) -> Value:
        build = self._build
        ranges = [
            (taken.passes, 1, MAX_PASSES),
            (taken.sequence_samples, _LEAST_SAMPLES, build.max_sequence_samples),
            (taken.root_count, 1, MAX_ROOTS),
        ]
        length = sequence_length(self.occasion.settings)
        ranges += [(taken.first_root, 0, length - 2), (taken.window_chips, 2, length)]
        if build.all_formats:
            ranges += [
                (taken.spread, 0, MAX_SPREAD),
                (taken.stretch_bits, 0, MAX_STRETCHES.bit_length() - 1),
                (taken.image_reach, 0, 2),
            ]
        # The first of the later starts says whether there are any.
        lacking = Cat(taken[name][:START_BITS] for name in self._lacking())
        within = Cat((value >= low) & (value <= high) for value, low, high in ranges)
        return within.all() & (taken.start >= _LEAST_SAMPLES) & ~lacking.any()
