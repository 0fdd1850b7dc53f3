"""Options that `locate`, `ranges`, `fingerprint` and `airborne` share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class UnitsName(StrEnum):
    gsm = "gsm"
    lte = "lte"


class FingerprintEstimator(StrEnum):
    nearest = "nearest"
    polygons = "polygons"


ConfidenceOption = Annotated[
    float, typer.Option(metavar="P", help="How often the ellipse holds the phone.")
]
OriginOption = Annotated[
    str | None,
    typer.Option(metavar="LAT,LON,HEIGHT", help="Where east_m, north_m and height_m are all 0."),
]
MapOption = Annotated[
    Path | None, typer.Option("--map", metavar="FILE", help="Write an offline HTML map.")
]
GeojsonOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Write GeoJSON.")]
KmlOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Write KML.")]
GpxOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write GPX waypoints for a handheld GPS.")
]
BasemapOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Streets and buildings for --map: .osm, .osm.pbf, GeoJSON."),
]
SeedOption = Annotated[int, typer.Option(metavar="N", min=0, help="Of the random numbers.")]
