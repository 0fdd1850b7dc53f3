"""A board that searches: its best windows in, sightings in UTC out."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from prach.gateware.board.registers import Source
from prach.host.board._backlog import Settled
from prach.host.board._listening import Listening
from prach.host.board._windows.band_edges import OffsetWatch
from prach.host.board._windows.company import Accompanied, Company
from prach.host.board._windows.reading import phones_in
from prach.host.board._windows.sightings import WindowTime, sightings_in
from prach.host.board.board import Board
from prach.host.board.reception import Reception
from prach.host.board.session import Session
from prach.host.records.arrival import UTC_TIME
from prach.host.searching import Sighting
from prach.model.window_report import WindowReport

_UNREADABLE = "bursts lost for want of their bins, which a restricted set needs"
# A loss that is worth more lanes.
_NOTABLE_LOSS_DB = 1.0


class HeardWindow(NamedTuple):
    """A board's report on a burst's best window, and the phones that were found in it."""

    report: WindowReport
    arrivals: list[Sighting]


class Searcher(Listening[Accompanied, HeardWindow]):
    """As `Listener`, for a cell whose timing is unknown. The pulses still give time and carrier."""

    def __init__(
        self,
        board: Board,
        reception: Reception,
        note: Callable[[str], None],
        now_s: Callable[[], float] = time.time,
    ) -> None:
        self._searched = self._unreadable = 0
        self._offsets = OffsetWatch()
        super().__init__(board, reception, note, now_s)

    def _start(self, board: Board) -> Session:
        plan = self._plan = self._reception.search_plan(board, self.grid, board.samples_wait)
        self._company = Company(plan.settings)
        session = Session(board, plan.settings.settings, Source.RADIO, search=plan.settings)
        if not board.samples_wait:
            self._warn_of_load(board, plan.settings.load(board.build), "windows")
        loss_db = -20 * math.log10(plan.settings.least_fill(self.grid.prefix_samples))
        if loss_db > _NOTABLE_LOSS_DB:
            apart_us = plan.settings.hop / self.grid.rate_hz * 1e6
            self._note(
                f"The detector has time for a window every {apart_us:.0f} µs, "
                f"so a burst that falls between two loses {loss_db:.1f} dB"
            )
        return session

    def _fetch(self) -> list[Accompanied]:
        # By now the detector has finished with the samples that the poll before this one counted.
        searched, self._searched = self._searched, self.session.sample_count
        self._company.add(self.session.take_windows())
        return self._company.take(math.inf if self._keeper.radio_stopped else searched)

    def _held(self) -> list[Accompanied]:
        return self._company.take(math.inf)

    def _awaits_pulse(self, item: Accompanied, sample_count: int) -> bool:
        return self._clock.awaits_pulse_after(self._middle(item), sample_count)

    def _settle(self, item: Accompanied) -> Settled[Accompanied]:
        middle, rate_hz = self._middle(item), self._clock.rate_hz
        time_s, tied = self._clock.place_sample(middle)
        # Until then the crystal's offset, which may be many subcarriers, moves the lag.
        tied &= item.report.sample >= self._keeper.steered_from + self.grid.subframe_samples
        return Settled(item, time_s - (middle - item.report.sample) / rate_hz, tied, rate_hz)

    def _hear(self, settled: Settled[Accompanied]) -> HeardWindow:
        item, first_s, tied, rate_hz = settled
        self._unreadable += not self._plan.can_read(item.report)
        time = WindowTime(first_s, rate_hz, UTC_TIME, not tied)
        phones = phones_in(self._plan, item)
        if phones and phones[0].offset_bins is not None and (tied or not self._ever_locked):
            self._watch_offset(phones[0].offset_bins)
        found = sightings_in(self._plan, item.report, phones, time, self._reception.station)
        return HeardWindow(item.report, found)

    def _watch_offset(self, offset_bins: float) -> None:
        if (common_bins := self._offsets.add(offset_bins)) is not None:
            offset_hz = common_bins * self.grid.format.spacing_hz
            self._note(
                f"warning: the phones are {offset_hz:+.0f} Hz off their frequency, which costs "
                "sensitivity and can move their lags; give every station of this cell "
                f"--cfo {self._reception.cfo_hz + offset_hz:.0f}"
            )

    def _host_losses(self) -> dict[str, int]:
        return super()._host_losses() | {_UNREADABLE: self._unreadable}

    def _middle(self, item: Accompanied) -> int:
        return item.report.sample + self.grid.sequence_samples // 2
