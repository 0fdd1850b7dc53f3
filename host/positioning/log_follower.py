"""Keeps positions current while the stations' logs grow."""

import re
import signal
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from prach.host.files.log_file import MAX_DETECTIONS, Log
from prach.host.positioning.position_output import PositionFiles
from prach.locate.position import Position
from prach.locate.sites import Network
from prach.locate.tdoa.locating import Located, Options, locate
from prach.model.errors import InputError

POLL_S = 0.5
RELOAD_S = 3.0

_PATIENCE_POLLS = 4  # that a burst waits for stations whose logs are behind


class _Listing(Protocol):
    def add(self, position: Position) -> None: ...


class Follower:
    """Solves the whole of the logs anew, so it ends with what a single run would give."""

    def __init__(
        self,
        network: Network,
        paths: Sequence[Path],
        options: Options,
        listing: _Listing,
        files: PositionFiles,
        note: Callable[[str], None] = warnings.warn,
    ) -> None:
        self._note = note
        self._network, self._options, self._listing, self._files = network, options, listing, files
        self._logs = [Log(path) for path in paths]
        self._count = -1
        self._located = Located([], [], [])
        self._warnings: list[str] = []
        self._said: set[str] = set()
        self._printed: set[tuple[object, ...]] = set()
        self._waited: dict[tuple[object, ...], int] = {}

    def run(self) -> None:
        """Until it is interrupted or told to end."""
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            with suppress(KeyboardInterrupt):
                while True:
                    began = time.monotonic()
                    self.poll()
                    time.sleep(max(POLL_S, time.monotonic() - began))
            self.poll(last=True)
        finally:
            signal.signal(signal.SIGTERM, before)

    def poll(self, last: bool = False) -> None:
        """Reads what the logs have gained, and locates again if need be. `last` ends the run."""
        for log in self._logs:
            if log.path.exists():
                if not log.path.is_file():
                    raise InputError(f"--follow reads files, and {log.path} is none")
                log.read(MAX_DETECTIONS - sum(len(each.entries) for each in self._logs))
            else:
                self._say(f"waiting for {log.path}")
        entries = [entry for log in self._logs for entry in log.entries]
        if len(entries) != self._count or last:
            self._count = len(entries)
            with warnings.catch_warnings(record=True, action="always") as raised:
                self._located = locate(self._network, entries, self._options)
            self._warnings = [text for log in self._logs for text in log.warnings[:3]]
            self._warnings += [str(each.message) for each in raised or ()]
            self._warnings += self._located.warnings
            self._files.write(self._network, self._located, self._warnings, RELOAD_S * (not last))
        self._print(last)
        for warning in self._warnings:
            self._say(f"warning: {warning}")

    def _print(self, last: bool) -> None:
        waited, self._waited = self._waited, {}
        for position in self._located.positions:
            key = _identity(position)
            if key in self._printed:
                continue
            whole = position.receivers + len(position.dropped) == len(self._network.sites)
            if whole or last or self._options.fuse or waited.get(key, 0) >= _PATIENCE_POLLS:
                self._printed.add(key)
                self._listing.add(position)
            else:
                self._waited[key] = waited.get(key, 0) + 1

    def _say(self, message: str) -> None:
        """Once, and not again when only its counts have changed."""
        kind = re.sub(r"(?<![^\s(])\d[\d,]*\b", "", message)
        if kind not in self._said:
            self._said.add(kind)
            self._note(message)


def _identity(position: Position) -> tuple[object, ...]:
    place = round(position.lat, 6), round(position.lon, 6)
    return position.time_s, position.bursts, position.stations, position.ambiguous, place
