"""Picks the local maxima that pass the threshold and the sidelobe mask."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.arithmetic import times_constant
from prach.gateware.delay_lines import delayed, delayed_flag
from prach.gateware.fine_grid import CELL, GROUP_CELLS, GROUPS
from prach.gateware.layouts import CANDIDATE, POWER, SLOT, ReadPort, flow
from prach.model.parameters import FINE_PASSES, MASK_CELLS, MASK_SHIFT

_STEPS = GROUP_CELLS + 2 * MASK_CELLS


class PeakPicker(wiring.Component):
    """Reads the groups of cells that a beat on `i` marks, and gives their peaks in order of lag.

    The correlation is circular.

    Ports:
        i: A beat starts the walk; bit g marks group g of the cells.
        slot: The root's number, which the candidates carry; it must hold until `done`.
        threshold_level: The power that a peak must exceed; it must hold until `done`.
        cells: Reads the fine grid's records.
        o: Each peak's point on the fine grid, its power, and its height over both neighbours.
        done: Pulses after the last candidate.
    """

    i: In(flow(GROUPS))
    slot: In(SLOT)
    threshold_level: In(POWER)
    cells: Out(ReadPort(CELL))
    o: Out(flow(CANDIDATE))
    done: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        inside, finished = self._walk(m)

        # A cell is judged once the mask's width of later cells has been read.
        powers = [self.cells.data.summit.power]  # by age in clocks
        for _ in range(2 * MASK_CELLS):
            powers.append(delayed(m, powers[-1]))
        others = powers[:MASK_CELLS] + powers[MASK_CELLS + 1 :]
        masked = Cat(delayed(m, other[MASK_SHIFT:] > powers[MASK_CELLS]) for other in others).any()

        later = self.cells.data
        cell = delayed(m, later)
        earlier_tail = delayed(m, cell.tail)
        summit = cell.summit
        before = Mux(summit.place == 0, earlier_tail, summit.before)
        after = Mux(summit.place == FINE_PASSES - 1, later.head, summit.after)
        rise, fall = (delayed(m, powers[2] - delayed(m, side)) for side in (before, after))
        stands_out = (rise > 0) & (fall >= 0) & (powers[3] > self.threshold_level)

        index = delayed(m, self.cells.index, ReadPort.LATENCY + 1)
        point = delayed(m, times_constant(index, FINE_PASSES) + summit.place, MASK_CELLS + 1)
        wanted = delayed_flag(m, inside, ReadPort.LATENCY + 3) & stands_out
        m.d.sync += self.o.valid.eq(delayed_flag(m, wanted, MASK_CELLS - 2) & ~masked)
        m.d.comb += [
            self.cells.branch.eq(0),  # the branches are combined by now
            self.o.p.slot.eq(self.slot),
            self.o.p.point.eq(point),
            self.o.p.power.eq(powers[MASK_CELLS + 2]),
            self.o.p.rise.eq(delayed(m, rise[: POWER.width], MASK_CELLS - 1)),
            self.o.p.fall.eq(delayed(m, fall[: POWER.width], MASK_CELLS - 1)),
            self.done.eq(delayed_flag(m, finished, ReadPort.LATENCY + 3)),
        ]
        return m

    def _walk(self, m: Module) -> tuple[Signal, Signal]:
        """Drives `cells.index` over each marked group and the mask's width on both sides."""
        marks = Signal(GROUPS)
        group = Signal(range(GROUPS))
        step = Signal(range(_STEPS))
        walking, inside, finished = Signal(), Signal(), Signal()
        m.d.sync += [
            self.cells.index.eq(group * GROUP_CELLS + step - MASK_CELLS),
            inside.eq((step >= MASK_CELLS) & (step < MASK_CELLS + GROUP_CELLS)),
            finished.eq(0),
        ]
        with m.If(self.i.valid):
            m.d.sync += [marks.eq(self.i.p), walking.eq(1)]
        with m.Elif(walking & marks[0] & (step != _STEPS - 1)):
            m.d.sync += step.eq(step + 1)
        with m.Elif(walking):
            m.d.sync += [step.eq(0), group.eq(group + 1), marks.eq(marks >> 1)]
            with m.If(group == GROUPS - 1):
                m.d.sync += [walking.eq(0), finished.eq(1)]
        return inside, finished
