"""`prach capture`."""

from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands import board_options, options
from prach.model.errors import InputError
from prach.model.threshold import DEFAULT_PFA


def capture(
    port: board_options.PortArgument,
    out: Annotated[
        Path,
        typer.Argument(metavar="OUT", help="Base name of the SigMF pair, or a .sigmf archive."),
    ],
    cell: options.CellOption,
    locked: Annotated[
        bool, typer.Option("--locked", help="Pass over detections that are flagged pps_lost.")
    ] = False,
    station: board_options.StationOption = None,
    rate: board_options.RateOption = None,
    carrier: board_options.CarrierOption = None,
    frame_offset: board_options.FrameOffsetOption = "0",
    start: options.StartOption = "0:0",
    cfo: board_options.CfoOption = "0",
    pfa: options.PfaOption = DEFAULT_PFA,
    n_prb: options.NPrbOption = None,
    resource: board_options.ResourceOption = None,
    antennas: board_options.AntennasOption = None,
    json: options.JsonOption = False,
    ta_offset: board_options._TaOffsetOption = None,
    leap_seconds: board_options._LeapSecondsOption = None,
) -> None:
    """Wait until a board hears a phone, and save that occasion's samples as SigMF."""
    from prach.host.board import open_board
    from prach.host.board.capture import capture_occasion, save_capture
    from prach.host.board.listener import Listener
    from prach.host.commands.listing import DetectionListing

    watched = board_options.read_watched_cell(cell, n_prb, resource)
    reception = board_options.parse_reception(
        port, watched, station=station, rate=rate, carrier=carrier, start=start, cfo=cfo, pfa=pfa,
        frame_offset=frame_offset, antennas=antennas, ta_offset=ta_offset,
        leap_seconds=leap_seconds, all_positions=resource is None,
    )  # fmt: skip
    if not out.parent.is_dir():
        raise InputError(f"cannot write {out}: there is no folder {out.parent}")
    if resource is not None:
        board_options.warn_of_unwatched(watched)
    board_options._warn_of_timing_advance(reception, ta_offset)
    with open_board(port) as board:
        listener = Listener(board, reception, console.note, capturing=True)
        console.note(f"Waiting for a phone on {port}")
        captured = capture_occasion(listener, console.note, locked)
        listener.session.stop()
    written = save_capture(out, captured, reception.cell, listener.grid, listener.carrier_hz)
    listing = DetectionListing(json, watched)
    for arrival in captured.arrivals:
        listing.add(arrival)
    first = captured.arrivals[0]
    remedy = f"--start {first.sfn}:{first.subframe}"
    if cfo_hz := reception.cfo_hz + captured.crystal_offset_hz:
        remedy += f" --cfo {cfo_hz:.0f}"
    console.note(f"Wrote {written}; `prach detect` reads it with {remedy}")
