"""A board's bus over a line that may damage bytes."""

import random
import threading
import time
from collections.abc import Sequence
from typing import Protocol

from prach.gateware.board.protocol import BURST_WORDS, HEAD_FIELDS, Kind
from prach.gateware.board.registers import FRAME_VERSION
from prach.host.board.links.frames import FrameParser, encode_frame
from prach.host.board.links.link import BoardLost, require_version
from prach.model.fields import pack, unpack

REPLY_S = 0.5
QUIET_S = 0.02  # after a damaged frame, whose rest may still be on its way
PATIENCE_S = 4.0
_SEQUENCES = 1 << HEAD_FIELDS[-1].bits


class Line(Protocol):
    """Anything that carries bytes to and from a board."""

    def send(self, data: bytes) -> None: ...

    def receive(self, timeout_s: float) -> bytes:
        """What has come, as soon as anything has; nothing if the line stays quiet."""


class SerialLink:
    """Repeats each request until a sound reply comes. Bursts shrink while the line is bad."""

    def __init__(self, line: Line, name: str, patience_s: float = PATIENCE_S) -> None:
        self.name, self.repeats = name, 0
        self._line, self._parser, self._patience_s = line, FrameParser(), patience_s
        # A reply that was meant for an earlier host is then unlikely to pass for one of ours.
        self._sequence = random.randrange(_SEQUENCES)
        self._burst = BURST_WORDS
        self._heard = False
        self._turn = threading.Lock()  # `follow` serves the board from a thread of its own

    def read(self, address: int, count: int) -> list[int]:
        words: list[int] = []
        with self._turn:
            while len(words) < count:
                words += self._request(Kind.READ, address + len(words), [0] * (count - len(words)))
        return words

    def write(self, address: int, words: Sequence[int]) -> None:
        """A single word is written exactly once. One of several may be written twice."""
        done = 0
        with self._turn:
            while done < len(words):
                burst = words[done : done + BURST_WORDS]
                done += len(self._request(Kind.WRITE, address + done, burst))

    def _request(self, kind: Kind, address: int, words: Sequence[int]) -> Sequence[int]:
        """Carries out as much as one burst holds, and gives the words read or written."""
        deadline, count, self._heard = time.monotonic() + self._patience_s, 0, False
        while time.monotonic() < deadline:
            if count != min(len(words), self._burst):
                count = min(len(words), self._burst)
                self._sequence = (self._sequence + 1) % _SEQUENCES
            head = {"kind": kind, "last": count - 1, "sequence": self._sequence}
            opening = [pack(HEAD_FIELDS, head | {"version": FRAME_VERSION}), address]
            written = words[:count] if kind is Kind.WRITE else []
            self._line.send(encode_frame([*opening, *written]))
            reply = self._await(opening, count - len(written), deadline)
            if reply is not None:
                if count == self._burst:
                    self._burst = min(BURST_WORDS, 2 * count)
                return reply or written
            self.repeats += 1
            self._burst = max(1, count // 2)
        if self._heard:
            raise BoardLost(
                f"{self.name}: bytes arrive, but no sound reply in {self._patience_s:g} s; "
                "the line is bad, or the device is no receiver"
            )
        raise BoardLost(
            f"{self.name}: silent for {self._patience_s:g} s; check that this is the board's "
            "port, and that the board is on and holds the serial bitstream"
        )

    def _await(self, opening: list[int], count: int, deadline: float) -> list[int] | None:
        wait_s = REPLY_S
        while time.monotonic() < deadline and (data := self._line.receive(wait_s)):
            self._heard = True
            for frame in self._parser.feed(data):
                if frame is None:
                    wait_s = QUIET_S
                    continue
                head = unpack(HEAD_FIELDS, frame[0])
                require_version(self.name, head["version"])
                if frame[:2] == opening and len(frame) == 2 + count:
                    return frame[2:]
                if head["kind"] == Kind.REFUSED:
                    wait_s = QUIET_S
        return None
