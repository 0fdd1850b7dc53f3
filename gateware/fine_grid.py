"""Condenses the 24,576-point correlation into one record for each of its 1024 cells."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from prach.gateware.delay_lines import delayed, delayed_flag, reduce_tree, tree_depth
from prach.gateware.layouts import POWER, ReadPort, flow, power_layout
from prach.model.parameters import FINE_PASSES
from prach.model.timing import FFT_POINTS

# The cell's strongest point. A neighbour that lies in another cell is that cell's `head` or `tail`.
_SUMMIT = data.StructLayout(
    {"power": POWER, "place": range(FINE_PASSES), "before": POWER, "after": POWER}
)
CELL = data.StructLayout({"summit": _SUMMIT, "head": POWER, "tail": POWER})

GROUP_CELLS = 32
GROUPS = FFT_POINTS // GROUP_CELLS


class FineGrid(wiring.Component):
    """Pass r holds point r of every cell, so each round updates every record once.

    When the final round is in, `o` marks the groups of 32 cells that hold a point above
    `threshold_level`, and `cells` can read the records until the next transform begins.

    Ports:
        i: One root's fine rounds: a cell's power in every lane's pass in each beat.
        threshold_level: The power that a point must exceed; it must hold through the transform.
        cells: Reads a cell's record: its strongest point, and its first and last powers.
        o: One beat for each transform, in which bit g marks group g.
    """

    def __init__(self, lanes: int = 1) -> None:
        self._lanes = lanes
        super().__init__(
            {
                "i": In(flow(power_layout(lanes))),
                "threshold_level": In(POWER),
                "cells": In(ReadPort(CELL)),
                "o": Out(flow(GROUPS)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        beat, lanes = self.i.p, self._lanes
        arrival = max(tree_depth(lanes), ReadPort.LATENCY)
        first_place = beat.round.number * lanes
        rival = delayed(m, self._round_summit(m, first_place), arrival - tree_depth(lanes))

        m.submodules.records = records = Memory(shape=CELL, depth=FFT_POINTS, init=[])
        writer, reader = records.write_port(), records.read_port()
        fetch = arrival - ReadPort.LATENCY
        fetching = delayed_flag(m, self.i.valid, fetch)
        m.d.comb += [
            reader.addr.eq(Mux(fetching, delayed(m, beat.index, fetch), self.cells.index)),
            self.cells.data.eq(delayed(m, reader.data)),
        ]

        old = self.cells.data
        first_place = delayed(m, first_place[: len(rival.place)], arrival)
        wins = delayed(m, (first_place == 0) | (rival.power > old.summit.power))
        fresh = delayed(m, first_place == 0)
        adjoins = delayed(m, old.summit.place + 1 == first_place)
        rival_leads = delayed(m, rival.place == first_place)
        old, rival = delayed(m, old), delayed(m, rival)
        head, tail = (delayed(m, beat.values[lane], arrival + 1) for lane in (0, lanes - 1))

        new = Signal(CELL)
        m.d.comb += [new.head.eq(Mux(fresh, head, old.head)), new.tail.eq(tail)]
        with m.If(wins):
            m.d.comb += new.summit.eq(rival)
            with m.If(rival_leads):
                m.d.comb += new.summit.before.eq(old.tail)
        with m.Else():
            m.d.comb += new.summit.eq(old.summit)
            with m.If(adjoins):
                m.d.comb += new.summit.after.eq(head)
        m.d.comb += [
            writer.data.eq(delayed(m, new)),
            writer.addr.eq(delayed(m, beat.index, arrival + 2)),
            writer.en.eq(delayed_flag(m, self.i.valid, arrival + 2)),
        ]

        finished = self.i.valid & beat.last & beat.round.final
        above = delayed(m, rival.power > self.threshold_level)
        group = writer.addr[tree_depth(GROUP_CELLS) :]
        m.d.comb += self.o.valid.eq(delayed_flag(m, finished, arrival + 3))
        with m.If(self.o.valid):
            m.d.sync += self.o.p.eq(0)
        with m.Elif(writer.en & above):
            m.d.sync += self.o.p.eq(self.o.p | Cat(group == each for each in range(GROUPS)))
        return m

    def _round_summit(self, m: Module, first_place: Any) -> Any:
        powers = list(self.i.p.values)
        summits = [Signal(_SUMMIT, name=f"summit_{lane}") for lane in range(self._lanes)]
        for lane, summit in enumerate(summits):
            m.d.comb += [summit.power.eq(powers[lane]), summit.place.eq(first_place | lane)]
            if lane > 0:
                m.d.comb += summit.before.eq(powers[lane - 1])
            if lane < self._lanes - 1:
                m.d.comb += summit.after.eq(powers[lane + 1])
        return reduce_tree(
            m, summits, lambda a, b: _SUMMIT(Mux(b.power > a.power, b.as_value(), a.as_value()))
        )
