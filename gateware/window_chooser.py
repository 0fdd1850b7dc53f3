"""Finds each window's strongest peak, and reports a burst from its best window alone."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from prach.gateware.bin_store import BinStore
from prach.gateware.delay_lines import delayed
from prach.gateware.layouts import (
    HEADER,
    PEAK,
    POWER,
    SEARCH,
    SIGHT,
    WORD,
    ReadPort,
    Transform,
    flow,
    link,
    power_layout,
)
from prach.gateware.summit import SummitFinder
from prach.model.parameters import MAX_RESOURCES, Build
from prach.model.report import REPORT_VERSION
from prach.model.window_report import SIGHTS, WINDOW_MAGIC

_KEPT_FIELDS = ("sample", "noise", "exponent", "bins_blanked", "bins_saturated")
# Between two neighbours with peaks. It is `mutual` if each one's wave rivals the other's peak.
_CONTEST = data.StructLayout({"earlier_beaten": 1, "later_beaten": 1, "mutual": 1})
_WINDOW = data.StructLayout(
    {
        **{name: HEADER[name].shape for name in _KEPT_FIELDS},
        "clipped": 1,
        "found": 1,  # `peak` passes the threshold
        "peak": SIGHT,
        "before": SIGHT,
        "margin": POWER,  # a wave with over half this power rivals the peak
        "contest": _CONTEST,  # with the window before
    }
)


class WindowChooser(wiring.Component):
    """Correlates a window with every root, and refines the strongest if it passes the gate.

    A peak above the threshold is then measured in the neighbouring windows. Of two neighbours with
    peaks, the weaker is beaten if the other's peak rivals its own within it. A window that
    neither neighbour beats is reported, once the next one at its position has been searched.

    Ports:
        i: The header of a window whose bins are levelled; it is taken when all is done.
        search: The settings of the search.
        sparse: High if neighbours share less than half their samples. A burst's best window may
            then reach into the next burst.
        gate_level: The power that a coarse peak must exceed to be refined.
        threshold_level: The power that a fine one must exceed.
        commands: A beat asks for a coarse transform, or for a fine one of root number `slot`.
        slot: It holds until the transform's powers have come.
        powers: Those transforms' results.
        levelled: Reads the leveller's bins.
        bins: Reads the bins of whichever window is being correlated or reported.
        o: A report's header; `sights` and `bins` serve that report until it is taken.
        sights: The report's peak, and the same wave before and after, each in a peak's place.
    """

    def __init__(self, build: Build) -> None:
        self._build = build
        super().__init__(
            {
                "i": In(stream.Signature(HEADER)),
                "search": In(SEARCH),
                "sparse": In(1),
                "gate_level": In(POWER),
                "threshold_level": In(POWER),
                "commands": Out(flow(Transform)),
                "slot": Out(SIGHT["slot"].shape),
                "powers": In(flow(power_layout(build.lanes))),
                "levelled": Out(ReadPort(WORD)),
                "bins": In(ReadPort(WORD)),
                "o": Out(stream.Signature(HEADER)),
                "sights": Out(stream.Signature(PEAK)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.finder = finder = SummitFinder(self._build.lanes)
        m.submodules.store = store = BinStore(self._build)
        link(m, wiring.flipped(self.powers), finder.i)
        wiring.connect(m, wiring.flipped(self.bins), store.bins)
        wiring.connect(m, wiring.flipped(self.levelled), store.levelled)
        header, summit = self.i.p, finder.o.p
        m.d.comb += [store.resource.eq(header.resource), store.branch_bits.eq(header.branch_bits)]

        new, after = Signal(_WINDOW), Signal(SIGHT)
        old, has_old = self._held(m, new, store.keep)
        adjacent = has_old & delayed(m, delayed(m, old.sample + self.search.hop) == header.sample)
        allowance = delayed(m, self.threshold_level - self.threshold_level[2:])
        m.d.sync += [
            *(new[name].eq(header[name]) for name in _KEPT_FIELDS),
            new.clipped.eq(header.samples_clipped),
            new.peak.exponent.eq(header.exponent),
            new.peak.searched.eq(1),
            new.margin.eq(new.peak.power - allowance),
            self.commands.valid.eq(0),
        ]
        old_rivalled = delayed(m, Cat(0, new.before.power) > old.margin)
        new_rivalled = delayed(m, Cat(0, after.power) > new.margin)
        compare, contest = Signal(), new.contest
        compared, new_stronger = _compare(m, compare, new.peak, old.peak)
        self._report(m, old, after)
        done = delayed(m, finder.o.valid)
        gated = delayed(m, summit.power > self.gate_level)
        passed = delayed(m, summit.power > self.threshold_level)

        def command(transform: Any, slot: Any = 0) -> None:
            m.d.sync += [
                self.commands.valid.eq(1),
                self.commands.p.eq(transform),
                self.slot.eq(slot),
            ]

        def probe(peak: Any, lag: Any) -> None:
            m.d.sync += [finder.probing.eq(1), finder.lag.eq(lag)]
            command(Transform.FINE, peak.slot)

        def note(sight: Any, exponent: Any) -> None:
            m.d.sync += sight.eq(Cat(summit.power, finder.lag, self.slot, exponent, 1))

        with m.FSM():
            with m.State("IDLE"), m.If(self.i.valid):
                cleared = (new.found, new.before, contest, after, finder.probing)
                m.d.sync += Cat(cleared).eq(0)
                command(Transform.COARSE)
                m.next = "COARSE"
            with m.State("COARSE"), m.If(done):
                m.d.sync += new.peak.slot.eq(summit.place)
                m.next = "LOOK_AFTER"
                with m.If(gated):
                    command(Transform.FINE, summit.place)
                    m.next = "FINE"
            with m.State("FINE"), m.If(done):
                m.d.sync += [
                    new.peak.power.eq(summit.power),
                    new.peak.lag.eq(summit.place),
                    new.found.eq(passed),
                ]
                m.next = "LOOK_AFTER"
            with m.State("LOOK_AFTER"):
                m.next = "LOOK_BEFORE"
                with m.If(adjacent & old.found):
                    probe(old.peak, old.peak.lag - self.search.hop_lags)
                    m.next = "AFTER"
            with m.State("AFTER"), m.If(done):
                note(after, new.exponent)
                m.next = "LOOK_BEFORE"
            with m.State("LOOK_BEFORE"):
                m.d.sync += store.recalling.eq(1)
                m.next = "CHOOSE"
                with m.If(adjacent & new.found):
                    probe(new.peak, new.peak.lag + self.search.hop_lags)
                    m.next = "BEFORE"
            with m.State("BEFORE"), m.If(done):
                note(new.before, old.exponent)
                m.d.comb += compare.eq(1)
                m.next = "COMPARE"
            with m.State("COMPARE"), m.If(compared):
                m.d.sync += [
                    contest.earlier_beaten.eq(old.found & new_stronger & old_rivalled),
                    contest.later_beaten.eq(old.found & ~new_stronger & new_rivalled),
                    contest.mutual.eq(old.found & old_rivalled & new_rivalled),
                ]
                m.next = "CHOOSE"
            with m.State("CHOOSE"):
                m.next = "KEEP"
                with m.If(
                    has_old & old.found & ~_is_passed_over(old.contest, contest, self.sparse)
                ):
                    m.d.sync += self.o.valid.eq(1)
                    m.next = "REPORT"
            with m.State("REPORT"), m.If(self.o.ready):
                m.d.sync += self.o.valid.eq(0)
                m.next = "KEEP"
            with m.State("KEEP"):
                m.d.comb += [store.keep.eq(1), self.i.ready.eq(1)]
                m.d.sync += store.recalling.eq(0)
                m.next = "IDLE"
        return m

    def _held(self, m: Module, new: Any, keep: Any) -> tuple[Any, Any]:
        """The last window at the present position, and whether there has been one."""
        m.submodules.held = held = Memory(shape=_WINDOW, depth=MAX_RESOURCES, init=[])
        writer, reader = held.write_port(), held.read_port()
        resource, filled = self.i.p.resource, Signal(MAX_RESOURCES)
        m.d.comb += [
            writer.addr.eq(resource),
            writer.data.eq(new),
            writer.en.eq(keep),
            reader.addr.eq(resource),
        ]
        with m.If(keep):
            m.d.sync += filled.bit_select(resource, 1).eq(1)
        return reader.data, delayed(m, filled.bit_select(resource, 1))

    def _report(self, m: Module, old: Any, after: Any) -> None:
        """Drives the payloads of `o` and `sights`."""
        header = self.o.p
        m.d.comb += [
            header.magic.eq(WINDOW_MAGIC),
            header.version.eq(REPORT_VERSION),
            header.peak_count.eq(len(SIGHTS)),
            header.has_bins.eq(1),
            header.samples_clipped.eq(old.clipped),
            *(header[name].eq(old[name]) for name in _KEPT_FIELDS),
            *(header[name].eq(self.i.p[name]) for name in ("resource", "short", "branch_bits")),
        ]
        waiting = Signal(len(SIGHTS) * SIGHT.size, reset_less=True)
        unsent = Signal(len(SIGHTS))
        with m.If(~self.o.valid):
            m.d.sync += [waiting.eq(Cat(old.peak, old.before, after)), unsent.eq(-1)]
        with m.Elif(self.sights.ready):
            m.d.sync += [waiting.eq(waiting >> SIGHT.size), unsent.eq(unsent >> 1)]
        m.d.comb += [
            self.sights.valid.eq(self.o.valid & unsent[0]),
            self.sights.p.eq(waiting[: SIGHT.size]),
        ]


def _is_passed_over(before: Any, after: Any, sparse: Any) -> Any:
    """A sparse window that wins a mutual contest stands for a burst, which alone can beat it."""
    stands = sparse & (before.mutual & before.earlier_beaten | after.mutual & after.later_beaten)
    by_earlier = before.later_beaten & (before.mutual | ~stands)
    by_later = after.earlier_beaten & (after.mutual | ~stands)
    return by_earlier | by_later


def _compare(m: Module, start: Any, one: Any, other: Any) -> tuple[Any, Any]:
    """A flag that rises within 34 clocks of `start`, and whether `one` is then the stronger.

    The power with the higher exponent is shifted down to the other's unit, a step on each clock.
    """
    first, second = (Signal(SIGHT, name=name) for name in ("first", "second"))
    ready = Signal()
    m.d.sync += ready.eq(~start & (first.exponent == second.exponent))
    with m.If(start):
        m.d.sync += [first.eq(one), second.eq(other)]
    for higher, lower in ((first, second), (second, first)):
        with m.If(~start & (higher.exponent > lower.exponent)):
            m.d.sync += [
                higher.power.eq(higher.power >> 2),
                higher.exponent.eq(higher.exponent - 1),
            ]
    return ready, delayed(m, first.power > second.power)
