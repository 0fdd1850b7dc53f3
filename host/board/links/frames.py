"""Frames of words on a stream of bytes. docs/protocol.md has the format."""

import struct
import zlib
from collections.abc import Sequence

from prach.gateware.board.protocol import BURST_WORDS, ESCAPE, ESCAPE_MASK, FLAG

_FLAG = bytes([FLAG])
_ESCAPES = [(bytes([byte]), bytes([ESCAPE, byte ^ ESCAPE_MASK])) for byte in (ESCAPE, FLAG)]
_CRC_BYTES = 4
LONGEST_BYTES = 2 * 4 * (BURST_WORDS + 3)  # every byte escaped


def encode_frame(words: Sequence[int]) -> bytes:
    """The bytes on the line: the words and their CRC, escaped, between two flags."""
    body = struct.pack(f"<{len(words)}I", *words)
    body += zlib.crc32(body).to_bytes(_CRC_BYTES, "little")
    for plain, escaped in _ESCAPES:
        body = body.replace(plain, escaped)
    return _FLAG + body + _FLAG


class FrameParser:
    """Any flag resynchronises it, and it holds no more than one frame."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[list[int] | None]:
        """The frames that `data` completes. None stands for a damaged one."""
        *bodies, rest = (self._pending + data).split(_FLAG)
        self._pending = rest[: LONGEST_BYTES + 1]
        return [_decode(body) for body in bodies if body]


def _decode(body: bytes) -> list[int] | None:
    if len(body) > LONGEST_BYTES:
        return None
    for plain, escaped in reversed(_ESCAPES):
        body = body.replace(escaped, plain)
    payload, crc = body[:-_CRC_BYTES], int.from_bytes(body[-_CRC_BYTES:], "little")
    if not payload or len(payload) % 4 or zlib.crc32(payload) != crc:
        return None
    return list(struct.unpack(f"<{len(payload) // 4}I", payload))
