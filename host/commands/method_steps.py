"""What the methods' commands do before and after they locate."""

from collections.abc import Sequence

from prach.host import console
from prach.host.commands.position_listing import PositionListing
from prach.host.positioning.position_output import PositionFiles
from prach.locate.ground import Ground
from prach.locate.position import Position
from prach.model.errors import InputError


def require_between(option: str, value: float | None, lowest: float, highest: float) -> None:
    if value is not None and not lowest <= value <= highest:
        raise InputError(f"{option} must lie from {lowest:g} to {highest:g}, not {value:g}")


def require_earth(files: PositionFiles, ground: Ground) -> None:
    if (files.geojson or files.kml) and not ground.on_earth:
        raise InputError("GeoJSON and KML need lat and lon: say with --origin where the grid lies")


def show(listing: PositionListing, positions: Sequence[Position], warnings: Sequence[str]) -> None:
    for position in positions:
        listing.add(position)
    for warning in warnings:
        console.note(f"warning: {warning}")
