"""`prach ranges`."""

from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands import method_options, options


def ranges(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="CSV: lat, lon or east_m, north_m; then range_m, or ta, otd, rtd."
        ),
    ],
    units: Annotated[
        method_options.UnitsName | None,
        typer.Option(case_sensitive=False, help="Of the columns ta, otd and rtd."),
    ] = None,
    sigma: Annotated[
        float | None, typer.Option(metavar="M", help="Rms error of the rows without sigma_m.")
    ] = None,
    height: Annotated[
        float | None,
        typer.Option(metavar="M", help="The phone's height [default: the lowest site's]."),
    ] = None,
    origin: method_options.OriginOption = None,
    confidence: method_options.ConfidenceOption = 0.95,
    map_file: method_options.MapOption = None,
    geojson: method_options.GeojsonOption = None,
    kml: method_options.KmlOption = None,
    json: options.JsonOption = False,
    gpx: method_options.GpxOption = None,
    basemap: method_options.BasemapOption = None,
) -> None:
    """Locate a phone from its ranges to sites, or from time differences and a timing advance."""
    from prach.host.commands import method_steps
    from prach.host.commands.position_listing import PositionListing
    from prach.host.files.coordinates import parse_place
    from prach.host.positioning.methods.ranges_file import MAX_SIGMA_M, read_ranges
    from prach.locate.geodesy import require_height
    from prach.locate.maps.map_page import Overlay
    from prach.locate.position import require_confidence
    from prach.locate.ranges.fixes import locate
    from prach.locate.ranges.units import UNITS

    files = method_steps.position_files(map_file, geojson, kml, gpx, basemap, [file])
    require_confidence(confidence)
    require_height(height or 0.0)
    method_steps.require_between("--sigma", sigma, 0, MAX_SIGMA_M)
    zero = parse_place(origin, "--origin") if origin else None
    ground, reports, sites, warnings = read_ranges(
        file, UNITS.get(units or ""), sigma, height, zero
    )
    method_steps.require_earth(files, ground)
    positions = []
    for number, report in enumerate(console.progress(reports, len(reports), "phones"), 1):
        positions += locate(report, confidence, number)
    legend = "Triangles are sites. Each blue circle is the chosen phone's range from one."
    files.draw(
        ground.frame,
        positions,
        sites,
        warnings,
        Overlay(legend, counted="sites", curves_name="Circles"),
        lambda index: reports[positions[index].number - 1].circles_m(),
    )
    wanted = ("phone_name", "ring_inner_m", "ring_outer_m")
    columns = [key for key in wanted if any(p.extra.get(key) is not None for p in positions)]
    method_steps.show(PositionListing(json, **dict.fromkeys(columns, 10)), positions, warnings)
