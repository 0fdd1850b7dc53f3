"""A board on its radio's samples: reports in, arrivals in UTC out."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

from prach.gateware.board.registers import Source
from prach.host.board._backlog import Backlog, Settled
from prach.host.board._frame_doubt import WRONG_SECOND, shows_wrong_second, surely_skipped_frames
from prach.host.board._timekeeper import Timekeeper
from prach.host.board.board import Board
from prach.host.board.clock import SampleClock
from prach.host.board.holding import samples_to_hold
from prach.host.board.losses import Losses
from prach.host.board.reception import Reception
from prach.host.board.session import Session, Stamped
from prach.host.records.arrival import UTC_TIME, Arrival
from prach.model.timing import Occasion, SampleGrid

USUAL_RATE_HZ = 30_720_000
_REFINED_PER_POLL = 8
_SERVE_EVERY_S = 0.02
_HURRIED = "reports judged by their peaks alone, because this host is behind with refinement"
_UNREAD = "reports dropped, because this host is too far behind"


class HeardOccasion(NamedTuple):
    """A board's report, and the phones that refinement found in it."""

    stamped: Stamped
    arrivals: list[Arrival]


class Listener:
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
        board.require_radio()
        self._reception, self._note, self._now_s = reception, note, now_s
        remembered = self.remembered = board.tuning
        rate_hz = reception.tuning.sample_rate_hz or remembered.sample_rate_hz
        if rate_hz is None:
            note("warning: the sample rate is a guess; run `prach radio`, or give --rate")
        self.carrier_hz = reception.tuning.carrier_hz or remembered.carrier_hz
        cell = reception.cell
        middle_bin = cell.first_bin + cell.format.length // 2
        self._band_hz = (self.carrier_hz or 0) + middle_bin * cell.format.spacing_hz
        self._band_hz += round(reception.cfo_hz)  # megahertz, if the radio is off the carrier
        self.grid = SampleGrid.from_rate(rate_hz or USUAL_RATE_HZ, cell.format)
        settings = reception.settings(board, self.grid)
        self.capture_samples = samples_to_hold(settings, board.build) if capturing else 0
        self.session = Session(board, settings, Source.RADIO, reception.start, self.capture_samples)
        if (load := settings.load(board.build.lanes)) > 1:
            note(
                f"warning: this cell can need {load:.2f} times the detector's time, so occasions "
                f"may be dropped; this bitstream has {board.build.lanes} of at most 8 lanes"
            )
        self._settings, self._backlog = settings, Backlog(self.grid.rate_hz)
        self.losses = Losses(board, note, self._host_losses)
        self.capture_held = False
        self._clock = SampleClock(cell, self.grid, reception.timing, now_s(), board.build.antennas)
        self._keeper = Timekeeper(self.session, self._clock, self._band_hz, note, now_s)
        self._waiting: deque[Stamped] = deque()  # for the pulse after them
        self._heard: list[HeardOccasion] = []  # kept for `flush` if the board is lost in a `poll`
        self._served_s = now_s()
        self._ever_locked = self._told_of_wrong_second = False

    @property
    def crystal_offset_hz(self) -> float:
        return self._clock.carrier_offset_hz(self._band_hz)

    @property
    def awaits_capture(self) -> bool:
        """Whether the occasion that the board holds has been fetched, but not yet given."""
        pending = (*self._waiting, *self._backlog.reports())
        return any(stamped.held_at is not None for stamped in pending)

    def poll(self) -> list[HeardOccasion]:
        """Serves the board, and gives up to 8 occasions whose time is settled.

        It goes on serving while another thread refines them. Call it again within half a second,
        or use `follow`, which serves the board whatever its caller does.
        """
        self.serve()
        with ThreadPoolExecutor(1) as refiner:
            for _ in range(min(len(self._backlog), _REFINED_PER_POLL)):
                work = refiner.submit(self._refine_and_keep)
                while wait([work], _SERVE_EVERY_S).not_done:
                    self._serve_if_due()
                work.result()
                self._serve_if_due()
        heard, self._heard = self._heard, []
        return heard

    def serve(self) -> None:
        """Follows the pulses and fetches reports. It refines nothing, so it is always quick.

        An occasion waits for the pulse after it, if one is due, and is then `refine_next`'s.
        """
        self._served_s = self._now_s()
        _, pulse, self.capture_held = self.session.poll(take_reports=False)
        self._keeper.update(pulse)  # first, since the reports may keep the link for long
        if self._keeper.locked and not self._ever_locked:
            self._begin_gps_time()
        self._waiting += self.session.take_reports()
        count = self.session.sample_count
        while self._waiting and not self._clock.awaits_pulse(_occasion(self._waiting[0]), count):
            self._settle()
        self._backlog.shed(count)
        self.losses.check()

    def refine_next(self) -> HeardOccasion | None:
        """The oldest occasion whose time is settled. Another thread may `serve` meanwhile."""
        if (settled := self._backlog.take()) is None:
            return None
        stamped, time_s, tied = settled
        second, rest_s = divmod(time_s, 1)
        arrivals = [
            Arrival.of(each, self._reception.cell, UTC_TIME, second, float(rest_s), not tied)
            for each in self._reception.detections(stamped.report, self.grid)
        ]
        return HeardOccasion(stamped, arrivals)

    def flush(self) -> list[HeardOccasion]:
        """Gives up waiting for the next pulse. It does not need the board."""
        while self._waiting:
            self._settle()
        heard, self._heard = self._heard, []
        return [*heard, *iter(self.refine_next, None)]

    def _refine_and_keep(self) -> None:
        if heard := self.refine_next():
            self._heard.append(heard)

    def _serve_if_due(self) -> None:
        if abs(self._now_s() - self._served_s) >= _SERVE_EVERY_S:
            self.serve()

    def _settle(self) -> None:
        stamped = self._waiting.popleft()
        time_s, tied = self._clock.place(_occasion(stamped))
        self._backlog.add(Settled(stamped, time_s, tied), self.session.sample_count)
        if not self._told_of_wrong_second and shows_wrong_second(stamped.report, self._settings):
            self._note(WRONG_SECOND)
            self._told_of_wrong_second = True

    def _begin_gps_time(self) -> None:
        self._ever_locked = True
        self.session.board.write(skipped_frames=surely_skipped_frames(self._settings))
        if self.carrier_hz is None:
            self._note("warning: the carrier is unknown, so its offset stays; give --carrier")

    def _host_losses(self) -> dict[str, int]:
        return {_HURRIED: self._backlog.trimmed, _UNREAD: self._backlog.dropped}


def _occasion(stamped: Stamped) -> Occasion:
    report = stamped.report
    return Occasion(report.sample, report.sfn, report.subframe, report.number)
