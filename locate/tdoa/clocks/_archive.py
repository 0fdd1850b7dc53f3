"""The last hour of the clocks, for detections that come after their burst was handed on."""

import bisect
import math
from collections import deque
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np

from prach.locate.tdoa.clocks import _tuning as tuning
from prach.locate.tdoa.clocks._gatherer import Gathered, Member
from prach.locate.tdoa.clocks._readings import Reading
from prach.model.tables import SPEED_OF_LIGHT_M_S

_C = SPEED_OF_LIGHT_M_S
_time_s = attrgetter("time_s")


class _Sent(NamedTuple):
    """A burst of the reference."""

    time_s: float
    root: int
    shift_s: float
    vague_s: float
    exact_s: float  # when it left the phone, plus its shift


class _Drift:
    """How far a station that was out of touch strayed from what the filter foresaw for it."""

    def __init__(self, link: int, time_s: float, variance_m2: float) -> None:
        self.link, self.time_s = link, time_s
        self.mean = np.zeros(2)
        self.covariance = np.diag([variance_m2, tuning.LATE_RATE_SIGMA_M_S**2])

    def advance(self, time_s: float, wander: float) -> None:
        step_s, self.time_s = max(time_s - self.time_s, 0.0), time_s
        transition = np.array([[1, step_s], [0, 1]])
        walk = np.array([[step_s**2 / 3, step_s / 2], [step_s / 2, 1]])
        noise = wander * tuning.RATE_WALK_PER_S * walk + np.diag([tuning.WHITE_RATE_S, 0])
        self.mean = transition @ self.mean
        self.covariance = transition @ self.covariance @ transition.T + _C**2 * step_s * noise

    def update(self, error_m: float, noise_m2: float) -> None:
        error_m -= self.mean[0]
        if error_m**2 > tuning.OUTLIER_SIGMAS**2 * (self.covariance[0, 0] + noise_m2):
            self.covariance[0, 0] += error_m**2  # it lost samples
        gain = self.covariance[0] / (self.covariance[0, 0] + noise_m2)
        self.mean += gain * error_m
        self.covariance -= np.outer(gain, self.covariance[0])


class Archive:
    """A late station is tied by its own detections of the bursts that are kept here."""

    def __init__(self, distances_m: np.ndarray) -> None:
        self._distances_m = distances_m.tolist()
        self._readings: deque[Reading] = deque(maxlen=tuning.ARCHIVE_READINGS)
        self._sent: deque[_Sent] = deque(maxlen=tuning.ARCHIVE_BURSTS)
        self._drifts: dict[int, _Drift] = {}

    @property
    def latest(self) -> Reading | None:
        return self._readings[-1] if self._readings else None

    def keep(self, reading: Reading, reference: Gathered | None) -> None:
        """In order of time."""
        readings = self._readings
        if len(readings) > 1 and reading.time_s - readings[-2].time_s < tuning.ARCHIVE_STEP_S:
            readings.pop()
        readings.append(reading)
        if reference is None:
            return
        times_s, weights = [], []
        for member in reference.firsts:
            time_s, variance_m2 = reading.corrected(member, reference.time_s)
            times_s.append(time_s - self._distances_m[member.station] / _C - reference.time_s)
            weights.append(1 / (variance_m2 + _noise_m2(member)))
        if sum(weights):
            exact_s = reference.time_s + np.average(times_s, weights=weights) + reference.shift_s
            root = reference.members[0].entry.root
            self._sent.append(_Sent(reference.time_s, root, *reference[1:3], float(exact_s)))

    def corrected(self, burst: Gathered, wander: np.ndarray) -> list[tuple[Member, float, float]]:
        """Each detection with its time and variance. The reference's give none, but teach."""
        reading = _nearest(self._readings, burst.time_s)
        if reading is None or abs(reading.time_s - burst.time_s) > 2 * tuning.ARCHIVE_STEP_S:
            return [
                (each, each.arrival_s, 0.0 if each.entry.utc else math.inf)
                for each in burst.members
            ]
        sent, firsts, found = self._as_reference(burst), burst.firsts, []
        for member in burst.members:
            station, (time_s, variance_m2) = member.station, reading.corrected(member, burst.time_s)
            if variance_m2 < math.inf and not member.entry.utc:
                drift = self._drift(member, burst.time_s, variance_m2)
                drift.advance(burst.time_s, wander[station])
                if sent and member in firsts:
                    exact_s = time_s + burst.shift_s - self._distances_m[station] / _C
                    error_s = math.remainder(exact_s - sent.exact_s, member.entry.symbol_s)
                    drift.update(error_s * _C, 2 * _noise_m2(member))  # the others' too
                time_s, variance_m2 = time_s - drift.mean[0] / _C, drift.covariance[0, 0]
            found.append((member, float(time_s), float(variance_m2)))
        return [] if sent else found

    def _drift(self, member: Member, time_s: float, variance_m2: float) -> _Drift:
        drift = self._drifts.get(member.station)
        if (
            drift is None
            or drift.link != member.link
            or time_s < drift.time_s - tuning.ARCHIVE_STEP_S
            or variance_m2 < drift.covariance[0, 0] / 2
            or time_s - drift.time_s > tuning.AHEAD_S
        ):
            drift = self._drifts[member.station] = _Drift(member.link, time_s, variance_m2)
        return drift

    def _as_reference(self, burst: Gathered) -> _Sent | None:
        sent, entry = _nearest(self._sent, burst.time_s), burst.members[0].entry
        if sent is None or sent.root != entry.root:
            return None
        gap_s = abs(math.remainder(burst.shift_s - sent.shift_s, entry.symbol_s))
        reach_s = tuning.ARRIVAL_SIGMAS * (burst.vague_s + sent.vague_s) + tuning.ARRIVAL_FLOOR_S
        is_then = abs(burst.time_s - sent.time_s) < entry.symbol_s / 2
        return sent if is_then and gap_s < reach_s else None


_Timed = TypeVar("_Timed", Reading, _Sent)


def _nearest(kept: deque[_Timed], time_s: float) -> _Timed | None:
    index = bisect.bisect(kept, time_s, key=_time_s)
    near = [kept[n] for n in (index - 1, index) if 0 <= n < len(kept)]
    return min(near, key=lambda each: abs(each.time_s - time_s), default=None)


def _noise_m2(member: Member) -> float:
    return (member.entry.sigma_s * _C) ** 2 + tuning.SURVEY_SIGMA_M**2
