"""A view of a recording at another sample rate and centre frequency."""

import math
from fractions import Fraction

import numpy as np

from prach.host.recordings.rates import MAX_RESAMPLED_RATE_HZ
from prach.host.recordings.recording import Recording
from prach.host.recordings.resampler import Resampler
from prach.model.errors import InputError


class Resampled(Recording):
    """Its 0 Hz is the source's `center_hz`, and `flat_hz` around that keep their level.

    Sample 0 is at the instant of the source's sample 0. Any part can be read at any time.
    """

    def __init__(self, source: Recording, rate_hz: float, center_hz: float, flat_hz: float) -> None:
        if source.sample_rate_hz > MAX_RESAMPLED_RATE_HZ:
            raise InputError(
                f"{source.path}: a sample rate of {source.sample_rate_hz:.10g} Hz is above the "
                f"limit of {MAX_RESAMPLED_RATE_HZ / 1e6:g} Msps"
            )
        super().__init__(source.path, source._contents, rate_hz, source._resources)
        ratio = Fraction(rate_hz) / Fraction(source.sample_rate_hz)
        self.sample_count = math.floor(source.sample_count * ratio)
        self.is_integer = False
        if self.center_frequency_hz is not None:
            self.center_frequency_hz += center_hz
        self.annotations = []  # they count the source's samples
        self._source, self._center_hz = source, source._center_hz + center_hz
        self._resampler = Resampler(source.sample_rate_hz, rate_hz, center_hz, flat_hz)

    @property
    def source(self) -> Recording:
        return self._source.source

    def read(self, start: int, count: int, *, compact: bool = False) -> np.ndarray:
        if start < 0 or count < 0:
            raise ValueError(f"cannot read {count} samples from index {start}")
        count = min(int(count), self.sample_count - int(start))
        if count <= 0:
            return np.empty(self.shape(0), complex)
        first_s = int(start) / Fraction(self.sample_rate_hz)
        with np.errstate(all="ignore"):
            samples = self._resampler.samples(self._padded, first_s, count)
        if not np.isfinite(samples).all():
            raise InputError(
                f"{self.path}: the values after sample {self.source_index(start)} are too large "
                "to resample"
            )
        return samples

    def _padded(self, first: int, count: int) -> np.ndarray:
        """Zeros lie before and after the source."""
        lead = max(0, -first)
        held = self._source.read(first + lead, count - lead)
        if held.shape[-1] == count:
            return held
        samples = np.zeros(self.shape(count), complex)
        samples[..., lead : lead + held.shape[-1]] = held
        return samples
