"""One HTML file that shows positions on a plan, with no network."""

import json
from collections.abc import Callable, Sequence
from importlib.resources import files
from string import Template
from typing import Any, NamedTuple

import numpy as np

from prach.locate.geodesy import Frame, Place
from prach.locate.position import FORMAT_VERSION, Position
from prach.locate.sites import Site

MAX_POSITIONS = 1000
MAX_WITH_CURVES = 100


class Overlay(NamedTuple):
    """What a method draws besides positions and sites."""

    legend: str = (
        "Triangles are stations. Each blue curve is what two stations say of the chosen phone."
    )
    track: np.ndarray | None = None  # places
    earlier: Sequence[tuple[str, Place, Position]] = ()  # a label, the place then, the estimate
    counted: str = "stations"  # what a position's `receivers` are


HYPERBOLAS = Overlay()


def map_page(
    frame: Frame,
    positions: Sequence[Position],
    sites: Sequence[Site],
    curves: Callable[[int], Sequence[np.ndarray]] = lambda _: (),
    warnings: Sequence[str] = (),
    reload_s: float = 0.0,
    overlay: Overlay = HYPERBOLAS,
) -> str:
    """`curves` gives the lines, in `frame`, to draw while the position of that index is chosen."""
    first = max(len(positions) - MAX_POSITIONS, 0)
    if first and positions[first].number == positions[first - 1].number:
        first += 1  # never one of a pair alone
    if first:
        advice = ": use --fuse" * (overlay is HYPERBOLAS)
        warnings = [*warnings, f"the first {first:,} positions are not shown{advice}"]
    with_curves = len(positions) - MAX_WITH_CURVES
    on_earth = all(each.on_earth for each in positions)
    datum = "WGS 84; heights are over the ellipsoid. " * on_earth
    data = {
        "format_version": FORMAT_VERSION,
        "reload_s": reload_s,
        "warnings": list(warnings),
        "stations": [{"name": s.name, "at": _level(frame, [s.place])[0]} for s in sites],
        "positions": [
            _entry(frame, each, curves(index) if index >= with_curves else (), overlay.counted)
            for index, each in enumerate(positions[first:], first)
        ],
        "legend": datum + overlay.legend,
        "track": [] if overlay.track is None else _level(frame, overlay.track),
        "earlier": [
            {"label": label, "from": _level(frame, [place])[0], "outline": _outline(frame, each)}
            for label, place, each in overlay.earlier
        ],
    }
    folder = files("prach.locate.maps")
    page, style, script = (
        (folder / f"map.{kind}").read_text(encoding="utf-8") for kind in ("html", "css", "js")
    )
    # With no "<" in it, nothing that a user wrote can end the element that holds the data.
    text = json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", r"\u003c")
    return Template(page).substitute(style=style, script=script, data=text)


def degrees_minutes(degrees: float, hemispheres: str) -> str:
    """An angle in degrees and decimal minutes. `hemispheres` is "NS" or "EW"."""
    whole, ten_thousandths = divmod(round(abs(degrees) * 600_000), 600_000)
    return f"{whole}° {ten_thousandths / 10_000:07.4f}′ {hemispheres[degrees < 0]}"


def _level(frame: Frame, places: Sequence[Place] | np.ndarray) -> list[list[float]]:
    return frame.local_m(places)[:, :2].round(2).tolist()


def _outline(frame: Frame, position: Position) -> list[list[float]]:
    ring = position.outline(48)
    return _level(frame, np.column_stack([ring, np.full(len(ring), position.height_m)]))


def _entry(
    frame: Frame, position: Position, curves: Sequence[np.ndarray], counted: str
) -> dict[str, Any]:
    lat, lon, height_m = position.lat, position.lon, position.height_m
    coordinates = [
        f"{lat:.6f}, {lon:.6f}",
        f"{degrees_minutes(lat, 'NS')}, {degrees_minutes(lon, 'EW')}",
    ] * position.on_earth
    if position.grid_m:
        coordinates.append("{:.1f} m east, {:.1f} m north".format(*position.grid_m))
    receivers = f"{position.receivers} {counted.removesuffix('s' * (position.receivers == 1))}"
    height = f"± {position.vertical_m:.0f} m" if position.vertical_m else "(given)"
    return {
        "number": position.number,
        "label": position.label,
        "ambiguous": position.ambiguous,
        "at": _level(frame, [Place(lat, lon, height_m)])[0],
        "outline": _outline(frame, position),
        "area": [_level(frame, ring) for ring in position.area],
        "curves": [curve.round(2).tolist() for curve in curves],
        "coordinates": coordinates[0],
        "details": [
            *coordinates[1:],
            f"± {position.semi_major_m:.1f} m along {position.orientation_deg:.0f}°, "
            f"± {position.semi_minor_m:.1f} m across ({position.confidence * 100:g}%)",
            f"Height {height_m:.0f} m {height}; {receivers}, "
            f"{position.bursts:,} burst{'s' * (position.bursts > 1)}",
            *position.details,
        ],
        "remarks": position.remarks(),
    }
