"""The sequencer of a build with `search`."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from prach.gateware.delay_lines import delayed
from prach.gateware.layouts import HEADER, SEARCH, Transform, flow
from prach.gateware.sequencer import Sequencer
from prach.model.parameters import PHASE_BITS


class SearchSequencer(Sequencer):
    """Steps each sequence through the detector once for every frequency position.

    In a search it goes only as far as the levelled bins, and leaves the rest to the
    `WindowChooser`. A sequence is taken when its last forward transform ends.

    Further ports:
        search: The further settings.
        searching: High if the sequences are the windows of a search.
        overwritten: High if the window on `i` is spoilt. It is then given up.
        clipped: A pulse marks the present window as clipped.
        window: The header of a levelled window; taking it ends that window.
        requests: The chooser's transforms, which are passed on as `commands`.
    """

    search: In(SEARCH)
    searching: In(1)
    overwritten: In(1)
    clipped: In(1)
    window: Out(stream.Signature(HEADER))
    requests: In(flow(Transform))

    def elaborate(self, platform: Any) -> Module:
        self._resource = resource = Signal(HEADER["resource"].shape, name="resource")
        self._spoilt = Signal(name="spoilt")
        self._is_last = Signal(name="is_last")
        self._step = Signal(PHASE_BITS, name="step")
        m = super().elaborate(platform)
        steps = Cat(Const(0, PHASE_BITS), self.search.resource_steps)
        m.d.comb += [
            self._is_last.eq(delayed(m, resource == self.search.more_resources)),
            self._step.eq(delayed(m, steps.word_select(resource, PHASE_BITS))),
            self.window.p.eq(self.o.p),
        ]
        with m.If(self.forward_done):
            m.d.sync += [
                resource.eq(Mux(self.i.ready, 0, resource + 1)),
                self._spoilt.eq(self.overwritten),
            ]
        with m.If(self.clipped):
            m.d.sync += self.o.p.samples_clipped.eq(1)
        return m

    def _begin(self, m: Module) -> None:
        m.next = "TUNE"

    def _frees_sequence(self) -> Value:
        return self._is_last | self.overwritten

    def _correlate(self, m: Module) -> None:
        with m.If(self.searching):
            m.next = "SEARCH"
        with m.Else():
            super()._correlate(m)

    def _further_states(self, m: Module) -> None:
        with m.State("TUNE"):
            m.d.sync += [
                self.settings.mix_step.eq(self.settings.mix_step + self._step),
                self.o.p.resource.eq(self._resource),
            ]
            super()._begin(m)
        with m.State("SEARCH"):
            m.d.comb += self.window.valid.eq(~self._spoilt)
            with m.If(self.requests.valid):
                self._command(m, self.requests.p)
            with m.If(self.window.ready | self._spoilt):
                m.next = "IDLE"
