"""`prach listen`."""

import itertools
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands import board_options, options
from prach.host.records.wording import counted
from prach.model.errors import InputError
from prach.model.threshold import DEFAULT_PFA


def listen(
    port: board_options.PortArgument,
    cell: options.CellOption,
    count: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Stop after this many detections.")
    ] = None,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also append them here, as JSON Lines.")
    ] = None,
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
    bins: Annotated[bool, typer.Option(help="Fetch the bins, or only the peaks.")] = True,
    replay: Annotated[
        Path | None, typer.Option(metavar="REC", help="Send this recording instead of the radio's.")
    ] = None,
    datatype: options.DatatypeOption = None,
    json: options.JsonOption = False,
    ta_offset: board_options._TaOffsetOption = None,
    leap_seconds: board_options._LeapSecondsOption = None,
) -> None:
    """Print the phones that a board hears, until Ctrl-C."""
    from prach.host.board.following import follow
    from prach.host.board.replay import replay_recording
    from prach.host.commands.listing import DetectionListing
    from prach.host.commands.recording_input import open_input, streams
    from prach.host.commands.stopping import stop_requests
    from prach.host.files.log_writer import open_log

    watched = board_options.read_watched_cell(cell, n_prb, resource)
    reception = board_options.parse_reception(
        port, watched, station=station, rate=None if replay else rate, carrier=carrier, start=start,
        cfo=cfo, pfa=pfa, frame_offset=frame_offset, antennas=antennas, bins=bins,
        ta_offset=ta_offset, leap_seconds=leap_seconds,
    )  # fmt: skip
    if datatype and not replay:
        raise InputError("--datatype describes the recording of --replay, and there is none")
    listing, found_count = DetectionListing(json, watched), 0
    with ExitStack() as stack:
        if replay:
            opening = open_input(
                replay, cell, n_prb=n_prb, rate=rate, datatype=datatype, carrier=carrier,
                antenna=0 if antennas == 1 else None,
            )  # fmt: skip
            held = stack.enter_context(opening).watches(start, cfo, pfa)
            every = [watch for watch in held if resource in (None, watch.setup.cell.resource)]
            if not every:
                raise InputError(f"{replay}: its band does not hold --resource {resource}")
            arrivals = replay_recording(port, reception, every, streams(every, gaps=False))
        else:
            board_options.warn_of_unwatched(watched)
            board_options._warn_of_timing_advance(reception, ta_offset)
            arrivals = follow(port, reception, console.note, stack.enter_context(stop_requests()))
        append = stack.enter_context(open_log(log, console.note)) if log else None
        for arrival in itertools.islice(stack.enter_context(closing(arrivals)), count):
            if append:
                append(arrival)
            listing.add(arrival)
            found_count += 1
    console.note(counted(found_count, "detection"))
