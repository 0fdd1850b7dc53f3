"""WGS 84 places, and a local Cartesian frame to compute in."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyproj import Geod, Transformer

from prach.model.errors import InputError

LOWEST_M, HIGHEST_M = -1000.0, 20_000.0
WGS84 = Geod(ellps="WGS84")

_GEOCENTRIC = Transformer.from_pipeline("+proj=cart +ellps=WGS84")
_M_PER_FOOT = 0.3048


class Place(NamedTuple):
    """A WGS 84 place, with its angles in degrees."""

    lat: float
    lon: float
    height_m: float  # over the ellipsoid

    def checked(self) -> "Place":
        """This place, or an InputError if a coordinate is impossible."""
        if not abs(self.lat) <= 90:
            raise InputError(f"lat {self.lat:.10g} is impossible: it runs from -90 to 90 degrees")
        if not abs(self.lon) <= 180:
            raise InputError(f"lon {self.lon:.10g} is impossible: it runs from -180 to 180 degrees")
        require_height(self.height_m)
        return self


def require_height(height_m: float) -> None:
    """Raises an InputError for a height that no phone or station can have."""
    if not LOWEST_M <= height_m <= HIGHEST_M:
        raise InputError(
            f"a height of {height_m:.10g} m is impossible: "
            f"it runs from {LOWEST_M:g} to {HIGHEST_M:g} m"
        )


def geocentric_m(places: Sequence[Place] | np.ndarray) -> np.ndarray:
    """Places as rows of Earth-centred x, y and z."""
    lat, lon, height_m = np.asarray(places, float).reshape(-1, 3).T.tolist()
    return np.column_stack(_GEOCENTRIC.transform(lon, lat, height_m))


def _geodetic(points_m: np.ndarray) -> np.ndarray:
    x_m, y_m, z_m = points_m.reshape(-1, 3).T.tolist()
    lon, lat, height_m = _GEOCENTRIC.transform(x_m, y_m, z_m, direction="INVERSE")
    return np.column_stack([lat, lon, height_m])


def _axes(places: np.ndarray) -> np.ndarray:
    """Each place's east, north and up, as rows of geocentric unit vectors."""
    lat, lon = np.radians(places[:, :2]).T
    east = np.column_stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)])
    up = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.stack([east, np.cross(up, east), up], axis=1)


class Frame:
    """Metres east, north and up from an origin. Distances in it are exact."""

    def __init__(self, origin: Place) -> None:
        self.origin = origin
        self._origin_m = geocentric_m([origin])[0]
        self._axes = _axes(np.array([origin]))[0]
        flattening = 1 - WGS84.es * np.sin(np.radians(origin.lat)) ** 2
        self._radii_m = WGS84.a / np.sqrt(flattening) * np.array([1, (1 - WGS84.es) / flattening])

    @classmethod
    def around(cls, places: Sequence[Place] | np.ndarray) -> "Frame":
        """The middle is taken in space, so that it holds across the date line and at a pole."""
        return cls(Place(*_geodetic(geocentric_m(places).mean(axis=0))[0].tolist()))

    def local_m(self, places: Sequence[Place] | np.ndarray) -> np.ndarray:
        """Places as rows of east, north and up."""
        return (geocentric_m(places) - self._origin_m) @ self._axes.T

    def places(self, points_m: np.ndarray) -> np.ndarray:
        """Rows of latitude, longitude and height."""
        return _geodetic(np.asarray(points_m) @ self._axes + self._origin_m)

    def at_height(self, level_m: np.ndarray, height_m: float) -> np.ndarray:
        """Adds `up` to (east, north). The ellipsoid falls away: good to 2 cm within 50 km."""
        drop_m = level_m**2 @ (0.5 / (self._radii_m + height_m))
        return np.column_stack([level_m, height_m - self.origin.height_m - drop_m])

    def turns(self, places: np.ndarray) -> np.ndarray:
        """Matrices that take a vector in this frame to each place's own east, north and up."""
        return _axes(places) @ self._axes.T

    def turned(self, covariances_m2: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Covariances in this frame, on each place's own east, north and up."""
        turn = self.turns(places)
        return turn @ covariances_m2 @ turn.transpose(0, 2, 1)
