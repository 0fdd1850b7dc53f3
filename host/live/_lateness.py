"""Decides when a receiver that is behind a live source gives up work."""

import time

from prach.host.live import _tuning as tuning
from prach.host.live._feeds import Feed


class Lateness:
    """A source that can wait is never too far ahead. `sample` is the last that a block needs."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._mark: tuple[float, float] | None = None  # a time, and how far behind it was then
        self._is_losing = False

    def behind_s(self, sample: int) -> float:
        return max(self._feed.received - sample, 0) / self._feed.rate_hz

    def must_hurry(self, sample: int) -> bool:
        return self._feed.is_live and self.behind_s(sample) > tuning.HURRY_S

    def must_skip(self, sample: int) -> bool:
        feed, behind_s, now_s = self._feed, self.behind_s(sample), time.monotonic()
        if not self.must_hurry(sample):
            self._mark, self._is_losing = None, False
            return False
        if self._mark is None or now_s - self._mark[0] > tuning.RECOVERY_S:
            self._is_losing = self._mark is not None and behind_s >= self._mark[1]
            self._mark = now_s, behind_s
        is_nearly_full = behind_s > tuning.FULLEST_SHARE * feed.capacity / feed.rate_hz
        return is_nearly_full or (self._is_losing and behind_s > tuning.SKIP_S)
