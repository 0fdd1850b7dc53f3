"""What stations and the centre say to each other: one line of JSON, then perhaps lines of a log."""

import json
import math
import re
from typing import Any, NamedTuple
from urllib.parse import quote

from prach.host.files.versions import require_version
from prach.model.errors import InputError

FORMAT_VERSION = 1
BATCH_BYTES = 1 << 16
LIMIT_BYTES = 2 * BATCH_BYTES

DETECTIONS, HEARTBEAT, RECEIVED = "detections", "heartbeat", "received"


class Message(NamedTuple):
    """Offsets count bytes of the station's log, which `log` names by its first line."""

    station: str
    log: str  # empty while the log is
    offset: int  # where `lines` begin; or, from the centre, how much it has
    size: int  # of the log, as far as the sender knows
    lines: bytes = b""
    health: dict[str, Any] | None = None

    def encoded(self) -> bytes:
        head = {"format_version": FORMAT_VERSION, **self._asdict()}
        del head["lines"]
        return json.dumps(head).encode() + b"\n" + self.lines


def decoded(payload: bytes) -> Message:
    if len(payload) > LIMIT_BYTES:
        raise InputError(f"it is larger than {LIMIT_BYTES:,} bytes")
    head, _, lines = payload.partition(b"\n")
    try:
        fields = json.loads(head, parse_constant=lambda _: None, parse_float=_finite)
        require_version(fields["format_version"], FORMAT_VERSION)
        station, log, offset, size = (fields[key] for key in Message._fields[:4])
        health = fields.get("health")
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise InputError("it is not one of ours") from error
    if not (
        isinstance(station, str)
        and isinstance(log, str)
        and re.fullmatch("[0-9a-f]{0,32}", log)
        and all(type(each) is int and 0 <= each < 1 << 62 for each in (offset, size))
        and isinstance(health, dict | None)
    ):
        raise InputError("it is not one of ours")
    return Message(station, log, offset, size, lines, health)


def topic_of(root: str, kind: str, station: str) -> str:
    """A name stays one level of the topic, whatever it holds."""
    return f"{root}/{kind}/{quote(station[:100], safe='', errors='replace')}"


def _finite(text: str) -> float | None:
    return number if math.isfinite(number := float(text)) else None
