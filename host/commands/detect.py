"""`prach detect`."""

import os
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from prach.host.commands import options
from prach.host.commands._publishing import PublishOption
from prach.host.commands._swap_option import SwapIqOption
from prach.host.commands.options import EngineName
from prach.host.commands.stopping import stop_requests
from prach.host.files.output_file import replacing, require_apart
from prach.model.errors import InputError
from prach.model.threshold import DEFAULT_PFA
from prach.model.timing import FRAME_ZERO


def detect(
    recording: Annotated[
        str,  # a Path would lose the second slash of an address
        typer.Argument(
            metavar="REC",
            help="A recording; or for live samples -, a FIFO, or zmq:tcp://HOST:PORT.",
        ),
    ],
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
            help="The float reference, the golden model, or simulated RTL. Live input takes "
            "float unless this is given.",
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
    pace: Annotated[
        options._Pace,
        typer.Option(
            case_sensitive=False,
            help="Whether a pipe is live, or a file that can wait.",
            rich_help_panel=options.RECORDING,
        ),
    ] = options._Pace.auto,
    swap_iq: SwapIqOption = False,
    publish: PublishOption = None,
    context: typer.Context = None,  # type: ignore[assignment]  # typer gives it
) -> None:
    """Find and time the phones in a recording, or live from a radio."""
    name = os.fspath(recording)
    is_stream = _is_stream(name)
    if is_stream and context and _is_default(context, "engine"):
        engine = EngineName.float
    whole_file_option = _whole_file_option(raw, plot, engine)
    if is_stream and (option := whole_file_option or (antenna and "--antenna")):
        raise InputError(f"{option} needs a file; save the samples to one first")
    _require_consistent(raw, plot, engine, search, start, keeps=bool(log or save_bursts or publish))
    job_count, cfo_hz = options._parse_jobs(jobs), options._parse_cfo(cfo)
    station = _default_station(name) if station is None else station
    require_apart([log, plot], [Path(name), cell])
    if plot:
        from prach.host.commands.occasion_plot import picture_format

        picture_format(plot)
    with ExitStack() as stack:
        if is_stream:
            stopped = stack.enter_context(stop_requests())
            from prach.host.commands._detect_stream import open_live

            feed, opened = open_live(
                name, cell, stack, n_prb=n_prb, rate=rate, datatype=datatype, carrier=carrier,
                center=center, pace=pace, swap_iq=swap_iq,
            )  # fmt: skip
        else:
            from prach.host.commands.recording_input import open_input

            opening = open_input(
                Path(name), cell, n_prb=n_prb, rate=rate, datatype=datatype, antenna=antenna,
                carrier=carrier, center=center, swap_iq=swap_iq,
            )  # fmt: skip
            opened = stack.enter_context(opening)
        from prach.host.commands._detect_hints import give_hints
        from prach.host.commands._detect_outputs import Outputs

        draft = stack.enter_context(replacing(plot)) if plot else None
        outputs = Outputs(
            stack,
            opened.cell,
            as_json=json,
            log=log,
            save_bursts=save_bursts,
            publish=publish,
            station=station,
        )
        hint = partial(
            give_hints, outputs, start=None if search else start, cfo_hz=cfo_hz, swap_iq=swap_iq,
            is_quick=engine is EngineName.float and not search,
        )  # fmt: skip
        # Following a crystal takes the samples in order, so a file is then read as a stream is.
        if is_stream or (cfo_hz is None and not whole_file_option):
            from prach.host.commands._detect_stream import receive
            from prach.host.live._feeds import Feed
            from prach.host.live._receiver import Job

            job = Job(
                watching=opened._watching(start, pfa, lanes), cfo_hz=cfo_hz, search=search,
                carrier_hz=opened._carrier_hz, engine=engine, station=station, saver=outputs.saver,
            )  # fmt: skip
            if is_stream:
                receive(feed, job, outputs, stopped)
                held = range(int(max(feed.first, feed.received - feed.capacity)), feed.received)
                hint(opened._replace(recording=feed.recording(held.stop)), held=held)
            else:
                receive(Feed(opened.recording), job, outputs)
                hint(opened)
            return
        from prach.host.commands._detect_file import FileRun

        every = opened.watches(start, cfo, pfa, lanes)
        run = FileRun(every, outputs, opened._stamp(), engine, station, job_count)
        if search:
            run.list_bursts()
        else:
            run.list_occasions(raw, json, draft)
        if not raw:
            hint(opened)


def _is_stream(name: str) -> bool:
    return name == "-" or name.startswith("zmq:") or Path(name).is_fifo()


def _is_default(context: typer.Context, parameter: str) -> bool:
    source = context.get_parameter_source(parameter)
    return source is None or source.name == "DEFAULT"


def _default_station(name: str) -> str:
    """Standard input and an address have no name of their own, so the computer lends one."""
    is_nameless = name == "-" or name.startswith(("zmq:", "/dev/"))
    return os.uname().nodename.partition(".")[0] if is_nameless else Path(name).stem


def _whole_file_option(raw: bool, plot: Path | None, engine: EngineName) -> str | None:
    """The option, if any, that cannot work on one block at a time."""
    if engine in (EngineName.verilator, EngineName.icarus):
        return f"--engine {engine}"
    return "--raw" if raw else "--plot" if plot else None


def _require_consistent(
    raw: bool, plot: Path | None, engine: EngineName, search: bool, start: str, keeps: bool
) -> None:
    if raw and engine is EngineName.float:
        raise InputError("--raw prints integer reports: use --engine fixed, verilator or icarus")
    if raw and keeps:
        raise InputError("--log, --publish and --save-bursts keep detections, and --raw gives none")
    if search and (raw or plot or options.parse_start(start) != FRAME_ZERO):
        option = "--raw" if raw else "--plot" if plot else "--start"
        raise InputError(f"{option} needs the cell's timing, which --search does without")
