"""Where a method computes: on the ellipsoid, or on a flat grid of the user's own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prach.locate.geodesy import Frame, Place
from prach.locate.position import Position, shapes


@dataclass(frozen=True)
class Ground:
    """A frame to compute in, and the way back to the user's coordinates."""

    frame: Frame
    grid_origin_m: np.ndarray | None = None  # the frame's origin on the user's grid
    on_earth: bool = True

    @classmethod
    def grid(cls, middle_m: np.ndarray, origin: Place | None = None) -> "Ground":
        """`origin` is where the grid's zero lies. Without it, the frame serves only for drawing."""
        if origin:
            return cls(Frame(origin), np.zeros(2))
        return cls(Frame(Place(0.0, 0.0, 0.0)), middle_m[:2].round(), on_earth=False)

    def points_m(self, coordinates: np.ndarray) -> np.ndarray:
        """From rows of latitude, longitude and height, or on a grid of east, north and up."""
        if self.grid_origin_m is None:
            return self.frame.local_m(coordinates)
        return coordinates - [*self.grid_origin_m, 0]

    def at_height(self, level_m: np.ndarray, height_m: float) -> np.ndarray:
        """Adds `up` to rows of east and north, so that they lie at that height."""
        if self.grid_origin_m is None:
            return self.frame.at_height(level_m, height_m)
        return np.column_stack([level_m, np.full(len(level_m), height_m)])

    def position(
        self,
        point_m: np.ndarray,
        covariance_m2: np.ndarray,
        confidence: float,
        height_m: float | None = None,
        **fields: Any,
    ) -> Position:
        """Given `height_m`, the point and its covariance have only east and north."""
        if height_m is not None:
            point_m = self.at_height(point_m[None], height_m)[0]
        shape = shapes(self.frame, point_m[None], covariance_m2[None], confidence)[0].tolist()
        lat, lon, found_m, major_m, minor_m, orientation_deg, vertical_m = shape
        position = Position(
            lat, lon, found_m, major_m, minor_m, orientation_deg, vertical_m, confidence, **fields
        )
        if self.grid_origin_m is None:
            return position if height_m is None else replace(position, height_m=height_m)
        east_m, north_m = (point_m[:2] + self.grid_origin_m).tolist()
        if not self.on_earth:
            position = replace(position, height_m=float(point_m[2]), on_earth=False)
        return replace(position, grid_m=(east_m, north_m))
