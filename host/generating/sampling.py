"""How a generated recording is taken: its rate, tuning, antennas and first instant."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from prach.host.recordings.file_kinds import MAX_ANTENNAS
from prach.host.recordings.preparation import band_hz, flat_width_hz, is_native
from prach.host.recordings.rates import MAX_RESAMPLED_RATE_HZ, require_plausible
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.tables import BASIC_RATE_HZ, SFN_COUNT, SUBFRAMES_PER_FRAME
from prach.model.timing import SampleGrid

_CYCLE_US = SFN_COUNT * SUBFRAMES_PER_FRAME * 1000
_HIGHEST_FREQUENCY_HZ = 1e12  # SigMF's limit
_USUAL_RATES_HZ = tuple(BASIC_RATE_HZ << n for n in range(4))


@dataclass(frozen=True)
class Sampling:
    """The rate, tuning, antennas and first instant of a generated recording."""

    rate_hz: float | None = None  # None: that of the scenario's grid
    antennas: int = 1
    start_us: float = 0.0  # from the start of SFN 0 to the first sample
    carrier_hz: float | None = None
    center_hz: float | None = None  # None: on the carrier

    def __post_init__(self) -> None:
        if self.rate_hz is not None:
            require_plausible(self.rate_hz, "the sample rate")
            if self.rate_hz > MAX_RESAMPLED_RATE_HZ:
                raise InputError(f"the rate's limit is {MAX_RESAMPLED_RATE_HZ / 1e6:g} Msps")
        if not 1 <= self.antennas <= MAX_ANTENNAS:
            raise InputError(f"--antennas must be 1 or {MAX_ANTENNAS}, not {self.antennas}")
        if not 0 <= self.start_us < _CYCLE_US:
            raise InputError(f"--start-us must be at least 0 and under {_CYCLE_US:,} (1024 frames)")
        if self.carrier_hz is None and self.center_hz is not None:
            raise InputError("--center needs --carrier, the middle of the cell's uplink")
        if any(abs(hz or 0) > _HIGHEST_FREQUENCY_HZ for hz in (self.carrier_hz, self.center_hz)):
            raise InputError(f"--carrier and --center must not pass {_HIGHEST_FREQUENCY_HZ:g} Hz")

    @property
    def start_s(self) -> Fraction:
        return Fraction(round(self.start_us * 1e6), 10**12)

    @property
    def carrier_at_hz(self) -> float:
        """From the recording's centre."""
        return 0.0 if self.center_hz is None else (self.carrier_hz or 0.0) - self.center_hz

    def metadata(self) -> dict[str, float]:
        keys = {"prach:start_s": float(self.start_s)}
        if self.carrier_hz is not None:
            keys["prach:carrier_hz"] = self.carrier_hz
            keys["core:frequency"] = self.carrier_hz if self.center_hz is None else self.center_hz
        return keys


def usual_rate_hz(cell: BaseCell, carrier_at_hz: float = 0.0) -> int:
    """30.72 Msps, doubled until it holds all of the cell's frequency positions."""
    bands = (band_hz(cell.at_resource(resource)) for resource in range(cell.resource_count))
    farthest_hz = max(abs(hz + carrier_at_hz) for band in bands for hz in band)
    return next((hz for hz in _USUAL_RATES_HZ if hz / 2 > farthest_hz), _USUAL_RATES_HZ[-1])


class Sampler:
    """Takes the bursts of one frequency position.

    Where the samples fall on a grid that bursts can be drawn on, they are exact. Otherwise a
    burst is drawn at 30.72 Msps and resampled, which filters it as a radio would.
    """

    def __init__(self, cell: BaseCell, rate_hz: float, sampling: Sampling) -> None:
        self._rate_hz, self._sampling = Fraction(rate_hz), sampling
        exact = is_native(rate_hz, cell) and (sampling.start_s * self._rate_hz).denominator == 1
        self._grid = SampleGrid.from_rate(rate_hz if exact else BASIC_RATE_HZ, cell.format)
        self._resampler = None
        self._shift_hz = sampling.carrier_at_hz
        self.reach_s = 0.0  # how far a burst rings beyond its ends
        if not exact:
            from prach.host.recordings.resampler import Resampler

            middle_hz, flat_hz = sum(band_hz(cell)) / 2, flat_width_hz(cell, rate_hz)
            self._resampler = Resampler(BASIC_RATE_HZ, rate_hz, middle_hz, flat_hz)
            self._shift_hz += middle_hz
            self.reach_s = self._resampler.reach_s

    def samples(
        self,
        draw: Callable[[SampleGrid, int, int], np.ndarray],
        subframe_s: Fraction,
        first: int,
        count: int,
    ) -> np.ndarray:
        """The recording's samples `first` onwards. `draw` counts its own from `subframe_s`."""
        first_s = self._sampling.start_s + first / self._rate_hz - subframe_s
        if self._resampler:
            samples = self._resampler.samples(partial(draw, self._grid), first_s, count)
        else:
            samples = draw(self._grid, round(first_s * self._grid.rate_hz), count)
        if self._shift_hz:
            times_s = float(first_s) + np.arange(count) / float(self._rate_hz)
            samples *= np.exp(2j * np.pi * self._shift_hz * times_s)
        return samples
