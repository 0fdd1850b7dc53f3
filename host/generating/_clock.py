"""A station's free-running clock: when it began, how fast it runs, and where it breaks."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from prach.model.errors import InputError

OSCILLATORS = ("steady", "tcxo")
# The typical frequency slope in the data sheet of SiTime's SiT5155, a TCXO of ±0.5 ppm.
TCXO_SLOPE_PER_C = 15e-9
# The limit at 1 s that is quoted for Rakon's TXO200B. It is taken to hold at every time scale.
TCXO_ALLAN_DEVIATION = 1e-9
_THERMAL_TIME_S = 300.0  # assumed for a box outdoors
# Equal first-order processes, one for each decade, add up to flicker noise.
_FLICKER_TIMES_S = 0.03 * 10.0 ** np.arange(6)
_KNOT_S = 0.01
_HOST_ERROR_S = 0.05  # network time, and the wait for a radio's first buffer


class Drop(NamedTuple):
    """Samples that are lost without a trace."""

    at_s: float
    samples: int


class Restart(NamedTuple):
    """The recording ends, and after a gap another begins."""

    at_s: float
    gap_s: float = 1.0


class Drift(NamedTuple):
    """An oscillator's course, in true seconds from the scene's start."""

    times_s: np.ndarray
    rates: np.ndarray  # its relative frequency error
    gains_s: np.ndarray  # the integral of that

    def rate(self, time_s: float) -> float:
        return float(np.interp(time_s, self.times_s, self.rates))

    def gain_s(self, from_s: float, to_s: float) -> float:
        """How much more than the true interval the clock counts."""
        earlier_s, later_s = np.interp([from_s, to_s], self.times_s, self.gains_s)
        return float(later_s - earlier_s)


@dataclass(frozen=True)
class Clock:
    """One crystal drives the samples and the tuner. Times are true, from the scene's start."""

    start_s: float = 0.0
    rate_ppm: float = 0.0
    oscillator: str = "steady"
    temperature_rms_c: float = 1.0
    host_error_s: float | None = None  # of the computer that stamps the recording; None: drawn
    drops: tuple[Drop, ...] = ()
    restarts: tuple[Restart, ...] = ()

    def __post_init__(self) -> None:
        if self.oscillator not in OSCILLATORS:
            raise InputError(
                f"oscillator must be {' or '.join(OSCILLATORS)}, not {self.oscillator!r:.40}"
            )

    def runs(self, end_s: float) -> list[tuple[float, float]]:
        """When each of the station's recordings begins and ends."""
        restarts = sorted(self.restarts)
        begins_s = [self.start_s, *(at_s + gap_s for at_s, gap_s in restarts)]
        runs = list(zip(begins_s, [*(at_s for at_s, _ in restarts), end_s], strict=True))
        for begin_s, stop_s in runs:
            if begin_s >= stop_s:
                raise InputError(
                    f"a recording would begin at {begin_s:g} s and end at {stop_s:g} s: "
                    "start_s and each restart must leave time before the next, and before the end"
                )
        for at_s, _ in self.drops:
            if not any(begin_s < at_s < stop_s for begin_s, stop_s in runs):
                raise InputError(f"samples cannot be dropped at {at_s:g} s: nothing is recorded")
        return runs

    def drift(self, end_s: float, rng: np.random.Generator) -> Drift:
        """One draw of the oscillator's course, up to `end_s`."""
        times_s = np.arange(min(self.start_s, 0.0) - _KNOT_S, end_s + 2 * _KNOT_S, _KNOT_S)
        rates = np.full(len(times_s), self.rate_ppm * 1e-6)
        if self.oscillator == "tcxo":
            flicker = TCXO_ALLAN_DEVIATION * math.sqrt(math.log(10) / math.log(4))
            for time_s in _FLICKER_TIMES_S:
                rates += flicker * _wander(len(rates), time_s, rng)
            warmth_c = self.temperature_rms_c * _wander(len(rates), _THERMAL_TIME_S, rng)
            rates += TCXO_SLOPE_PER_C * warmth_c
        steps_s = (rates[1:] + rates[:-1]) * _KNOT_S / 2
        return Drift(times_s, rates, np.concatenate([[0.0], np.cumsum(steps_s)]))

    def stamp_error_s(self, rng: np.random.Generator) -> float:
        """How late a recording's `core:datetime` is."""
        if self.host_error_s is None:
            return float(rng.uniform(-_HOST_ERROR_S, _HOST_ERROR_S))
        return self.host_error_s


def _wander(count: int, time_constant_s: float, rng: np.random.Generator) -> np.ndarray:
    """A first-order Gauss-Markov process of unit variance, at each knot."""
    kept = math.exp(-_KNOT_S / time_constant_s)
    steps = rng.normal(size=count)
    steps[1:] *= math.sqrt(1 - kept**2)
    return np.fromiter(accumulate(steps.tolist(), lambda last, step: kept * last + step), float)
