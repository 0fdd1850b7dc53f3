"""The fixed paths from a still phone to a station, and what they make of a burst."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prach.model.cell import BaseCell
from prach.model.timing import SampleGrid
from prach.model.waveform import Phone, burst

USUAL_CARRIER_HZ = 1.75e9  # the middle of band 3's uplink
PHONE_POWER_DBM = 23.0  # power class 3
NOISE_FIGURE_DB = 5.0
LATEST_PATH_S = 100e-6  # after the straight line
_THERMAL_DBM_PER_HZ = -174.0


class Paths(NamedTuple):
    """Leading axes, if there are any, run over links. An unused path has a gain of 0."""

    delays_s: np.ndarray  # (..., path), after the straight line's
    gains: np.ndarray  # (..., antenna, path): complex voltage gains, for two antennas

    def link(self, index: int) -> "Paths":
        """One link, without its unused paths or the rare one that is too late to draw."""
        used = (self.gains[index, 0] != 0) & (self.delays_s[index] <= LATEST_PATH_S)
        return Paths(self.delays_s[index, used], self.gains[index][:, used])

    @property
    def power(self) -> np.ndarray:
        """The sum of the paths' powers at the first antenna."""
        return (np.abs(self.gains[..., 0, :]) ** 2).sum(axis=-1)


def noise_dbm(bandwidth_hz: float, noise_figure_db: float = NOISE_FIGURE_DB) -> float:
    """A receiver's noise, referred to its antenna."""
    return _THERMAL_DBM_PER_HZ + 10 * math.log10(bandwidth_hz) + noise_figure_db


def burst_by_paths(
    cell: BaseCell,
    grid: SampleGrid,
    phone: Phone,
    paths: Paths,
    antenna: int,
    first: int,
    count: int,
    number: int = 0,
) -> np.ndarray:
    """`waveform.burst` over one link, whose straight line has the phone's delay."""
    samples = np.zeros(count, complex)
    for delay_s, gain in zip(paths.delays_s.tolist(), paths.gains[antenna], strict=True):
        path = replace(phone, delay_s=phone.delay_s + delay_s, cfo_hz=0.0)
        samples += gain * burst(cell, grid, path, first, count, number)
    times_s = np.arange(first, first + count) / grid.rate_hz
    return samples * np.exp(2j * np.pi * phone.cfo_hz * times_s)
