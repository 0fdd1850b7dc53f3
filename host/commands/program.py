"""`prach program`."""

from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands.build_options import VC707, replay_board
from prach.model.errors import InputError


def program(
    folder: Annotated[Path, typer.Argument(metavar="OUTDIR", help="The folder of `prach build`.")],
    board: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which board, if the folder has bitstreams for several."),
    ] = None,
) -> None:
    """Load the bitstream into its board over JTAG. It lasts until the power goes off."""
    from prach.platforms.loader import load, load_named_board
    from prach.platforms.variant import BITSTREAM

    def show(line: str) -> None:
        console.note(line.expandtabs())

    chosen = replay_board(_board_built_in(folder) if board is None else board)
    bitstream = folder / (f"{chosen.top}.bit" if chosen else BITSTREAM)
    if not bitstream.is_file():
        raise InputError(f"there is no {bitstream}: `prach build` makes it, with its tools at hand")
    if chosen:
        load_named_board(bitstream, chosen.loader_name, show)
    else:
        load(bitstream, show)
    console.note(f"Loaded {bitstream}")


def _board_built_in(folder: Path) -> str:
    from prach.platforms.replay_boards import REPLAY_BOARDS
    from prach.platforms.variant import TOP

    tops = {VC707: TOP} | {name: board.top for name, board in REPLAY_BOARDS.items()}
    built = [name for name, top in tops.items() if (folder / f"{top}.bit").is_file()]
    if not built:
        raise InputError(
            f"there is no bitstream in {folder}: `prach build` makes it, with its tools at hand"
        )
    if len(built) > 1:
        raise InputError(f"{folder} has bitstreams for {' and '.join(built)}; choose with --board")
    return built[0]
