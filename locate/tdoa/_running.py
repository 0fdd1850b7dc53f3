"""Positions from detections that keep coming, in any order, in bounded time and memory for each."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from prach.locate.position import Position
from prach.locate.sites import Network
from prach.locate.tdoa import locating
from prach.locate.tdoa._arrivals import Arrivals
from prach.locate.tdoa._detours import OPEN
from prach.locate.tdoa._estimates import Estimate, estimate
from prach.locate.tdoa._history import REACH_NS, History, identity
from prach.locate.tdoa._roster import MOST_PHONES, Identity, Roster
from prach.locate.tdoa._site_slips import slip_warnings
from prach.locate.tdoa._terrain import survey, terrains
from prach.locate.tdoa._time_scale import TimeScale
from prach.locate.tdoa._warnings import height_warnings, match_warnings, station_warnings
from prach.locate.tdoa.locating import Located, Options
from prach.locate.tdoa.matching import Burst, match
from prach.locate.tdoa.timeline import Logged

MOST_POSITIONS = 1000  # of single bursts, that are remembered

_SLICES_AT_ONCE, _NEWEST_SLICES = 200, 40
_SURVEYED = 3000  # the latest detections, from which the ground is learnt
# The ground is learnt again when the detections have grown by this share, or this many.
_SURVEY_SHARE, _SURVEY_DETECTIONS = 0.25, 20_000
_UNSORTED_BURSTS = 200  # that may wait to be fused while there is a backlog

_Placed = list[tuple[Position, np.ndarray]]  # each with the ranges behind it


class RunningLocator:
    """`add` only stores. Each `step` does a bounded part of the work that is then due."""

    def __init__(self, network: Network, options: Options) -> None:
        if network.height_m is None or len(network.sites) < locating._BAND_STATIONS:
            network.require_enough()
        self.time_scale = TimeScale(network, options)
        self._network, self._options = network, options
        self._history, self._roster = History(), Roster(network)
        self._ground = survey(network, Arrivals.of(network, []), options.terrain)
        self._echoes = self._has_caught_up = self._is_ending = False
        self._worked = self._surveyed = 0  # detections, with those that were worked on again
        self._placed: dict[int, _Placed] = {}  # by number
        self._estimates: dict[tuple[bytes, str], Estimate | None] = {}  # of the phones
        self._numbers = count(1)
        self._recent: deque[tuple[Arrivals, Estimate | None]] = deque(maxlen=MOST_PHONES)
        self._survey_warnings: list[str] = []

    @property
    def detection_count(self) -> int:
        return self._history.count

    @property
    def is_behind(self) -> bool:
        return self._history.is_stale or (self._is_ending and self._roster.unsorted > 0)

    @property
    def located(self) -> Located:
        """Every phone, or the latest bursts."""
        placed = [each for number in sorted(self._placed) for each in self._placed[number]]
        clocks = self.time_scale.clocks
        if clocks and (reference := clocks.position(self._options.confidence)):
            placed.append((reference, np.full(len(self._network.sites), np.nan)))
        warnings = [*self.time_scale.warnings, *height_warnings(self._network)]
        warnings += self._survey_warnings
        if self._recent:
            rows, estimates = zip(*self._recent, strict=True)
            warnings += station_warnings(self._network, Arrivals.joined(rows), estimates)
        if dropped := self._roster.dropped:
            warnings.append(
                f"more than {MOST_PHONES} phones: the {dropped:,} that were heard least are "
                "left out, but `prach locate` finds them in the logs"
            )
        return Located([each for each, _ in placed], [each for _, each in placed], warnings)

    def add(self, entries: Sequence[Logged], last: bool = False) -> None:
        """A detection that comes twice counts once. `last` gives up all waiting."""
        self._history.add(self.time_scale.add(entries, last))
        self._is_ending = last and self._options.fuse

    def step(self) -> list[Position]:
        """The positions that are new or have changed."""
        spans = self._history.take_stale(_SLICES_AT_ONCE)
        if self._has_caught_up:  # one station's backlog must not hold up what is heard now
            spans += self._history.take_stale(_NEWEST_SLICES, newest=True)
        if not spans:
            return self._fuse({}, Arrivals.of(self._network, []), {}) if self.is_behind else []
        self._has_caught_up |= not self._history.is_stale
        heard = [self._history.around(span) for span in spans]
        self._worked += sum(map(len, heard))
        if self._worked - self._surveyed >= min(_SURVEY_SHARE * self._surveyed, _SURVEY_DETECTIONS):
            self._survey(spans[-1][1] + REACH_NS)
        new: dict[Identity, Burst] = {}
        gone: dict[Identity, int] = {}
        for span, each in zip(spans, heard, strict=True):
            matches = match(
                self._network, each, self._options.clock_m2, locating._BAND_STATIONS, self._echoes
            )
            bursts = {identity(b): b for b in matches.bursts if span[0] <= b.occasion_ns < span[1]}
            known = self._history.bursts_in(span)
            new |= {key: burst for key, burst in bursts.items() if key not in known}
            gone |= {key: number for key, number in known.items() if key not in bursts}
        self._history.forget_bursts(gone)
        peaks = [burst.peaks for burst in new.values()]
        arrivals = Arrivals.of(self._network, peaks, self._options.clock_m2)
        return (self._fuse if self._options.fuse else self._place)(new, arrivals, gone)

    def _survey(self, until_ns: int) -> None:
        network, options = self._network, self._options
        heard = self._history.before(until_ns, _SURVEYED)
        matches = match(network, heard, options.clock_m2, locating._BAND_STATIONS)
        arrivals = Arrivals.of(network, [burst.peaks for burst in matches.bursts], options.clock_m2)
        ground = survey(network, arrivals, options.terrain)
        self._roster.unsorted += ground.terrain is not self._ground.terrain
        self._ground, self._echoes, self._surveyed = ground, matches.echoes, self._worked
        self._survey_warnings = match_warnings(network, heard, matches)
        self._survey_warnings += slip_warnings(network, heard, options.clock_m2)

    def _place(
        self, new: dict[Identity, Burst], arrivals: Arrivals, gone: dict[Identity, int]
    ) -> list[Position]:
        """A burst that another station has joined keeps its number."""
        for number in gone.values():
            self._placed.pop(number, None)
        if self._ground.terrain is OPEN:
            arrivals.noise_m2[:] += self._ground.scatter_m2
        estimates = self._estimated(arrivals)
        numbers = []
        for (time_ns, _), found in zip(new, estimates, strict=True):
            earlier = (key for key in gone if abs(key[0] - time_ns) < REACH_NS // 8 and gone[key])
            key = next(earlier, None)
            numbers.append(gone.pop(key) if key else next(self._numbers) if found else 0)
        self._history.note_bursts(dict(zip(new, numbers, strict=True)))
        self._recent += ((arrivals[row : row + 1], each) for row, each in enumerate(estimates))
        sources = [locating._source([burst]) for burst in new.values()]
        placed = self._positions(arrivals, estimates, sources, numbers)
        self._placed |= placed
        for number in sorted(self._placed)[:-MOST_POSITIONS]:
            del self._placed[number]
        return [position for each in placed.values() for position, _ in each]

    def _fuse(
        self, new: dict[Identity, Burst], arrivals: Arrivals, gone: dict[Identity, int]
    ) -> list[Position]:
        roster = self._roster
        for key, number in gone.items():
            roster.remove(key, number)
        rows = enumerate(new.items())
        self._history.note_bursts(
            {key: roster.add(key, burst, arrivals[row : row + 1]) for row, (key, burst) in rows}
        )
        due = _UNSORTED_BURSTS if self._history.is_stale else 0 if self._is_ending else 1
        if roster.unsorted and roster.unsorted >= due:
            self._history.note_bursts(roster.regroup(self._ground, self._ground.scatter_m2))
        before, self._placed = self._placed, self._phones()
        return [
            position
            for number, placed in self._placed.items()
            if _outline(placed) != _outline(before.get(number, []))
            for position, _ in placed
        ]

    def _phones(self) -> dict[int, _Placed]:
        entries = self._roster.entries
        if not entries:
            return {}
        arrivals = Arrivals.joined([entry.arrivals for entry in entries.values()])
        terrain = self._ground.terrain.name
        keys = [(row.tobytes(), terrain) for row in np.hstack([*vars(arrivals).values()])]
        rows = np.flatnonzero([key not in self._estimates for key in keys])
        fresh = zip(rows.tolist(), self._estimated(arrivals[rows]), strict=True)
        known = self._estimates | {keys[row]: each for row, each in fresh}
        self._estimates = {key: known[key] for key in keys}
        estimates = [known[key] for key in keys]
        self._recent.clear()
        self._recent += zip((entry.arrivals for entry in entries.values()), estimates, strict=True)
        sources = [
            locating._source(entry.kept, entry.notes)._replace(
                bursts=entry.kept_count + entry.counted, last=entry.last
            )
            for entry in entries.values()
        ]
        return self._positions(arrivals, estimates, sources, list(entries))

    def _estimated(self, arrivals: Arrivals) -> list[Estimate | None]:
        grounds = terrains(arrivals, self._ground.terrain, self._options.terrain)
        if clocks := self.time_scale.clocks:
            arrivals = clocks.with_detours(arrivals, self._ground.terrain)
        return estimate(self._network, arrivals, grounds, self._options.confidence)

    def _positions(
        self,
        arrivals: Arrivals,
        estimates: Sequence[Estimate | None],
        sources: Sequence[locating._Source],
        numbers: Sequence[int],
    ) -> dict[int, _Placed]:
        found = [number for number, each in zip(numbers, estimates, strict=True) if each]
        confidence = self._options.confidence
        positions, ranges_m = locating._positions(
            self._network, arrivals, estimates, sources, confidence
        )
        placed: dict[int, _Placed] = {}
        for position, behind_m in zip(positions, ranges_m, strict=True):
            number = found[position.number - 1]
            placed.setdefault(number, []).append((replace(position, number=number), behind_m))
        return placed


def _outline(placed: _Placed) -> list[tuple[object, ...]]:
    """What must differ for a phone to count as changed."""
    return [(each.bursts, each.stations, each.lat, each.lon) for each, _ in placed]
