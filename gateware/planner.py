"""Turns a transform into rounds of passes, each pass a quadratic phase ramp."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.arithmetic import WIDE_PRODUCT_LATENCY, wide_product
from prach.gateware.delay_lines import counter, delayed, tree_depth
from prach.gateware.layouts import (
    COMMAND,
    INDEX,
    RAMP,
    SAMPLE_READ,
    SEARCH,
    SETTINGS,
    SIGHT,
    TABLE_WRITE,
    Transform,
    flow,
    last_branch,
    link,
    plan_layout,
)
from prach.gateware.roots import RootTable, half_turns, turns
from prach.model.parameters import (
    DEFAULT_BUILD,
    FINE_PASSES,
    FINE_POINTS,
    MAX_ROOTS,
    PHASE_BITS,
    SEARCH_PASSES,
    Build,
)
from prach.model.tables import SEQUENCE_LENGTH, SHORT_SEQUENCE_LENGTH

SEARCH_PLAN = data.StructLayout(
    {"active": 1, "roots": SEARCH["search_roots"].shape, "slot": SIGHT["slot"].shape}
)
_IMAGE_CLOCKS = 2


class _Progress:
    """How far the planning of a transform has come."""

    def __init__(self, m: Module, build: Build, settings: Any, transform: Any, search: Any) -> None:
        self.forward = transform == Transform.FORWARD
        most_passes = SEQUENCE_LENGTH + build.lanes if build.search else MAX_ROOTS
        self.number = Signal(range(most_passes + 1))  # of the pass
        roots, fine_passes = settings.root_count, Const(FINE_PASSES)
        self.fine_step = Const(turns(1, FINE_POINTS))
        if build.search:
            roots = Mux(search.active, search.roots, roots)
            fine_passes = Mux(search.active, SEARCH_PASSES, fine_passes)
            wider = FINE_PASSES // SEARCH_PASSES * turns(1, FINE_POINTS)
            self.fine_step = delayed(m, Mux(search.active, wider, self.fine_step))
        counts = Array([settings.passes, roots, fine_passes])
        self.count = delayed(m, counts[transform.as_value()])
        self.last_pass = self.number + 1 >= self.count
        self.ends_passes = Signal()  # `last_pass`, as it was for the round on offer

        self.branch = branch = counter(build.max_branches, "branch")
        inner_count = 1 << len(settings.more_folds) if build.all_formats else 1
        self.inner = counter(inner_count, "fold_or_image")
        more_inner = Mux(self.forward, settings.more_folds, settings.image_reach << 1)
        self.last_inner = self.inner == more_inner
        self.last_look = self.last_inner & (branch == last_branch(settings))
        self.antenna = (Cat(branch, 0) >> settings.stretch_bits)[0]
        next_antenna = (branch + 1 >> settings.stretch_bits)[0]
        self.last_of_antenna = self.last_inner & (next_antenna != self.antenna)

        # Forward: the mixer's phase for this pass, and where the present symbol begins.
        self.mixer_phase = Signal(PHASE_BITS)
        self.symbol_offset = Signal(SAMPLE_READ["offset"].shape)
        self.symbol_phase = Signal(PHASE_BITS)
        # Inverse: the ramp's linear term for this pass, and that with which the round began.
        self.linear_term = Signal(PHASE_BITS)
        self.round_term = Signal(PHASE_BITS)

    def next_look(self, m: Module) -> None:
        """On to the next fold or image, and after the last of those to the next branch."""
        m.d.sync += self.inner.eq(Mux(self.last_inner, 0, self.inner + 1))
        with m.If(self.last_inner):
            m.d.sync += self.branch.eq(Mux(self.last_look, 0, self.branch + 1))


class Planner(wiring.Component):
    """For beat k of pass r, the ramps give these phases, in turns:

    - forward: `mix_step` × (n + r + passes × k), where the symbol begins at sample n
    - coarse: c k² + k (L + 1) / 2L + 2 c j k, where c = (2u)⁻¹ / L for root number r, in image j
    - fine: the same for the commanded root, less r k / 24,576

    The second is the phase of root u's spectrum (TS 36.211 5.7.2), to within a constant.
    A forward transform does all passes of each symbol in turn. An inverse one repeats each round
    for every image of every branch. The command is taken once its last round has been.

    Ports:
        i: Which transform to plan, and for a fine one which root.
        settings: The occasion's; they must hold until the command is taken.
        rows: A beat writes one row of a restricted set's table.
        search: Only in a build with `search`. While `active`, its `roots` and `slot` stand in for
            those of `settings` and `i`, and a fine transform has only every third pass.
        o: The plan of one round, with a ramp for each lane in 2^-36 turns.
    """

    def __init__(self, build: Build = DEFAULT_BUILD) -> None:
        self._build = build
        super().__init__(
            {
                "i": In(stream.Signature(COMMAND)),
                "settings": In(SETTINGS),
                "rows": In(flow(TABLE_WRITE)),
                "search": In(SEARCH_PLAN),
                "o": Out(stream.Signature(plan_layout(build.lanes))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        settings, lanes = self.settings, self._build.lanes
        progress = _Progress(m, self._build, settings, self.i.p.transform, self.search)
        column_step = wide_product(m, settings.mix_step, settings.passes, platform)
        ramp, ramp_clocks = self._ramp(m, progress, column_step)
        next_offset = self._after_symbol(m, progress.symbol_offset, settings.passes)
        next_phase = self._after_symbol(m, progress.symbol_phase, column_step)
        repeating = self._build.max_branches > 1

        waited = Signal(range(ramp_clocks + 1))
        with m.FSM():
            with m.State("IDLE"):
                self._rewind(m, progress)
                with m.If(self.i.valid):
                    m.next = "PLAN"
            with m.State("PLAN"):
                m.d.sync += waited.eq(waited + 1)
                with m.If(waited == ramp_clocks):
                    m.d.sync += waited.eq(0)
                    self._add_to_plan(m, progress, ramp)
                    self._next_pass(m, progress)
                    with m.If(progress.number[: tree_depth(lanes)] == lanes - 1):
                        m.next = "OFFER"
            with m.State("OFFER"):
                m.d.comb += self.o.valid.eq(1)
                with m.If(self.o.ready & self.o.p.round.final):
                    m.d.comb += self.i.ready.eq(1)
                    m.next = "IDLE"
                with m.Elif(self.o.ready):
                    m.next = "NEXT" if repeating else "PLAN"
            if repeating:
                with m.State("NEXT"):
                    m.next = "PLAN"
                    with m.If(progress.forward & progress.ends_passes):
                        self._next_symbol(m, progress, next_offset, next_phase)
                    with m.Elif(~progress.forward):
                        self._next_inverse_round(m, progress)
        return m

    def _ramp(self, m: Module, progress: _Progress, column_step: Value) -> tuple[Any, int]:
        """The present pass's ramp, and the clocks that it takes to follow `progress`."""
        m.submodules.roots = roots = RootTable(self._build)
        link(m, wiring.flipped(self.rows), roots.rows)
        fine = self.i.p.transform == Transform.FINE
        slot = self.i.p.slot
        if self._build.search:
            slot = Mux(self.search.active, self.search.slot, slot)
        m.d.comb += [
            roots.slot.eq(Mux(fine, slot, progress.number)),
            roots.settings.eq(self.settings),
        ]
        first_step, clocks = roots.chirp, max(roots.latency, WIDE_PRODUCT_LATENCY)
        if self._build.all_formats:
            first_step = self._in_image(m, roots.chirp, progress.inner)
            clocks += _IMAGE_CLOCKS

        ramp = Signal(RAMP)
        m.d.comb += ramp.active.eq(progress.number < progress.count)
        with m.If(progress.forward):
            m.d.comb += [ramp.phase.eq(progress.mixer_phase), ramp.step.eq(column_step)]
        with m.Else():
            m.d.comb += [
                ramp.step.eq(first_step + progress.linear_term),
                ramp.curve.eq(roots.chirp << 1),
            ]
        return ramp, clocks

    def _rewind(self, m: Module, progress: _Progress) -> None:
        """Back to the first pass of the first look."""
        half = Mux(
            self.settings.short,
            half_turns(1, SHORT_SEQUENCE_LENGTH),
            half_turns(1, SEQUENCE_LENGTH),
        )
        m.d.sync += [
            progress.linear_term.eq(half),
            progress.round_term.eq(half),
            progress.number.eq(0),
            progress.branch.eq(0),
            progress.inner.eq(0),
            progress.mixer_phase.eq(0),
            progress.symbol_offset.eq(0),
            progress.symbol_phase.eq(0),
        ]

    def _add_to_plan(self, m: Module, progress: _Progress, ramp: Any) -> None:
        """Shifts the ramp in at the last lane, and describes the round that it belongs to."""
        plan, lane_bits = self.o.p, tree_depth(self._build.lanes)
        forward, round_number = progress.forward, progress.number[lane_bits:]
        opens = (progress.inner == 0) & (Mux(forward, round_number, progress.branch) == 0)
        closes = Mux(forward, progress.last_inner & progress.last_pass, progress.last_look)
        m.d.sync += [
            plan.ramps.eq(Cat(plan.ramps.as_value()[RAMP.size :], ramp)),
            plan.round.transform.eq(self.i.p.transform),
            plan.round.number.eq(round_number),
            plan.round.final.eq(progress.last_pass & progress.last_look),
            plan.round.branch.eq(progress.branch),
            plan.round.opens.eq(opens),
            plan.round.closes.eq(closes),
            plan.offset.eq(progress.symbol_offset + (round_number << lane_bits)),
            plan.antenna.eq(progress.antenna),
        ]

    def _next_pass(self, m: Module, progress: _Progress) -> None:
        m.d.sync += [
            progress.ends_passes.eq(progress.last_pass),
            progress.number.eq(progress.number + 1),
            progress.mixer_phase.eq(progress.mixer_phase + self.settings.mix_step),
        ]
        with m.If(self.i.p.transform == Transform.FINE):
            m.d.sync += progress.linear_term.eq(progress.linear_term - progress.fine_step)

    @staticmethod
    def _next_symbol(m: Module, progress: _Progress, offset: Value, phase: Value) -> None:
        """It begins at `offset` and `phase`, unless it is the next antenna's first."""
        progress.next_look(m)
        m.d.sync += [
            progress.number.eq(0),
            progress.symbol_offset.eq(Mux(progress.last_of_antenna, 0, offset)),
            progress.symbol_phase.eq(Mux(progress.last_of_antenna, 0, phase)),
            progress.mixer_phase.eq(Mux(progress.last_of_antenna, 0, phase)),
        ]

    def _next_inverse_round(self, m: Module, progress: _Progress) -> None:
        """The same passes again for the next look, or new passes after the last look."""
        progress.next_look(m)
        with m.If(progress.last_look):
            m.d.sync += progress.round_term.eq(progress.linear_term)
        with m.Else():
            m.d.sync += [
                progress.number.eq(progress.number - self._build.lanes),
                progress.linear_term.eq(progress.round_term),
            ]

    def _in_image(self, m: Module, chirp: Value, image: Value) -> Value:
        """c (1 + 2j) in two clocks, where `image` counts from j = -`image_reach`."""
        once = delayed(m, chirp)
        thrice, five_times = (delayed(m, (chirp + (chirp << n))[:PHASE_BITS]) for n in (1, 2))
        choice = delayed(m, (image + 2 - self.settings.image_reach)[:3])
        multiples = Array([-thrice, -once, once, thrice, five_times])
        return delayed(m, multiples[choice][:PHASE_BITS])

    def _after_symbol(self, m: Module, start: Value, per_column: Value) -> Value:
        """Two clocks later. A symbol has 1024 / 2^spread columns."""
        if not self._build.all_formats:
            return Const(0)
        column_bits = INDEX[-1].bit_length()
        whole = (per_column << column_bits >> self.settings.spread)[: len(start)]
        return delayed(m, (start + delayed(m, whole))[: len(start)])
