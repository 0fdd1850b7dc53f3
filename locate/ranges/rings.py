"""The band in which one cell and its timing advance leave a phone."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from prach.locate.position import Position
from prach.locate.ranges.solver import FINEST_M, RangeGeometry


class Sector(NamedTuple):
    """The directions that a cell serves. The azimuth is clockwise from north."""

    azimuth_deg: float = 0.0
    width_deg: float = 360.0


class Ring(NamedTuple):
    """The band around the serving site in which one range puts the phone."""

    centre_m: np.ndarray
    inner_m: float
    outer_m: float
    sector: Sector

    def outlines_m(self) -> list[np.ndarray]:
        """Closed lines: the outline, anticlockwise, and the hole if there is one."""
        outer_m, inner_m = (arc_m(self.centre_m, r, self.sector) for r in self[2:0:-1])
        if self.sector.width_deg < 360:
            return [np.vstack([outer_m, inner_m[::-1] if self.inner_m else inner_m[0], outer_m[0]])]
        return [outer_m, inner_m[::-1]] if self.inner_m else [outer_m]

    def holds(self, point_m: np.ndarray) -> bool:
        """Whether a point, as east and north, lies in the band and the sector."""
        east_m, north_m = point_m - self.centre_m
        off_deg = math.degrees(math.atan2(east_m, north_m)) - self.sector.azimuth_deg
        facing = abs(math.remainder(off_deg, 360)) <= self.sector.width_deg / 2
        return facing and self.inner_m <= math.hypot(east_m, north_m) <= self.outer_m

    def fields(self) -> dict[str, float]:
        """What a ring adds to the position record."""
        return {
            "ring_inner_m": self.inner_m,
            "ring_outer_m": self.outer_m,
            "ring_azimuth_deg": self.sector.azimuth_deg,
            "ring_width_deg": self.sector.width_deg,
        }


def arc_m(centre_m: np.ndarray, radius_m: float, sector: Sector, steps: int = 120) -> np.ndarray:
    """Points along the sector's part of a circle, anticlockwise."""
    turns = np.radians(sector.azimuth_deg + sector.width_deg * np.linspace(0.5, -0.5, steps + 1))
    points_m = centre_m + radius_m * np.column_stack([np.sin(turns), np.cos(turns)])
    if sector.width_deg == 360:
        points_m[-1] = points_m[0]
    return points_m


def serving_ring(layout: RangeGeometry, range_m: float, sector: Sector, confidence: float) -> Ring:
    """The ring around the first site that holds the phone with that confidence."""
    half_m = max(layout.sigmas_m[0] * math.sqrt(chdtri(1, 1 - confidence)), FINEST_M)
    edges_m = np.zeros((2, len(layout.sites_m)))
    edges_m[:, 0] = range_m - half_m, range_m + half_m
    inner_m, outer_m = layout.level_ranges_m(edges_m)[:, 0].tolist()
    return Ring(layout.sites_m[0, :2], inner_m, max(outer_m, half_m), sector)


def ring_position(layout: RangeGeometry, ring: Ring, confidence: float) -> Position:
    """The ellipse encloses the band. Its centre is the site, or the middle of a sector's arc."""
    outlines_m = ring.outlines_m()
    point_m, shape_m2 = ring.centre_m, np.eye(2)
    if ring.sector.width_deg <= 180:
        point_m = arc_m(ring.centre_m, (ring.inner_m + ring.outer_m) / 2, ring.sector, 2)[1]
        shape_m2 = (outlines_m[0] - point_m).T @ (outlines_m[0] - point_m)
    offsets_m = outlines_m[0] - point_m
    reach = np.einsum("ni,ij,nj->n", offsets_m, np.linalg.inv(shape_m2), offsets_m).max()
    ground, covariance_m2 = layout.ground, shape_m2 * reach / chdtri(2, 1 - confidence)
    position = ground.position(point_m, covariance_m2, confidence, layout.height_m, receivers=1)
    area = (ground.frame.places(ground.at_height(line, layout.height_m)) for line in outlines_m)
    return replace(position, notes=("ring",), area=tuple(area))
