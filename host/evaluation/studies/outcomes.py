"""A measured figure with its confidence interval, and the target that it is held to."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.stats

CONFIDENCE = 0.95


class Measured(NamedTuple):
    value: float
    low: float
    high: float
    trials: int

    def scaled(self, factor: float) -> "Measured":
        return Measured(self.value * factor, self.low * factor, self.high * factor, self.trials)


class Target(NamedTuple):
    least: float = -math.inf
    most: float = math.inf

    def __str__(self) -> str:
        if math.isinf(self.most):
            return f"≥ {self.least:.4g}"
        return (
            f"≤ {self.most:.4g}" if math.isinf(self.least) else f"{self.least:g} to {self.most:g}"
        )


@dataclass(frozen=True)
class Outcome:
    name: str
    unit: str
    measured: Measured
    target: Target | None = None

    @property
    def met(self) -> bool | None:
        """Judged on the measured value, not on its interval. None where there is no target."""
        if self.target is None:
            return None
        return bool(self.target.least <= self.measured.value <= self.target.most)


def percentage(successes: np.ndarray) -> Measured:
    """With the Clopper-Pearson interval."""
    if not (trials := len(successes)):
        return _NOTHING
    count = int(np.count_nonzero(successes))
    low, high = scipy.stats.binomtest(count, trials).proportion_ci(CONFIDENCE)
    return Measured(count / trials, low, high, trials).scaled(100)


def coverage(errors: np.ndarray, sigmas: np.ndarray) -> Measured:
    """The percentage of the finite errors that lie within 1.96 of their stated deviations."""
    return percentage((np.abs(errors) <= 1.96 * sigmas)[np.isfinite(errors)])


def mean(values: np.ndarray) -> Measured:
    """Of the finite values, with Student's interval."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return _NOTHING
    middle = float(values.mean())
    reach = scipy.stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1) * scipy.stats.sem(values)
    return Measured(middle, middle - float(reach), middle + float(reach), len(values))


def rms(values: np.ndarray) -> Measured:
    square = mean(values**2)
    value, low, high = np.sqrt(np.maximum(square[:3], 0)).tolist()
    return Measured(value, low, high, square.trials)


def quantile(values: np.ndarray, share: float) -> Measured:
    """Of the finite values, with the interval that their order gives."""
    values = np.sort(values[np.isfinite(values)])
    if not len(values):
        return _NOTHING
    low, high = scipy.stats.binom.interval(CONFIDENCE, len(values), share)
    ends = values[np.clip([int(low) - 1, int(high)], 0, len(values) - 1)].tolist()
    return Measured(float(np.quantile(values, share)), ends[0], ends[1], len(values))


_NOTHING = Measured(math.nan, math.nan, math.nan, 0)
