"""Finds the window of a restricted set that holds a lag."""

from typing import Any

from amaranth import Cat, Const, Module, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from prach.gateware.delay_lines import delayed, tree_depth
from prach.gateware.layouts import SETTINGS, SLOT, TABLE_ROW, TABLE_WRITE, flow
from prach.model.tables import PREAMBLE_COUNT

_ROW_BITS = tree_depth(PREAMBLE_COUNT)


class WindowFinder(wiring.Component):
    """A pipelined bisection of the rows, which must be in order of root and then shift.

    Ports:
        rows: A beat writes one row of the table.
        window_chips: The width of every window, Ncs; it must hold during a look-up.
        slot: The number of the lag's root; it may change on any clock.
        before_end: How many chips the lag lies before the end of the window of shift 0.
        found: Whether a window holds that lag, `latency` clocks later.
        preamble: That window's preamble, valid with `found`.
    """

    latency = _ROW_BITS + 3

    rows: In(flow(TABLE_WRITE))
    window_chips: In(SETTINGS["window_chips"].shape)
    slot: In(SLOT)
    before_end: In(TABLE_ROW["shift_chips"].shape)
    found: Out(1)
    preamble: Out(TABLE_ROW["preamble"].shape)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.table = table = Memory(shape=TABLE_ROW, depth=PREAMBLE_COUNT, init=[])
        writer = table.write_port()
        m.d.comb += [
            writer.addr.eq(self.rows.p.index),
            writer.data.eq(self.rows.p.row),
            writer.en.eq(self.rows.valid),
        ]

        def row_at(index: Value) -> Any:
            reader = table.read_port(domain="comb")
            m.d.comb += reader.addr.eq(index)
            return reader.data

        key, index = Cat(self.before_end, self.slot), Const(0, 0)
        for bit in reversed(range(_ROW_BITS)):
            row = row_at(Cat(Const(1 << bit, bit + 1), index))
            index = delayed(m, Cat(Cat(row.shift_chips, row.slot) <= key, index))
            key = delayed(m, key)

        row, key = delayed(m, row_at(index)), delayed(m, key)
        chip_bits = len(self.before_end)
        same_root = delayed(m, row.slot == key[chip_bits:])
        depth = delayed(m, key[:chip_bits] - row.shift_chips)
        m.d.comb += [
            self.found.eq(delayed(m, same_root & (depth >= 0) & (depth < self.window_chips))),
            self.preamble.eq(delayed(m, row.preamble, 2)),
        ]
        return m
