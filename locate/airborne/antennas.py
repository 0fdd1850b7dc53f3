"""Directional antennas on an airframe, whose axes are forward, right and down."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial.transform import Rotation

MAX_ANTENNAS = 16
FRONT_TO_BACK_DB = 20.0
ANGLES_DEG = np.linspace(-180, 180, 3601)  # of a cut: right of the boresight, or above it


class Antenna(NamedTuple):
    """One antenna's mounting and pattern."""

    name: str
    azimuth_deg: float  # clockwise from the nose
    elevation_deg: float
    cuts_db: np.ndarray  # the gain at ANGLES_DEG in azimuth, and in elevation


def beam_cut_db(beamwidth_deg: float, front_to_back_db: float = FRONT_TO_BACK_DB) -> np.ndarray:
    """A Gaussian beam that is 3 dB down at half its width, over an even floor."""
    floor = 10 ** (-front_to_back_db / 10)
    at_edge = (0.5 - floor) / (1 - floor)
    return 10 * np.log10(floor + (1 - floor) * at_edge ** (2 * ANGLES_DEG / beamwidth_deg) ** 2)


def measured_cut_db(angles_deg: np.ndarray, gains_db: np.ndarray) -> np.ndarray:
    """A smooth curve round the circle that does not overshoot. The angles lie in [-180, 180)."""
    order = angles_deg.argsort()
    around_deg = np.concatenate([angles_deg[order] + turn for turn in (-360, 0, 360)])
    return PchipInterpolator(around_deg, np.tile(gains_db[order], 3))(ANGLES_DEG)


def rotations(heading_deg: np.ndarray, pitch_deg: np.ndarray, roll_deg: np.ndarray) -> np.ndarray:
    """Matrices from north, east and down to the forward, right and down of a turned body."""
    angles_deg = np.column_stack([heading_deg, pitch_deg, roll_deg])
    return Rotation.from_euler("ZYX", angles_deg, degrees=True).inv().as_matrix()


class Rig:
    """All the antennas of one aircraft."""

    def __init__(self, antennas: Sequence[Antenna]) -> None:
        self.antennas = tuple(antennas)
        azimuths_deg, elevations_deg = np.array([each[1:3] for each in antennas]).T
        turns = rotations(azimuths_deg, elevations_deg, np.zeros(len(antennas)))
        self._axes = turns.transpose(1, 2, 0)  # the antenna's axis, the airframe's, the antenna
        self._cuts_db = np.array([each.cuts_db for each in antennas]).ravel()
        self._rises_db = np.diff(self._cuts_db, append=0)
        self._boresights = (2 * np.arange(len(antennas)) + 0.5) * len(ANGLES_DEG) - 0.5

    def gains_db(self, directions: np.ndarray) -> np.ndarray:
        """Each antenna's gain towards vectors (..., 3) on the airframe's axes.

        Off the two cuts, their gains at the same angle from the boresight are blended. Adding
        them instead would leave a side antenna's gain undefined straight below the aircraft.
        """
        ahead, right, down = (directions @ axis for axis in self._axes)
        aside = right**2 + down**2 + 1e-30
        steps = np.arctan2(np.sqrt(aside), ahead) * ((len(ANGLES_DEG) - 1) / (2 * np.pi))
        level_db = self._read(self._boresights + np.copysign(steps, right))
        upright_db = self._read(self._boresights + len(ANGLES_DEG) - np.copysign(steps, down))
        return upright_db + right**2 / aside * (level_db - upright_db)

    def _read(self, places: np.ndarray) -> np.ndarray:
        whole = places.astype(int)
        return self._cuts_db[whole] + (places - whole) * self._rises_db[whole]
