"""Ties a board's samples to UTC by its pulses, and steers its schedule and mixer."""

import math
from collections import deque
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from prach.gateware.board.pulse_timer import PulseTimer
from prach.gateware.board.receiver import Receiver
from prach.gateware.board.registers import COUNT_BITS, PULSE_SAMPLES, TICKS_PER_CLOCK
from prach.gateware.radio import Radio, clocks_per_sample
from prach.host.board._leap_seconds import KNOWN_LEAP_SECONDS
from prach.model.cell import BaseCell
from prach.model.parameters import PHASE_BITS
from prach.model.tables import BASIC_RATE_HZ, SFN_COUNT, SUBFRAMES_PER_FRAME
from prach.model.timing import FRAME_ZERO, FrameTime, Occasion, SampleGrid

GPS_EPOCH_UNIX_S = 315_964_800 - KNOWN_LEAP_SECONDS  # 1980-01-06, less the leap seconds since
MOST_CRYSTAL_ERROR = 200e-6
MOST_SCHEDULE_ERROR_S = 1e-6  # a long preamble's window opens 1.43 µs early

_SUBFRAME_S = Fraction(1, 1000)
_FRAME_CYCLE_S = SFN_COUNT * SUBFRAMES_PER_FRAME * _SUBFRAME_S
_KEPT_PULSES = 8
_OVERDUE_PERIODS = 1.05
_MOST_COASTING_PERIODS = 0.01  # a crystal that drifts by 1 ppm stays within this for hours
# From the DATA_CLK edge that hands a sample over to the pulse timer's count of it.
_LATENCY_TICKS = Fraction(
    TICKS_PER_CLOCK * (Radio.SYNC_LATENCY - 0.5 + Receiver.SOURCE_LATENCY)
    - PulseTimer.LATENCY_TICKS
)


class Pulse(NamedTuple):
    """The board's `pulse_` registers, and `radio_phase`."""

    number: int
    sample: int
    tick: int
    total: int
    phase: int = 0

    @property
    def mean_ticks(self) -> Fraction:
        return Fraction(self.total, PULSE_SAMPLES)

    def position(self, ticks_per_sample: Fraction, antennas: int) -> Fraction:
        """Sample n is at n when its frame begins at the FPGA's pins."""
        middle = self.sample + Fraction(PULSE_SAMPLES - 1, 2)
        latency = Fraction(Radio.handover_clocks(antennas, self.phase), clocks_per_sample(antennas))
        return middle + latency - (self.mean_ticks - _LATENCY_TICKS) / ticks_per_sample


class Alignment(NamedTuple):
    """The sample that is to begin the subframe `time`, and what holds from there on."""

    sample: int
    subframe_samples: Fraction | int
    carrier_step: int
    time: FrameTime


@dataclass(frozen=True)
class Timing:
    """What the pulses mean. The uplink's frames begin `frame_offset_s` after those of GPS time.

    GPS time is `leap_seconds` ahead of the host's clock when listening begins.
    """

    frame_offset_s: Fraction = Fraction(0)
    period_s: Fraction = Fraction(1)
    leap_seconds: int = KNOWN_LEAP_SECONDS

    @property
    def origin_s(self) -> Fraction:
        """A Unix time at which SFN 0 began."""
        return GPS_EPOCH_UNIX_S + KNOWN_LEAP_SECONDS - self.leap_seconds + self.frame_offset_s


class _Span(NamedTuple):
    """From one pulse to the next. Positions are fractional sample indices."""

    first: Fraction
    last: Fraction
    last_s: Fraction
    steps_s: Fraction  # by which the host's clock had moved against the pulses until then


