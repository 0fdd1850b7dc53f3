"""The stored radio map: one JSON object."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from prach.host.files.text_file import read_text
from prach.host.files.versions import require_version
from prach.locate.fingerprint.contraction import MOST_CORNERS
from prach.locate.fingerprint.keys import Fingerprint, Steps
from prach.locate.fingerprint.radio_map import MapSettings, RadioMap, SurveyCluster
from prach.locate.fingerprint.regions import Region
from prach.locate.geodesy import Place
from prach.model.errors import InputError

FORMAT = "prach radio map"
FORMAT_VERSION = 1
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
        return RadioMap(settings.checked(), str(stored["power_unit"]), levels, regions)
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
    if not all(0 <= size < math.inf for size in sizes) or held > 1:
        raise ValueError("an ellipsoid is impossible")
    centre, points = Place(*stored["centre"]).checked(), int(stored["points"])
    region = Region(corners, centre, major_m, minor_m, orientation_deg, vertical_m, held, points)
    return SurveyCluster(key, bool(stored["leftovers"])), region
