"""`prach synth`."""

import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands import options
from prach.host.commands.build_options import (
    AllFormatsOption,
    AntennasOption,
    LanesOption,
    SearchOption,
)
from prach.model.parameters import Build


def synth(
    lanes: LanesOption = None,
    all_formats: AllFormatsOption = None,
    antennas: AntennasOption = 1,
    board: Annotated[
        bool, typer.Option("--board", help="The whole VC707 design, in place of the core.")
    ] = False,
    ecp5: Annotated[
        bool, typer.Option("--ecp5", help="Also place and route the core on an ECP5: slow.")
    ] = False,
    keep: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the netlists and logs here.")
    ] = None,
    json: options.JsonOption = False,
    search: SearchOption = None,
) -> None:
    """Synthesise with Yosys, and print size, logic delay and simulated latency.

    The default is one lane and no options; with --board, 8 lanes, --all-formats and --search.
    No figure includes Xilinx routing, so none is timing closure.
    """
    from prach.host.commands.figure_listing import Scorecard
    from prach.host.evaluation import performance
    from prach.platforms.variant import BOARD_BUILD

    usual, card = BOARD_BUILD if board else Build(), Scorecard(json)
    build = Build(
        lanes=usual.lanes if lanes is None else lanes,
        all_formats=usual.all_formats if all_formats is None else all_formats,
        antennas=antennas,
        search=usual.search if search is None else search,
    )
    with ExitStack() as stack:
        folder = keep or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="prach-")))
        console.note("Synthesising; this takes minutes")
        if board:
            card.add(performance.board_figures(build, folder / "board"))
        else:
            card.add(performance.core_figures(build, folder / "core"))
            card.add(performance.latency_figures(build, console.note))
        if ecp5:
            card.add(performance.routed_figures(build, folder / "ecp5"))
