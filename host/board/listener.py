"""A board that follows a cell's schedule: reports in, arrivals in UTC out."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from prach.gateware.board.registers import Source
from prach.host.board._backlog import Settled
from prach.host.board._frame_doubt import (
    WRONG_SECOND,
    is_possible,
    shows_wrong_second,
    surely_skipped_frames,
)
from prach.host.board._listening import USUAL_RATE_HZ, Listening
from prach.host.board.board import Board
from prach.host.board.holding import samples_to_hold
from prach.host.board.reception import Reception
from prach.host.board.session import Session, Stamped
from prach.host.records.arrival import UTC_TIME, Arrival
from prach.model.timing import Occasion

__all__ = ["USUAL_RATE_HZ", "HeardOccasion", "Listener"]


class HeardOccasion(NamedTuple):
    """A board's report, and the phones that refinement found in it."""

    stamped: Stamped
    arrivals: list[Arrival]


class Listener(Listening[Stamped, HeardOccasion]):
    """Starts the receiver. `note` is told of every change that the user should know of.

    With `capturing`, the board holds `capture_samples` from the first subframe that has a peak.
    """

    def __init__(
        self,
        board: Board,
        reception: Reception,
        note: Callable[[str], None],
        now_s: Callable[[], float] = time.time,
        capturing: bool = False,
    ) -> None:
        self._capturing, self._told_of_wrong_second = capturing, False
        super().__init__(board, reception, note, now_s)

    @property
    def awaits_capture(self) -> bool:
        """Whether the occasion that the board holds has been fetched, but not yet given."""
        pending = (*self._waiting, *self._backlog.items())
        return any(stamped.held_at is not None for stamped in pending)

    def _start(self, board: Board) -> Session:
        timed = self._reception.schedule_settings(board, self.grid)
        settings = self._settings = timed.settings
        self._own_settings = [
            self._reception.at(cell).settings(board, self.grid) for cell in self._cells
        ]
        self.capture_samples = samples_to_hold(settings, board.build) if self._capturing else 0
        session = Session(
            board, settings, Source.RADIO, self._reception.start, self.capture_samples, timed
        )
        self._warn_of_load(board, timed.load(board.build), "occasions")
        return session

    def _fetch(self) -> list[Stamped]:
        """The board examines every position when any has an occasion, and LTE TDD's differ."""
        return [
            stamped
            for stamped in self.session.take_reports()
            if is_possible(stamped.report, self._own_settings[stamped.report.resource])
        ]

    def _awaits_pulse(self, item: Stamped, sample_count: int) -> bool:
        return self._clock.awaits_pulse(_occasion(item), sample_count)

    def _settle(self, item: Stamped) -> Settled[Stamped]:
        if not self._told_of_wrong_second and shows_wrong_second(item.report, self._settings):
            self._note(WRONG_SECOND)
            self._told_of_wrong_second = True
        return Settled(item, *self._clock.place(_occasion(item)), self._clock.rate_hz)

    def _hear(self, settled: Settled[Stamped]) -> HeardOccasion:
        report, (second, rest_s) = settled.item.report, divmod(settled.time_s, 1)
        reception = replace(
            self._reception.at(self._cells[report.resource]),
            _rate_error=float(settled.rate_hz / self.grid.rate_hz - 1),
        )
        arrivals = [
            Arrival.of(each, reception.cell, UTC_TIME, second, float(rest_s), not settled.tied)
            for each in reception.detections(report, self.grid)
        ]
        return HeardOccasion(settled.item, arrivals)

    def _begin_gps_time(self) -> None:
        super()._begin_gps_time()
        self.session.board.write(skipped_frames=surely_skipped_frames(self._settings))


def _occasion(stamped: Stamped) -> Occasion:
    report = stamped.report
    return Occasion(report.sample, report.sfn, report.subframe, report.number)
