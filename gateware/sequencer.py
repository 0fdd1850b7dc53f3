"""Steps one occasion through the detector."""

from typing import Any

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.arithmetic import times_constant, wide_product
from prach.gateware.delay_lines import delayed
from prach.gateware.layouts import (
    CANDIDATE,
    COMMAND,
    HEADER,
    POWER,
    ROOT_HIT,
    SEQUENCE,
    SETTINGS,
    Transform,
    branch_bits,
    flow,
)
from prach.gateware.leveller import LEVEL
from prach.gateware.peak_list import PeakList
from prach.gateware.peak_timer import PeakTimer
from prach.model.parameters import FINE_PASSES, THRESHOLD_FRACTION_BITS
from prach.model.report import REPORT_MAGIC, REPORT_VERSION
from prach.model.settings import SEND_BINS_ALWAYS, SEND_BINS_ON_HIT

_SETTLE_CLOCKS = PeakTimer.latency + PeakList.latency + 2


class Sequencer(wiring.Component):
    """Algorithm 1 of Gao et al.: the forward transform, every root on the coarse grid, and the
    large transform only for the roots that hit, strongest first, up to `refine_limit`.

    A hit beyond that limit goes to `unrefined` if its coarse power passes the threshold.

    Ports:
        i: A sequence that is ready; it is taken when its forward transform ends.
        settings: That occasion's, held until the next one begins.
        commands: The transforms that the planner is to do.
        forward_done: A pulse says that the band is complete.
        level: The leveller's result, which starts the coarse transform.
        gate_level: Noise times `settings.gate`, as a power; it settles a few clocks after `level`.
        threshold_level: Noise times `settings.threshold`, likewise.
        hits: The roots above the gate, strongest first; a beat without `found` ends them.
        fine_done: A pulse says that the refined root's last candidate has left.
        unrefined: A candidate on the coarse grid, for a hit that there is no time to refine.
        peak_count: The peaks in the list, read once the last has had time to enter it.
        peak_dropped: A pulse for each peak that the list had no room for.
        o: The report's header; taking it ends the occasion.
        busy: High from an occasion's start until its header is taken.
    """

    i: In(stream.Signature(SEQUENCE))
    settings: Out(SETTINGS)
    commands: Out(stream.Signature(COMMAND))
    forward_done: In(1)
    level: In(flow(LEVEL))
    gate_level: Out(POWER)
    threshold_level: Out(POWER)
    hits: In(stream.Signature(ROOT_HIT))
    fine_done: In(1)
    unrefined: Out(flow(CANDIDATE))
    peak_count: In(HEADER["peak_count"].shape)
    peak_dropped: In(1)
    o: Out(stream.Signature(HEADER))
    busy: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        settings, header, hit = self.settings, self.o.p, self.hits.p
        occasion = self.i.p.occasion
        m.d.comb += [
            self.gate_level.eq(_times(m, platform, header.noise, settings.gate)),
            self.threshold_level.eq(_times(m, platform, header.noise, settings.threshold)),
        ]
        m.d.sync += [
            header.magic.eq(REPORT_MAGIC),
            header.version.eq(REPORT_VERSION),
            self.unrefined.valid.eq(0),
            # Equal slopes on both sides leave the peak on its grid point.
            self.unrefined.p.eq(CANDIDATE.const({"rise": 1, "fall": 1, "coarse": 1})),
            self.unrefined.p.slot.eq(hit.slot),
            self.unrefined.p.point.eq(times_constant(hit.cell, FINE_PASSES)),
            self.unrefined.p.power.eq(hit.power),
        ]
        with m.If(self.peak_dropped):
            m.d.sync += header.peaks_dropped.eq(header.peaks_dropped + 1)
        with m.If(self.commands.ready):
            m.d.sync += self.commands.valid.eq(0)

        settled = Signal(range(_SETTLE_CLOCKS + 1))
        with m.FSM() as fsm:
            with m.State("IDLE"), m.If(self.i.valid):
                m.d.sync += [
                    settings.eq(occasion.settings),
                    header.sample.eq(occasion.sample),
                    header.sfn.eq(occasion.time.sfn),
                    header.subframe.eq(occasion.time.subframe),
                    header.number.eq(occasion.number),
                    header.short.eq(occasion.settings.short),
                    header.branch_bits.eq(branch_bits(occasion.settings)),
                    header.samples_clipped.eq(self.i.p.samples_clipped),
                    header.roots_hit.eq(0),
                    header.roots_unrefined.eq(0),
                    header.peaks_dropped.eq(0),
                    settled.eq(0),
                ]
                self._begin(m)
            with m.State("FORWARD"), m.If(self.forward_done):
                m.d.comb += self.i.ready.eq(self._frees_sequence())
                m.next = "LEVEL"
            with m.State("LEVEL"), m.If(self.level.valid):
                m.d.sync += [header[name].eq(self.level.p[name]) for name, _ in LEVEL]
                self._correlate(m)
            with m.State("CHOOSE"), m.If(self.hits.valid):
                m.d.comb += self.hits.ready.eq(1)
                m.d.sync += header.roots_hit.eq(header.roots_hit + hit.found)
                with m.If(~hit.found):
                    m.next = "SETTLE"
                with m.Elif(header.roots_hit < settings.refine_limit):
                    m.d.sync += self.commands.p.slot.eq(hit.slot)
                    self._command(m, Transform.FINE)
                    m.next = "FINE"
                with m.Else():
                    m.d.sync += [
                        header.roots_unrefined.eq(header.roots_unrefined + 1),
                        self.unrefined.valid.eq(hit.power > self.threshold_level),
                    ]
            with m.State("FINE"), m.If(self.fine_done):
                m.next = "CHOOSE"
            with m.State("SETTLE"):
                on_hit = (settings.send_bins == SEND_BINS_ON_HIT) & self.peak_count.any()
                m.d.sync += [
                    settled.eq(settled + 1),
                    header.peak_count.eq(self.peak_count),
                    header.has_bins.eq((settings.send_bins >= SEND_BINS_ALWAYS) | on_hit),
                ]
                with m.If(settled == _SETTLE_CLOCKS):
                    m.next = "REPORT"
            with m.State("REPORT"):
                m.d.comb += self.o.valid.eq(1)
                with m.If(self.o.ready):
                    m.next = "IDLE"
            self._further_states(m)
        m.d.comb += self.busy.eq(~fsm.ongoing("IDLE"))
        return m

    def _command(self, m: Module, transform: Any) -> None:
        m.d.sync += [self.commands.valid.eq(1), self.commands.p.transform.eq(transform)]

    # `SearchSequencer` does these four steps differently.

    def _begin(self, m: Module) -> None:
        self._command(m, Transform.FORWARD)
        m.next = "FORWARD"

    def _frees_sequence(self) -> Value:
        return Const(1)

    def _correlate(self, m: Module) -> None:
        self._command(m, Transform.COARSE)
        m.next = "CHOOSE"

    def _further_states(self, m: Module) -> None:
        pass


def _times(m: Module, platform: Any, noise: Value, ratio: Value) -> Value:
    """A level that no power can pass stands in for a product too large to hold."""
    level = wide_product(m, noise, ratio, platform)[THRESHOLD_FRACTION_BITS:]
    return delayed(m, Mux(level[POWER.width :].any(), -1, level)[: POWER.width])
