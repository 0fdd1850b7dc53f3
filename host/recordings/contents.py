"""What the reader of a format finds in a file."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from prach.host.recordings.datatypes import datatype_name, full_scale, zero_level
from prach.host.recordings.storage import Components

_SCAN_SAMPLES = 1 << 16
# Every large float is a whole number, so beyond the widest converter that means nothing.
_LARGEST_COUNT = 2.0**31


@dataclass
class Contents:
    """A file's samples and what it says about them, before the user's options apply."""

    components: Components
    sample_count: int
    datatype: str
    is_integer: bool = False
    full_scale: float = 1.0
    zero_level: float = 0.0
    channels: int = 1  # with several, I and Q are each (channels, samples)
    sample_rate_hz: float | None = None
    center_frequency_hz: float | None = None
    annotations: list[dict[str, Any]] = field(default_factory=list)
    metadata: dict[str, Any] = field(default_factory=dict)
    start_unix_s: float | None = None  # of sample 0, by the recorder's clock

    @classmethod
    def of_type(cls, components: Components, sample_count: int, component: np.dtype) -> "Contents":
        return cls(
            components,
            sample_count,
            datatype_name(component),
            is_integer=component.kind != "f",
            full_scale=full_scale(component),
            zero_level=zero_level(component),
        )

    def of_channel(self, channel: int) -> "Contents":
        def components(start: int, count: int) -> tuple[np.ndarray, np.ndarray]:
            i, q = self.components(start, count)
            return i[channel], q[channel]

        return self if self.channels == 1 else replace(self, components=components, channels=1)

    def scaled_by_values(self) -> "Contents":
        """For a type that says nothing of the converter: whole numbers are taken as its counts."""
        as_floats = replace(self, is_integer=False, full_scale=1.0)
        peak = 0.0
        for start in range(0, self.sample_count, _SCAN_SAMPLES):
            for stored in self.components(start, min(_SCAN_SAMPLES, self.sample_count - start)):
                with np.errstate(all="ignore"):
                    values = stored.astype(np.float64)
                    if not np.array_equal(values, np.rint(values)):
                        return as_floats
                peak = max(peak, float(np.abs(values).max()))
            if peak > _LARGEST_COUNT:
                return as_floats
        if peak <= 1 and not self.is_integer:
            return as_floats
        bits = max(15, math.ceil(math.log2(max(peak, 1))))
        return replace(self, is_integer=True, full_scale=2.0**bits)
