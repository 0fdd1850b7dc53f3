"""Sun's .au files in stereo, with I on the left and Q on the right."""

import struct
from typing import BinaryIO

import numpy as np

from prach.host.recordings.contents import Contents
from prach.host.recordings.storage import read_bytes, require_bytes, size_bytes
from prach.host.recordings.wav import _require_stereo, _stereo_contents
from prach.model.errors import InputError

SIGNATURES = {b".snd": ">", b"dns.": "<"}  # and the byte order that each implies

_HEADER_BYTES = 24
_TYPES = {2: "i1", 3: "i2", 4: "V3", 5: "i4", 6: "f4", 7: "f8"}
_UNKNOWN_SIZE = 0xFFFFFFFF


def read_au(file: BinaryIO) -> Contents:
    header = read_bytes(file, 0, _HEADER_BYTES)
    order = SIGNATURES.get(header[:4])
    if order is None:
        raise InputError("not an .au file: it does not begin with .snd")
    offset_bytes, data_bytes, encoding, rate_hz, channels = struct.unpack(f"{order}4x5I", header)
    _require_stereo(channels)
    if encoding not in _TYPES:
        raise InputError(f"encoding {encoding} is not supported; save it as linear PCM or as float")
    if offset_bytes < _HEADER_BYTES:
        raise InputError("damaged: its samples would begin inside its header")
    component = np.dtype(order + _TYPES[encoding])
    require_bytes(file, offset_bytes)
    if data_bytes == _UNKNOWN_SIZE:  # usual, and allowed by the format
        rest_bytes = size_bytes(file) - offset_bytes
        data_bytes = rest_bytes - rest_bytes % (2 * component.itemsize)
    contents = _stereo_contents(file, offset_bytes, data_bytes, component, order)
    contents.sample_rate_hz = rate_hz
    return contents
