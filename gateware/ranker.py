"""Finds each root's strongest cell, and hands out the roots that pass the gate."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from prach.gateware.delay_lines import delayed, delayed_flag, reduce_tree, tree_depth
from prach.gateware.layouts import (
    INDEX,
    POWER,
    ROOT_HIT,
    SETTINGS,
    SLOT,
    flow,
    per_lane,
    power_layout,
)
from prach.model.parameters import MAX_ROOTS

_BEST = data.StructLayout({"cell": INDEX, "power": POWER})


def _rank(power: Value, place: Value) -> Value:
    """Orders by power, with ties going to the lower place."""
    return Cat(~place, power)


def _better(earlier: Value, later: Value) -> Value:
    """Of two `ROOT_HIT`s."""
    first, second = (Cat(each.power, each.found) for each in map(ROOT_HIT, (earlier, later)))
    return Mux(second > first, later, earlier)


class RootRanker(wiring.Component):
    """After the final coarse round, `o` gives the roots above `gate_level`, strongest first.

    A beat without `found` ends the list. Each beat takes `root_count` + 4 clocks. With `by_rounds`
    it weighs a round's roots at once, and takes a clock for each round and 8 more at most.

    Ports:
        i: The coarse rounds' powers, in which each lane has one root.
        root_count: The cell's roots, 1 to 64; it must hold until the list ends.
        gate_level: The power that a root must exceed; it must hold until the list ends.
        o: A root's number, its strongest cell and that cell's power.
    """

    def __init__(self, lanes: int = 1, by_rounds: bool = False) -> None:
        self._lanes, self._by_rounds = lanes, by_rounds
        super().__init__(
            {
                "i": In(flow(power_layout(lanes))),
                "root_count": In(SETTINGS["root_count"].shape),
                "gate_level": In(POWER),
                "o": Out(stream.Signature(ROOT_HIT)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        beat = self.i.p
        row = per_lane(_BEST, self._lanes)
        m.submodules.bests = bests = Memory(shape=row, depth=MAX_ROOTS // self._lanes, init=[])
        writer, reader = bests.write_port(), bests.read_port()

        round_ends = self.i.valid & beat.last
        fresh = Signal(init=1)
        with m.If(self.i.valid):
            m.d.sync += fresh.eq(beat.last)
            for best, power in zip(writer.data, beat.values, strict=True):
                with m.If(fresh | (_rank(power, beat.index) > _rank(best.power, best.cell))):
                    m.d.sync += [best.power.eq(power), best.cell.eq(beat.index)]
        m.d.sync += [writer.en.eq(round_ends), writer.addr.eq(beat.round.number)]

        # Each walk over the roots finds the strongest that ranks below the last handed out.
        lane_bits = tree_depth(self._lanes)
        slot = Signal(SLOT)
        walking = Signal()
        ceiling = Signal(POWER.width + len(slot) + 1)
        m.d.comb += reader.addr.eq(slot[lane_bits:])
        step_bits = lane_bits if self._by_rounds else 0
        entries = reader.data if self._by_rounds else [reader.data[delayed(m, slot)[:lane_bits]]]
        step, offers = delayed(m, slot[step_bits:], 2), []
        for lane, stored in enumerate(entries):
            entry, entry_slot = delayed(m, stored), Cat(Const(lane, step_bits), step)
            eligible = (entry.power > self.gate_level) & (_rank(entry.power, entry_slot) < ceiling)
            offers.append(delayed(m, Cat(entry.power, entry_slot, entry.cell, eligible)))
        offer = ROOT_HIT(reduce_tree(m, offers, _better))

        hit = self.o.p
        weighing = delayed_flag(m, walking, 3 + step_bits)
        with m.If(weighing & offer.found & (~hit.found | (offer.power > hit.power))):
            m.d.sync += hit.eq(offer)

        last_slot = delayed(m, self.root_count - 1)[: len(slot)]
        walk_ends = walking & (slot[step_bits:] == last_slot[step_bits:])
        with m.If(walking):
            m.d.sync += [slot.eq(slot + (1 << step_bits)), walking.eq(~walk_ends)]
        with m.If(delayed_flag(m, walk_ends, 3 + step_bits)):
            m.d.sync += self.o.valid.eq(1)
        with m.If(delayed_flag(m, round_ends & beat.round.final)):
            m.d.sync += [walking.eq(1), slot.eq(0), ceiling.eq(-1)]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [
                self.o.valid.eq(0),
                hit.found.eq(0),
                walking.eq(hit.found),
                slot.eq(0),
                ceiling.eq(_rank(hit.power, hit.slot)),
            ]
        return m
