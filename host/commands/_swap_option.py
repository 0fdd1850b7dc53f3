"""`--swap-iq`, which every command that reads a recording takes."""

from typing import Annotated

import typer

from prach.host.commands.options import RECORDING

SwapIqOption = Annotated[
    bool,
    typer.Option(
        "--swap-iq",
        help="REC has Q before I, or an inverted spectrum.",
        rich_help_panel=RECORDING,
    ),
]
