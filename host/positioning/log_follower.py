"""Keeps positions current while the stations' logs grow."""

import math
import re
import signal
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from prach.host.files._growing_log import GrowingLog
from prach.host.positioning._station_health import Activity
from prach.host.positioning.position_output import PositionFiles
from prach.locate.position import Position
from prach.locate.sites import Network
from prach.locate.tdoa._running import RunningLocator
from prach.locate.tdoa.clocks.tracker import ClockState
from prach.locate.tdoa.locating import Located, Options

POLL_S = 0.25
RELOAD_S = 3.0

_PATIENCE_POLLS = 8  # that a burst waits for stations whose logs are behind
_BUSY_S = 0.5  # of reading, and then of locating, before the results are brought up to date
_MOST_SAID = 1000
_CATCHING_UP_S = 2.0  # of work without a rest, after which the results are not called current
_FILES_REST = 4  # times what writing them took, so that a thousand regions hold up nothing else


class _Listing(Protocol):
    def add(self, position: Position) -> None: ...


def _reference_in(located: Located) -> Position | None:
    return next((each for each in located.positions[-1:] if each.is_reference), None)


class Follower:
    """Works only on what the logs have gained, so it neither slows nor grows.

    `watch` is called at each poll with the positions and the warnings, and whether they changed.
    """

    def __init__(
        self,
        network: Network,
        paths: Sequence[Path],
        options: Options,
        listing: _Listing,
        files: PositionFiles,
        note: Callable[[str], None] = warnings.warn,
        watch: Callable[[Located, bool], None] = lambda *_: None,
    ) -> None:
        self._note, self._watch = note, watch
        self._network, self._options, self._listing, self._files = network, options, listing, files
        self._logs = [GrowingLog(path) for path in paths]
        self._locator = RunningLocator(network, options)
        self._located: Located | None = None
        self._reference: Position | None = None
        self._activity = Activity()
        self._is_busy = self._has_read_all = self._is_running = self._are_files_stale = False
        self._rested_s, self._files_due_s = -math.inf, 0.0
        self._said: set[str] = set()
        self._waiting: dict[int, tuple[int, list[Position]]] = {}  # by number: since which poll
        self._polls = 0

    def run(self) -> None:
        """Until it is interrupted or told to end. A second signal ends it at once."""
        before = {each: signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)}
        endings = []

        def end(*_: object) -> None:
            endings.append(True)
            for each in before:
                signal.signal(each, signal.default_int_handler)

        try:
            for each in before:
                signal.signal(each, end)
            self._is_running = True
            while not endings:
                self.poll()
                time.sleep(POLL_S * (not self._is_busy))
            self.poll(last=True)
        finally:
            for each, handler in before.items():
                signal.signal(each, handler)

    def poll(self, last: bool = False) -> None:
        """Reads what the logs have gained, and locates again if need be. `last` ends the run."""
        self._polls += 1
        count = self._locator.detection_count
        is_reading = self._read(last)
        # At the start all logs are read first, or each would have the others' bursts redone.
        self._has_read_all |= not is_reading
        has_worked = self._has_read_all and self._work(last)
        self._is_busy = is_reading or self._locator.is_behind
        if not self._is_busy:
            self._rested_s = time.monotonic()
        has_changed = has_worked or last or count != self._locator.detection_count
        log_warnings = [text for log in self._logs for text in log.warnings]
        located = self._locator.located
        located = located._replace(warnings=log_warnings + located.warnings)
        has_changed |= self._located is None or located.warnings != self._located.warnings
        if (reference := _reference_in(located)) != self._reference:
            if reference and not self._reference:
                self._listing.add(reference)
            self._reference, has_changed = reference, True
        if has_changed:
            self._located = located
        self._watch(located, has_changed)
        self._are_files_stale |= has_changed
        if self._are_files_stale and (last or time.monotonic() >= self._files_due_s):
            self._write(located, last)
        self._print(last)
        for warning in located.warnings:
            self._say(f"warning: {warning}")

    @property
    def _is_catching_up(self) -> bool:
        return self._is_busy and time.monotonic() - self._rested_s > _CATCHING_UP_S

    def _clock_states(self) -> Sequence[ClockState]:
        return self._locator.time_scale.states()

    def _write(self, located: Located, last: bool) -> None:
        began_s = time.thread_time()
        self._files.write(self._network, located, located.warnings, RELOAD_S * (not last))
        self._are_files_stale = False
        if self._is_running:
            self._files_due_s = time.monotonic() + _FILES_REST * (time.thread_time() - began_s)

    def _read(self, last: bool) -> bool:
        """Whether there is more to read."""
        until_s, logs = time.monotonic() + _BUSY_S, self._logs
        for log in logs:
            if not log.path.exists():
                self._say(f"waiting for {log.path}")
        while logs and (last or time.monotonic() < until_s):
            logs = [log for log in logs if log.read_some(last)]
            for log in self._logs:
                entries, log.entries = log.entries, []
                self._activity.add(entries, time.monotonic() if self._has_read_all else None)
                self._locator.add(entries)
                while log.news:
                    self._note(f"warning: {log.news.pop(0)}")
        if last:
            self._locator.add([], last=True)
        return bool(logs)

    def _work(self, last: bool) -> bool:
        """Whether there was any."""
        until_s, was_behind = time.monotonic() + _BUSY_S, self._locator.is_behind
        while self._locator.is_behind and (last or time.monotonic() < until_s):
            changed: dict[int, list[Position]] = {}
            for position in self._locator.step():
                changed.setdefault(position.number, []).append(position)
            self._waiting |= {number: (self._polls, each) for number, each in changed.items()}
        return was_behind

    def _print(self, last: bool) -> None:
        for number, (since, positions) in sorted(self._waiting.items()):
            first = positions[0]
            whole = first.receivers + len(first.dropped) == len(self._network.sites)
            if whole or last or self._options.fuse or self._polls - since >= _PATIENCE_POLLS:
                del self._waiting[number]
                for position in positions:
                    self._listing.add(position)

    def _say(self, message: str) -> None:
        """Once, and not again when only its counts have changed."""
        kind = re.sub(r"(?<![^\s(])\d[\d,.]*\b", "", message)
        if kind not in self._said and len(self._said) < _MOST_SAID:
            self._said.add(kind)
            self._note(message)
