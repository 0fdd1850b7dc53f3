"""The serial line's constants. docs/protocol.md describes it."""

from enum import IntEnum

from prach.model.fields import Field

BAUD = 921_600
FLAG, ESCAPE, ESCAPE_MASK = 0x7E, 0x7D, 0x20
BURST_WORDS = 256


class Kind(IntEnum):
    """What a frame asks for. A reply repeats it, unless the request was refused."""

    READ = 0
    WRITE = 1
    REFUSED = 2


HEAD_FIELDS = (
    Field("version", 8, "Protocol version. This field never moves"),
    Field("kind", 2, "0 read, 1 write, 2 refused (only in a reply)"),
    Field("last", 8, "Words to read or write, less one"),
    Field("sequence", 14, "Differs from that of the request before, unless this repeats it"),
)
