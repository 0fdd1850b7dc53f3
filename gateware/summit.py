"""The highest point of a whole transform, for a search."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.delay_lines import delayed, delayed_flag, reduce_tree, tree_depth
from prach.gateware.layouts import POWER, SIGHT, Transform, flow, power_layout
from prach.model.parameters import SEARCH_PASSES

SUMMIT = data.StructLayout({"place": SIGHT["lag"].shape, "power": POWER})
_PASS_BITS = tree_depth(SEARCH_PASSES)


class SummitFinder(wiring.Component):
    """Gives a transform's highest power and its place, which is a root's number if the transform
    is coarse and a lag if it is fine. Ties go to the lower place.

    Ports:
        i: The powers of a coarse transform, or of a fine one of 8 passes.
        probing: High to give the power at `lag` instead; it must hold through the transform.
        lag: In 1/8192 of a symbol, from a clock before the first beat.
        o: One beat for each transform, a few clocks after its last; the payload then holds.
    """

    def __init__(self, lanes: int = 1) -> None:
        self._lanes = lanes
        super().__init__(
            {
                "i": In(flow(power_layout(lanes))),
                "probing": In(1),
                "lag": In(SIGHT["lag"].shape),
                "o": Out(flow(SUMMIT)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        beat, lane_bits = self.i.p, tree_depth(self._lanes)
        # A round's own number is too short for 838 roots.
        rounds = Signal(SIGHT["slot"].width - lane_bits)
        with m.If(self.i.valid & beat.last):
            m.d.sync += rounds.eq(Mux(beat.round.final, 0, rounds + 1))

        leaves = []
        for lane, power in enumerate(beat.values):
            number = Cat(Const(lane, lane_bits), rounds)
            at_lag = (number == self.lag[:_PASS_BITS]) & (beat.index == self.lag[_PASS_BITS:])
            kept = Mux(delayed(m, self.probing & ~at_lag), 0, delayed(m, power))
            leaves.append(delayed(m, Cat(kept[: POWER.width], Const(lane, lane_bits))))
        winner = reduce_tree(m, leaves, _higher)
        wait = 2 + lane_bits
        number = Cat(winner[POWER.width :], delayed(m, rounds, wait))
        fine = delayed(m, beat.round.transform == Transform.FINE, wait)
        point = Signal(SUMMIT, reset_less=True)
        m.d.sync += [
            point.power.eq(winner),
            point.place.eq(
                Mux(fine, Cat(number[:_PASS_BITS], delayed(m, beat.index, wait)), number)
            ),
        ]

        best, fresh = self.o.p, Signal(init=1)
        ends = delayed_flag(m, self.i.valid & beat.last & beat.round.final, wait + 1)
        with m.If(delayed_flag(m, self.i.valid, wait + 1)):
            m.d.sync += fresh.eq(ends)
            with m.If(fresh | (Cat(~point.place, point.power) > Cat(~best.place, best.power))):
                m.d.sync += best.eq(point)
        m.d.sync += self.o.valid.eq(ends)
        return m


def _higher(earlier: Any, later: Any) -> Any:
    return Mux(later[: POWER.width] > earlier[: POWER.width], later, earlier)
