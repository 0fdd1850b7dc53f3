"""The paper's two scenarios, with noise."""

from typing import NamedTuple

import numpy as np

from prach.locate.ground import Ground
from prach.locate.ranges.solver import RangeGeometry
from prach.locate.ranges.units import Units


class PaperScenario(NamedTuple):
    """In the paper's units, whose size it leaves open."""

    sites: tuple[tuple[float, float], ...]
    phone: tuple[float, float]

    def layout(self, unit_m: float, sigma_m: float, differences: bool = False) -> RangeGeometry:
        """The scenario's geometry, with the paper's unit of length taken as `unit_m`."""
        count = len(self.sites)
        sites_m = np.pad(np.array(self.sites) * unit_m, [(0, 0), (0, 1)])
        is_difference = (np.arange(count) > 0) & differences
        return RangeGeometry(
            Ground.grid(np.zeros(2)), sites_m, 0.0, is_difference, np.full(count, sigma_m)
        )


SCENARIOS = {
    1: PaperScenario(((-1.0, -1.0), (2.0, 2.0), (3.0, 4.0)), (7.0, 8.0)),
    2: PaperScenario(((-6.0, 8.0), (-4.0, -7.0), (8.0, 8.0)), (2.0, 3.0)),
}


def measure(
    layout: RangeGeometry, phone_m: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Rows of measurements. A difference is between two arrivals, each with its own error."""
    exact_m = layout.predict(phone_m[None])[0]
    own, serving = rng.normal(size=(count, len(layout.sites_m))), rng.normal(size=(count, 1))
    errors = np.where(layout.is_difference, (own - serving) / np.sqrt(2), own)
    return exact_m + errors * layout.sigmas_m


def as_reported(
    measured_m: np.ndarray, units: Units, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """A whole timing advance, and the time differences of sites that are not in step."""
    serving = np.arange(measured_m.shape[1]) == 0
    real_m = np.broadcast_to(rng.uniform(0, units.period_m, len(serving)), measured_m.shape)
    observed_m = (measured_m + real_m) % units.period_m
    return {
        "ta": np.where(serving, np.round(measured_m / units.advance_m).clip(0), np.nan),
        "otd": np.where(serving, np.nan, observed_m / units.difference_m),
        "rtd": np.where(serving, np.nan, real_m / units.difference_m),
    }
