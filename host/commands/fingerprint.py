"""`prach fingerprint build` and `prach fingerprint locate`."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from prach.host import console
from prach.host.commands import method_options, options
from prach.host.commands._forcing import with_force
from prach.host.records.wording import counted
from prach.model.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Sequence

    import numpy as np

    from prach.locate.position import Position

FORMAT_VERSION = 1

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Locate a phone by the cells that it hears, from a map of earlier fixes.",
)


@app.command()
@with_force
def build(
    survey: Annotated[
        Path,
        typer.Argument(
            metavar="SURVEY",
            help="CSV: lat, lon, height_m, cell, ta, CELL_dbm...; or `prach locate --json`.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The radio map to write.")],
    log: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A log that the fixes came from. Give it for each."),
    ] = None,
    confidence: Annotated[
        float, typer.Option(metavar="P", help="How often ellipse and polygon hold the phone.")
    ] = 0.95,
    polygon_confidence: Annotated[
        float | None, typer.Option(metavar="P", help="The polygon's, if it is to differ.")
    ] = None,
    ta_step: Annotated[float, typer.Option(metavar="N", help="Timing advances to a step.")] = 2,
    power_step: Annotated[float, typer.Option(metavar="DB", help="Decibels to a step.")] = 10,
    neighbours: Annotated[int, typer.Option(metavar="N", help="How many cells count besides.")] = 2,
    corners: Annotated[int, typer.Option(metavar="N", min=4, max=15, help="Of a polygon.")] = 15,
    min_points: Annotated[
        int, typer.Option(metavar="N", min=10, help="The fewest positions for a polygon.")
    ] = 40,
    json: options.JsonOption = False,
) -> None:
    """Make a radio map from precise positions."""
    from prach.host.files.output_file import replacing, require_apart
    from prach.host.positioning.methods.radio_map_file import radio_map_text
    from prach.host.positioning.methods.survey_file import read_survey
    from prach.locate.fingerprint import radio_map
    from prach.locate.fingerprint.keys import Steps

    require_apart([out], [survey, *(log or ())])
    polygon_share = confidence if polygon_confidence is None else polygon_confidence
    steps = Steps(ta_step, power_step, neighbours)
    settings = radio_map.MapSettings(
        steps, polygon_share, confidence, corners, min_points
    ).checked()
    surveyed = read_survey(survey, log or ())
    with replacing(out) as draft:
        made = radio_map.build(surveyed, settings, lambda k, n: console.progress(k, n, "polygons"))
        draft.write_text(radio_map_text(made), encoding="utf-8")

    levels = defaultdict(list)
    for (key, leftovers), region in made.regions.items():
        levels[key.level, leftovers].append(region)
    table = console.Table(level=-24, leftovers=-3, polygons=5, positions=7, median_major_m=6)
    for (level, leftovers), regions in sorted(levels.items()):
        majors_m = sorted(region.semi_major_m for region in regions)
        row = {
            "level": level,
            "leftovers": leftovers,
            "polygons": len(regions),
            "positions": sum(region.points for region in regions),
            "median_major_m": majors_m[len(regions) // 2],
        }
        if json:
            console.print_record({"format_version": FORMAT_VERSION, **row})
        else:
            table.add(*(row | {"leftovers": "yes" if leftovers else "no"}).values())
    polygons = counted(len(made.regions), "polygon")
    console.note(f"{polygons} from {counted(len(surveyed.places), 'position')}: {out}")


@app.command()
@with_force
def locate(
    phones: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="CSV: cell, ta, CELL_dbm...; or .jsonl logs."),
    ],
    radio_map: Annotated[
        Path, typer.Option(metavar="FILE", help="From `prach fingerprint build`.")
    ],
    gad_step: Annotated[
        int,
        typer.Option(
            metavar="1|2", min=1, max=2, help="Degrees to a unit of gad_ellipsoid's orientation."
        ),
    ] = 1,
    map_file: method_options.MapOption = None,
    geojson: method_options.GeojsonOption = None,
    kml: method_options.KmlOption = None,
    json: options.JsonOption = False,
    estimator: Annotated[
        method_options.FingerprintEstimator,
        typer.Option(help="Whether the most alike positions or the polygon give the answer."),
    ] = method_options.FingerprintEstimator.nearest,
    gpx: method_options.GpxOption = None,
    basemap: method_options.BasemapOption = None,
) -> None:
    """Look phones up in a radio map."""
    from prach.host.commands import method_steps
    from prach.host.commands.position_listing import PositionListing
    from prach.host.positioning.methods.radio_map_file import read_radio_map
    from prach.host.positioning.methods.survey_file import read_phones
    from prach.locate.geodesy import Frame, Place
    from prach.locate.maps.map_page import Overlay

    files = method_steps.position_files(map_file, geojson, kml, gpx, basemap, [*phones, radio_map])
    stored = read_radio_map(radio_map)
    seen, names, truths = read_phones(phones)
    if len({stored.power_unit, seen.power_unit} - {""}) > 1:
        raise InputError(
            f"the radio map's powers are in {stored.power_unit} and these are in {seen.power_unit}"
        )
    found = stored.locate_all(seen, names, gad_step, estimator == "nearest")
    positions = [each for each in found if each]
    warnings = []
    if lost := [seen.cells[at] for at, each in zip(seen.serving, found, strict=True) if not each]:
        cells = f"{', '.join(dict.fromkeys(lost)):.200}"
        warnings.append(
            f"no position for {len(lost):,} of {len(found):,}: the map lacks cell {cells}"
        )
    if unmapped := sum("unmapped" in each.notes for each in positions):
        warnings.append(f"{unmapped:,} of {len(found):,} were heard by no cell on the map")
    if coarser := sum("fallback" in each.notes for each in positions):
        warnings.append(
            f"{coarser:,} of {len(found):,} fell back to a coarser fingerprint's polygon"
        )
    centres = [Place(each.lat, each.lon, each.height_m) for each in positions[-1000:]]
    overlay = Overlay("A polygon holds the surveyed positions that had the phone's fingerprint.")
    frame = Frame.around(centres or [Place(0, 0, 0)])
    files.draw(frame, positions, [], warnings, overlay._replace(counted="cells"))
    columns = {"phone_name": -max(map(len, names))} if any(names) else {}
    method_steps.show(
        PositionListing(json, **columns, survey_points=6, level=-24), positions, warnings
    )
    if truths is not None and positions:
        console.note(_score(positions, truths))


def _score(positions: "Sequence[Position]", truths: "np.ndarray") -> str:
    import numpy as np

    from prach.locate.fingerprint.regions import polygon_holds
    from prach.locate.geodesy import WGS84

    held, errors_m = [], []
    for each in positions:
        truth = truths[each.number - 1]
        held.append([polygon_holds(ring, truth)[0] for ring in (each.area[0], each.outline())])
        errors_m.append(WGS84.inv(each.lon, each.lat, truth[1], truth[0])[2])
    polygons, ellipses = np.mean(held, axis=0)
    return (
        f"The polygons hold {polygons:.1%} of the places that the file gives, and the ellipses "
        f"{ellipses:.1%}. The median error is {np.median(errors_m):,.0f} m."
    )
