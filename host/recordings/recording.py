"""An open recording, the same whatever its format."""

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from prach.host.recordings.contents import Contents
from prach.host.recordings.problems import naming
from prach.model.errors import InputError


class Recording:
    """Complex samples in the file's own units, in which `full_scale` is 0 dBFS."""

    _center_hz = 0.0  # from the centre of `source`

    def __init__(
        self, path: Path, contents: Contents, sample_rate_hz: float, resources: ExitStack
    ) -> None:
        self.path = path
        self.sample_rate_hz = sample_rate_hz
        self.sample_count = contents.sample_count
        self.channels = contents.channels
        self.is_integer = contents.is_integer
        self.full_scale = contents.full_scale
        self.center_frequency_hz = contents.center_frequency_hz
        self.start_unix_s = contents.start_unix_s
        self.annotations = contents.annotations
        self.metadata = contents.metadata
        self._contents = contents
        self._resources = resources

    def read(self, start: int, count: int, *, compact: bool = False) -> np.ndarray:
        """`count` samples from index `start` as complex128, or fewer where the file ends.

        The shape is (samples,) for one channel and (channels, samples) for more. With `compact`
        they are complex64 wherever that holds them exactly.
        """
        if start < 0 or count < 0:
            raise ValueError(f"cannot read {count} samples from index {start}")
        start = int(start)  # a numpy integer could wrap in the byte offset
        count = max(0, min(int(count), self.sample_count - start))
        if count == 0:
            return np.empty(self.shape(0), np.complex128)
        try:
            stored = np.asarray(self._contents.components(start, count))
            # An interleaved file is in this order already, and converts in one quick sweep.
            samples = _as_complex(stored.transpose(*range(1, stored.ndim), 0), compact, start)
        except (InputError, OSError):
            with naming(self.path):  # only now, since short reads would feel its cost
                raise
        if zero_level := self._contents.zero_level:
            samples -= complex(zero_level, zero_level)
        return samples

    def _read_into(self, start: int, parts: np.ndarray) -> None:
        """`read` with no step to spare, into (I or Q, channel, row, sample) of any layout.

        All the samples must be there. No NaN is noticed, and an error does not name the file.
        """
        contents = self._contents
        stored = np.asarray(contents.components(start, parts.size // (2 * self.channels)))
        if contents.zero_level:
            exact = np.promote_types(stored.dtype, parts.dtype)
            np.subtract(stored.reshape(parts.shape), contents.zero_level, out=parts, dtype=exact)
        else:
            parts[...] = stored.reshape(parts.shape)

    def shape(self, count: int) -> tuple[int, ...]:
        """That of `count` samples, as `read` gives them."""
        return (count,) if self.channels == 1 else (self.channels, count)

    @property
    def source(self) -> "Recording":
        """The user's recording, of which this one may be a view."""
        return self

    def source_index(self, sample: float) -> int:
        """The sample of `source` that lies nearest to a place in this recording."""
        return math.floor(sample * (self.source.sample_rate_hz / self.sample_rate_hz) + 0.5)

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _with_iq_swapped(contents: Contents) -> Contents:
    """I and Q change places, which mirrors the spectrum about the recording's centre."""
    return replace(contents, components=lambda *span: contents.components(*span)[::-1])


def _as_complex(pairs: np.ndarray, compact: bool, start: int) -> np.ndarray:
    kind, size = pairs.dtype.kind, pairs.dtype.itemsize
    part, whole = ("f4", "c8") if compact and size <= (4 if kind == "f" else 2) else ("f8", "c16")
    if kind != "f":
        return pairs.astype(part, order="C").view(whole)[..., 0]
    with np.errstate(all="ignore"):
        samples = pairs.astype(part, order="C").view(whole)[..., 0]
        _require_finite(samples, start)
    return samples


def _require_finite(samples: np.ndarray, start: int) -> None:
    finite = np.isfinite(samples.view(samples.real.dtype))
    if not finite.all():
        index = int(np.atleast_2d(finite).all(axis=0).argmin()) // 2
        fault = "NaN" if np.isnan(samples[..., index]).any() else "infinite"
        raise InputError(f"sample {start + index} is {fault}")
