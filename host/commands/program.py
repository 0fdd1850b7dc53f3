"""`prach program`."""

from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.model.errors import InputError
from prach.platforms.variant import BITSTREAM


def program(
    folder: Annotated[Path, typer.Argument(metavar="OUTDIR", help="The folder of `prach build`.")],
) -> None:
    """Load the bitstream into a VC707 over JTAG. It lasts until the power goes off."""
    from prach.platforms.loader import load

    bitstream = folder / BITSTREAM
    if not bitstream.is_file():
        raise InputError(f"there is no {bitstream}: `prach build` makes it, with its tools at hand")
    load(bitstream, lambda line: console.note(line.expandtabs()))
    console.note(f"Loaded {bitstream}")
