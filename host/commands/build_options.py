"""The options that choose what a build of the gateware can do."""

from typing import Annotated, get_args

import typer

from prach.host.commands import options

# A default of None leaves the choice to the command, whose help then states it.
LanesOption = Annotated[int | None, get_args(options.LanesOption)[1]]
AllFormatsOption = Annotated[
    bool | None,
    typer.Option(help="Also repeats, length 139, restricted sets, and 1.92 and 5.76 Msps."),
]
AntennasOption = Annotated[
    int, typer.Option(metavar="N", help="Antennas: 1, or 2 to combine RX1 and RX2.")
]
