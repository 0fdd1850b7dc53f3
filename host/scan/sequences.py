"""What the roots and cyclic shifts of some bursts say of a cell's 64 preambles."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from prach.host.scan import _tuning as tuning
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.nr_cell import RESTRICTED_SETS, NrCell
from prach.model.shifts import cyclic_shifts
from prach.model.tables import PHYSICAL_ROOTS, PREAMBLE_COUNT, SEQUENCE_LENGTH, SHORT_PHYSICAL_ROOTS

Seen = tuple[int, float | None]  # a physical root, and the cyclic shift if it is known


class SequenceSet(NamedTuple):
    """An Ncs and kind of set that fit the bursts, and the first roots that go with them."""

    cell: BaseCell  # with the last of `firsts`
    firsts: list[int]  # each root_sequence_index that fits, in the standard's order


def logical_root(cell: BaseCell, root: int) -> int:
    """The place of a physical root in the standard's order for this cell's sequence length."""
    return _order(cell).index(root)


def sequence_sets(cell: BaseCell, seen: Sequence[Seen]) -> list[SequenceSet]:
    """The sets of preambles that hold everything seen, the widest Ncs first.

    Restricted sets are offered only if no unrestricted one fits.
    """
    for reach in range(len(RESTRICTED_SETS)):
        found = []
        try:
            plain = _with_set(cell.replaced(zero_correlation_zone_config=0), reach)
        except InputError:  # the format has no restricted sets
            break
        for zone in range(len(plain.ncs_choices)):
            zoned = plain.replaced(zero_correlation_zone_config=zone)
            if firsts := _firsts(zoned, seen):
                found.append(SequenceSet(zoned.replaced(root_sequence_index=firsts[-1]), firsts))
        if found:
            return sorted(found, key=lambda each: -each.cell.window_chips)
    return []


def _shift_error_chips(cell: BaseCell, seen: Sequence[Seen]) -> float:
    """The furthest that a shift which was seen lies from any that its root has with this Ncs."""
    length = cell.format.length
    errors = (
        min(
            (
                abs(math.remainder(own - shift_chips, length))
                for own in cyclic_shifts(length, root, cell.ncs, cell.image_reach)
            ),
            default=math.inf,
        )
        for root, shift_chips in seen
        if shift_chips is not None
    )
    return max(errors, default=0.0)


def _with_set(cell: BaseCell, reach: int) -> BaseCell:
    if isinstance(cell, NrCell):
        return cell.replaced(restricted_set_config=RESTRICTED_SETS[reach])
    return cell.replaced(high_speed_flag=reach > 0, restricted_set_b=reach > 1)


def _order(cell: BaseCell) -> tuple[int, ...]:
    return PHYSICAL_ROOTS if cell.format.length == SEQUENCE_LENGTH else SHORT_PHYSICAL_ROOTS


def _firsts(cell: BaseCell, seen: Sequence[Seen]) -> list[int]:
    order, length = _order(cell), cell.format.length

    def shifts(logical: int) -> list[int]:
        return cyclic_shifts(length, order[logical % len(order)], cell.ncs, cell.image_reach)

    # By logical root, how many of its shifts the cell must use at least.
    needed: dict[int, int] = {}
    for root, shift_chips in seen:
        logical = order.index(root)
        fitting = [
            number
            for number, own in enumerate(shifts(logical))
            if shift_chips is None
            or abs(math.remainder(own - shift_chips, length)) < tuning.SHIFT_ERROR_CHIPS
        ]
        if not fitting:
            return []
        needed[logical] = max(needed.get(logical, 0), fitting[0] + 1)

    # The roots lie on a circle, and the cell's begin after the widest gap between those seen.
    ring = sorted(needed)
    lowest = max(ring, key=lambda n: (n - ring[ring.index(n) - 1] - 1) % len(order))
    span = max((logical - lowest) % len(order) for logical in ring)
    used = sum(len(shifts(lowest + n)) for n in range(span)) + needed[(lowest + span) % len(order)]
    firsts = []
    for first in range(lowest, lowest - len(order) + span, -1):
        if used > PREAMBLE_COUNT:
            break
        firsts.append(first % len(order))
        used += len(shifts(first - 1))
    return firsts[::-1]
