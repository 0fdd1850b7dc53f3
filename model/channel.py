"""The multipath fading channels of TS 36.104 Annex B.2 and TS 38.104 Annex G.2."""

import math
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.tables import BASIC_RATE_HZ
from prach.model.timing import SampleGrid
from prach.model.waveform import Phone, burst, noise

MAX_DOPPLER_HZ = 2000.0
_SCATTERERS = 32  # for each tap
_KNOTS = 129  # a tap's gain is computed this often in a burst, and interpolated


class Profile(NamedTuple):
    """The taps of a delay profile, and the Doppler shift to use where none is given."""

    delays_ns: tuple[int, ...]
    powers_db: tuple[float, ...]
    usual_doppler_hz: float


CHANNELS = {
    "EPA": Profile((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8), 5.0),
    "EVA": Profile(
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
        70.0,
    ),
    "ETU": Profile(
        (0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7), 70.0
    ),
    "TDLC300": Profile(
        (0, 65, 70, 190, 195, 200, 240, 325, 520, 1045, 1510, 2595),
        (-6.9, 0, -7.7, -2.5, -2.4, -9.9, -8.0, -6.6, -7.1, -13.0, -14.2, -16.0),
        100.0,
    ),
}


@dataclass(frozen=True)
class Channel:
    """A profile that `CHANNELS` names, fading at a given rate. `parse` reads one like "ETU70"."""

    profile: str
    doppler_hz: float  # the largest Doppler shift

    def __post_init__(self) -> None:
        if self.profile not in CHANNELS:
            raise InputError(f"the channel {self.profile!r} is not one of {', '.join(CHANNELS)}")
        if not 0 <= self.doppler_hz <= MAX_DOPPLER_HZ:
            raise InputError(
                f"a Doppler shift must be 0 to {MAX_DOPPLER_HZ:g} Hz, not {self.doppler_hz:g}"
            )

    @classmethod
    def parse(cls, text: str) -> "Channel":
        """A profile and its Doppler shift in hertz, as in ETU70 or TDLC300-100; or it alone."""
        for name, profile in CHANNELS.items():
            pattern = rf"{name}(?:{_joint(name)}(\d+(?:\.\d+)?))?"
            if match := re.fullmatch(pattern, text.strip().upper()):
                return cls(name, float(match[1] or profile.usual_doppler_hz))
        raise InputError(
            f"the channel {text!r} is unknown: give one of {', '.join(CHANNELS)}, "
            "with a Doppler shift in hertz if you like, such as ETU70 or TDLC300-100"
        )

    def __str__(self) -> str:
        return f"{self.profile}{_joint(self.profile)}{self.doppler_hz:g}"


def _joint(profile: str) -> str:
    return "-" if profile[-1].isdigit() else ""


def tap_gains(channel: Channel, rng: np.random.Generator, times_s: np.ndarray) -> np.ndarray:
    """(tap, time) Rayleigh gains with Jakes' spectrum, whose mean powers add up to 1."""
    powers = 10 ** (np.array(CHANNELS[channel.profile].powers_db) / 10)
    shape = (len(powers), _SCATTERERS)
    weights = noise(rng, math.prod(shape)).reshape(shape)
    weights *= np.sqrt(powers / powers.sum() / _SCATTERERS)[:, None]
    shifts_hz = channel.doppler_hz * np.cos(rng.uniform(0, np.pi, shape))
    return np.einsum("ps,pst->pt", weights, np.exp(2j * np.pi * shifts_hz[:, :, None] * times_s))


def faded_burst(
    cell: BaseCell,
    grid: SampleGrid,
    phone: Phone,
    channel: Channel,
    rng: np.random.Generator,
    first: int,
    count: int,
    number: int = 0,
) -> np.ndarray:
    """`waveform.burst` through one draw of the channel, whose first tap is at the phone's delay."""
    delays_s = np.array(CHANNELS[channel.profile].delays_ns) * 1e-9
    burst_ts, sequence_ts = cell.starts[number]
    duration_s = (sequence_ts - burst_ts + cell.format.sequence_ts) / BASIC_RATE_HZ
    knots_s = np.linspace(0, duration_s + delays_s[-1], _KNOTS)
    onset_s = burst_ts / BASIC_RATE_HZ + phone.delay_s
    times_s = np.arange(first, first + count) / grid.rate_hz
    samples = np.zeros(count, complex)
    for delay_s, gains in zip(delays_s, tap_gains(channel, rng, knots_s), strict=True):
        tap = replace(phone, delay_s=phone.delay_s + delay_s, cfo_hz=0.0)
        gain = np.interp(times_s, onset_s + knots_s, gains)
        samples += gain * burst(cell, grid, tap, first, count, number)
    return samples * np.exp(2j * np.pi * phone.cfo_hz * times_s)
