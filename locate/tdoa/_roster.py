"""The phones heard so far, from a bounded number of each one's bursts.

Fusing averages only noise, which after a few dozen bursts is far below the detours and the clocks.
So further bursts of a known phone are counted, and no more.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from prach.locate.sites import Network
from prach.locate.tdoa._arrivals import Arrivals
from prach.locate.tdoa._phones import phones
from prach.locate.tdoa._place_book import PlaceBook
from prach.locate.tdoa._terrain import Survey
from prach.locate.tdoa.matching import Burst
from prach.locate.tdoa.timeline import NS_PER_MS

MOST_PHONES = 300
MOST_BURSTS_EACH = 32

_MOST_BURSTS = 1200  # of all phones, which bounds the time of fusing them anew
# One burst hardly moves a phone that has this many, so such bursts are fused in batches.
_SETTLED_BURSTS, _SETTLED_BATCH = 8, 64
_MOST_DOUBTFUL = 100  # that belong to no phone, but may yet prove to

Identity = tuple[int, int]


class _Kept(NamedTuple):
    burst: Burst
    arrivals: Arrivals  # one row
    number: int = 0  # of its phone, or 0 if it has none yet


@dataclass
class Entry:
    """One phone."""

    arrivals: Arrivals  # one row
    notes: tuple[str, ...]
    kept: list[Burst]
    last: Burst
    counted: int = 0  # bursts beyond those kept
    gained: int = 0  # kept since those were fused, less any withdrawn
    fewest_stations: int = field(init=False)
    most_stations: int = field(init=False)

    def __post_init__(self) -> None:
        counts = [len(burst.peaks) for burst in self.kept]
        self.fewest_stations, self.most_stations = min(counts), max(counts)

    @property
    def kept_count(self) -> int:
        return len(self.kept) + self.gained


class Roster:
    """A phone keeps its number as long as most of its bursts stay together."""

    def __init__(self, network: Network) -> None:
        self.entries: dict[int, Entry] = {}
        self.unsorted = 0.0  # changes since the last `regroup`
        self.dropped = 0  # phones, for want of room
        self._network, self._last_number, self._room = network, 0, MOST_BURSTS_EACH
        self._kept: dict[Identity, _Kept] = {}
        self._vacated: dict[int, int] = {}  # by `_moment`, the number of a burst that was removed
        self._numbers: list[int] = []  # of the places in the book
        self._book = PlaceBook(len(network.sites), 0, 0.0)

    def add(self, identity: Identity, burst: Burst, arrivals: Arrivals) -> int:
        """The number of the phone under which it is only counted, or 0 if it is kept."""
        if self.entries and (found := self._book.find(arrivals)):
            number = self._numbers[found[0]]
            entry = self.entries[number]
            is_full = entry.kept_count >= self._room
            if is_full and len(burst.peaks) <= entry.fewest_stations:
                entry.counted += 1
                entry.last = max(entry.last, burst, key=_time_ns)
                return number
            if entry.kept_count >= _SETTLED_BURSTS:
                entry.gained += 1
                entry.last = max(entry.last, burst, key=_time_ns)
                self._kept[identity] = _Kept(burst, arrivals, number)
                self.unsorted += len(burst.peaks) > entry.most_stations or 1 / _SETTLED_BATCH
                return 0
        self._kept[identity] = _Kept(burst, arrivals, self._vacated.get(_moment(identity), 0))
        self.unsorted += 1
        return 0

    def remove(self, identity: Identity, number: int) -> None:
        """`number` is what `add` or `regroup` gave for it."""
        if kept := self._kept.pop(identity, None):
            # The burst that takes its place, with another station more, is the same phone's.
            self._vacated[_moment(identity)] = kept.number
            if entry := self.entries.get(kept.number):
                entry.gained -= 1
            is_settled = entry and entry.kept_count >= _SETTLED_BURSTS
            self.unsorted += 1 / _SETTLED_BATCH if is_settled else 1
        elif (entry := self.entries.get(number)) and entry.counted:
            entry.counted -= 1

    def regroup(self, ground: Survey, scatter_m2: float) -> dict[Identity, int]:
        """Fuses what is kept. Gives the bursts that from now on are only counted."""
        identities = sorted(self._kept)
        kept = [self._kept[each] for each in identities]
        fused = []
        if kept:
            arrivals = Arrivals.joined([each.arrivals for each in kept])
            arrivals.noise_m2[:] += scatter_m2
            fused = phones(self._network, [each.burst for each in kept], arrivals, ground)
        fused.sort(key=lambda phone: (len(phone.rows), phone.arrivals.heard.sum(), phone.rows[-1]))
        doubtful = set(range(len(kept))).difference(*(phone.rows.tolist() for phone in fused))
        self.dropped += len(fused[:-MOST_PHONES])
        fused = fused[-MOST_PHONES:]
        self._room = _room_each([len(phone.rows) for phone in fused])

        self._kept = {identities[row]: kept[row] for row in sorted(doubtful)[-_MOST_DOUBTFUL:]}
        before, self.entries = self.entries, {}
        counted: dict[Identity, int] = {}
        numbers = self._numbered([[kept[row] for row in phone.rows] for phone in fused])
        for number, phone in sorted(zip(numbers, fused, strict=True), key=lambda pair: pair[0]):
            rows = sorted(phone.rows.tolist(), key=lambda row: -len(kept[row].burst.peaks))
            best, others = rows[: self._room], rows[self._room :]
            self._kept |= {identities[row]: kept[row]._replace(number=number) for row in best}
            counted |= {identities[row]: number for row in others}
            bursts, last = [kept[row].burst for row in best], kept[phone.rows[-1]].burst
            self.entries[number] = Entry(phone.arrivals, phone.notes, bursts, last, len(others))
        self._inherit(before, zip(identities, kept, strict=True))

        self._numbers = list(self.entries)
        self._book = PlaceBook(len(self._network.sites), len(fused), ground.power_gap_db)
        for entry in self.entries.values():
            self._book.open(entry.arrivals)
        self.unsorted, self._vacated = 0.0, {}
        return counted

    def _numbered(self, groups: Sequence[Sequence[_Kept]]) -> list[int]:
        """Each old number goes to the group that has most of its bursts."""
        votes = Counter(
            (at, k.number) for at, group in enumerate(groups) for k in group if k.number
        )
        numbers = [0] * len(groups)
        for (at, number), _ in votes.most_common():
            if not numbers[at] and number not in numbers:
                numbers[at] = number
        for at in sorted(range(len(groups)), key=lambda at: _time_ns(groups[at][0].burst)):
            if not numbers[at]:
                numbers[at] = self._last_number = self._last_number + 1
        return numbers

    def _inherit(self, before: dict[int, Entry], kept: Iterable[tuple[Identity, _Kept]]) -> None:
        """Counts pass to the phone that now has the number, or else some of the bursts."""
        heirs = {
            old.number: new.number
            for each, old in kept
            if (new := self._kept.get(each)) and new.number in self.entries
        }
        for number, old in before.items():
            heir = self.entries.get(number) or self.entries.get(heirs.get(number, 0))
            if heir and old.counted:
                heir.counted += old.counted
                heir.last = max(heir.last, old.last, key=_time_ns)


def _room_each(counts: Sequence[int]) -> int:
    rooms = range(MOST_BURSTS_EACH, 0, -1)
    return next(room for room in rooms if sum(min(n, room) for n in counts) <= _MOST_BURSTS)


def _moment(identity: Identity) -> int:
    return round(identity[0] / NS_PER_MS)


def _time_ns(burst: Burst) -> int:
    return burst.occasion_ns
