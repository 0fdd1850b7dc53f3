"""One HTML file that shows positions on a plan, with no network.

The page draws one JSON document, and its `showMap` takes another without losing the view.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from importlib.resources import files
from string import Template
from typing import Any, NamedTuple

import numpy as np

from prach.locate.geodesy import Frame, Place
from prach.locate.maps import _directions
from prach.locate.maps._extent import opening_box
from prach.locate.position import FORMAT_VERSION, NOTES, Position
from prach.locate.sites import Site

MAX_POSITIONS = 1000
MAX_WITH_CURVES = 100

_SCRIPTS = ("elements", "plan", "cards", "map")
_LIVE_SCRIPT = "live"
_VAGUE = {"band", "ring", "unmapped"}  # the point is not where the phone is likeliest
# These change where to search, so a card shows them unasked.
_URGENT = _VAGUE | {"mirror", "pairing", "several_phones", "spread", "rare", "astray"}


class Overlay(NamedTuple):
    """What a method draws besides positions and sites."""

    legend: str = (
        "Triangles are stations. Each blue curve is what two stations say of the chosen phone."
    )
    track: np.ndarray | None = None  # places
    earlier: Sequence[tuple[str, Place, Position]] = ()  # a label, the place then, the estimate
    counted: str = "stations"  # what a position's `receivers` are
    curves_name: str = "Hyperbolas"  # on the switch that shows them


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
    return page_of(map_document(frame, positions, sites, curves, warnings, reload_s, overlay))


def map_document(
    frame: Frame,
    positions: Sequence[Position],
    sites: Sequence[Site],
    curves: Callable[[int], Sequence[np.ndarray]] = lambda _: (),
    warnings: Sequence[str] = (),
    reload_s: float = 0.0,
    overlay: Overlay = HYPERBOLAS,
) -> dict[str, Any]:
    """All that the page shows, ready for JSON. Points are metres east and north in `frame`."""
    order, warnings = _shown(positions, warnings, overlay)
    on_earth = all(each.on_earth for each in positions)
    datum = "WGS 84; heights are over the ellipsoid. " * on_earth
    document = {
        "format_version": FORMAT_VERSION,
        "reload_s": reload_s,
        "warnings": list(warnings),
        "stations": [{"name": s.name, "at": _level(frame, [s.place])[0]} for s in sites],
        "positions": [
            _entry(
                frame, positions[at], sites, curves(at) if rank < MAX_WITH_CURVES else (), overlay
            )
            for rank, at in enumerate(order)
        ],
        "legend": datum + overlay.legend,
        "curves_name": overlay.curves_name,
        "track": [] if overlay.track is None else _level(frame, overlay.track),
        "earlier": [
            {"label": label, "from": _level(frame, [place])[0], "outline": _outline(frame, each)}
            for label, place, each in overlay.earlier
        ],
    }
    return document | {"home": opening_box(document)}


def page_of(document: Mapping[str, Any]) -> str:
    """The HTML that shows a document from `map_document`."""

    def text(name: str) -> str:
        return (files("prach.locate.maps") / name).read_text(encoding="utf-8")

    # With no "<" in it, nothing that a user wrote can end the element that holds the data.
    data = json.dumps(document, allow_nan=False, separators=(",", ":")).replace("<", r"\u003c")
    is_live = bool(document.get("live"))
    script = "\n".join(text(f"{name}.js") for name in [*_SCRIPTS, *[_LIVE_SCRIPT] * is_live])
    return Template(text("map.html")).substitute(
        style=text("map.css"), script=script, data=data, policy="; connect-src 'self'" * is_live
    )


def degrees_minutes(degrees: float, hemispheres: str) -> str:
    """An angle in degrees and decimal minutes. `hemispheres` is "NS" or "EW"."""
    whole, ten_thousandths = divmod(round(abs(degrees) * 600_000), 600_000)
    return f"{whole}° {ten_thousandths / 10_000:07.4f}′ {hemispheres[degrees < 0]}"


def _shown(
    positions: Sequence[Position],
    warnings: Sequence[str],
    overlay: Overlay = HYPERBOLAS,
    size_m2: Callable[[Position], float] = _directions.area_m2,
) -> tuple[list[int], Sequence[str]]:
    """The indexes of the positions in the list, and the warnings with one for those left out."""
    first = max(sum(not each.is_reference for each in positions) - MAX_POSITIONS, 0)
    if first and positions[first].number == positions[first - 1].number:
        first += 1  # never one of a pair alone
    if first:
        advice = ": use --fuse" * (overlay is HYPERBOLAS)
        warnings = [*warnings, f"the first {first:,} positions are not shown{advice}"]
    order = _directions.search_order(positions[first:], size_m2)
    return [first + index for index in order], warnings


def _entry(
    frame: Frame,
    position: Position,
    sites: Sequence[Site],
    curves: Sequence[np.ndarray],
    overlay: Overlay = HYPERBOLAS,
) -> dict[str, Any]:
    position = replace(position, contours=tuple(position.contours))  # else traced at each use
    entry = _shapes(frame, position, curves) | _card(position, sites, overlay.counted)
    if position.is_reference:  # its place was given, so it has no size and nothing to remark
        entry |= {
            "reference": True,
            "size": "",
            "directions": [NOTES["reference"]],
            "details": [f"Bursts heard: {position.bursts:,}"],
            "remarks": [],
        }
    return entry


def _level(frame: Frame, places: Sequence[Place] | np.ndarray) -> list[list[float]]:
    return frame.local_m(places)[:, :2].round(2).tolist()


def _ring(frame: Frame, position: Position, ring: np.ndarray) -> list[list[float]]:
    return _level(frame, np.column_stack([ring, np.full(len(ring), position.height_m)]))


def _outline(frame: Frame, position: Position) -> list[list[float]]:
    return _ring(frame, position, position.outline(48))


def _shapes(frame: Frame, position: Position, curves: Sequence[np.ndarray]) -> dict[str, Any]:
    return {
        "at": _level(frame, [Place(position.lat, position.lon, position.height_m)])[0],
        "vague": not _VAGUE.isdisjoint(position.notes),
        "outline": _outline(frame, position),
        "area": [_level(frame, ring) for ring in position.area],
        "shade_area": _directions.is_area_the_answer(position),
        "contours": [
            {
                "probability": contour.probability,
                "rings": [_ring(frame, position, r) for rings in contour.polygons for r in rings],
            }
            for contour in position.contours
        ],
        "curves": [curve.round(2).tolist() for curve in curves],
    }


def _card(position: Position, sites: Sequence[Site], counted: str) -> dict[str, Any]:
    lat, lon, height_m = position.lat, position.lon, position.height_m
    coordinates, more = [], []
    if position.on_earth:
        coordinates += [f"{lat:.6f}, {lon:.6f}", f"MGRS {_directions.grid_reference(lat, lon)}"]
        more.append(f"{degrees_minutes(lat, 'NS')}, {degrees_minutes(lon, 'EW')}")
    if position.grid_m:
        coordinates.append("{:.1f} m east, {:.1f} m north".format(*position.grid_m))
    receivers = f"{position.receivers} {counted.removesuffix('s' * (position.receivers == 1))}"
    height = f"± {position.vertical_m:.0f} m" if position.vertical_m else "(given)"
    urgent = [NOTES[note] for note in position.notes if note in _URGENT]
    way = _directions.from_nearest(position, sites)
    names = [line for line in position.details if line.startswith("Name: ")]
    return {
        "number": position.number,
        "label": position.label,
        "ambiguous": position.ambiguous,
        "rival": position.rival,
        "size": _directions.size_words(position),
        "coordinates": coordinates[0],
        "directions": [*filter(None, [*coordinates[1:], way, *names])],
        "time_s": position.time_s,
        "dated": _directions.unix_time_s(position) is not None,
        "urgent": urgent,
        "details": [
            *more,
            f"Ellipse ± {position.semi_major_m:.1f} m along {position.orientation_deg:.0f}°, "
            f"± {position.semi_minor_m:.1f} m across ({position.confidence * 100:g}%)",
            f"Height {height_m:.0f} m {height}; {receivers}, "
            f"{position.bursts:,} burst{'s' * (position.bursts > 1)}",
            *(line for line in position.details if line not in names),
        ],
        "remarks": [remark for remark in position.remarks() if remark not in urgent],
    }
