"""Reports whose time is settled, on their way from the board's server to the refinement."""

import threading
from collections import deque
from fractions import Fraction
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

# A report that has waited longer is judged by its peaks, which takes next to no time.
MOST_WAIT_S = 3
# These bound the memory when nobody takes the results. A report's bins fill about 100 kB.
_MOST_WITH_BINS = 1024
_MOST_REPORTS = 50_000


class _Reported(Protocol):
    @property
    def report(self) -> Any: ...

    def without_bins(self) -> Self: ...


Item = TypeVar("Item", bound=_Reported)


class Settled(NamedTuple, Generic[Item]):
    """A report, the Unix time that the pulses give it, and whether they can be trusted."""

    item: Item
    time_s: Fraction
    tied: bool
    rate_hz: Fraction  # of the samples, by the pulses


class Backlog(Generic[Item]):
    """First in, first out, for one thread that adds and one that takes.

    Waits are counted in the board's samples, so a simulated board may be as slow as it likes.
    """

    def __init__(self, rate_hz: int) -> None:
        self._most_wait_samples = MOST_WAIT_S * rate_hz
        self._whole: deque[tuple[int, Settled[Item]]] = deque()
        self._overdue: deque[Settled[Item]] = deque()  # all older than any that is whole
        self._lock = threading.Lock()
        self.trimmed = self.dropped = 0

    def __len__(self) -> int:
        with self._lock:
            return len(self._overdue) + len(self._whole)

    def add(self, settled: Settled[Item], sample_count: int) -> None:
        """`sample_count` is the board's at present."""
        with self._lock:
            self._whole.append((sample_count, settled))

    def shed(self, sample_count: int) -> None:
        """Takes the bins from those that have waited too long, and drops what is too many."""
        with self._lock:
            whole, due = self._whole, sample_count - self._most_wait_samples
            while whole and (whole[0][0] < due or len(whole) > _MOST_WITH_BINS):
                _, settled = whole.popleft()
                self.trimmed += settled.item.report.bins is not None
                self._overdue.append(settled._replace(item=settled.item.without_bins()))
            while len(self._overdue) > _MOST_REPORTS:
                self._overdue.popleft()
                self.dropped += 1

    def take(self) -> Settled[Item] | None:
        """The oldest, if there is any."""
        with self._lock:
            if self._overdue:
                return self._overdue.popleft()
            return self._whole.popleft()[1] if self._whole else None

    def items(self) -> list[Item]:
        """All that it holds."""
        with self._lock:
            return [each.item for each in (*self._overdue, *(s for _, s in self._whole))]
