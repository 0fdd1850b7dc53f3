"""One phone's measurements as positions: a point, two mirror points or a ring."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prach.locate.position import Position
from prach.locate.ranges.rings import Sector, arc_m, ring_position, serving_ring
from prach.locate.ranges.solver import FINEST_M, RangeGeometry, solve

_MISSING_COST = 9.0  # two circles that miss each other by three sigmas


class RangeReport(NamedTuple):
    """What was measured of one phone. The serving site comes first."""

    phone: str
    names: tuple[str, ...]
    layout: RangeGeometry
    measured_m: np.ndarray
    sector: Sector = Sector()

    def circles_m(self) -> list[np.ndarray]:
        """The circle around each site on which its measurement puts the phone."""
        radii_m = self.layout.level_ranges_m(self.measured_m)
        pairs = zip(self.layout.sites_m[:, :2], radii_m, strict=True)
        return [arc_m(site_m, radius_m, Sector(), 360) for site_m, radius_m in pairs]


def distinct_sites(sites_m: np.ndarray) -> int:
    """Sectors on one mast count once."""
    apart_m = np.linalg.norm(sites_m[:, None, :2] - sites_m[:, :2], axis=2)
    return int((~np.tril(apart_m < 10 * FINEST_M, -1).any(axis=1)).sum())


def locate(report: RangeReport, confidence: float, number: int = 1) -> list[Position]:
    """One phone's position, both mirror positions, or with too few sites its ring."""
    geometry, sites = report.layout, distinct_sites(report.layout.sites_m)
    positions = _points(report, confidence) if sites > 1 else []
    extra: dict[str, object] = {"method": "ranges", "phone_name": report.phone or None}
    details = [f"Name: {report.phone}"] * bool(report.phone)
    if sites < 3:
        ring = serving_ring(geometry, report.measured_m[0], report.sector, confidence)
        # Two circles say more than one ring, but only if they cross inside it.
        positions = [(at_m, each) for at_m, each in positions if ring.holds(at_m)]
        whole = replace(ring_position(geometry, ring, confidence), stations=report.names[:1])
        positions = positions or [(ring.centre_m, whole)]
        extra |= {"ring_site": report.names[0], **ring.fields()}
        details.append(f"{ring.inner_m:,.0f} to {ring.outer_m:,.0f} m from {report.names[0]}")
    mirror = len(positions) > 1
    return [
        replace(
            each,
            number=number,
            ambiguous=mirror,
            rival=bool(side),
            notes=("mirror",) * mirror + each.notes,
            extra=extra,
            details=tuple(details),
        )
        for side, (_, each) in enumerate(positions)
    ]


def _points(report: RangeReport, confidence: float) -> list[tuple[np.ndarray, Position]]:
    geometry = report.layout
    found = solve(geometry, report.measured_m[None], confidence)
    spare = len(report.names) > 2
    misfit = geometry.linearise(found.points_m[:, 0], report.measured_m[None], np.ones(1)).cost[0]
    if not spare and misfit > _MISSING_COST:
        return []
    notes = ("inconsistent",) * bool(found.inconsistent[0]) + ("unchecked",) * (not spare)
    fields = {"receivers": len(report.names), "stations": report.names, "notes": notes}
    pairs = zip(found.points_m[0], found.covariances_m2[0], strict=True)
    return [
        (at_m, geometry.ground.position(at_m, spread_m2, confidence, geometry.height_m, **fields))
        for at_m, spread_m2 in list(pairs)[: 1 + found.has_rival[0]]
    ]
