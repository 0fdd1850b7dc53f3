"""The stored radio map: one JSON object."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from prach.host.files.text_file import read_text
from prach.host.files.versions import require_version
from prach.host.positioning.methods.survey_file import MAX_CELLS
from prach.locate.fingerprint._likeness import Scales
from prach.locate.fingerprint._nearest import MOST_POSITIONS, Estimate, Grade, Samples, Sizing
from prach.locate.fingerprint.contraction import MOST_CORNERS
from prach.locate.fingerprint.keys import Fingerprint, Observations, Steps
from prach.locate.fingerprint.radio_map import MapSettings, RadioMap, SurveyCluster
from prach.locate.fingerprint.regions import Region
from prach.locate.geodesy import Place
from prach.model.errors import InputError

FORMAT = "prach radio map"
FORMAT_VERSION = 2  # version 1 has no samples
LIMIT_BYTES = 64 << 20


def radio_map_text(radio_map: RadioMap) -> str:
    """The radio map as the JSON that `read_radio_map` reads."""
    settings = radio_map.settings
    stored = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "settings": settings._asdict() | {"steps": settings.steps._asdict()},
        "power_unit": radio_map.power_unit,
        "levels": radio_map.levels,
        "regions": [
            {"fingerprint": key._asdict(), "leftovers": leftovers}
            | region._asdict()
            | {"corners": np.round(region.corners, 8).tolist()}
            for (key, leftovers), region in radio_map.regions.items()
        ],
        "samples": _stored_samples(radio_map.samples) if radio_map.samples else None,
    }
    return json.dumps(stored, allow_nan=False, separators=(",", ":")) + "\n"


def read_radio_map(path: Path) -> RadioMap:
    """Reads what `prach fingerprint build` wrote. A damaged or newer file is an InputError."""
    text = read_text(path, limit_bytes=LIMIT_BYTES)
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(f"{path}: not a whole radio map, as `prach fingerprint build` writes it")
    try:
        require_version(stored.get("format_version"), FORMAT_VERSION)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    try:
        settings = MapSettings(
            **stored["settings"] | {"steps": Steps(**stored["settings"]["steps"])}
        )
        regions = dict(map(_entry, stored["regions"]))
        levels = tuple(map(str, stored["levels"]))
        unit, kept = str(stored["power_unit"]), stored["format_version"] > 1 and stored["samples"]
        samples = _samples(kept, unit) if kept else None
        return RadioMap(settings.checked(), unit, levels, regions, samples)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: the radio map is damaged ({cause}): build it again") from error


def _entry(stored: dict[str, Any]) -> tuple[SurveyCluster, Region]:
    parts = (stored["fingerprint"][name] for name in Fingerprint._fields)
    key = Fingerprint._make(tuple(part) if isinstance(part, list) else part for part in parts)
    corners = np.array([Place(*corner).checked() for corner in stored["corners"]], float)
    if not 3 <= len(corners) <= MOST_CORNERS:
        raise ValueError(f"a polygon has {len(corners)} corners")
    major_m, minor_m, orientation_deg, vertical_m, held = sizes = [
        float(stored[name]) for name in Region._fields[2:-1]
    ]
    _require_sizes(sizes, held)
    centre, points = Place(*stored["centre"]).checked(), int(stored["points"])
    region = Region(corners, centre, major_m, minor_m, orientation_deg, vertical_m, held, points)
    return SurveyCluster(key, bool(stored["leftovers"])), region


def _stored_samples(samples: Samples) -> dict[str, Any]:
    seen = samples.seen
    heard = [np.flatnonzero(~np.isnan(row)) for row in seen.powers_db]
    return {
        "scales": samples.scales._asdict(),
        "sizings": [
            {"blur_m": blur_m, "grades": [grade._asdict() for grade in grades]}
            for blur_m, grades in samples.sizings
        ],
        "strangers": samples.strangers._asdict() if samples.strangers else None,
        "cells": seen.cells,
        "places": samples.places.tolist(),
        "serving": seen.serving.tolist(),
        "advances": [None if math.isnan(each) else each for each in seen.advances.tolist()],
        "heard": [cells.tolist() for cells in heard],
        "powers": [row[cells].tolist() for row, cells in zip(seen.powers_db, heard, strict=True)],
    }


def _samples(stored: dict[str, Any], power_unit: str) -> Samples:
    cells, count = tuple(map(str, stored["cells"])), len(stored["places"])
    if not (0 < count <= MOST_POSITIONS and len(cells) <= MAX_CELLS):
        raise ValueError(f"it has {count:,} positions and {len(cells):,} cells")
    places = np.array([Place(*place).checked() for place in stored["places"]], float)
    serving = np.arange(len(cells))[stored["serving"]].reshape(count)
    advances = np.array(stored["advances"], float).reshape(count)
    powers_db = np.full((count, len(cells)), np.nan)
    for row, heard, powers in zip(powers_db, stored["heard"], stored["powers"], strict=True):
        row[heard] = powers
    scales = Scales(*(float(stored["scales"][name]) for name in Scales._fields))
    untimed, timed = map(_sizing, stored["sizings"])
    if np.isinf(powers_db).any() or not np.isfinite(scales).all() or scales.advance_step <= 0:
        raise ValueError("a power or a scale is impossible")
    seen = Observations(cells, serving, advances, powers_db, power_unit)
    strangers = _strangers(stored["strangers"]) if stored["strangers"] else None
    return Samples(seen, places, scales, (untimed, timed), strangers)


def _strangers(stored: dict[str, Any]) -> Estimate:
    lat, lon, height_m, major_m, minor_m, orientation_deg, vertical_m = map(float, stored["shape"])
    sizes, held = (major_m, minor_m, orientation_deg, vertical_m), float(stored["solid_confidence"])
    _require_sizes(sizes, held)
    return Estimate(
        (*Place(lat, lon, height_m).checked(), *sizes), held, int(stored["positions"]), True
    )


def _require_sizes(sizes: Sequence[float], held: float) -> None:
    if not all(0 <= size < math.inf for size in sizes) or not 0 <= held <= 1:
        raise ValueError("an ellipsoid is impossible")


def _sizing(stored: dict[str, Any]) -> Sizing:
    grades = [Grade(*(float(each[name]) for name in Grade._fields)) for each in stored["grades"]]
    sizes = [float(stored["blur_m"]), *(size for grade in grades for size in grade)]
    _require_sizes(sizes, max(grade.solid_confidence for grade in grades))
    return Sizing(sizes[0], tuple(grades))
