"""Holds each window's report until those of the bursts beside it have come too."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from prach.model.search_settings import SearchSettings
from prach.model.window_report import WindowReport


class Accompanied(NamedTuple):
    """A report, and those of its frequency position whose bursts may reach its three windows."""

    report: WindowReport
    neighbours: tuple[WindowReport, ...] = ()

    def without_bins(self) -> "Accompanied":
        """The same with its peak alone."""
        return self._replace(report=replace(self.report, bins=None))


def run_out_samples(hop: int, sequence_samples: int) -> int:
    """From a window's first sample, until all its neighbours have been reported."""
    return _reach_samples(hop, sequence_samples) + hop + sequence_samples


def _reach_samples(hop: int, sequence_samples: int) -> int:
    return sequence_samples + 2 * hop


class Company:
    """Reports go in, and come out, in the board's order."""

    def __init__(self, search: SearchSettings) -> None:
        sizes = search.hop, search.settings.sequence_samples
        self._reach, self._run_out = _reach_samples(*sizes), run_out_samples(*sizes)
        self._held: deque[WindowReport] = deque()
        self._gone: deque[WindowReport] = deque()

    def add(self, reports: Iterable[WindowReport]) -> None:
        """They must be in order of time."""
        self._held += reports

    def take(self, searched_samples: float) -> list[Accompanied]:
        """Those that are ready, once the board has reported on that many samples."""
        ready = []
        while self._held and self._held[0].sample + self._run_out <= searched_samples:
            report = self._held.popleft()
            while self._gone and self._gone[0].sample < report.sample - self._reach:
                self._gone.popleft()
            near = list(self._gone)
            for later in self._held:
                if later.sample > report.sample + self._reach:
                    break
                near.append(replace(later, bins=None))
            beside = tuple(each for each in near if each.resource == report.resource)
            ready.append(Accompanied(report, beside))
            self._gone.append(replace(report, bins=None))
        return ready
