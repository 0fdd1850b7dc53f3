"""`prach listen`."""

import itertools
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from prach.host import console
from prach.host.commands import board_options, options
from prach.host.commands._publishing import PublishOption, outlet
from prach.host.commands._swap_option import SwapIqOption
from prach.host.records.wording import counted
from prach.model.errors import InputError
from prach.model.threshold import DEFAULT_PFA
from prach.model.timing import FRAME_ZERO

if TYPE_CHECKING:
    from prach.host.board.reception import Reception
    from prach.host.pipeline import Watch
    from prach.host.records.arrival import Arrival
    from prach.host.searching import Sighting

_MINUTE_S = 60


class _Roots(StrEnum):
    cell = "cell"
    all = "all"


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
    search: Annotated[
        bool, typer.Option("--search", help="The cell's frame timing is unknown: look everywhere.")
    ] = False,
    roots: Annotated[
        _Roots, typer.Option(case_sensitive=False, help="With --search, the roots to try.")
    ] = _Roots.cell,
    publish: PublishOption = None,
    swap_iq: SwapIqOption = False,
) -> None:
    """Print the phones that a board hears, until Ctrl-C."""
    from prach.host.board.following import follow
    from prach.host.commands.stopping import stop_requests

    watched = board_options.read_watched_cell(cell, n_prb, resource)
    reception = board_options.parse_reception(
        port, watched, station=station, rate=None if replay else rate, carrier=carrier, start=start,
        cfo=cfo, pfa=pfa, frame_offset=frame_offset, antennas=antennas, bins=bins,
        ta_offset=ta_offset, leap_seconds=leap_seconds, all_positions=resource is None,
    )  # fmt: skip
    reception = replace(reception, search=search, all_roots=roots is _Roots.all)
    _require_consistent(reception, ta_offset)
    if (datatype or swap_iq) and not replay:
        option = "--datatype" if datatype else "--swap-iq"
        raise InputError(f"{option} describes the recording of --replay, and there is none")
    show, found_count = _listing(reception, json), 0
    heard: dict[str, object] = {"detections": 0}
    with ExitStack() as stack:
        out = stack.enter_context(outlet(log, publish, reception.station))
        if replay:
            from prach.host.commands.recording_input import open_input

            opening = open_input(
                replay, cell, n_prb=n_prb, rate=rate, datatype=datatype, carrier=carrier,
                antenna=0 if antennas == 1 else None, swap_iq=swap_iq,
            )  # fmt: skip
            held = stack.enter_context(opening).watches(start, cfo, pfa)
            every = [watch for watch in held if resource in (None, watch.setup.cell.resource)]
            if not every:
                raise InputError(f"{replay}: its band does not hold --resource {resource}")
            arrivals = _replayed(port, reception, every)
        else:
            if resource is not None:
                board_options.warn_of_unwatched(watched)
            if not search:
                board_options._warn_of_timing_advance(reception, ta_offset)
            stopped = stack.enter_context(stop_requests())
            arrivals = follow(
                port, reception, console.note, stopped, lambda health: out.report(health | heard)
            )
        for arrival in itertools.islice(stack.enter_context(closing(arrivals)), count):
            out.append(arrival)
            show(arrival)
            found_count += 1
            # A board has no meter, but each detection tells the noise around it.
            heard.update(detections=found_count, level_dbfs=arrival.power_dbfs - arrival.snr_db)
    console.note(counted(found_count, "detection"))


def _require_consistent(reception: "Reception", ta_offset: str | None) -> None:
    if not reception.search:
        if reception.all_roots:
            raise InputError("--roots all needs --search")
        return
    given = {
        "--start": reception.start != FRAME_ZERO,
        "--ta-offset": ta_offset is not None,
        "--frame-offset": reception.timing.frame_offset_s != 0,
        "--no-bins": not reception.bins,
    }
    for option in filter(given.get, given):
        raise InputError(f"{option} needs the cell's timing, which --search does without")


def _replayed(
    port: str, reception: "Reception", every: list["Watch"]
) -> Generator["Arrival | Sighting", None, None]:
    from prach.host.board._window_replay import search_by_board
    from prach.host.board.replay import replay_recording
    from prach.host.commands.recording_input import streams

    if reception.search:
        return search_by_board(port, reception, every)
    return replay_recording(port, reception, every, streams(every, gaps=False))


def _listing(reception: "Reception", as_json: bool) -> Callable[["Arrival | Sighting"], None]:
    from prach.host.commands.listing import DetectionListing, SightingListing
    from prach.host.records.arrival import UTC_TIME, Arrival

    timed = DetectionListing(as_json, reception.cell)
    searched = SightingListing(as_json, reception.cell)

    def show(found: "Arrival | Sighting") -> None:
        if isinstance(found, Arrival):
            timed.add(found)
        elif as_json or found.time_base != UTC_TIME:
            searched.add(found)
        else:  # a table has no room for the date in microseconds
            searched.add(replace(found, second=found.second % _MINUTE_S))

    return show
