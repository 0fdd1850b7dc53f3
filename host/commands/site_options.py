"""Options that `locate`, `calibrate` and `plan` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from prach.model.errors import InputError

if TYPE_CHECKING:
    from prach.locate.tdoa.clocks.reference import Reference

LogsArgument = Annotated[
    list[Path],
    typer.Argument(metavar="LOG...", help="JSON Lines from `prach detect` or `prach listen`."),
]
SitesOption = Annotated[
    Path,
    typer.Option("--sites", metavar="FILE", help="CSV: name, lat, lon, height_m, [delay_ns]."),
]
HeightOption = Annotated[
    float | None,
    typer.Option(metavar="M", help="The phone's height, on the sites' scale. Three stations do."),
]
TimingOption = Annotated[
    float | None,
    typer.Option(metavar="NS", help="Rms error of each station's clock [default: 0, exact]."),
]
LogCellOption = Annotated[
    Path | None,
    typer.Option("--cell", metavar="FILE", help="The cell's TOML file, for logs without lag_s."),
]
_ReferenceOption = Annotated[
    str | None,
    typer.Option(
        metavar="LAT,LON,HEIGHT", help="Where your own phone stands. It ties free clocks together."
    ),
]
_ReferencePreambleOption = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=0,
        max=63,
        help="That phone's preamble. Otherwise it is the loudest at the nearest station.",
    ),
]


def _parse_reference(place: str | None, preamble: int | None) -> "Reference | None":
    if place is None:
        if preamble is not None:
            raise InputError("--reference-preamble needs --reference, the place of that phone")
        return None
    from prach.host.files.coordinates import parse_place
    from prach.locate.tdoa.clocks.reference import Reference

    return Reference(parse_place(place, "--reference"), preamble)
