"""What the methods' commands do before and after they locate."""

from collections.abc import Sequence
from pathlib import Path

from prach.host import console
from prach.host.commands.position_listing import PositionListing
from prach.host.files.output_file import require_apart
from prach.host.positioning._basemap.basemap_file import basemap_format
from prach.host.positioning.position_output import PositionFiles
from prach.locate.ground import Ground
from prach.locate.position import Position
from prach.model.errors import InputError


def position_files(
    page: Path | None,
    geojson: Path | None,
    kml: Path | None,
    gpx: Path | None,
    basemap: Path | None,
    inputs: Sequence[Path | None],
    *,
    is_served: bool = False,
) -> PositionFiles:
    """Refuses what would fail only after the work is done."""
    require_apart([page, geojson, kml, gpx], [*inputs, basemap])
    if basemap:
        if not page and not is_served:
            raise InputError("--basemap is drawn under the map, so it needs --map")
        basemap_format(basemap)
    return PositionFiles(page, geojson, kml, gpx, basemap)


def require_between(option: str, value: float | None, lowest: float, highest: float) -> None:
    if value is not None and not lowest <= value <= highest:
        raise InputError(f"{option} must lie from {lowest:g} to {highest:g}, not {value:g}")


def require_earth(files: PositionFiles, ground: Ground) -> None:
    if (files.geojson or files.kml or files.gpx or files.basemap) and not ground.on_earth:
        raise InputError(
            "GeoJSON, KML, GPX and a basemap need lat and lon: "
            "say with --origin where the grid lies"
        )


def show(listing: PositionListing, positions: Sequence[Position], warnings: Sequence[str]) -> None:
    for position in positions:
        listing.add(position)
    for warning in warnings:
        console.note(f"warning: {warning}")
