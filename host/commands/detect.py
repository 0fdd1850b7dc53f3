"""`prach detect`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from prach.host.commands import options
from prach.host.commands.options import EngineName
from prach.host.files.output_file import replacing, require_apart
from prach.model.errors import InputError
from prach.model.threshold import DEFAULT_PFA
from prach.model.timing import FRAME_ZERO


def detect(
    recording: options.RecordingArgument,
    cell: options.CellOption,
    search: Annotated[
        bool, typer.Option("--search", help="REC starts at an unknown time: look everywhere.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the strongest occasion.")
    ] = None,
    station: Annotated[
        str | None, typer.Option(metavar="NAME", help="The receiver's name [default: REC's].")
    ] = None,
    json: options.JsonOption = False,
    _help: options.HelpOption = False,
    rate: options.RateOption = None,
    datatype: options.DatatypeOption = None,
    start: options.StartOption = "0:0",
    antenna: options.AntennaOption = None,
    cfo: options.CfoOption = "0",
    carrier: options.CarrierOption = None,
    center: options.CenterOption = None,
    n_prb: options.NPrbOption = None,
    engine: Annotated[
        EngineName,
        typer.Option(
            case_sensitive=False,
            help="The float reference, the golden model, or simulated RTL.",
            rich_help_panel=options.DETECTOR,
        ),
    ] = EngineName.fixed,
    pfa: options.PfaOption = DEFAULT_PFA,
    raw: Annotated[
        bool,
        typer.Option(
            "--raw",
            help="Print the gateware's integer reports, unrefined.",
            rich_help_panel=options.DETECTOR,
        ),
    ] = False,
    lanes: options.LanesOption = 1,
    jobs: options.JobsOption = None,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also append them here, as JSON Lines.")
    ] = None,
    save_bursts: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keep each burst's samples, as SigMF.")
    ] = None,
) -> None:
    """Find and time the phones in a recording."""
    from prach.host.commands._detect_file import FileRun
    from prach.host.commands._detect_outputs import Outputs
    from prach.host.commands.recording_input import open_input

    if raw and engine is EngineName.float:
        raise InputError("--raw prints integer reports: use --engine fixed, verilator or icarus")
    if raw and (log or save_bursts):
        option = "--log" if log else "--save-bursts"
        raise InputError(f"{option} keeps detections, and --raw gives none")
    if search and (raw or plot or options.parse_start(start) != FRAME_ZERO):
        option = "--raw" if raw else "--plot" if plot else "--start"
        raise InputError(f"{option} needs the cell's timing, which --search does without")
    job_count = options._parse_jobs(jobs)
    station = recording.stem if station is None else station
    require_apart([log, plot], [recording, cell])
    if plot:
        from prach.host.commands.occasion_plot import picture_format

        picture_format(plot)
    with ExitStack() as stack:
        opening = open_input(
            recording, cell, n_prb=n_prb, rate=rate, datatype=datatype, antenna=antenna,
            carrier=carrier, center=center,
        )  # fmt: skip
        opened = stack.enter_context(opening)
        draft = stack.enter_context(replacing(plot)) if plot else None
        outputs = Outputs(stack, opened.cell, as_json=json, log=log, save_bursts=save_bursts)
        every = opened.watches(start, cfo, pfa, lanes, search)
        run = FileRun(every, outputs, opened._stamp(), engine, station, job_count)
        if search:
            run.list_bursts()
        else:
            run.list_occasions(raw, json, draft)
