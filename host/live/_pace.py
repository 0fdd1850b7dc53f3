"""What the times at which samples arrive say of their source."""

import itertools
import math
from collections import deque
from statistics import median
from typing import NamedTuple

from prach.host.live import _tuning as tuning


class _Arrived(NamedTuple):
    clock_s: float
    samples_s: float  # all samples so far, as time at the stated rate

    @property
    def late_s(self) -> float:
        return self.clock_s - self.samples_s


class Pace:
    """Tells a radio from a file, and notices a wrong rate and missing samples.

    A sample can be late but never early, so only the least late arrival of each window counts.
    """

    def __init__(self) -> None:
        self.is_live = False  # it has kept the stated pace, and so cannot be made to wait
        self.steady: float | None = None  # the rate over the stated one, once there is no doubt
        self.least_late_s = math.inf  # the clock's reading at sample 0
        self._best: deque[_Arrived] = deque(maxlen=tuning.PACE_WINDOWS)
        self._current: _Arrived | None = None
        self._window_end_s = 0.0

    def add(self, clock_s: float, samples_s: float) -> float:
        """Returns the seconds of samples that have newly been found missing, which is mostly 0."""
        arrived, missing_s = _Arrived(clock_s, samples_s), 0.0
        self.least_late_s = min(self.least_late_s, arrived.late_s)
        if self._current and clock_s >= self._window_end_s:
            self._best.append(self._current)
            self._current = None
            self._judge()
            missing_s = self._missing_s()
        if self._current is None:
            self._current, self._window_end_s = arrived, clock_s + tuning.PACE_WINDOW_S
        elif arrived.late_s < self._current.late_s:
            self._current = arrived
        return missing_s

    def interrupt(self) -> None:
        """The source was made to wait, so the pace until now was not its own."""
        self._best.clear()
        self._current = None

    def _judge(self) -> None:
        # Neighbours may be the last of one window and the first of the next, and say nothing.
        paces = [
            (later.samples_s - earlier.samples_s) / (later.clock_s - earlier.clock_s)
            for earlier, later in itertools.combinations(self._best, 2)
            if later.clock_s - earlier.clock_s > tuning.PACE_WINDOW_S * 3 / 4
        ]
        if len(self._best) <= tuning.LIVE_WINDOWS or not paces:
            return
        usual = median(paces)
        agreeing = sum(abs(each - usual) < tuning.STEADY_PACE_SHARE * usual for each in paces)
        if agreeing < tuning.AGREEING_PACES_SHARE * len(paces):
            return
        if abs(usual - 1) < tuning.PACE_TOLERANCE_SHARE:
            self.is_live, self.steady = True, usual
        elif len(self._best) > tuning.WRONG_PACE_WINDOWS:
            self.steady = usual

    def _missing_s(self) -> float:
        if not self.is_live or len(self._best) <= tuning.BREAK_WINDOWS:
            return 0.0
        lates_s = [each.late_s for each in self._best]
        before, after = lates_s[: -tuning.BREAK_WINDOWS], lates_s[-tuning.BREAK_WINDOWS :]
        step_s = min(after) - min(before)
        # A source that is catching up has lost nothing.
        if step_s < tuning.LEAST_BREAK_S or max(after) - min(after) > tuning.LEAST_BREAK_S / 4:
            return 0.0
        for _ in before:
            self._best.popleft()
        return step_s
