"""The options that choose what a build of the gateware can do."""

import math
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from prach.host.commands import options
from prach.model.errors import InputError
from prach.model.timing import MIN_PASSES, SampleGrid

if TYPE_CHECKING:
    from prach.platforms.replay_boards import ReplayBoard

VC707 = "vc707"

# A default of None leaves the choice to the command, whose help then states it.
LanesOption = Annotated[int | None, get_args(options.LanesOption)[1]]
AllFormatsOption = Annotated[
    bool | None,
    typer.Option(help="Also repeats, length 139, restricted sets, and 1.92 and 5.76 Msps."),
]
AntennasOption = Annotated[
    int, typer.Option(metavar="N", help="Antennas: 1, or 2 to combine RX1 and RX2.")
]
SearchOption = Annotated[
    bool | None,
    typer.Option(help="Also bursts at unknown times, all roots, and 8 frequency positions."),
]
MaxRateOption = Annotated[
    str, typer.Option(metavar="HZ", help="The highest sample rate, which sizes the memories.")
]


def max_passes(max_rate: str) -> int:
    """`Build.max_passes` for the option --max-rate."""
    steps = SampleGrid.from_rate(options.parse_hertz(max_rate, "--max-rate")).steps
    return max(math.ceil(steps), MIN_PASSES)


def replay_board(name: str) -> "ReplayBoard | None":
    """The board that the option --board names, or None for the VC707."""
    from prach.platforms.replay_boards import REPLAY_BOARDS

    known = name.strip().lower().replace("-", "_")
    if known != VC707 and known not in REPLAY_BOARDS:
        raise InputError(f"--board must be {' or '.join([VC707, *REPLAY_BOARDS])}, not {name!r}")
    return REPLAY_BOARDS.get(known)
