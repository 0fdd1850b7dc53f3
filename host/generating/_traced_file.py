"""A ray tracer's paths between sites and phones, as JSON."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from prach.host.files.sites_file import station_name
from prach.host.files.text_file import read_text
from prach.host.files.versions import require_version
from prach.model._multipath import LATEST_PATH_S, Paths
from prach.model.errors import InputError
from prach.model.tables import SPEED_OF_LIGHT_M_S

FORMAT_VERSION = 1
LIMIT_BYTES = 16 << 20
MAX_PATHS = 1000  # of a link
_FIELDS = ("delay_ns", "gain_re", "gain_im")
_AZIMUTH = "azimuth_deg"
_ROUNDING_S = 5e-9  # by which a path may seem to beat the straight line
_FURTHEST_M = 100_000.0


class Traced(NamedTuple):
    """Places are metres east, north and up. A link that is missing has no path."""

    sites_m: dict[str, np.ndarray]
    phones_m: dict[str, np.ndarray]
    links: dict[tuple[str, str], Paths]  # by site and phone
    frequency_hz: float | None


def read_traced(path: Path) -> Traced:
    text = read_text(path, limit_bytes=LIMIT_BYTES, holds_names=True)
    try:
        try:
            document = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid JSON: {error}") from error
        return _traced(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _traced(document: Any) -> Traced:
    if not isinstance(document, dict):
        raise InputError("it must be an object with sites, phones and links")
    require_version(document.get("format_version", FORMAT_VERSION), FORMAT_VERSION)
    sites_m, phones_m = _places(document, "sites"), _places(document, "phones")
    fields = document.get("path_fields", [*_FIELDS, _AZIMUTH])
    if not isinstance(fields, list) or any(fields.count(name) != 1 for name in _FIELDS):
        raise InputError(f"path_fields must list each of {', '.join(_FIELDS)} once")
    links, seen = {}, set()
    sites, phones = list(sites_m), list(phones_m)
    for number, link in enumerate(_objects(document, "links")):
        try:
            site, phone = ends = _named(link, "site", sites), _named(link, "phone", phones)
            if ends in seen:
                raise InputError(f"{site} and {phone} already have a link")
            seen.add(ends)
            straight_m = float(np.linalg.norm(sites_m[site] - phones_m[phone]))
            if link.get("paths") != []:
                links[ends] = _paths(link.get("paths"), fields, straight_m)
        except InputError as error:
            raise InputError(f"links[{number}]: {error}") from error
    frequency_hz = document.get("frequency_hz")
    if frequency_hz is not None and not (
        type(frequency_hz) in (int, float) and 1e6 <= frequency_hz <= 1e11
    ):
        raise InputError(f"frequency_hz must be from 1e6 to 1e11, not {frequency_hz!r:.40}")
    return Traced(sites_m, phones_m, links, frequency_hz)


def _objects(document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    items = document.get(key)
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{key} must be a list of objects")
    return items


def _is_row(row: object, length: int, limit: float) -> bool:
    return (
        isinstance(row, list)
        and len(row) == length
        and all(type(value) in (int, float) and abs(value) <= limit for value in row)
    )


def _places(document: dict[str, Any], key: str) -> dict[str, np.ndarray]:
    places_m = {}
    for number, item in enumerate(_objects(document, key)):
        name = item.get("name")
        if not isinstance(name, str) or not (name := station_name(name)) or name in places_m:
            raise InputError(f"{key}[{number}] needs a name of its own")
        if not _is_row(item.get("enu"), 3, _FURTHEST_M):
            raise InputError(
                f"{key}[{number}]: enu must be east, north and up, each within {_FURTHEST_M:g} m"
            )
        places_m[name] = np.array(item["enu"], float)
    return places_m


def _named(link: dict[str, Any], key: str, names: list[str]) -> str:
    index: Any = link.get(key)
    if type(index) not in (int, float) or not 0 <= index < len(names) or index % 1:
        raise InputError(f"{key} must be an index from 0 to {len(names) - 1}, not {index!r:.40}")
    return names[int(index)]


def _paths(rows: Any, fields: list[str], straight_m: float) -> Paths:
    if not isinstance(rows, list) or not all(_is_row(row, len(fields), 1e12) for row in rows):
        raise InputError(f"paths must be rows of {len(fields)} finite numbers, as in path_fields")
    if len(rows) > MAX_PATHS:
        raise InputError(f"{len(rows):,} paths are more than the {MAX_PATHS:,} allowed")
    table = np.array(rows, float)
    delays_ns, real, imaginary = (table[:, fields.index(name)] for name in _FIELDS)
    delays_s = delays_ns * 1e-9 - straight_m / SPEED_OF_LIGHT_M_S
    if not -_ROUNDING_S <= delays_s.min() <= delays_s.max() <= LATEST_PATH_S:
        straight_ns = straight_m / SPEED_OF_LIGHT_M_S * 1e9
        raise InputError(
            f"delay_ns is the whole time of flight, so it must lie from the straight line's "
            f"{straight_ns:.1f} ns to {LATEST_PATH_S * 1e6:g} µs after that"
        )
    gains = real + 1j * imaginary
    if np.abs(gains).max() > 1:
        raise InputError("a gain is over 1: gains are ratios of voltages, not decibels")
    # The second antenna stands half a wavelength east of the first.
    azimuths = np.radians(table[:, fields.index(_AZIMUTH)]) if _AZIMUTH in fields else 0.0
    return Paths(delays_s, np.array([gains, gains * np.exp(1j * np.pi * np.sin(azimuths))]))
