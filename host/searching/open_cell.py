"""A cell as it looks when its timing is unknown: any lag of its roots may hold a phone."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from prach.model.base_cell import BaseCell, Preamble, Start
from prach.model.formats import Format
from prach.model.tables import PREAMBLE_COUNT, SUBFRAME_TS, SUBFRAMES_PER_FRAME
from prach.model.threshold import MAX_PFA, MIN_PFA

_PERIOD_SUBFRAMES = 2 * SUBFRAMES_PER_FRAME


@dataclass(frozen=True)
class OpenCell(BaseCell):
    """Windows of `tile_chips` cover each root of `cell`, and one begins at `origin_chips`.

    Their "preambles" only tell the windows apart. The prefix is a whole symbol, so that a burst
    fills the sequence at any lag, and the occasions come as close together as whole subframes let
    them.
    """

    cell: BaseCell
    tile_chips: int
    origin_chips: int = 0

    @classmethod
    def whole_roots(cls, cell: BaseCell) -> "OpenCell":
        """One window for each root, which is what an engine's settings can express."""
        return cls(cell, cell.format.length)

    def __post_init__(self) -> None:
        for name in ("n_prb", "root_sequence_index", "duplex", "resource"):
            object.__setattr__(self, name, getattr(self.cell, name))
        object.__setattr__(self, "zero_correlation_zone_config", 0)

    def pfa_like(self, pfa: float, searches: float) -> float:
        """The `pfa` that gives this cell the threshold for `searches` tries at each lag."""
        share = PREAMBLE_COUNT * self.tile_chips / (searches * len(self.roots) * self.format.length)
        return min(max(-math.expm1(share * math.log1p(-pfa)), MIN_PFA), MAX_PFA)

    @cached_property
    def format(self) -> Format:
        return replace(self.cell.format, prefix_ts=self.cell.format.symbol_ts)

    @property
    def image_reach(self) -> int:
        return self.cell.image_reach

    @property
    def ncs_choices(self) -> tuple[int, ...]:
        return (self.tile_chips % self.format.length,)

    @property
    def first_bin(self) -> int:
        return self.cell.first_bin

    @property
    def period_frames(self) -> int:
        return _PERIOD_SUBFRAMES // SUBFRAMES_PER_FRAME

    @cached_property
    def gap_subframes(self) -> int:
        """The subframes from one made-up occasion to the next."""
        least = math.ceil((self.format.prefix_ts + self.format.sequence_ts) / SUBFRAME_TS)
        return next(n for n in range(least, _PERIOD_SUBFRAMES) if _PERIOD_SUBFRAMES % n == 0)

    @cached_property
    def occasion_subframes(self) -> tuple[int, ...]:
        return tuple(range(0, _PERIOD_SUBFRAMES, self.gap_subframes))

    @property
    def starts(self) -> tuple[Start, ...]:
        return (Start(0, self.format.prefix_ts),)

    @property
    def resource_count(self) -> int:
        return self.cell.resource_count

    @cached_property
    def early_chips(self) -> float:
        return 0.0

    @cached_property
    def roots(self) -> tuple[int, ...]:
        return self.cell.roots

    def preamble(self, index: int) -> Preamble:
        if index < len(self._preambles):
            return self._preambles[index]
        return Preamble(
            index, self.roots[0], 0
        )  # pads an engine's table: that slot is never correlated

    @cached_property
    def _preambles(self) -> tuple[Preamble, ...]:
        length = self.format.length
        # The last window laps the first, which is listed later and so keeps its lags.
        firsts = range(self.origin_chips, self.origin_chips + length, self.tile_chips)[::-1]
        return tuple(
            Preamble(slot, root, -first % length)
            for slot, root in enumerate(self.roots)
            for first in firsts
        )
