"""Keeps a receiver's `Health`, and names a source that stalls."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from prach.host.live import _tuning as tuning
from prach.host.live._feeds import Feed
from prach.host.live.health import Health, _measure_level
from prach.host.records.stamp import Stamp


class Status:
    """Gives `show` the health a few times a second, and `note` each warning about the source."""

    def __init__(
        self, feed: Feed, note: Callable[[str], None], show: Callable[[Health], None]
    ) -> None:
        self._feed, self._note, self._show = feed, note, show
        self.health = Health()
        self._work: deque[tuple[float, float]] = deque()  # a block's time, and the time it took
        self._due_s, self._is_stalled = 0.0, False

    def set(self, **figures: Any) -> None:
        self.health = replace(self.health, **figures)

    def count(self, **more: float) -> None:
        self.set(**{name: getattr(self.health, name) + value for name, value in more.items()})

    def meter(self, first: int, end: int) -> None:
        """Measures the level of those samples, as far as they have come."""
        received = self._feed.received
        if (count := min(end, received) - first) > 0:
            level_dbfs, clipped = _measure_level(self._feed.recording(received), first, count)
            self.set(level_dbfs=level_dbfs, clipped_share=clipped)

    def worked(self, block_s: float, took_s: float) -> None:
        self._work.append((block_s, took_s))
        if len(self._work) * block_s > tuning.LOAD_WINDOW_S:
            self._work.popleft()
        self.set(load=sum(took_s / block_s for block_s, took_s in self._work) / len(self._work))

    def update(self, behind_s: float, stamp: Callable[[], Stamp], at_once: bool = False) -> None:
        feed = self._feed
        while feed.warnings:
            self._note(f"warning: {feed.warnings.popleft()}")
        self._watch_for_stall()
        if at_once or time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + tuning.STATUS_EVERY_S
            self.set(
                source=self._source_state(),
                time_s=feed.received / feed.rate_hz,
                pace=feed.pace,
                behind_s=behind_s,
                lost_s=feed.lost / feed.rate_hz,
                clock=stamp(),
            )
            self._show(self.health)

    def _watch_for_stall(self) -> None:
        feed = self._feed
        label, at_s = feed.label, feed.received / feed.rate_hz
        limit_s = tuning.STALL_S if feed.received else tuning.FIRST_SAMPLE_S
        is_stalled = not feed.ended and feed.quiet_s > limit_s
        if is_stalled and not self._is_stalled:
            what = f"has stalled after {at_s:.1f} s of" if feed.received else "has sent no"
            self._note(f"warning: {label} {what} samples; still waiting")
        elif self._is_stalled and not is_stalled and not feed.ended:
            self._note(f"Samples are coming from {label}")
        self._is_stalled = is_stalled

    def _source_state(self) -> str:
        feed = self._feed
        if feed.ended:
            return "ended"
        if not feed.received:
            return "waiting"
        return "stalled" if self._is_stalled else "live" if feed.is_live else "unpaced"
