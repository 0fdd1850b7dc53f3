"""SDRangel's .sdriq files: a header of 32 bytes, then interleaved I and Q."""

import struct
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

from prach.host.recordings.contents import Contents
from prach.host.recordings.problems import warn
from prach.host.recordings.storage import column, interleaved, read_bytes, size_bytes, whole_samples
from prach.model.errors import InputError

# The rate, the centre, the start time, the bits of a sample, a filler, and the CRC-32 of those.
_HEADER = struct.Struct("<IQQIII")
_TYPES: dict[int, np.dtype] = {16: np.dtype("<i2"), 24: np.dtype("<i4")}


def is_sdriq(head: bytes) -> bool:
    """The format has no signature, but its checksum serves as one."""
    header = head[: _HEADER.size]
    return len(header) == _HEADER.size and zlib.crc32(header[:-4]) == _HEADER.unpack(header)[-1]


def read_sdriq(path: Path, file: BinaryIO) -> Contents:
    header = read_bytes(file, 0, _HEADER.size)
    rate_hz, center_hz, _, bits, _, _ = _HEADER.unpack(header)
    if bits not in _TYPES:
        raise InputError(f"not an SDRangel recording: its header gives {bits} bits, not 16 or 24")
    if not is_sdriq(header):
        warn(path, "its header's checksum is wrong, so check its rate and its centre")
    component = _TYPES[bits]
    count = whole_samples(size_bytes(file) - _HEADER.size, 2 * component.itemsize)
    contents = Contents.of_type(
        interleaved(column(file, _HEADER.size, component)), count, component
    )
    contents.full_scale = 2.0 ** (bits - 1)
    contents.sample_rate_hz = rate_hz
    contents.center_frequency_hz = float(center_hz) or None
    return contents
