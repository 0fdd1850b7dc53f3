"""Turns a transform into rounds of passes, each pass a quadratic phase ramp."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.arithmetic import WIDE_PRODUCT_LATENCY, wide_product
from prach.gateware.delay_lines import counter, delayed, tree_depth
from prach.gateware.layouts import (
    COMMAND,
    INDEX,
    RAMP,
    SETTINGS,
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
    Build,
)
from prach.model.tables import SEQUENCE_LENGTH, SHORT_SEQUENCE_LENGTH

_IMAGE_CLOCKS = 2


class Planner(wiring.Component):
    """For beat k of pass r, the ramps give these phases, in turns:

    - forward: `mix_step` × (n + r + passes × k), where the symbol begins at sample n
    - coarse: c k² + k (L + 1) / 2L + 2 c j k, where c = (2u)⁻¹ / L for root number r, in image j
    - fine: the same for the commanded root, less r k / 24,576

    The second is the phase of root u's spectrum (TS 36.211 5.7.2), to within a constant.
    A forward transform does all passes of each symbol in turn. An inverse one repeats each round
    for every image of every branch. The command is taken once its last round has been.
    `settings` must hold until then.
    """

    def __init__(self, build: Build = DEFAULT_BUILD) -> None:
        self._build = build
        super().__init__(
            {
                "i": In(stream.Signature(COMMAND)),
                "settings": In(SETTINGS),
                "rows": In(flow(TABLE_WRITE)),
                "o": Out(stream.Signature(plan_layout(build.lanes))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        build, lanes = self._build, self._build.lanes
        settings, transform, plan = self.settings, self.i.p.transform, self.o.p
        forward = transform == Transform.FORWARD
        lane_bits = tree_depth(lanes)
        number = Signal(range(MAX_ROOTS + 1))  # of the pass
        counts = Array([settings.passes, settings.root_count, Const(FINE_PASSES)])
        count = delayed(m, counts[transform.as_value()])

        branch = counter(build.max_branches, "branch")
        inner = counter(1 << len(settings.more_folds) if build.all_formats else 1, "fold_or_image")
        last_inner = inner == Mux(forward, settings.more_folds, settings.image_reach << 1)
        last_look = last_inner & (branch == last_branch(settings))
        last_pass = number + 1 >= count

        m.submodules.roots = roots = RootTable(build)
        link(m, wiring.flipped(self.rows), roots.rows)
        m.d.comb += [
            roots.slot.eq(Mux(transform == Transform.FINE, self.i.p.slot, number)),
            roots.settings.eq(settings),
        ]
        first_step, lookup_clocks = roots.chirp, max(roots.latency, WIDE_PRODUCT_LATENCY)
        if build.all_formats:
            first_step = self._in_image(m, roots.chirp, inner)
            lookup_clocks += _IMAGE_CLOCKS

        mixer_phase, linear_term = Signal(PHASE_BITS), Signal(PHASE_BITS)
        column_step = wide_product(m, settings.mix_step, settings.passes)
        ramp = Signal(RAMP)
        m.d.comb += ramp.active.eq(number < count)
        with m.If(forward):
            m.d.comb += [ramp.phase.eq(mixer_phase), ramp.step.eq(column_step)]
        with m.Else():
            m.d.comb += [ramp.step.eq(first_step + linear_term), ramp.curve.eq(roots.chirp << 1)]

        # Where the present symbol begins, and the linear term with which the present round does.
        symbol_offset, symbol_phase = Signal.like(plan.offset), Signal(PHASE_BITS)
        round_term = Signal(PHASE_BITS)
        next_offset, next_phase = (
            self._after_symbol(m, *each)
            for each in ((symbol_offset, settings.passes), (symbol_phase, column_step))
        )
        antenna = (Cat(branch, 0) >> settings.stretch_bits)[0]
        last_of_antenna = last_inner & ((branch + 1 >> settings.stretch_bits)[0] != antenna)
        repeating = build.max_branches > 1

        def next_look() -> None:
            m.d.sync += inner.eq(Mux(last_inner, 0, inner + 1))
            with m.If(last_inner):
                m.d.sync += branch.eq(Mux(last_look, 0, branch + 1))

        waited = Signal(range(lookup_clocks + 1))
        ends_passes = Signal()
        with m.FSM():
            with m.State("IDLE"):
                half = Mux(
                    settings.short,
                    half_turns(1, SHORT_SEQUENCE_LENGTH),
                    half_turns(1, SEQUENCE_LENGTH),
                )
                cleared = (number, branch, inner, mixer_phase, symbol_offset, symbol_phase)
                m.d.sync += [linear_term.eq(half), round_term.eq(half)]
                m.d.sync += [each.eq(0) for each in cleared]
                with m.If(self.i.valid):
                    m.next = "PLAN"
            with m.State("PLAN"):
                m.d.sync += waited.eq(waited + 1)
                with m.If(waited == lookup_clocks):
                    round_number = number[lane_bits:]
                    m.d.sync += [
                        waited.eq(0),
                        plan.ramps.eq(Cat(plan.ramps.as_value()[RAMP.size :], ramp)),
                        plan.round.transform.eq(transform),
                        plan.round.number.eq(round_number),
                        plan.round.final.eq(last_pass & last_look),
                        plan.round.branch.eq(branch),
                        plan.round.opens.eq(
                            (inner == 0) & (Mux(forward, round_number, branch) == 0)
                        ),
                        plan.round.closes.eq(Mux(forward, last_inner & last_pass, last_look)),
                        plan.offset.eq(symbol_offset + (round_number << lane_bits)),
                        plan.antenna.eq(antenna),
                        ends_passes.eq(last_pass),
                        number.eq(number + 1),
                        mixer_phase.eq(mixer_phase + settings.mix_step),
                    ]
                    with m.If(transform == Transform.FINE):
                        m.d.sync += linear_term.eq(linear_term - turns(1, FINE_POINTS))
                    with m.If(number[:lane_bits] == lanes - 1):
                        m.next = "OFFER"
            with m.State("OFFER"):
                m.d.comb += self.o.valid.eq(1)
                with m.If(self.o.ready & plan.round.final):
                    m.d.comb += self.i.ready.eq(1)
                    m.next = "IDLE"
                with m.Elif(self.o.ready):
                    m.next = "NEXT" if repeating else "PLAN"
            if repeating:
                with m.State("NEXT"):
                    m.next = "PLAN"
                    with m.If(forward & ends_passes):
                        next_look()
                        m.d.sync += [
                            number.eq(0),
                            symbol_offset.eq(Mux(last_of_antenna, 0, next_offset)),
                            symbol_phase.eq(Mux(last_of_antenna, 0, next_phase)),
                            mixer_phase.eq(Mux(last_of_antenna, 0, next_phase)),
                        ]
                    with m.Elif(~forward):
                        next_look()
                        with m.If(last_look):
                            m.d.sync += round_term.eq(linear_term)
                        with m.Else():
                            m.d.sync += [number.eq(number - lanes), linear_term.eq(round_term)]
        return m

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
