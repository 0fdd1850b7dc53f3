"""The whole detector: samples in, reports out."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.band import BandExtractor
from prach.gateware.combiner import PowerCombiner
from prach.gateware.delay_lines import delayed
from prach.gateware.engine import FftEngine
from prach.gateware.feeder import Feeder
from prach.gateware.fine_grid import FineGrid
from prach.gateware.layouts import (
    FRAME_TIME,
    REPORT_WORD,
    TABLE_WRITE,
    Transform,
    flow,
    link,
    samples_layout,
)
from prach.gateware.leveller import Leveller
from prach.gateware.peak_list import PeakList
from prach.gateware.peak_picker import PeakPicker
from prach.gateware.peak_timer import PeakTimer
from prach.gateware.planner import Planner
from prach.gateware.power import CorrelationPower
from prach.gateware.ranker import RootRanker
from prach.gateware.reporter import Reporter
from prach.gateware.sequence_buffer import SequenceBuffer
from prach.gateware.sequencer import Sequencer
from prach.gateware.taps import add_taps
from prach.gateware.timebase import Timebase
from prach.model.counters import COUNTER_FIELDS
from prach.model.fields import Field
from prach.model.parameters import DEFAULT_BUILD, Build
from prach.model.settings import SETTING_FIELDS


def _ports(fields: tuple[Field, ...]) -> wiring.Signature:
    return wiring.Signature({field.name: Out(field.bits) for field in fields})


class Detector(wiring.Component):
    """Gives one report for each scheduled occasion. docs/interface.md has the formats.

    `i` never stalls. While `o` does, the detector holds one report and what its buffer has
    room for; it drops later occasions whole, and counts them.

    Ports:
        i: One 12-bit complex sample of each antenna in each beat.
        restart: A beat names the subframe that the next sample begins.
        settings: One port for each field of `Settings`, taken with each subframe's first sample.
        rows: A beat writes one row of a restricted set's table.
        o: The reports as 32-bit words; `last` ends each.
        counters: One port for each field of `Counters`; they run from reset and wrap.
        busy: High while an occasion is being stored, transformed or reported.
    """

    def __init__(self, build: Build = DEFAULT_BUILD) -> None:
        self.build = build
        super().__init__(
            {
                "i": In(flow(samples_layout(build.antennas))),
                "restart": In(flow(FRAME_TIME)),
                "settings": In(_ports(SETTING_FIELDS)),
                "rows": In(flow(TABLE_WRITE)),
                "o": Out(stream.Signature(REPORT_WORD)),
                "counters": Out(_ports(COUNTER_FIELDS)),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        build, lanes = self.build, self.build.lanes
        m.submodules.timebase = timebase = Timebase(build)
        m.submodules.buffer = buffer = SequenceBuffer(build)
        m.submodules.sequencer = sequencer = Sequencer()
        m.submodules.planner = planner = Planner(build)
        m.submodules.feeder = feeder = Feeder(lanes)
        m.submodules.engine = engine = FftEngine(lanes)
        m.submodules.extractor = extractor = BandExtractor(build)
        m.submodules.leveller = leveller = Leveller(build)
        m.submodules.power = power = CorrelationPower(lanes)
        m.submodules.ranker = ranker = RootRanker(lanes)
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

        header, reported = sequencer.o.p, sequencer.o.valid & sequencer.o.ready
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
