"""Tells the kinds of basemap apart, and reads the part of one that a map needs."""

import warnings
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from prach.host.files.text_file import SNIFF_BYTES, sniff_encoding
from prach.host.positioning._basemap.geojson_file import LIMIT_BYTES, read_geojson
from prach.locate.geodesy import Frame, Place
from prach.locate.maps import _basemap
from prach.locate.maps._extent import Box
from prach.model.errors import InputError

# Every node's place is held in memory, which takes about four times a packed file's size.
_LIMITS_BYTES = {
    "pbf": 512 << 20,
    "osm": 2048 << 20,
    "osm.gz": 512 << 20,
    "osm.bz2": 256 << 20,
    "geojson": LIMIT_BYTES,
}
_TAKEN = "give an OpenStreetMap extract (.osm.pbf, .osm, .osm.bz2, .osm.gz) or GeoJSON"


class DrawnBasemap(NamedTuple):
    """A basemap for the page's document, and what the user should know of it."""

    document: dict[str, Any]
    warnings: tuple[str, ...]


def basemap_format(path: Path) -> str:
    """By the content, since a browser saves an export under any name. Refuses what is too large."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a file: {_TAKEN}")
        with path.open("rb") as file:
            head, size = file.read(SNIFF_BYTES), path.stat().st_size
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    text = head.decode(sniff_encoding(head), errors="replace").lstrip("\x1e \t\r\n")
    signs = {
        "pbf": b"OSMHeader" in head[:32],
        "osm.gz": head.startswith(b"\x1f\x8b"),
        "osm.bz2": head.startswith(b"BZh"),
        "osm": text.startswith("<") and "<osm" in text,
        "geojson": text.startswith("{"),
    }
    kind = next((kind for kind, shown in signs.items() if shown), None)
    if kind is None:
        cause = "a zip archive" if head.startswith(b"PK") else "no basemap" if head else "empty"
        raise InputError(f"{path}: it is {cause}: {_TAKEN}")
    if size > _LIMITS_BYTES[kind]:
        raise InputError(
            f"{path}: larger than the {_LIMITS_BYTES[kind] >> 20:,} MiB that such a basemap may "
            "have: download a smaller area, or cut the site out of this one"
        )
    return kind


@lru_cache(maxsize=1)  # a map that follows the logs is written again and again
def read_basemap(path: Path, origin: Place, box_m: Box) -> DrawnBasemap:
    """What the file has in a box of the frame around `origin`."""
    frame, kind = Frame(origin), basemap_format(path)
    box_deg = _basemap.degrees_box(frame, box_m)
    if kind == "geojson":
        features, credit, remarks = read_geojson(path, box_deg)
    else:
        from prach.host.positioning._basemap.osm_file import read_osm

        (features, remarks), credit = read_osm(path, kind, box_deg), _basemap.OSM_CREDIT
    document, count = _basemap.basemap_document(frame, box_m, features, credit)
    if not count:
        remarks.append(f"it has nothing to draw near {origin.lat:.4f}, {origin.lon:.4f}")
    if count > _basemap.MAX_FEATURES:
        remarks.append(f"only the middle {_basemap.MAX_FEATURES:,} of {count:,} things are drawn")
    found = DrawnBasemap(document, tuple(f"the basemap {path.name}: {each}" for each in remarks))
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=2)
    return found
