"""A station's end: sends its log's lines as they are written, and older ones when asked."""

import hashlib
import math
import os
import time
from collections.abc import Callable, Mapping
from typing import Any, BinaryIO

from prach.host.network import _messages as messages
from prach.host.network._address import Address
from prach.host.network._connection import Connection
from prach.host.network._messages import BATCH_BYTES, Message, topic_of

HEARTBEAT_S = 1.0
PATIENCE_S = 5.0  # for the centre's next answer, once there is nothing more to log

_POLL_S = 0.02
# New lines wait for the centre to confirm the last ones, so a busy centre gets fewer messages.
_LEAST_GAP_S, _MOST_GAP_S = 0.15, 1.0


class Publisher(Connection):
    """It keeps no state of its own: the centre says how much of the log it has."""

    def __init__(
        self, address: Address, station: str, log: BinaryIO, note: Callable[[str], None]
    ) -> None:
        super().__init__(address, [topic_of(address.topic, messages.RECEIVED, station)], note)
        self.health: Mapping[str, Any] = {}  # for the next heartbeat
        self._station, self._descriptor = station, log.fileno()
        self._name, self._sent = "", self._size()
        self._confirmed = ("", 0)  # a log's name, and how much of it the centre has
        self._heartbeat_due_s, self._sent_s = 0.0, -math.inf

    def finish(self, patience_s: float = PATIENCE_S) -> bool:
        """Waits for the centre to confirm the whole log, as long as it keeps confirming more."""
        self._heartbeat_due_s, confirmed, deadline_s = 0.0, None, math.inf
        while self._confirmed != (self._log_name(), self._size()) and self._size():
            if confirmed != self._confirmed:
                confirmed, deadline_s = self._confirmed, time.monotonic() + patience_s
            if self.error or time.monotonic() > deadline_s:
                return False
            time.sleep(_POLL_S)
        return True

    def connected(self) -> None:
        self._name = self._name or self._log_name()
        self._heartbeat_due_s = 0.0

    def tick(self) -> None:
        name, size = self._log_name(), self._size()
        if self._name not in ("", name) or size < self._sent:  # it has been begun anew
            self._sent = 0
        self._name = name
        gap_s = _LEAST_GAP_S if self._confirmed[1] >= self._sent else _MOST_GAP_S
        if self._sent < size and time.monotonic() >= self._sent_s + gap_s:
            # After an outage the centre asks for the rest, at the pace of the link.
            self._send_from(self._sent, size)
            self._sent, self._sent_s = size, time.monotonic()
        if time.monotonic() >= self._heartbeat_due_s:
            self._heartbeat_due_s = time.monotonic() + HEARTBEAT_S
            beat = Message(self._station, name, self._sent, self._sent, health=dict(self.health))
            self.send(self._topic(messages.HEARTBEAT), beat)

    def received(self, kind: str, message: Message) -> None:
        if message.log != self._name:
            return
        size = self._size()
        self._confirmed = message.log, min(message.offset, size)
        if message.offset < min(message.size, size):
            self._send_from(message.offset, size)

    def _send_from(self, offset: int, size: int) -> None:
        # Else a power cut could take back lines that the centre has counted.
        os.fsync(self._descriptor)
        block = os.pread(self._descriptor, min(BATCH_BYTES, size - offset), offset)
        lines = block[: block.rfind(b"\n") + 1] or block  # no line of ours is that long
        batch = Message(self._station, self._name, offset, size, lines)
        self.send(self._topic(messages.DETECTIONS), batch, qos=1)

    def _topic(self, kind: str) -> str:
        return topic_of(self.address.topic, kind, self._station)

    def _size(self) -> int:
        """Up to the end of the last whole line."""
        size = os.fstat(self._descriptor).st_size
        if not size or os.pread(self._descriptor, 1, size - 1) == b"\n":
            return size
        start = max(0, size - BATCH_BYTES)
        return start + os.pread(self._descriptor, size - start, start).rfind(b"\n") + 1

    def _log_name(self) -> str:
        """From its first detection, which no other log shares."""
        head = os.pread(self._descriptor, BATCH_BYTES // 8, 0)
        first, ending, _ = head[max(head.find(b"{"), 0) :].partition(b"\n")
        return hashlib.sha256(first).hexdigest()[:16] if ending else ""
