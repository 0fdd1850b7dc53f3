"""Options of the commands that use a board. Nothing heavy is imported, so --help stays quick."""

import time
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from prach.host import console
from prach.host.commands.options import parse_hertz, parse_number, parse_start
from prach.host.records.wording import counted
from prach.model.errors import InputError
from prach.model.timing import SampleGrid, timing_advance_offset_s

if TYPE_CHECKING:
    from prach.host.board.reception import Reception
    from prach.model.cell import BaseCell

PortArgument = Annotated[
    str, typer.Argument(metavar="PORT", help="A serial device, such as /dev/ttyUSB0, or pcie:BDF.")
]
RateOption = Annotated[
    str | None,
    typer.Option("--rate", metavar="HZ", help="Sample rate [default: what `prach radio` set]."),
]
CarrierOption = Annotated[
    str | None,
    typer.Option(metavar="HZ", help="Uplink frequency [default: what `prach radio` set]."),
]
CfoOption = Annotated[
    str, typer.Option(metavar="HZ", help="An offset to remove besides the crystal's.")
]
FrameOffsetOption = Annotated[
    str,
    typer.Option(metavar="US", help="How long after GPS time's frames the cell's begin, in µs."),
]
_TaOffsetOption = Annotated[
    str | None,
    typer.Option(
        metavar="auto|n0|n25600|n39936",
        help="The uplink leads by this timing-advance offset; --frame-offset is the downlink's.",
    ),
]
_LeapSecondsOption = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=0, max=255, help="GPS time less UTC [default: from the system's table]."
    ),
]
StationOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The receiver's name [default: PORT's].")
]
ResourceOption = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Only this frequency position of the cell, from 0 [default: all]."
    ),
]
AntennasOption = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, max=2, help="1 for RX1 alone [default: all the board has]."),
]

CARRIER_RANGE_HZ = (1e6, 1e11)


def read_watched_cell(path: Path, n_prb: int | None, resource: int | None) -> "BaseCell":
    from prach.host.cell_file import read_cell

    cell = read_cell(path, n_prb)
    if not 0 <= (resource or 0) < cell.resource_count:
        raise InputError(
            f"--resource {resource}: the cell has "
            f"{counted(cell.resource_count, 'frequency position')}, counted from 0"
        )
    return cell.at_resource(resource or 0)


def warn_of_unwatched(cell: "BaseCell") -> None:
    if cell.resource_count > 1:
        console.note(
            f"warning: the cell has {cell.resource_count} frequency positions, and one is "
            f"watched: phones at any but --resource {cell.resource} are missed"
        )


def _warn_of_timing_advance(reception: "Reception", ta_offset: str | None) -> None:
    """Overlooking the offset gives wrong preambles, and nothing else would show it."""
    lead_s = timing_advance_offset_s(reception.cell)
    if lead_s and ta_offset is None and not reception.timing.frame_offset_s:
        console.note(
            f"This cell's uplink usually leads its downlink by {float(lead_s) * 1e6:.1f} µs. "
            "If its downlink is on GPS time, give --ta-offset auto"
        )


def parse_reception(
    port: str,
    cell: "BaseCell",
    *,
    station: str | None,
    rate: str | None,
    carrier: str | None,
    start: str,
    cfo: str,
    pfa: float,
    frame_offset: str,
    antennas: int | None,
    bins: bool = True,
    ta_offset: str | None = None,
    leap_seconds: int | None = None,
    all_positions: bool = False,
) -> "Reception":
    from prach.host.board._leap_seconds import leap_seconds_at
    from prach.host.board.board import Tuning
    from prach.host.board.clock import Timing
    from prach.host.board.reception import Reception

    rate_hz = None
    if rate is not None:
        rate_hz = SampleGrid.from_rate(parse_hertz(rate, "--rate"), cell.format).rate_hz
    carrier_hz = None if carrier is None else round(parse_hertz(carrier, "--carrier"))
    if carrier_hz is not None and not CARRIER_RANGE_HZ[0] <= carrier_hz <= CARRIER_RANGE_HZ[1]:
        raise InputError(f"--carrier {carrier} is no radio frequency: write it as 1950e6 or 1950M")
    offset_s = Fraction(parse_number(frame_offset, "--frame-offset")) / 1_000_000
    if ta_offset is not None:
        offset_s -= timing_advance_offset_s(cell, ta_offset)
    if leap_seconds is None:
        leap_seconds = leap_seconds_at(time.time())
    return Reception(
        cell,
        Path(port).name if station is None else station,
        Tuning(rate_hz, carrier_hz),
        parse_start(start),
        pfa,
        parse_hertz(cfo, "--cfo"),
        bins,
        Timing(offset_s, leap_seconds=leap_seconds),
        antennas,
        all_positions,
    )
