"""The error to expect over an area, for a given set of sites."""

from typing import NamedTuple

import numpy as np

from prach.locate.sites import Network
from prach.locate.tdoa import fixes
from prach.locate.tdoa.solver import bound_m2

GRID_POINTS = 81


class Plan(NamedTuple):
    """A square grid; the arrays run over its points, row by row from the south-west."""

    points_m: np.ndarray  # east, north and up
    horizontal_m: np.ndarray  # rms, from the Cramér-Rao bound
    vertical_m: np.ndarray
    ambiguous: np.ndarray  # a second position would fit too


def plan(network: Network, phone_height_m: float, sigma_m: float, margin_m: float) -> Plan:
    """Every station is taken to hear the phone, with a range error of `sigma_m`."""
    network.require_enough()
    low_m, high_m = network.stations_m[:, :2].min(axis=0), network.stations_m[:, :2].max(axis=0)
    steps_m = np.linspace(-1, 1, GRID_POINTS) * ((high_m - low_m).max() / 2 + margin_m)
    level_m = np.stack(np.meshgrid(steps_m, steps_m), axis=-1).reshape(-1, 2) + (low_m + high_m) / 2
    points_m = network.frame.at_height(level_m, phone_height_m)
    free_m = points_m[:, : network.dimensions]
    ranges_m = network.distances_m(free_m)
    weights = np.full(ranges_m.shape, sigma_m**-2)
    variances_m2 = np.abs(np.einsum("nii->ni", bound_m2(network, free_m, weights)))
    return Plan(
        points_m,
        np.sqrt(variances_m2[:, :2].sum(axis=1)),
        np.sqrt(variances_m2[:, 2:].sum(axis=1)),
        fixes.solve(network, ranges_m, weights).has_rival,
    )
