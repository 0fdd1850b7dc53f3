"""Tells from a raw file's bytes which type its samples have.

Radio samples are nearly Gaussian. Read as their own type they have a short description, and read
as any other they look like random bytes.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from prach.host.diagnosis import _tuning as tuning
from prach.host.recordings import Recording
from prach.host.recordings.datatypes import component_type
from prach.model.errors import InputError

# Of two that describe the bytes equally well, the commoner comes first.
_DATATYPES = (
    "ci16_le", "cf32_le", "cu8", "ci8", "cf64_le", "cu16_le", "ci32_le", "ci16_be", "cf32_be",
)  # fmt: skip
_WIDEST_SAMPLE_BYTES = 16
_SILENT_BYTES = 32


@contextmanager
def naming_better_datatype(recording: Recording) -> Iterator[None]:
    """Adds `datatype_advice` to an error about the recording, such as a sample that is NaN."""
    try:
        yield
    except InputError as error:
        advice = None
        with suppress(InputError, OSError):
            if str(error).startswith(str(recording.path)):
                advice = datatype_advice(recording, range(recording.sample_count))
        if advice is None:
            raise
        raise InputError(f"{error}; {advice}") from error


def datatype_advice(recording: Recording, span: range) -> str | None:
    """A sentence that names a better type than the one being read, if there is one."""
    own = recording._contents.datatype
    in_metadata = "core:datatype" in recording.metadata
    if not (in_metadata or _is_raw(recording)):
        return None
    if not (better := _better(_probed(recording, span), own)):
        return None
    remedy = "set core:datatype to" if in_metadata else "give --datatype"
    return f"the bytes look like {better}, not {own}: {remedy} {better}"


def _is_raw(recording: Recording) -> bool:
    """A file with no header, or a stream."""
    path, datatype = Path(recording.path), recording._contents.datatype
    if datatype not in _DATATYPES:
        return False
    sample_bytes = 2 * component_type(datatype).itemsize
    return not path.is_file() or path.stat().st_size == recording.sample_count * sample_bytes


def _probed(recording: Recording, span: range) -> bytes:
    contents, step = recording._contents, _WIDEST_SAMPLE_BYTES // 2
    firsts = span[-span.start % step :: step]  # each begins a sample of any type
    count = tuning.PROBED_BYTES // (2 * component_type(contents.datatype).itemsize)
    if (steps := min(count // step, len(firsts) - 1)) <= 0:
        return b""
    places = np.linspace(0, len(firsts) - 1 - steps, tuning.PROBED_PLACES)
    parts = (contents.components(firsts[int(place)], steps * step) for place in places)
    # Stacking would make the byte order the machine's.
    return b"".join(np.array([i, q], dtype=i.dtype).T.tobytes() for i, q in parts)


def _better(content: bytes, own: str) -> str | None:
    size = tuning.STEADY_VALUES * _WIDEST_SAMPLE_BYTES // 2
    blocks = np.frombuffer(content[: len(content) // size * size], np.uint8).reshape(-1, size)
    blocks = blocks[(blocks[:, _WIDEST_SAMPLE_BYTES:] != blocks[:, :-_WIDEST_SAMPLE_BYTES]).any(1)]
    # The silence of a noiseless recording may mix 0.0 and -0.0.
    blocks = blocks[(blocks & 0x7F).reshape(-1, size // _SILENT_BYTES, _SILENT_BYTES).any(2).all(1)]
    if not len(blocks):  # silence fits every type
        return None
    bits = {name: _bits_per_byte(blocks, component_type(name)) for name in (*_DATATYPES, own)}
    best = min(_DATATYPES, key=lambda name: round(bits[name], 2))
    return best if bits[best] < min(bits[own], 8) - tuning.LEAST_SAVED_BITS else None


def _bits_per_byte(blocks: np.ndarray, component: np.dtype) -> float:
    """What a code for Gaussian values of each block's own mean and level would need."""
    stored = blocks.view(component).reshape(-1, tuning.STEADY_VALUES)
    with np.errstate(all="ignore"):
        values = stored.astype(float)
        bits = np.log2(math.sqrt(2 * math.pi * math.e) * values.std(axis=1))
        if component.kind == "f":
            levels = np.abs(values).mean(axis=1, keepdims=True)
            steps = np.where(values == 0, levels, np.abs(values)) * np.finfo(component).eps
            bits -= np.log2(steps).mean(axis=1) - 0.5  # a mantissa is 1.4 on average
        most = 2 * 8 * component.itemsize
        return float(np.clip(np.nan_to_num(bits, nan=most), 0, most).mean()) / component.itemsize
