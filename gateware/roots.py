"""The chirp rate of each of a cell's roots."""

from typing import Any

from amaranth import Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from prach.gateware.delay_lines import delayed, read_table
from prach.gateware.layouts import SETTINGS, SIGHT, SLOT, TABLE_WRITE, flow, sequence_length
from prach.model.parameters import MAX_ROOTS, PHASE_BITS, Build
from prach.model.tables import (
    PHYSICAL_ROOTS,
    SEQUENCE_LENGTH,
    SHORT_PHYSICAL_ROOTS,
    SHORT_SEQUENCE_LENGTH,
)


def turns(numerator: int, denominator: int) -> int:
    """That fraction of a turn, to the nearest 2^-36."""
    return ((numerator << PHASE_BITS) + denominator // 2) // denominator


def half_turns(root: int, length: int) -> int:
    """(2 root)⁻¹ modulo the length, over the length."""
    inverse = pow(root, length - 2, length)
    return turns((length + 1) // 2 * inverse % length, length)


class RootTable(wiring.Component):
    """`chirp` is (2u)⁻¹ / L turns for root number `slot`, `latency` clocks later.

    An unrestricted set's roots follow each other. A restricted set's are written through `rows`.

    Ports:
        slot: Which of the cell's roots, from 0; it may change on any clock.
        settings: The occasion's, which give the first root, the length and the set.
        rows: A beat writes one row of a restricted set's table.
        chirp: That root's chirp rate, in 2^-36 turns.
    """

    def __init__(self, build: Build) -> None:
        self._all_formats = build.all_formats
        self.latency = 5 if build.all_formats else 4
        super().__init__(
            {
                "slot": In(SIGHT["slot"].shape if build.search else SLOT),
                "settings": In(SETTINGS),
                "rows": In(flow(TABLE_WRITE)),
                "chirp": Out(PHASE_BITS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        settings = self.settings
        count = sequence_length(settings) - 1
        logical = delayed(m, settings.first_root + self.slot)
        address = delayed(m, Mux(logical >= count, logical - count, logical))
        chirps = [half_turns(root, SEQUENCE_LENGTH) for root in PHYSICAL_ROOTS]
        if self._all_formats:
            short_address = address + len(chirps)
            chirps += [half_turns(root, SHORT_SEQUENCE_LENGTH) for root in SHORT_PHYSICAL_ROOTS]
            following = Mux(settings.short, short_address, address)
            address = delayed(m, Mux(settings.image_reach, self._listed(m), following))
        m.d.comb += self.chirp.eq(read_table(m, PHASE_BITS, chirps, address))
        return m

    def _listed(self, m: Module) -> Value:
        row = self.rows.p.row
        m.submodules.listed = listed = Memory(
            shape=row.logical_root.shape(), depth=MAX_ROOTS, init=[]
        )
        writer, reader = listed.write_port(), listed.read_port()
        m.d.comb += [
            writer.addr.eq(self.rows.p.index),
            writer.data.eq(row.logical_root),
            writer.en.eq(self.rows.valid),
            reader.addr.eq(self.slot),
        ]
        return delayed(m, reader.data)
