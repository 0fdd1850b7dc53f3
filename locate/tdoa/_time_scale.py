"""Puts detections on one time scale a few at a time, and leaves out those that cannot be."""

import time
from collections import Counter, defaultdict
from collections.abc import Sequence

from prach.locate.sites import Network
from prach.locate.tdoa._site_slips import with_site_names
from prach.locate.tdoa._warnings import _CLOCK_SAMPLE, clock_warnings
from prach.locate.tdoa.clocks.tracker import ClockState, ClockTracker
from prach.locate.tdoa.locating import Options, _usable, prepare
from prach.locate.tdoa.timeline import Heard, Logged
from prach.model.errors import InputError

_MOST_WARNINGS = 50
_BACKLOG = 500  # detections in one piece, which live stations do not make between two polls
_ANCHORS = 20  # of a station whose log has no times, from which its sample rate is found


class TimeScale:
    """The first detections go with every later piece, so that all are aligned alike."""

    def __init__(self, network: Network, options: Options) -> None:
        self._network, self._options = network, options
        self._first: list[Logged] = []
        self._untimed: defaultdict[str, list[Logged]] = defaultdict(list)
        self._warnings: dict[str, str] = {}  # by the words before any count
        reference = options.reference
        self.clocks = ClockTracker(network, reference, options.cell) if reference else None
        self._sample: list[Logged] = []
        self._sampled: Counter[str] = Counter()
        self._unchecked = 0
        self._clock_warnings: list[str] = []
        self._waited_s, self._called_s = 0.0, time.monotonic()

    @property
    def warnings(self) -> list[str]:
        of_clocks = self.clocks.warnings() if self.clocks else self._clock_warnings
        return [*self._warnings.values(), *of_clocks]

    def states(self) -> list[ClockState]:
        """Of each site's clock, if there is a reference."""
        return self.clocks.states() if self.clocks else []

    def add(self, entries: Sequence[Logged], last: bool = False) -> list[Heard]:
        """It may give a detection more than once."""
        by_station = defaultdict(list)
        for entry in with_site_names(self._network, entries):
            by_station[entry.station].append(entry)
        heard, usable = [], []
        found: list[Heard]
        for station, own in by_station.items():
            try:
                if self.clocks:
                    found, (own, warnings) = [], _usable(self._network, own)
                else:
                    anchored = [*self._first, *self._untimed.get(station, ()), *own]
                    found, warnings = prepare(self._network, anchored, self._options.cell)
            except InputError as error:
                found, warnings = [], [f"{error}; its detections are left out"]
            else:
                self._anchor(station, [entry for entry in own if not entry.pps_lost])
                usable += own
            heard += found
            for warning in warnings[: _MOST_WARNINGS - len(self._warnings)]:
                self._warnings[warning.partition(":")[0]] = warning
        if self.clocks:
            return self._tied(self.clocks, usable, last)
        self._check_clocks(usable, last)
        return heard

    def _tied(self, clocks: ClockTracker, entries: Sequence[Logged], last: bool) -> list[Heard]:
        """No station is given up on while old logs are being caught up with."""
        before_s, self._called_s = self._called_s, time.monotonic()
        if len(entries) < _BACKLOG:
            self._waited_s += self._called_s - before_s
        clocks.add(entries, self._waited_s)
        return clocks.finish() if last else clocks.release(self._waited_s)

    def _check_clocks(self, entries: Sequence[Logged], last: bool) -> None:
        """On the logs' beginnings, whenever those have grown by a good part."""
        for entry in entries:
            if self._sampled[entry.station] < _CLOCK_SAMPLE:
                self._sampled[entry.station] += 1
                self._sample.append(entry)
                self._unchecked += 1
        if self._unchecked and (last or 4 * self._unchecked > len(self._sample)):
            self._clock_warnings, self._unchecked = clock_warnings(self._network, self._sample), 0

    def _anchor(self, station: str, own: Sequence[Logged]) -> None:
        self._first = self._first or list(own[:1])
        if own and own[0].second is None:
            self._untimed[station] = [*self._untimed[station], *own[:_ANCHORS]][:_ANCHORS]
