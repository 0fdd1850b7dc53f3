"""Stereo .wav files, with I on the left and Q on the right.

The standard library's reader knows neither floats nor RF64, and SciPy's loads or maps it all.
"""

import re
import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np

from prach.host.recordings.contents import Contents
from prach.host.recordings.problems import warn
from prach.host.recordings.storage import (
    Column,
    column,
    interleaved,
    read_bytes,
    require_bytes,
    size_bytes,
    whole_samples,
)
from prach.model.errors import InputError

_CONTAINERS = (b"RIFF", b"RF64", b"BW64")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_PACKED_24 = np.dtype("V3")
_TYPES: dict[tuple[int, int], np.dtype] = {
    (_PCM, 1): np.dtype("u1"),
    (_PCM, 2): np.dtype("<i2"),
    (_PCM, 3): _PACKED_24,
    (_PCM, 4): np.dtype("<i4"),
    (_FLOAT, 4): np.dtype("<f4"),
    (_FLOAT, 8): np.dtype("<f8"),
}
_UNKNOWN_SIZE = 0xFFFFFFFF
_MOST_CHUNKS = 1000
_AUXILIARY_BYTES = 1 << 13  # as much of that chunk as is read


def is_wav(head: bytes) -> bool:
    return head.startswith(_CONTAINERS) and head[8:12] == b"WAVE"


def read_wav(path: Path, file: BinaryIO) -> Contents:
    if not is_wav(read_bytes(file, 0, 12)):
        raise InputError("not a .wav file: it has no RIFF or RF64 header")
    header, auxiliary, offset_bytes, data_bytes = _find_chunks(file)
    component, rate_hz = _sample_format(header)
    sample_bytes = 2 * component.itemsize
    rest_bytes = size_bytes(file) - offset_bytes
    (riff_bytes,) = struct.unpack("<I", read_bytes(file, 4, 4))
    # A recorder that is killed, or writes to a pipe, cannot go back to fill in the length.
    is_unfinished = data_bytes == 0 and rest_bytes > 0 and riff_bytes + 8 != size_bytes(file)
    if data_bytes == _UNKNOWN_SIZE or is_unfinished:
        warn(path, "its header states no length; reading to the end of the file")
        data_bytes = rest_bytes - rest_bytes % sample_bytes
    elif rest_bytes - data_bytes > _UNKNOWN_SIZE:
        warn(path, "it is too long for its header's 32-bit length; reading to the end of the file")
        data_bytes = rest_bytes - rest_bytes % sample_bytes
    contents = _stereo_contents(file, offset_bytes, data_bytes, component, "<")
    contents.sample_rate_hz = rate_hz
    contents.center_frequency_hz = _center_hz(auxiliary)
    return contents


def _stereo_contents(
    file: BinaryIO, offset_bytes: int, data_bytes: int, component: np.dtype, order: str
) -> Contents:
    require_bytes(file, offset_bytes + data_bytes)
    count = whole_samples(data_bytes, 2 * component.itemsize)
    values = column(file, offset_bytes, component)
    if component == _PACKED_24:
        components = interleaved(_widened(values, order))
        return Contents(components, count, "24-bit PCM", is_integer=True, full_scale=2.0**23)
    return Contents.of_type(interleaved(values), count, component)


def _center_hz(auxiliary: bytes) -> float | None:
    """An `auxi` chunk has it after two times of 16 bytes, or in SDR Console's files in XML."""
    narrow = auxiliary.replace(b"\0", b"").lstrip(b"\xff\xfe\xef\xbb\xbf")
    if narrow.startswith(b"<?xml"):
        match = re.search(rb'RadioCenterFreq="(\d{1,12})"', narrow)
        return float(match[1]) if match else None
    return float(int.from_bytes(auxiliary[32:36], "little")) or None


def _find_chunks(file: BinaryIO) -> tuple[bytes, bytes, int, int]:
    """The format and `auxi` chunks, and the offset and size of the data."""
    position_bytes, header, auxiliary, long_size_bytes = 12, b"", b"", _UNKNOWN_SIZE
    for _ in range(_MOST_CHUNKS):
        name, chunk_bytes = struct.unpack("<4sI", read_bytes(file, position_bytes, 8))
        position_bytes += 8
        if name == b"data":
            data_bytes = long_size_bytes if chunk_bytes == _UNKNOWN_SIZE else chunk_bytes
            return header, auxiliary, position_bytes, data_bytes
        if name == b"fmt ":
            header = read_bytes(file, position_bytes, min(chunk_bytes, 40))
        elif name == b"auxi":
            auxiliary = read_bytes(file, position_bytes, min(chunk_bytes, _AUXILIARY_BYTES))
        elif name == b"ds64":
            (long_size_bytes,) = struct.unpack("<Q", read_bytes(file, position_bytes + 8, 8))
        position_bytes += chunk_bytes + chunk_bytes % 2
    raise InputError("damaged: it has no data chunk")


def _sample_format(header: bytes) -> tuple[np.dtype, int]:
    if len(header) < 16:
        raise InputError("damaged: no complete format chunk comes before its data")
    encoding, channels, rate_hz, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", header)
    if encoding == _EXTENSIBLE:
        encoding = int.from_bytes(header[24:26], "little")
    _require_stereo(channels)
    component_bytes = (bits + 7) // 8
    if (encoding, component_bytes) not in _TYPES or frame_bytes != 2 * component_bytes:
        raise InputError(
            f"encoding {encoding:#x} with {bits} bits in {frame_bytes}-byte frames is not "
            "supported; save it as 8, 16, 24 or 32-bit PCM, or as float"
        )
    return _TYPES[encoding, component_bytes], rate_hz


def _require_stereo(channels: int) -> None:
    if channels != 2:
        found = "is mono" if channels == 1 else f"has {channels} channels"
        raise InputError(f"it {found}; I/Q needs stereo, with I on the left and Q on the right")


def _widened(packed: Column, order: str) -> Column:
    def read(start: int, count: int) -> np.ndarray:
        words = np.zeros((count, 4), np.uint8)
        stored = packed(start, count).view(np.uint8).reshape(count, 3)
        words[:, 1:] = stored if order == "<" else stored[:, ::-1]
        return words.view("<i4")[:, 0] >> 8

    return read
