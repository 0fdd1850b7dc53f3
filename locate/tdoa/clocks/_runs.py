"""A station's detections between two restarts, and roughly how its clock stands."""

import math
from collections import deque
from typing import NamedTuple

from prach.locate.tdoa.clocks import _tuning as tuning
from prach.locate.tdoa.timeline import Logged
from prach.model.tables import SEQUENCE_LENGTH

_SHORT_LENGTH, _LEAST_LONG_SYMBOL_S = 139, 150e-6


def chip_s(entry: Logged) -> float:
    """The length of one element of the preamble's sequence."""
    return entry.symbol_s / _length(entry)


def is_firm(entry: Logged) -> bool:
    """Whether a detection is too strong to be a false alarm."""
    return entry.sigma_s < tuning.FIRM_SIGMA_CHIPS * chip_s(entry)


def _length(entry: Logged) -> int:
    return SEQUENCE_LENGTH if entry.symbol_s > _LEAST_LONG_SYMBOL_S else _SHORT_LENGTH


class Sensed(NamedTuple):
    """A detection on its own station's clock."""

    own_s: float  # the arrival, good to `vague_s`
    shift_s: float  # added to that, it gives a time that is exact but for whole symbols
    vague_s: float
    image_s: float  # how far the lag moves if the receiver is tuned one subcarrier low
    firm: bool
    added_s: float  # when the tracker got it, by the caller's clock
    entry: Logged


class Run:
    """Once it is linked, the station's clock reads `offset_s` more than the common one."""

    def __init__(self, number: int, station: int, first: Logged, origin_second: int) -> None:
        self.number, self.station, self.origin_second = number, station, origin_second
        self.key = self.key_of(first)
        self.utc, self.start_unix_s = first.utc, first.start_unix_s
        self.before: Run | None = None  # the station's previous run, until this one is linked
        self.pending: deque[Sensed] = deque()
        self.recent: deque[Sensed] = deque(maxlen=tuning.POOL_PAST)  # firm ones only
        self.last_own_s = -math.inf
        self.opened_s = math.inf  # by the caller's clock
        self.unsettled, self.breaks = False, first.breaks
        self.link = 0  # 0 until it is linked, and new with every jump
        self.image = 0  # subcarriers by which it is tuned too low
        self.lone = 0  # firm detections in a row that most stations lacked
        self.retry_s, self.retry_at = 0.0, (-math.inf, -math.inf)  # by the bursts and by the caller
        self.anchor_s = self.offset_s = self.rate = 0.0
        self._offset_s2 = self._cross_s = self._rate2 = 0.0

    @staticmethod
    def key_of(entry: Logged) -> tuple[bool, float | None]:
        """What stays the same throughout a run."""
        return entry.utc, None if entry.utc else entry.start_unix_s

    def sensed(self, entry: Logged, delay_s: float, now_s: float) -> Sensed:
        """`delay_s` is the station's own. The entry must have `second` and `lag_s`."""
        own_s = (entry.second or 0) - self.origin_second + entry.occasion_s + entry.delay_s
        length = _length(entry)
        image_chips = pow(entry.root, -1, length) if entry.root % length else 0
        return Sensed(
            own_s - delay_s,
            (entry.lag_s or 0.0) - entry.delay_s,
            entry.arrival_sigma_s or 0.0,
            image_chips * entry.symbol_s / length,
            is_firm(entry),
            now_s,
            entry,
        )

    def common_s(self, own_s: float) -> float:
        return self.anchor_s + (own_s - self.offset_s - self.anchor_s) / (1 + self.rate)

    def shift_s(self, sensed: Sensed) -> float:
        """As it would be with the receiver tuned right."""
        return sensed.shift_s - self.image * sensed.image_s

    def cfo_hz(self, sensed: Sensed) -> float:
        """Likewise. NaN if the log does not say."""
        entry = sensed.entry
        return math.nan if entry.cfo_hz is None else entry.cfo_hz + self.image / entry.symbol_s

    def set(self, own_s: float, time_s: float, rate: float, sigmas: tuple[float, float]) -> None:
        """Its clock read `own_s` at `time_s`. `sigmas` are of that offset and of the rate."""
        self.anchor_s, self.offset_s, self.rate = time_s, own_s - time_s, rate
        self._offset_s2, self._cross_s, self._rate2 = sigmas[0] ** 2, 0.0, sigmas[1] ** 2
        self.lone, self.retry_s, self.before = 0, 0.0, None

    def sigma_s(self, time_s: float) -> float:
        """Of the offset at that time."""
        return 0.0 if self.utc else math.sqrt(self._predicted(time_s)[0])

    def nudge(self, time_s: float, error_s: float, sigma_s: float) -> None:
        """One step of a Kalman filter. The error is that of a burst from an unknown place."""
        offset_s2, cross_s, rate2 = self._predicted(time_s)
        gain = error_s / (total_s2 := offset_s2 + sigma_s**2)
        self.offset_s += self.rate * (time_s - self.anchor_s) + offset_s2 * gain
        self.rate += cross_s * gain
        self.anchor_s, kept = time_s, sigma_s**2 / total_s2
        self._offset_s2, self._cross_s = offset_s2 * kept, cross_s * kept
        self._rate2 = rate2 - cross_s**2 / total_s2

    def _predicted(self, time_s: float) -> tuple[float, float, float]:
        step_s = time_s - self.anchor_s
        walk = tuning.ROUGH_WANDER_PER_S * abs(step_s)
        return (
            self._offset_s2 + step_s * (2 * self._cross_s + step_s * (self._rate2 + walk / 3)),
            self._cross_s + step_s * (self._rate2 + walk / 2),
            self._rate2 + walk,
        )

    def may_retry(self, time_s: float, now_s: float) -> bool:
        """Whether another search for its offset is due."""
        return time_s >= self.retry_at[0] or now_s >= self.retry_at[1]

    def hurry(self) -> None:
        """Makes the next search due at once."""
        self.retry_s, self.retry_at = 0.0, (-math.inf, -math.inf)

    def put_off(self, time_s: float, now_s: float) -> None:
        """After a fruitless search."""
        if time_s > self.retry_at[0] + tuning.LAST_RETRY_S:
            self.retry_s = 0.0
        self.retry_at = time_s + self.retry_s, now_s + self.retry_s
        self.retry_s = min(max(2 * self.retry_s, tuning.FIRST_RETRY_S), tuning.LAST_RETRY_S)
