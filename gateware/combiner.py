"""Adds the correlation powers of an occasion's looks."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from prach.gateware.delay_lines import delayed, delayed_flag, tree_depth
from prach.gateware.layouts import SETTINGS, branch_bits, flow, per_lane, power_layout
from prach.model.parameters import POWER_BITS, Build
from prach.model.timing import FFT_POINTS


class PowerCombiner(wiring.Component):
    """Sums the rounds from one that `opens` to one that `closes`, and divides by the branches.

    The result leaves `latency` clocks after the closing round, rounded down. It cannot overflow:
    a branch's images are orthogonal, so together they hold no more than one of them can.

    Ports:
        i: One look's correlation powers, a round at a time.
        settings: The occasion's, which give the number of branches.
        o: The combined powers, in the unit of `i`, for closing rounds only.
    """

    latency = 4

    def __init__(self, build: Build) -> None:
        self._build = build
        beats = flow(power_layout(build.lanes))
        super().__init__({"i": In(beats), "settings": In(SETTINGS), "o": Out(beats)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        beat = self.i.p
        row = per_lane(POWER_BITS + tree_depth(self._build.max_branches), self._build.lanes)
        m.submodules.sums = sums = Memory(shape=row, depth=FFT_POINTS, init=[])
        writer, reader = sums.write_port(), sums.read_port()

        total = Signal(row, reset_less=True)
        opens, shift = delayed_flag(m, beat.round.opens, 2), delayed(m, branch_bits(self.settings))
        powers = Signal.like(beat.values)  # its reset keeps it out of a slow shift register
        m.d.sync += powers.eq(delayed(m, beat.values))
        terms = zip(total, delayed(m, reader.data), powers, self.o.p.values, strict=True)
        for lane_total, earlier, power, mean in terms:
            m.d.sync += lane_total.eq(power + Mux(opens, 0, earlier))
            m.d.comb += mean.eq(delayed(m, (lane_total >> shift)[:POWER_BITS]))
        m.d.comb += [
            reader.addr.eq(beat.index),
            writer.addr.eq(delayed(m, beat.index, 3)),
            writer.data.eq(total),
            writer.en.eq(delayed_flag(m, self.i.valid, 3)),
            self.o.valid.eq(delayed_flag(m, self.i.valid & beat.round.closes, self.latency)),
            self.o.p.index.eq(delayed(m, writer.addr)),
            self.o.p.round.eq(delayed(m, beat.round, self.latency)),
            self.o.p.last.eq(delayed(m, beat.last, self.latency)),
        ]
        return m
