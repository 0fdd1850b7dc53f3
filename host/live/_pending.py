"""Holds what blocks have found until it can be reported, in order of time and only once."""

import math
from collections.abc import Iterable

from prach.host.live._detectors import Found
from prach.host.searching.baseband import BurstLayout


def began_s(found: Found) -> float:
    return found.second + found.occasion_s + found.delay_s


class Pending:
    """A search must `sort` its bursts. Occasions come in their order."""

    def __init__(self, layout: BurstLayout, sort: bool) -> None:
        self._burst_s, self._chip_s = layout.burst * layout.point_s, layout.format.chip_s
        self._sort = sort
        self._waiting: list[Found] = []
        self._early: list[Found] = []  # their blocks will be examined again when they are whole

    def add(self, found: Iterable[Found], block_s: float) -> None:
        """Takes those of the whole block that begins at `block_s`."""
        self._waiting += filter(self._is_new, found)
        self._early = [each for each in self._early if began_s(each) > block_s]

    def add_early(self, found: Iterable[Found], received_s: float) -> None:
        """Takes the whole bursts of a block whose samples end at `received_s` for now."""
        for each in list(filter(self._is_new, found)):
            if began_s(each) + self._burst_s < received_s and not each.truncated:
                self._early.append(each)
                self._waiting.append(each)

    def take(self, before_s: float) -> list[Found]:
        if self._sort:
            self._waiting.sort(key=began_s)
        due = [each for each in self._waiting if began_s(each) < before_s]
        self._waiting = self._waiting[len(due) :]
        return due

    def _is_new(self, found: Found) -> bool:
        return not any(self._is_same(found, early) for early in self._early)

    def _is_same(self, one: Found, other: Found) -> bool:
        apart_s = one.second - other.second + one.occasion_s - other.occasion_s
        lag_gap_s = math.remainder(apart_s + one.lag_s - other.lag_s, one.symbol_s)
        return (
            (one.resource, one.root) == (other.resource, other.root)
            and abs(apart_s) < self._burst_s / 2
            and abs(lag_gap_s) < self._chip_s
        )
