"""Everywhere that `prach detect` sends a detection, whether from a file or from live samples."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from prach.host.commands._publishing import outlet
from prach.host.commands.listing import DetectionListing, SightingListing
from prach.host.diagnosis._hints import Hints
from prach.host.records.arrival import Arrival
from prach.host.records.stamp import Stamp, _Stamped
from prach.model.cell import BaseCell

if TYPE_CHECKING:
    from prach.host.live._saver import BurstSaver
    from prach.host.searching import Sighting


class Outputs:
    """The log, then the screen, so that whatever has been printed is in the log too."""

    def __init__(
        self,
        stack: ExitStack,
        cell: BaseCell,
        *,
        as_json: bool,
        log: Path | None,
        save_bursts: Path | None,
        publish: str | None,
        station: str,
    ) -> None:
        self.count = 0
        self.hints, self.followed_cfo_hz = Hints(), 0.0
        self.saver: BurstSaver | None = None
        self._timed, self._searched = (
            DetectionListing(as_json, cell),
            SightingListing(as_json, cell),
        )
        if save_bursts:
            from prach.host.live import _saver

            self.saver = _saver.BurstSaver(save_bursts, cell)
        self.outlet = stack.enter_context(outlet(log, publish, station))

    def add(self, found: "Arrival | Sighting", stamp: Stamp) -> None:
        self.outlet.append(_Stamped(found, stamp))
        if isinstance(found, Arrival):
            self._timed.add(found, stamp)
        else:
            self._searched.add(found, stamp)
        self.count += 1
        self.hints.add(found)
        self.followed_cfo_hz = stamp.receiver_cfo_hz or 0.0
