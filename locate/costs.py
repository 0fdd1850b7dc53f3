"""Chi-squared costs near a point, as every locating method has them."""

from typing import NamedTuple

import numpy as np

# A rival that is 100 times less likely is ruled out. That is wrong in at most 0.12% of bursts.
RIVAL_COST = 9.2


class Local(NamedTuple):
    """The cost around a point."""

    cost: np.ndarray
    descent: np.ndarray
    information: np.ndarray


def outer(vectors: np.ndarray) -> np.ndarray:
    """Each row's outer product with itself."""
    return vectors[:, :, None] * vectors[:, None, :]


def covariance_m2(information: np.ndarray) -> np.ndarray:
    """The inverse, kept finite along a direction that the stations say nothing about."""
    floor = 1e-13 * np.einsum("nii->n", information) + 1e-14
    return np.linalg.inv(information + floor[:, None, None] * np.eye(information.shape[-1]))
