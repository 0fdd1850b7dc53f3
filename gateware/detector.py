"""The whole detector: samples in, reports out."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.band import BandExtractor
from prach.gateware.combiner import PowerCombiner
from prach.gateware.delay_lines import delayed, delayed_flag
from prach.gateware.engine import FftEngine
from prach.gateware.feeder import Feeder
from prach.gateware.fine_grid import FineGrid
from prach.gateware.layouts import (
    FRAME_TIME,
    REPORT_WORD,
    SEARCH,
    TABLE_WRITE,
    Transform,
    flow,
    link,
    parts,
    samples_layout,
    sequence_length,
)
from prach.gateware.leveller import Leveller
from prach.gateware.peak_list import PeakList
from prach.gateware.peak_picker import PeakPicker
from prach.gateware.peak_timer import PeakTimer
from prach.gateware.planner import Planner
from prach.gateware.power import CorrelationPower
from prach.gateware.ranker import RootRanker
from prach.gateware.reporter import Reporter
from prach.gateware.search_sequencer import SearchSequencer
from prach.gateware.sequence_buffer import SequenceBuffer
from prach.gateware.sequencer import Sequencer
from prach.gateware.taps import add_taps
from prach.gateware.timebase import Timebase
from prach.gateware.window_chooser import WindowChooser
from prach.model.counters import COUNTER_FIELDS, SEARCH_COUNTER_FIELDS
from prach.model.fields import Field
from prach.model.parameters import DEFAULT_BUILD, MAX_ROOTS, SAMPLE_BITS, Build
from prach.model.search_settings import SEARCH_FIELDS
from prach.model.settings import SETTING_FIELDS


def _ports(fields: tuple[Field, ...]) -> wiring.Signature:
    return wiring.Signature({field.name: Out(field.bits) for field in fields})


class Detector(wiring.Component):
    """Gives one report for each scheduled occasion. docs/interface.md has the formats.

    `i` never stalls. While `o` does, the detector holds one report and what its buffer has
    room for; it drops later occasions whole, and counts them.

    A build with `search` can watch up to 8 frequency positions. It can also ignore the schedule,
    and give one report for each burst, whenever that comes.

    Ports:
        i: One 12-bit complex sample of each antenna in each beat.
        restart: A beat names the subframe that the next sample begins.
        settings: One port for each field of `Settings`, taken with each subframe's first sample.
        rows: A beat writes one row of a restricted set's table.
        o: The reports as 32-bit words; `last` ends each.
        counters: One port for each field of `Counters`; they run from reset and wrap.
        busy: High while an occasion is being stored, transformed or reported.
        search: Only with `search`: one port for each field of `SearchSettings`. They must hold
            from the first sample after reset.
        search_counters: Likewise, one port for each field of `SearchCounters`.
    """

    def __init__(self, build: Build = DEFAULT_BUILD) -> None:
        self.build = build
        searching = {
            "search": In(_ports(SEARCH_FIELDS)),
            "search_counters": Out(_ports(SEARCH_COUNTER_FIELDS)),
        }
        super().__init__(
            {
                "i": In(flow(samples_layout(build.antennas))),
                "restart": In(flow(FRAME_TIME)),
                "settings": In(_ports(SETTING_FIELDS)),
                "rows": In(flow(TABLE_WRITE)),
                "o": Out(stream.Signature(REPORT_WORD)),
                "counters": Out(_ports(COUNTER_FIELDS)),
                "busy": Out(1),
                **(searching if build.search else {}),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        build, lanes = self.build, self.build.lanes
        m.submodules.timebase = timebase = Timebase(build)
        m.submodules.buffer = buffer = SequenceBuffer(build)
        m.submodules.sequencer = sequencer = SearchSequencer() if build.search else Sequencer()
        m.submodules.planner = planner = Planner(build)
        m.submodules.feeder = feeder = Feeder(lanes)
        m.submodules.engine = engine = FftEngine(lanes)
        m.submodules.extractor = extractor = BandExtractor(build)
        m.submodules.leveller = leveller = Leveller(build)
        m.submodules.power = power = CorrelationPower(lanes)
        m.submodules.ranker = ranker = RootRanker(lanes, by_rounds=build.all_formats)
        m.submodules.fine_grid = fine_grid = FineGrid(lanes)
        m.submodules.picker = picker = PeakPicker()
        m.submodules.timer = timer = PeakTimer(build)
        m.submodules.peaks = peaks = PeakList()
        m.submodules.reporter = reporter = Reporter(build)

        settings, powers = sequencer.settings, power.o
        if build.max_branches > 1:
            m.submodules.combiner = combiner = PowerCombiner(build)
            link(m, power.o, combiner.i)
            m.d.comb += combiner.settings.eq(settings)
            powers = combiner.o

        for source, sink in (
            (wiring.flipped(self.i), timebase.i),
            (wiring.flipped(self.restart), timebase.restart),
            (wiring.flipped(self.rows), planner.rows),
            (wiring.flipped(self.rows), timer.rows),
            (timebase.o, buffer.i),
            (buffer.o, sequencer.i),
            (sequencer.commands, planner.i),
            (planner.o, feeder.i),
            (feeder.read, buffer.read),
            (buffer.samples, feeder.samples),
            (feeder.o, engine.i),
            (extractor.o, leveller.i),
            (leveller.o, sequencer.level),
            (ranker.o, sequencer.hits),
            (fine_grid.o, picker.i),
            (timer.o, peaks.i),
            (sequencer.o, reporter.i),
            (peaks.o, reporter.peaks),
            (reporter.o, wiring.flipped(self.o)),
        ):
            link(m, source, sink)
        wiring.connect(m, leveller.band, extractor.band)
        wiring.connect(m, picker.cells, fine_grid.cells)

        for source, sink, transforms in (
            (engine.o, extractor.i, [Transform.FORWARD]),
            (engine.o, power.i, [Transform.COARSE, Transform.FINE]),
            (powers, ranker.i, [Transform.COARSE]),
            (powers, fine_grid.i, [Transform.FINE]),
        ):
            wanted = source.p.round.transform.as_value().matches(*transforms)
            m.d.comb += [sink.p.eq(source.p), sink.valid.eq(source.valid & wanted)]

        unrefined, reporting = sequencer.unrefined, reporter.i.valid
        m.d.comb += [
            *(timebase.settings[f.name].eq(getattr(self.settings, f.name)) for f in SETTING_FIELDS),
            buffer.occasion.eq(timebase.occasion),
            *(each.settings.eq(settings) for each in (planner, feeder, extractor, leveller, timer)),
            sequencer.forward_done.eq(extractor.o.valid),
            ranker.root_count.eq(settings.root_count),
            ranker.gate_level.eq(sequencer.gate_level),
            fine_grid.threshold_level.eq(sequencer.threshold_level),
            picker.threshold_level.eq(sequencer.threshold_level),
            picker.slot.eq(sequencer.commands.p.slot),
            sequencer.fine_done.eq(picker.done),
            sequencer.peak_count.eq(peaks.count),
            sequencer.peak_dropped.eq(peaks.overflow),
            leveller.bins.index.eq(Mux(reporting, reporter.bins.index, feeder.bins.index)),
            leveller.bins.branch.eq(Mux(reporting, reporter.bins.branch, feeder.bins.branch)),
            feeder.bins.data.eq(leveller.bins.data),
            reporter.bins.data.eq(leveller.bins.data),
            timer.i.p.eq(delayed(m, Mux(unrefined.valid, unrefined.p, picker.o.p))),
            self.busy.eq(timebase.o.valid | buffer.o.valid | sequencer.busy),
        ]
        m.d.sync += timer.i.valid.eq(unrefined.valid | picker.o.valid)

        feed, rotated = feeder.o, engine.rotated
        first_coarse = (feed.p.round.transform == Transform.COARSE) & (feed.p.round.number == 0)
        add_taps(
            m,
            build,
            sequence=(timebase.o.valid, timebase.o.p.sample),
            mixed=(rotated.valid & (rotated.p.transform == Transform.FORWARD), rotated.p.values),
            spectra=(extractor.i.valid, extractor.i.p.values),
            band=(leveller.first_sweep, leveller.band.data),
            bins=(feed.valid & first_coarse, feed.p.words[0]),
            products=(rotated.valid & (rotated.p.transform == Transform.COARSE), rotated.p.values),
            coarse=(ranker.i.valid, ranker.i.p.values),
            fine=(fine_grid.i.valid, fine_grid.i.p.values),
            candidates=(timer.i.valid, timer.i.p),
        )

        m.d.comb += Signal(name="tap_sequence_end").eq(timebase.o.valid & timebase.o.p.last)

        if build.search:
            self._add_search(m, powers)

        header, reported = reporter.i.p, reporter.i.valid & reporter.i.ready
        events = {
            "samples_clipped": timebase.clipped,
            "occasions_reported": reported,
            "occasions_dropped": buffer.dropped,
            "occasions_refused": timebase.refused,
        }
        for name, _, _ in COUNTER_FIELDS:
            counter = getattr(self.counters, name)
            with m.If(events.get(name, reported)):
                m.d.sync += counter.eq(counter + (1 if name in events else header[name]))
        return m

    def _add_search(self, m: Module, powers: Any) -> None:
        """While `hop` is not 0, the chooser takes the place of the blocks that rank and time."""
        blocks, search = m.submodules, Signal(SEARCH)
        sequencer, buffer, reporter = blocks.sequencer, blocks.buffer, blocks.reporter
        feeder, leveller, windows = blocks.feeder, blocks.leveller, blocks.buffer.windows
        m.submodules.chooser = chooser = WindowChooser(self.build)
        link(m, sequencer.window, chooser.i)
        link(m, chooser.commands, sequencer.requests)
        searching = delayed(m, search.hop != 0)
        m.d.comb += [
            *(search[name].eq(getattr(self.search, name)) for name, _, _ in SEARCH_FIELDS),
            windows.active.eq(searching),
            windows.hop.eq(search.hop),
            windows.usable.eq(blocks.timebase.usable & _has_usable_roots(m, search, buffer)),
            windows.idle.eq(~sequencer.busy),
            sequencer.search.eq(search),
            sequencer.searching.eq(searching),
            sequencer.overwritten.eq(windows.overwritten),
            sequencer.clipped.eq(delayed_flag(m, searching & _at_rail(m, feeder.o))),
            blocks.planner.search.active.eq(searching),
            blocks.planner.search.roots.eq(search.search_roots),
            blocks.planner.search.slot.eq(chooser.slot),
            chooser.search.eq(search),
            chooser.sparse.eq(delayed(m, search.hop << 1 > sequencer.settings.sequence_samples)),
            chooser.gate_level.eq(sequencer.gate_level),
            chooser.threshold_level.eq(sequencer.threshold_level),
            chooser.powers.p.eq(powers.p),
            chooser.powers.valid.eq(powers.valid & searching),
            chooser.sights.ready.eq(reporter.peaks.ready),
            chooser.o.ready.eq(reporter.i.ready),
            # All bins are read through the chooser, which may answer from an earlier window's.
            chooser.bins.index.eq(Mux(reporter.i.valid, reporter.bins.index, feeder.bins.index)),
            chooser.bins.branch.eq(Mux(reporter.i.valid, reporter.bins.branch, feeder.bins.branch)),
            leveller.bins.index.eq(chooser.levelled.index),
            leveller.bins.branch.eq(chooser.levelled.branch),
            chooser.levelled.data.eq(leveller.bins.data),
            feeder.bins.data.eq(chooser.bins.data),
            reporter.bins.data.eq(chooser.bins.data),
        ]
        arriving = delayed_flag(m, self.i.valid)
        with m.If(searching):
            m.d.comb += [
                buffer.i.valid.eq(arriving),
                blocks.ranker.i.valid.eq(0),
                blocks.fine_grid.i.valid.eq(0),
                reporter.i.valid.eq(chooser.o.valid),
                reporter.i.p.eq(chooser.o.p),
                reporter.peaks.p.eq(chooser.sights.p),
                self.busy.eq(windows.pending | sequencer.busy),
            ]
        counters = self.search_counters
        for counter, event in (
            (counters.windows_searched, windows.searched),
            (counters.windows_dropped, windows.dropped),
        ):
            with m.If(event):
                m.d.sync += counter.eq(counter + 1)


def _has_usable_roots(m: Module, search: Any, buffer: SequenceBuffer) -> Value:
    settings = buffer.occasion.settings
    most = Mux(settings.image_reach, MAX_ROOTS, sequence_length(settings) - 1)
    return delayed(m, search.search_roots.any() & (search.search_roots <= most))


def _at_rail(m: Module, feed: Any) -> Value:
    """A clock later, whether a forward round has taken a sample with I or Q at a rail."""
    rails = ((1 << SAMPLE_BITS - 1) - 1, 1 << SAMPLE_BITS - 1)
    each = (part[-SAMPLE_BITS:].matches(*rails) for word in feed.p.words for part in parts(word))
    forward = feed.valid & (feed.p.round.transform == Transform.FORWARD)
    return delayed_flag(m, forward) & delayed(m, Cat(each)).any()
