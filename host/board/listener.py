"""A board on its radio's samples: reports in, arrivals in UTC out."""

import math
import time
from collections import deque
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from prach.gateware.board.registers import Source
from prach.host.board.board import Board
from prach.host.board.clock import Pulse, SampleClock
from prach.host.board.holding import samples_to_hold
from prach.host.board.losses import Losses
from prach.host.board.reception import Reception
from prach.host.board.session import Session, Stamped
from prach.host.records.arrival import UTC_TIME, Arrival
from prach.model.timing import Occasion, SampleGrid

USUAL_RATE_HZ = 30_720_000
_NO_SAMPLES_S = 5.0
_REFINED_PER_POLL = 8
_MOST_SETTLED = 256


class HeardOccasion(NamedTuple):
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
        self.losses = Losses(board, note)
        self.capture_held = False
        self._samples_due_s = now_s() + _NO_SAMPLES_S
        self._clock = SampleClock(cell, self.grid, reception.timing, now_s(), board.build.antennas)
        self._waiting: deque[Stamped] = deque()
        self._settled: deque[tuple[Stamped, Fraction, bool]] = deque()
        self._frame_errors = board["frame_errors"]
        self._locked: bool | None = None

    @property
    def crystal_offset_hz(self) -> float:
        return self._clock.carrier_offset_hz(self._band_hz)

    @property
    def awaits_capture(self) -> bool:
        """Whether the occasion that the board holds has been fetched, but not yet given."""
        pending = (*self._waiting, *(each[0] for each in self._settled))
        return any(stamped.held_at is not None for stamped in pending)

    def poll(self) -> list[HeardOccasion]:
        """Occasions whose time is settled. Each waits for the pulse after it, if one is due.

        It refines only a few at a time, so as to miss no pulse. When too many wait for that,
        it leaves new reports to the board, which counts what it has no room for.
        """
        reports, pulse, self.capture_held = self.session.poll(len(self._settled) < _MOST_SETTLED)
        now_s, count = self._now_s(), self.session.sample_count
        self._waiting += reports
        if pulse:
            self._steer(pulse, now_s)
        if self._clock.overdue(count):
            self._set_locked(False)
        if count == 0 and now_s > self._samples_due_s:
            self._note("warning: no samples come from the radio; stop, and run `prach radio`")
            self._samples_due_s = math.inf
        self.losses.check()
        while self._waiting and not self._clock.awaits_pulse(_occasion(self._waiting[0]), count):
            self._settle()
        return [self._hear() for _ in range(min(len(self._settled), _REFINED_PER_POLL))]

    def flush(self) -> list[HeardOccasion]:
        """Gives up waiting for the next pulse. It does not need the board."""
        while self._waiting:
            self._settle()
        return [self._hear() for _ in range(len(self._settled))]

    def _settle(self) -> None:
        stamped = self._waiting.popleft()
        self._settled.append((stamped, *self._clock.place(_occasion(stamped))))

    def _steer(self, pulse: Pulse, now_s: float) -> None:
        earlier, self._frame_errors = self._frame_errors, self.session.board["frame_errors"]
        if self._frame_errors != earlier:  # samples may be missing on either side of this pulse
            self._clock.interrupt()
        elif self._clock.add(pulse, now_s):
            self.session.align(self._clock.alignment(self.session.sample_count, self._band_hz))
            self._set_locked(True)
        elif self._locked or pulse.number > 2:
            self._set_locked(False)

    def _set_locked(self, locked: bool) -> None:
        if locked == self._locked:
            return
        self._locked = locked
        if not locked:
            self._note(
                "warning: no pulse per second, or it does not fit the sample rate; "
                "detections are flagged pps_lost"
            )
            return
        self._note(
            f"Locked to the pulses: the crystal is {self._clock.crystal_error * 1e6:+.3f} ppm off"
        )
        if self.carrier_hz is None:
            self._note("warning: the carrier is unknown, so its offset stays; give --carrier")

    def _hear(self) -> HeardOccasion:
        stamped, time_s, tied = self._settled.popleft()
        second, rest_s = divmod(time_s, 1)
        arrivals = [
            Arrival.of(each, self._reception.cell, UTC_TIME, second, float(rest_s), not tied)
            for each in self._reception.detections(stamped.report, self.grid)
        ]
        return HeardOccasion(stamped, arrivals)


def _occasion(stamped: Stamped) -> Occasion:
    report = stamped.report
    return Occasion(report.sample, report.sfn, report.subframe, report.number)
