"""The centre's end: gathers the stations' logs into one, each line once."""

import fcntl
import hashlib
import json
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from prach.host.files._json_lines import parse_line
from prach.host.files.log_file import logged
from prach.host.files.log_writer import open_log
from prach.host.network import _messages as messages
from prach.host.network._address import Address
from prach.host.network._connection import Connection
from prach.host.network._messages import Message, topic_of
from prach.host.records.detection import FORMAT_VERSION
from prach.host.records.stamp import _Recordable
from prach.model.errors import InputError

MOST_LOGS = 10_000
MOST_STATIONS = 256

_ASK_AGAIN_S = 2.0
_ORIGIN = re.compile(rb'"origin": "([0-9a-f]+):(\d{1,19})"\}\s*$')


class Heartbeat(NamedTuple):
    health: dict[str, Any]  # as the station sent it, so of any shape
    monotonic_s: float  # when it came
    backlog_bytes: int  # of its log, that the centre still lacks


class _Received(NamedTuple):
    record: dict[str, Any]
    origin: str

    def to_record(self) -> dict[str, Any]:
        """The origin comes last, so that a line that has it is whole."""
        fields = {key: value for key, value in self.record.items() if key != "origin"}
        return {"format_version": FORMAT_VERSION, **fields, "origin": self.origin}


class Subscriber(Connection):
    """Each line that it logs says where in its station's log it ends, which is all its state."""

    def __init__(
        self,
        address: Address,
        log: Path,
        append: Callable[[_Recordable], None],
        note: Callable[[str], None],
    ) -> None:
        topics = [f"{address.topic}/{kind}/+" for kind in (messages.DETECTIONS, messages.HEARTBEAT)]
        owner = f"{os.uname().nodename} {log.resolve()} {address.topic}"
        session = f"prach{hashlib.sha256(os.fsencode(owner)).hexdigest()[:16]}"
        super().__init__(address, topics, note, session)
        self.heartbeats: dict[str, Heartbeat] = {}  # by station; replaced, never changed
        self._append, self._held = append, _held(log)
        self._asked: dict[str, tuple[int, float]] = {}  # by log: from where, and when

    def received(self, kind: str, message: Message) -> None:
        if message.log not in self._held and len(self._held) >= MOST_LOGS:
            self.warn_once(f"more than {MOST_LOGS:,} logs are being sent; new ones are ignored")
            return
        if message.log:
            self._take(message)
            self._answer(message)
        is_known = message.station in self.heartbeats or len(self.heartbeats) < MOST_STATIONS
        if kind == messages.HEARTBEAT and is_known:
            backlog_bytes = max(message.size - self._held.get(message.log, 0), 0)
            beat = Heartbeat(message.health or {}, time.monotonic(), backlog_bytes)
            self.heartbeats = {**self.heartbeats, message.station: beat}

    def _take(self, message: Message) -> None:
        """Only lines that follow on from what is held, so none is skipped or doubled."""
        end = self._held.setdefault(message.log, 0)
        if message.offset > end:
            return
        for line in message.lines[end - message.offset :].splitlines(keepends=True):
            end += len(line)
            try:
                if record := parse_line(
                    line.decode(errors="replace").strip(), FORMAT_VERSION, True
                ):
                    logged(record)
                    _require_finite(record)
            except InputError as error:
                self.warn_once(f"left out a line from {message.station[:60]!r}: {error}")
            else:
                if record:
                    self._append(_Received(record, f"{message.log}:{end}"))
            self._held[message.log] = end

    def _answer(self, message: Message) -> None:
        """Says how much is held, which asks for more if the log is longer."""
        held, now_s = self._held[message.log], time.monotonic()
        asked, asked_s = self._asked.get(message.log, (-1, 0.0))
        if held < message.size:
            if asked == held and now_s < asked_s + _ASK_AGAIN_S:
                return
            self._asked[message.log] = held, now_s
        topic = topic_of(self.address.topic, messages.RECEIVED, message.station)
        self.send(topic, Message(message.station, message.log, held, message.size))


@contextmanager
def subscribed(address: Address, log: Path, note: Callable[[str], None]) -> Iterator[Subscriber]:
    """Appends what arrives to `log` until the block ends. Raise its `error`, if it has one."""
    with (
        open_log(log, note) as append,
        _alone_in(log),
        Subscriber(address, log, append, note) as subscriber,
    ):
        yield subscriber


@contextmanager
def _alone_in(log: Path) -> Iterator[None]:
    """Two centres would each append every line."""
    with log.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError(f"another `prach locate` is appending to {log}") from error
        except OSError:
            pass  # a file system without locks
        yield


def _held(log: Path) -> dict[str, int]:
    held = {}
    with log.open("rb") as file:
        for line in file:
            if origin := _ORIGIN.search(line[-80:]):
                held[origin[1].decode()] = int(origin[2])
    return held


def _require_finite(record: dict[str, Any]) -> None:
    try:
        json.dumps(record, allow_nan=False)
    except (ValueError, RecursionError) as error:
        raise InputError("it holds a number that is not finite") from error
