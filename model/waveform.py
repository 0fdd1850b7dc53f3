"""Preambles as a receiver sees them (TS 36.211 5.7.3, TS 38.211 5.3.2)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from prach.model import zadoff_chu
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.tables import BASIC_RATE_HZ, SPEED_OF_LIGHT_M_S, SUBFRAME_S
from prach.model.timing import SampleGrid, sequence_span

MAX_SNR_DB = 200


@dataclass(frozen=True)
class Phone:
    """One burst. `snr_db` is its power per sample over that of noise of unit power."""

    preamble: int
    delay_s: float = 0.0
    snr_db: float = 0.0
    cfo_hz: float = 0.0
    phase_rad: float = 0.0

    def __post_init__(self) -> None:
        for name in ("delay_s", "snr_db", "cfo_hz", "phase_rad"):
            if not math.isfinite(getattr(self, name)):
                raise InputError(f"a phone's {name} must be a finite number")
        if abs(self.delay_s) >= SUBFRAME_S:
            raise InputError(f"a delay of {self.delay_s:g} s is a subframe (1 ms) or more")
        if abs(self.snr_db) > MAX_SNR_DB:
            raise InputError(f"an SNR of {self.snr_db:g} dB is beyond ±{MAX_SNR_DB} dB")


def burst(
    cell: BaseCell, grid: SampleGrid, phone: Phone, first: int, count: int, number: int = 0
) -> np.ndarray:
    """Samples `first` onwards of one phone's burst in a subframe's occasion `number`.

    They count from the subframe's start. The standard's continuous-time signal is sampled
    directly, so any delay is exact.
    """
    _, root, shift_chips = cell.preamble(phone.preamble)
    grid, length = grid.of(cell), cell.format.length
    points = grid.symbol_samples
    prefix_at, sequence_at = (
        phone.delay_s * grid.rate_hz + time_ts * grid.rate_hz / BASIC_RATE_HZ
        for time_ts in cell.starts[number]
    )
    subcarriers = cell.first_bin + np.arange(length)
    lateness = np.exp(-2j * np.pi * subcarriers * sequence_at / points)
    spectrum = np.zeros(points, complex)
    spectrum[subcarriers % points] = zadoff_chu.spectrum(root, shift_chips, length) * lateness
    gain = 10 ** (phone.snr_db / 20) / math.sqrt(length) * np.exp(1j * phone.phase_rad)
    period = np.fft.ifft(gain * spectrum, norm="forward")

    onset, end = (
        math.ceil(round(sample, 9)) for sample in (prefix_at, sequence_at + grid.sequence_samples)
    )
    n = np.arange(max(first, onset), min(first + count, end))
    samples = np.zeros(count, complex)
    samples[n - first] = period[n % points]
    if phone.cfo_hz:
        samples[n - first] *= np.exp(2j * np.pi * phone.cfo_hz / grid.rate_hz * n)
    return samples


def noise(rng: np.random.Generator, count: int) -> np.ndarray:
    """White complex Gaussian noise of unit power."""
    return rng.standard_normal(2 * count).view(complex) * math.sqrt(0.5)


def occasion_samples(
    cell: BaseCell,
    grid: SampleGrid,
    phones: Iterable[Phone],
    rng: np.random.Generator | None = None,
    number: int = 0,
) -> np.ndarray:
    """The whole subframes that one subframe's occasions fill, with these phones in one of them.

    There is noise if `rng` is given.
    """
    subframes = math.ceil(sequence_span(cell, grid, -1).stop / grid.subframe_samples)
    count = subframes * grid.subframe_samples
    samples = np.zeros(count, complex) if rng is None else noise(rng, count)
    for phone in phones:
        samples += burst(cell, grid, phone, 0, count, number)
    return samples


def range_bound_m(grid: SampleGrid, snr_db: float, antennas: int = 1) -> float:
    """The Cramér-Rao bound on one phone's range in white noise, for the grid's format."""
    rms_bandwidth_hz = grid.format.spacing_hz * math.sqrt((grid.format.length**2 - 1) / 12)
    energy_ratio = antennas * grid.sequence_samples * 10 ** (snr_db / 10)
    return SPEED_OF_LIGHT_M_S / (2 * math.pi * rms_bandwidth_hz * math.sqrt(2 * energy_ratio))
