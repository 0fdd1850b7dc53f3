"""Where the aircraft was and how it lay, and the powers that a phone would give there."""

import math
from typing import NamedTuple

import numpy as np

from prach.locate.airborne.antennas import Rig, rotations
from prach.locate.ground import Ground
from prach.model.tables import SPEED_OF_LIGHT_M_S

_NORTH_EAST_DOWN = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1.0]])


class Track(NamedTuple):
    """The aircraft's place and attitude at each sample."""

    times_s: np.ndarray
    points_m: np.ndarray
    turns: np.ndarray  # from the ground's frame to the airframe's axes

    @classmethod
    def flown(
        cls, ground: Ground, times_s: np.ndarray, points_m: np.ndarray, attitudes_deg: np.ndarray
    ) -> "Track":
        """Attitudes are heading, pitch and roll, from the north and the level of each place."""
        turns = rotations(*attitudes_deg.T) @ _NORTH_EAST_DOWN
        if ground.grid_origin_m is None:
            turns = turns @ ground.frame.turns(ground.frame.places(points_m))
        return cls(times_s, points_m, turns)

    def take(self, rows: slice | np.ndarray) -> "Track":
        """The track at those samples only."""
        return Track(self.times_s[rows], self.points_m[rows], self.turns[rows])

    @property
    def span_m(self) -> float:
        """The diagonal of the box around the track, and at least 10 m."""
        return max(float(np.linalg.norm(np.ptp(self.points_m, axis=0))), 10.0)

    def levels_db(self, rig: Rig, phones_m: np.ndarray) -> np.ndarray:
        """The received power over that at 1 m from the phone, as (phones, samples, antennas)."""
        offsets_m = np.einsum("tij,ptj->pti", self.turns, phones_m[:, None] - self.points_m)
        squares_m2 = np.einsum("pti,pti->pt", offsets_m, offsets_m) + 1e-6
        return rig.gains_db(offsets_m) - 10 * np.log10(squares_m2)[..., None]


def first_metre_loss_db(frequency_hz: float) -> float:
    """In free space: the thesis's equation 2.3."""
    return 20 * math.log10(4 * math.pi * frequency_hz / SPEED_OF_LIGHT_M_S)
