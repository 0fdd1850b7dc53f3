"""Keeps a running board on its pulses, and says what is at fault when it cannot."""

import math
from collections.abc import Callable

from prach.gateware.board.registers import COUNT_BITS, TICKS_PER_CLOCK
from prach.host.board.clock import Pulse, SampleClock
from prach.host.board.session import Session
from prach.model.parameters import CLOCK_HZ

_FIRST_SAMPLES_S = 5.0
_STOPPED_RADIO_S = 2.0
_STOPPED_SIMULATION_S = 60.0  # a simulated radio waits for its detector, and for a busy computer
# At half a period, a pulse would be given to the wrong second.
_MOST_HOST_ERROR_PERIODS = 0.3
# Pulses count as regular if the FPGA's own crystal finds them this near to a period apart.
_REGULAR_PULSE_SHARE = 1e-3

_NO_PULSE = "no pulse per second"
_IRREGULAR = "the pulses are not a second apart"
_WRONG_COUNT = "the pulses are regular, but the radio has paused or runs at another sample rate"
_BROKEN = "the radio's samples had a break"
_MISSED = "this host was held up for so long that it missed a pulse, through no fault of the GPS"


class Timekeeper:
    """Call `update` after each poll of the session. `band_hz` is the PRACH's radio frequency."""

    def __init__(
        self,
        session: Session,
        clock: SampleClock,
        band_hz: float,
        note: Callable[[str], None],
        now_s: Callable[[], float],
    ) -> None:
        self._session, self._clock, self._band_hz = session, clock, band_hz
        self._note, self._now_s = note, now_s
        self._frame_errors = session.board["frame_errors"]
        self._latest: Pulse | None = None
        self._fault: str | None = None
        self._count, self._still_s, self._polled_s = 0, 0.0, now_s()
        self._told_of_host_error = False
        is_slow = session.board.samples_wait
        self._stopped_s = _STOPPED_SIMULATION_S if is_slow else _STOPPED_RADIO_S
        self.locked = self.radio_stopped = False
        self.steered_from = math.inf  # the sample at which the carrier was first corrected

    def update(self, pulse: Pulse | None) -> None:
        """Steers the board by a new pulse, and watches for pulses or samples that fail to come."""
        now_s = self._now_s()
        self._watch_radio(now_s)
        if pulse:
            self._steer(pulse, now_s)
        if self._clock.overdue(self._count) and not self._fault:
            self._unlock(_NO_PULSE)

    def _watch_radio(self, now_s: float) -> None:
        # A step of the host's clock must not pass for a long wait, nor put one off.
        waited_s = min(max(now_s - self._polled_s, 0), _STOPPED_RADIO_S / 2)
        earlier, self._count, self._polled_s = self._count, self._session.sample_count, now_s
        if self._count != earlier:
            if self.radio_stopped:
                self._clock.resume(earlier, self._count, now_s)
                self._note("The radio's samples are coming")
            self._still_s, self.radio_stopped = 0.0, False
            return
        self._still_s += waited_s
        limit_s = self._stopped_s if self._count else _FIRST_SAMPLES_S
        if self._still_s < limit_s or self.radio_stopped:
            return
        self.radio_stopped, self.locked = True, False
        self._clock.interrupt()
        self._latest = None
        self._note(
            "warning: the radio's samples have stopped, so no phone can be heard; "
            "if they stay away, stop and run `prach radio`"
            if self._count
            else "warning: no samples come from the radio; stop, and run `prach radio`"
        )

    def _steer(self, pulse: Pulse, now_s: float) -> None:
        clock, previous, stepped_s = self._clock, self._latest, self._clock.host_steps_s
        earlier, self._frame_errors = self._frame_errors, self._session.board["frame_errors"]
        self._latest = pulse
        if self._frame_errors != earlier:  # samples may be missing on either side of this pulse
            clock.interrupt()
            self._latest = None
            self._unlock(_BROKEN)
        elif clock.add(pulse, now_s, self._count):
            self._session.align(alignment := clock.alignment(self._count, self._band_hz))
            self.steered_from = min(self.steered_from, alignment.sample)
            self._lock()
            self._check_host_clock(float(clock.host_steps_s - stepped_s))
        elif previous and (self.locked or pulse.number > 2):
            self._unlock(self._why_apart(previous, pulse))

    def _why_apart(self, previous: Pulse, pulse: Pulse) -> str:
        count = pulse.number - previous.number
        ticks = (pulse.tick - previous.tick) % (1 << COUNT_BITS)
        periods = ticks / (TICKS_PER_CLOCK * CLOCK_HZ * self._clock.period_s)
        if abs(periods - count) > _REGULAR_PULSE_SHARE * count:
            return _NO_PULSE if self._fault == _NO_PULSE else _IRREGULAR
        return _MISSED if count > 1 else _WRONG_COUNT

    def _lock(self) -> None:
        if not self.locked:
            error_ppm = self._clock.crystal_error * 1e6
            self._note(f"Locked to the pulses: the crystal is {error_ppm:+.3f} ppm off")
        self.locked, self._fault = True, None

    def _unlock(self, fault: str) -> None:
        if fault != self._fault:
            self._note(f"warning: {fault}; detections are flagged pps_lost")
        self.locked, self._fault = False, fault

    def _check_host_clock(self, step_s: float) -> None:
        if step_s:
            self._note(
                f"warning: the host's clock has moved by {step_s:+g} s against the pulses, for a "
                "leap second or a correction; `second` follows it, and the cell's frames do not"
            )
        error_s = self._clock.host_error_s
        if abs(error_s) > _MOST_HOST_ERROR_PERIODS * self._clock.period_s:
            if not self._told_of_host_error:
                self._note(
                    f"warning: the host's clock is {error_s:+.2f} s from the pulses, so it may "
                    "name the wrong second, and then stations disagree; set it from GPS or NTP"
                )
            self._told_of_host_error = True
