"""The record that every locating method produces."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from prach.locate.geodesy import WGS84, Frame
from prach.model.errors import InputError

FORMAT_VERSION = 1
DEFAULT_CONFIDENCE = 0.95

NOTES = {
    "mirror": "Two positions fit. Search both, or add a station.",
    "band": "Only two stations heard it. It may be anywhere along the shaded band.",
    "pairing": "Detections on one preamble can be paired in another way. This may be no phone.",
    "inconsistent": "The stations disagree by more than their noise. The ellipse is widened.",
    "unchecked": "No spare station: a late one would not show.",
    "crowded": "Another phone or an echo was near in time on the same root.",
    "no_height": "These stations cannot give a height.",
    "spread": "The bursts scatter too widely for one still phone. There may be two.",
    "several_phones": "More than one phone is here: bursts were sent at the same time.",
    "reference": "This is the team's own phone, which ties the clocks. It needs no rescue.",
    "ring": "The phone may be anywhere in the shaded band. Three sites give a point.",
    "fallback": "The radio map lacks this fingerprint, so the polygon is a coarser one's.",
    "rare": "The survey seldom met such a phone. It may well lie outside these shapes.",
    "unmapped": "The radio map knows none of its cells. It may be anywhere in the surveyed area.",
    "astray": "The filter has lost its way: the fit of the whole flight lies far outside this.",
    "pattern": "The powers stray from the antennas' patterns. The ellipse is widened.",
}


class Contour(NamedTuple):
    """The smallest area that holds the phone with some probability."""

    probability: float
    # Each polygon is its anticlockwise outline and then its holes, as closed rings of (lat, lon).
    polygons: tuple[tuple[np.ndarray, ...], ...]
    area_m2: float

    def geometry(self) -> dict[str, Any]:
        """A GeoJSON MultiPolygon. At the date line it runs past ±180°, to stay in one piece."""
        first_lon = self.polygons[0][0][0, 1] if self.polygons else 0.0

        def line(ring: np.ndarray) -> list[list[float]]:
            lon = ring[:, 1] - 360 * np.round((ring[:, 1] - first_lon) / 360)
            return np.column_stack([lon, ring[:, 0]]).round(8).tolist()

        rings = [[line(ring) for ring in polygon] for polygon in self.polygons]
        return {"type": "MultiPolygon", "coordinates": rings}


@dataclass(frozen=True)
class Position:
    """docs/locate.md describes each field."""

    lat: float
    lon: float
    height_m: float
    semi_major_m: float
    semi_minor_m: float
    orientation_deg: float  # of the major axis, clockwise from north
    vertical_m: float
    confidence: float
    receivers: int
    bursts: int = 1
    ambiguous: bool = False
    number: int = 1  # two positions that fit the same measurements share it
    rival: bool = False  # the second of those two
    stations: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # keys of NOTES
    time_s: float | None = None  # of the last burst
    preamble: int | None = None
    # What only some methods give. docs/other-methods.md describes it.
    extra: Mapping[str, Any] = field(default_factory=dict, hash=False)  # more fields of the record
    details: tuple[str, ...] = ()  # those fields in words, for the map
    area: tuple[np.ndarray, ...] = field(default=(), compare=False)  # places: outline, then holes
    grid_m: tuple[float, float] | None = None  # east and north in the user's own frame
    on_earth: bool = True  # if not, lat and lon serve only for drawing
    # Nested, from the likeliest core outwards. The last is the region, at `confidence`.
    contours: Sequence[Contour] = field(default=(), compare=False, repr=False)

    @property
    def is_reference(self) -> bool:
        """Whether this is the team's own phone, at the place that was given for it."""
        return "reference" in self.notes

    @property
    def region(self) -> dict[str, Any] | None:
        """The smallest area that holds the phone with `confidence`, as a GeoJSON MultiPolygon."""
        return self.contours[-1].geometry() if self.contours else None

    @property
    def region_m2(self) -> float | None:
        """The size of `region`. Both are None where a method gives only the ellipse."""
        return self.contours[-1].area_m2 if self.contours else None

    def fields(self) -> dict[str, Any]:
        """The record's fields by name, with those that the method adds."""
        values = dict(vars(self))
        for name in ("extra", "details", "area", "grid_m", "on_earth", "contours"):
            del values[name]
        if self.contours:
            region = self.contours[-1]
            values.update(region_m2=region.area_m2, region=region.geometry())
        if not self.on_earth:
            values.update(lat=None, lon=None)
        if self.grid_m:
            values.update(east_m=self.grid_m[0], north_m=self.grid_m[1])
        return {**values, **self.extra}

    def to_record(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {"format_version": FORMAT_VERSION, **self.fields()}

    @property
    def label(self) -> str:
        """The name in tables and on the map, such as "3", or "1b?" for a mirror position."""
        if self.is_reference:
            return "ref"
        letter = "ab"[self.rival] if "mirror" in self.notes else ""
        return f"{self.number}{letter}{'?' if self.ambiguous else ''}"

    def remarks(self) -> list[str]:
        """The notes as sentences."""
        dropped = [f"Left out as late or mistimed: {', '.join(self.dropped)}."]
        return [NOTES[note] for note in self.notes] + dropped * bool(self.dropped)

    def outline(self, corners: int = 72) -> np.ndarray:
        """The ellipse as a closed, anticlockwise ring of (lat, lon)."""
        turns = -np.arange(corners) * math.tau / corners
        along_m, across_m = self.semi_major_m * np.cos(turns), self.semi_minor_m * np.sin(turns)
        lon, lat, _ = WGS84.fwd(
            np.full(corners, self.lon),
            np.full(corners, self.lat),
            self.orientation_deg + np.degrees(np.arctan2(across_m, along_m)),
            np.hypot(along_m, across_m),
        )
        return np.column_stack([lat, lon])[[*range(corners), 0]]


def require_confidence(confidence: float) -> None:
    """Raises an InputError for a confidence outside 0.1 to 0.9999."""
    if not 0.1 <= confidence <= 0.9999:
        raise InputError(f"a confidence must lie from 0.1 to 0.9999, not {confidence:g}")


def shapes(
    frame: Frame, points_m: np.ndarray, covariances_m2: np.ndarray, confidence: float
) -> np.ndarray:
    """Rows of a Position's first seven fields, from points in space and their covariances.

    A 2 × 2 covariance stands for a height that was given.
    """
    places = frame.places(points_m)
    lacking = 3 - covariances_m2.shape[-1]
    turned_m2 = frame.turned(np.pad(covariances_m2, [(0, 0), (0, lacking), (0, lacking)]), places)
    variances_m2, axes = np.linalg.eigh(turned_m2[:, :2, :2])
    semi_axes_m = np.sqrt(np.maximum(variances_m2[:, ::-1], 0) * chdtri(2, 1 - confidence))
    orientation_deg = np.degrees(np.arctan2(axes[:, 0, 1], axes[:, 1, 1])).round(6) % 180
    vertical_m = np.sqrt(np.abs(turned_m2[:, 2, 2]) * chdtri(1, 1 - confidence)) * (not lacking)
    return np.column_stack([places, semi_axes_m, orientation_deg, vertical_m])