class SampleClock:
    """Times are exact fractions of Unix time. Between two pulses they are interpolated.

    The host's clock names each pulse's second. If it steps, times follow it, but the cell's frames
    go on by the count of the pulses. `antennas` is the build's, however many are used.
    """

    def __init__(
        self, cell: BaseCell, grid: SampleGrid, timing: Timing, started_s: float, antennas: int = 1
    ) -> None:
        self._cell, self._antennas = cell, antennas
        self._grid, self._timing, self.period_s = grid, timing, timing.period_s
        # Where the samples began or came back: the first index, and a later one with its time.
        self._starts = deque([(0, 0, Fraction(started_s))], maxlen=_KEPT_PULSES)
        self._period_samples = grid.rate_hz * timing.period_s
        self._run: deque[tuple[Pulse, Fraction]] = deque(maxlen=_KEPT_PULSES)  # with wall times
        self._spans: deque[_Span] = deque(maxlen=_KEPT_PULSES - 1)
        self._waiting_since = 0  # the sample of the latest pulse, or of a start
        self._unbroken = False  # the samples since the latest span
        self.rate_hz = Fraction(grid.rate_hz)
        self.host_steps_s = Fraction(0)  # the sum of its steps against the pulses
        self.host_error_s = 0.0  # how far it was ahead of the latest pulse

    @property
    def crystal_error(self) -> float:
        return float(self.rate_hz / self._grid.rate_hz - 1)

    def carrier_offset_hz(self, band_hz: float) -> float:
        """The crystal drives both the local oscillator and the converter."""
        return -band_hz * self.crystal_error / (1 + self.crystal_error)

    def add(self, pulse: Pulse, now_s: float, sample_count: int | None = None) -> bool:
        """Whether it came one period after the pulse before it.

        With the board's `sample_count` at `now_s`, it does not matter how late the pulse is read.
        """
        period_s = self._timing.period_s
        if self._run and not self._follows(self._run[-1][0], pulse):
            self._run.clear()
        age_s = (
            period_s / 4 if sample_count is None else (sample_count - pulse.sample) / self.rate_hz
        )
        came_s = Fraction(now_s) - age_s
        wall_s = round(came_s / period_s) * period_s
        self._run.append((pulse, wall_s))
        self._waiting_since, self.host_error_s = pulse.sample, float(came_s - wall_s)
        if len(self._run) < 2:
            return False
        oldest, previous = self._run[0][0], self._run[-2][0]
        ticks = (pulse.tick - previous.tick) % (1 << COUNT_BITS)
        ticks_per_sample = (ticks + pulse.mean_ticks - previous.mean_ticks) / (
            pulse.sample - previous.sample
        )
        first, before, position = (
            each.position(ticks_per_sample, self._antennas) for each in (oldest, previous, pulse)
        )
        # A pulse can only be read late, so the earliest reading names the second.
        time_s = min(wall_s + (pulse.number - each.number) * period_s for each, wall_s in self._run)
        if self._unbroken and sample_count is not None:
            self.host_steps_s += self._step_s(position, time_s)
        self._spans.append(_Span(before, position, time_s, self.host_steps_s))
        self._unbroken = True
        elapsed_s = (len(self._run) - 1) * period_s
        self.rate_hz = (position - first) / elapsed_s
        return True

    def interrupt(self) -> None:
        """The sample count has a gap, so the next pulse cannot be tied to the last."""
        self._run.clear()
        self._unbroken = False

    def resume(self, first_sample: int, sample_count: int, now_s: float) -> None:
        """Samples came again from `first_sample` on. Until pulses do, the host times them."""
        self._starts.append((first_sample, sample_count, Fraction(now_s)))
        self._waiting_since = sample_count

    def overdue(self, sample_count: int) -> bool:
        """Whether a pulse should have come by now."""
        return sample_count - self._waiting_since > _OVERDUE_PERIODS * self._period_samples

    def awaits_pulse(self, occasion: Occasion, sample_count: int) -> bool:
        """Whether a pulse that is still to come would time the occasion."""
        return self.awaits_pulse_after(self._middle(occasion), sample_count)

    def awaits_pulse_after(self, sample: int, sample_count: int) -> bool:
        """The same for one sample."""
        if not self._run or self.overdue(sample_count):
            return False
        return sample >= self._run[-1][0].sample

    def place_sample(self, sample: int) -> tuple[Fraction, bool]:
        """When it was taken, and whether it lay between two pulses."""
        return self._time_s(sample)[:2]

    def place(self, occasion: Occasion) -> tuple[Fraction, bool]:
        """When it began, and whether it lay between two pulses and on the cell's frames.

        A delay is measured at the middle of the sequence, so the crystal's error up to there
        (20 ns a millisecond at 20 ppm) is taken out of the beginning.
        """
        middle = self._middle(occasion)
        time_s, tied, steps_s = self._time_s(middle)
        time_s -= Fraction(middle - occasion.sample, self._grid.rate_hz)
        nominal_s = (occasion.sfn * SUBFRAMES_PER_FRAME + occasion.subframe) * _SUBFRAME_S
        error_s = (time_s - steps_s - self._timing.origin_s - nominal_s) % _FRAME_CYCLE_S
        time_s += Fraction(self._cell.starts[occasion.number].burst_ts, BASIC_RATE_HZ)
        return time_s, tied and min(error_s, _FRAME_CYCLE_S - error_s) < MOST_SCHEDULE_ERROR_S

    def alignment(self, sample_count: int, band_hz: float) -> Alignment:
        """For a subframe a quarter of a period ahead. `band_hz` is the PRACH's radio frequency."""
        latest, origin_s = self._spans[-1], self._timing.origin_s + self.host_steps_s
        soon_s = self._time_s(sample_count)[0] + self._timing.period_s / 4
        index = math.ceil((soon_s - origin_s) / _SUBFRAME_S)
        position = latest.last + (origin_s + index * _SUBFRAME_S - latest.last_s) * self.rate_hz
        step = round(self.carrier_offset_hz(band_hz) / self._grid.rate_hz * (1 << PHASE_BITS))
        return Alignment(round(position), self.rate_hz * _SUBFRAME_S, step, FRAME_ZERO.after(index))

    def _follows(self, earlier: Pulse, later: Pulse) -> bool:
        error = abs(later.sample - earlier.sample - self._period_samples)
        regular = error <= MOST_CRYSTAL_ERROR * self._period_samples + 1
        return regular and later.number == earlier.number + 1

    def _middle(self, occasion: Occasion) -> int:
        sequence = occasion.sequence(self._cell, self._grid)
        return (sequence.start + sequence.stop) // 2

    def _step_s(self, position: Fraction, time_s: Fraction) -> Fraction:
        """The whole periods by which the host's time for a pulse differs from the samples'."""
        latest = self._spans[-1]
        periods = (position - latest.last) / self.rate_hz / self.period_s
        if abs(periods - round(periods)) > _MOST_COASTING_PERIODS:  # the radio has paused
            return Fraction(0)
        return time_s - latest.last_s - round(periods) * self.period_s

    def _time_s(self, position: int) -> tuple[Fraction, bool, Fraction]:
        """Also whether it lies between two pulses, and the host's steps that the time includes."""
        for first, last, last_s, steps_s in reversed(self._spans):
            if first <= position <= last:
                return last_s - (last - position) / (last - first) * self.period_s, True, steps_s
        starts = (start for start in reversed(self._starts) if start[0] <= position)
        began, known, known_s = next(starts, self._starts[0])
        if self._spans and self._spans[-1].last >= began:
            latest = self._spans[-1]
            return latest.last_s + (position - latest.last) / self.rate_hz, False, latest.steps_s
        return known_s + (position - known) / self.rate_hz, False, self.host_steps_s
