"""`prach detect`."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from prach.host import console
from prach.host.commands import options
from prach.host.commands.options import EngineName
from prach.host.files.output_file import replacing
from prach.host.records.wording import counted, printable
from prach.model.errors import InputError
from prach.model.threshold import DEFAULT_PFA
from prach.model.timing import FRAME_ZERO

if TYPE_CHECKING:
    from prach.host.pipeline import Watch, _Examination, _Examined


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
) -> None:
    """Find and time the phones in a recording."""
    from prach.host.commands.recording_input import open_input
    from prach.host.pipeline import _Examination

    if raw and engine is EngineName.float:
        raise InputError("--raw prints integer reports: use --engine fixed, verilator or icarus")
    if search and (raw or plot or options.parse_start(start) != FRAME_ZERO):
        option = "--raw" if raw else "--plot" if plot else "--start"
        raise InputError(f"{option} needs the cell's timing, which --search does without")
    job_count = options._parse_jobs(jobs)
    station = recording.stem if station is None else station
    if plot:
        from prach.host.commands.occasion_plot import picture_format, plot_occasion

        picture_format(plot)
    with ExitStack() as stack:
        opening = open_input(
            recording, cell, n_prb=n_prb, rate=rate, datatype=datatype, antenna=antenna,
            carrier=carrier, center=center,
        )  # fmt: skip
        opened = stack.enter_context(opening)
        draft = stack.enter_context(replacing(plot)) if plot else None
        every = opened.watches(start, cfo, pfa, lanes, search)
        if search:
            _list_bursts(every, engine, station, json, job_count)
            return
        examination = _Examination(every, engine, station, raw)
        strongest = _list_occasions(examination, every, engine, raw, json, job_count)
        if draft:
            if (again := examination.again(strongest)) is None:
                raise InputError("--plot has nothing to draw: the recording holds no occasion")
            watch, subframe, found = again
            title = printable(station)
            plot_occasion(draft, subframe, found, watch.setup, title, watch.carrier_at_hz)


def _list_bursts(every: list["Watch"], engine: str, station: str, as_json: bool, jobs: int) -> None:
    from prach.host.commands.listing import SightingListing
    from prach.host.recordings.subframes import reaches_rail
    from prach.host.searching import search_watches

    view, setup, _ = every[0]
    listing, found_count = SightingListing(as_json, setup.cell), 0
    length = view.source_index(setup.grid.burst_samples)
    shown = partial(console.progress, label="Blocks")
    bursts = search_watches(
        every, engine, station, announce=console.note, progress=shown, jobs=jobs
    )
    for burst in bursts:
        span = slice(max(burst.sample, 0), max(burst.sample + length, 0))
        hidden = view is not view.source and reaches_rail(view.source, span)
        listing.add(replace(burst, clipped=burst.clipped or hidden))
        found_count += 1
    console.note(counted(found_count, "detection"))


def _list_occasions(
    examination: "_Examination",
    every: list["Watch"],
    engine: str,
    raw: bool,
    as_json: bool,
    jobs: int,
) -> "_Examined | None":
    """Prints what each occasion holds, and returns the one with the strongest peak, if any."""
    from prach.host.commands.listing import DetectionListing, ReportListing
    from prach.host.engines.engines import SIMULATORS

    cell = every[0].setup.cell
    reports, phones = ReportListing(as_json, cell), DetectionListing(as_json, cell)
    strongest, found_count = None, 0
    shown = partial(console.progress, label="Subframes" if engine in SIMULATORS else "Blocks")
    for examined in examination.run(jobs, console.note, shown):
        if report := examined.report:
            recording, setup, _ = every[examined.position]
            sample = recording.source_index(report.sample)
            reports.add(replace(report, sample=sample), setup.cell.resource)
            found_count += len(report.peaks)
        for detection in examined.detections:
            phones.add(detection)
            found_count += 1
        if examined.strength > (strongest.strength if strongest else 0):
            strongest = examined
    found = counted(found_count, "peak" if raw else "detection")
    console.note(f"{found} in {counted(examination.occasion_count, 'occasion')}")
    return strongest
