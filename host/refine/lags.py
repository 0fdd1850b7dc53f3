"""Distances between lags, which lie on a circle of one sequence's chips."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

from prach.host.refine._tuning import DELAY_SPREAD_S
from prach.model import zadoff_chu
from prach.model.cell import BaseCell


class Placed(Protocol):
    """Anything that lies at a lag of one of the cell's roots."""

    @property
    def slot(self) -> int:
        """Which of the cell's roots."""

    @property
    def lag_chips(self) -> float:
        """Where the correlation with that root peaks."""


@dataclass(frozen=True)
class Lags:
    """The circle of lags of one cell. `spread_chips` is how far apart echoes can lie."""

    cell: BaseCell
    length: int
    chip_s: float
    spread_chips: float

    @staticmethod
    @lru_cache(maxsize=16)
    def of(cell: BaseCell) -> "Lags":
        """The lags of this cell, which are cached."""
        chip_s = cell.format.chip_s
        return Lags(cell, cell.format.length, chip_s, DELAY_SPREAD_S / chip_s)

    def wrap(self, lag_chips: float) -> float:
        """The same lag, within half a sequence of zero."""
        return math.remainder(lag_chips, self.length)

    def gap(self, earlier: Placed, later: Placed) -> float:
        """The chips from one to the other by the shorter way, negative if `later` is earlier."""
        return self.wrap(later.lag_chips - earlier.lag_chips)

    def preamble(self, slot: int, lag_chips: float) -> int | None:
        """The preamble whose window holds this lag, if there is one."""
        return self.cell.preamble_at(slot, lag_chips * self.chip_s)

    def _delay_chips(self, preamble: int, lag_chips: float) -> float:
        """`cell.delay_s` in chips, with no look at the cell's format."""
        middle = self.cell.window_chips / 2 - self.cell.early_chips
        return middle + self.wrap(lag_chips + self.cell.preamble(preamble).shift_chips - middle)

    def within_spread(self, one: Placed, other: Placed) -> bool:
        """Whether the two are on one root, and near enough to be echoes of each other."""
        return one.slot == other.slot and abs(self.gap(one, other)) < self.spread_chips

    def image_chips(self, slot: int) -> int:
        """How far one subcarrier of carrier offset shifts this root's peak: d_u."""
        return zadoff_chu.image_spacing_chips(self.cell.roots[slot], self.length)

    def image_distance(self, one: Placed, other: Placed, reach: int) -> float:
        """How near `other` is to one of the first `reach` images on either side, in chips."""
        gap, spacing = self.gap(one, other), self.image_chips(one.slot)
        return min(abs(self.wrap(gap + k * spacing)) for k in range(-reach, reach + 1) if k)
