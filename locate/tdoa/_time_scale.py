"""Puts detections on one time scale a few at a time, and leaves out those that cannot be."""

from collections import defaultdict
from collections.abc import Sequence

from prach.locate.sites import Network
from prach.locate.tdoa._site_slips import with_site_names
from prach.locate.tdoa.locating import Options, prepare
from prach.locate.tdoa.timeline import Heard, Logged
from prach.model.errors import InputError

_MOST_WARNINGS = 50
_ANCHORS = 20  # of a station whose log has no times, from which its sample rate is found


class TimeScale:
    """The first detections go with every later piece, so that all are aligned alike."""

    def __init__(self, network: Network, options: Options) -> None:
        self._network, self._options = network, options
        self._first: list[Logged] = []
        self._untimed: defaultdict[str, list[Logged]] = defaultdict(list)
        self._warnings: dict[str, str] = {}  # by the words before any count

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings.values())

    def add(self, entries: Sequence[Logged], last: bool = False) -> list[Heard]:
        """It may give a detection more than once."""
        by_station = defaultdict(list)
        for entry in with_site_names(self._network, entries):
            by_station[entry.station].append(entry)
        heard = []
        for station, own in by_station.items():
            try:
                found, warnings = prepare(
                    self._network,
                    [*self._first, *self._untimed.get(station, ()), *own],
                    self._options.cell,
                )
            except InputError as error:
                found, warnings = [], [f"{error}; its detections are left out"]
            else:
                self._anchor(station, [entry for entry in own if not entry.pps_lost])
            heard += found
            for warning in warnings[: _MOST_WARNINGS - len(self._warnings)]:
                self._warnings[warning.partition(":")[0]] = warning
        return heard

    def _anchor(self, station: str, own: Sequence[Logged]) -> None:
        self._first = self._first or list(own[:1])
        if own and own[0].second is None:
            self._untimed[station] = [*self._untimed[station], *own[:_ANCHORS]][:_ANCHORS]
