"""`prach compare`."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from prach.host import console
from prach.host.commands import options
from prach.host.commands._swap_option import SwapIqOption
from prach.host.commands.options import SimulatorName
from prach.model.errors import InputError
from prach.model.threshold import DEFAULT_PFA

if TYPE_CHECKING:
    from prach.host.engines.engines import RtlEngine
    from prach.host.engines.harness import Outcome
    from prach.host.evaluation.comparison import Comparison
    from prach.host.pipeline import Watch
    from prach.host.recordings.subframes import Subframe

FORMAT_VERSION = 1


def compare(
    recording: options.RecordingArgument,
    cell: options.CellOption,
    engine: Annotated[
        SimulatorName, typer.Option(case_sensitive=False, help="The simulator that runs the RTL.")
    ] = SimulatorName.verilator,
    occasions: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Stop after this many [default: all].")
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
    pfa: options.PfaOption = DEFAULT_PFA,
    lanes: options.LanesOption = 1,
    swap_iq: SwapIqOption = False,
) -> None:
    """Check the RTL against the golden model, and that against float, stage by stage.

    Exits with 1 if any bit differs.
    """
    from prach.host.commands.recording_input import open_input

    with open_input(
        recording, cell, n_prb=n_prb, rate=rate, datatype=datatype, antenna=antenna,
        carrier=carrier, center=center, swap_iq=swap_iq,
    ) as opened:  # fmt: skip
        comparison = _compared(opened.watches(start, cfo, pfa, lanes), engine, occasions)
    if not comparison.stages:
        raise InputError("nothing to compare: the recording holds no occasion")

    table = console.Table(stage=-10, values=11, rtl_differs=1, float_error_db=1)
    for name, stage in comparison.stages.items():
        error_db = stage.float_error_db
        if json:
            tally = {"values": stage.values, "differing": stage.differing}
            console.print_record(
                {
                    "format_version": FORMAT_VERSION,
                    "stage": name,
                    **tally,
                    "float_error_db": error_db,
                }
            )
        else:
            error = "-" if error_db is None else f"{error_db:.1f}"
            table.add(name, f"{stage.values:,}", f"{stage.differing:,}", error)
    if json:
        totals = ("bit_exact", "occasions", "peaks_paired", "peaks_unpaired", "worst_range_error_m")
        summary = {name: getattr(comparison, name) for name in totals}
        console.print_record({"format_version": FORMAT_VERSION, "stage": "all", **summary})
    else:
        console.print_line(f"\n{comparison.verdict()}\n{comparison.float_verdict()}")
    raise typer.Exit(0 if comparison.bit_exact else 1)


def _compared(every: list["Watch"], simulator: str, most_occasions: int | None) -> "Comparison":
    """Totals over all frequency positions."""
    from prach.host.commands.recording_input import streams
    from prach.host.engines.engines import RtlEngine
    from prach.host.evaluation.comparison import Comparison
    from prach.host.pipeline import in_time_order

    total = Comparison(every[0].setup)
    parts = {watch.setup.cell: Comparison(watch.setup, total.stages) for watch in every}
    with ExitStack() as stack:
        active = []
        for watch, stream in zip(every, streams(every, gaps=True), strict=True):
            rtl = RtlEngine(watch.setup, simulator, console.note, show_taps=True)
            active.append(_outcomes(stack.enter_context(rtl), stream))
        for watch, simulated in itertools.islice(in_time_order(every, active), most_occasions):
            parts[watch.setup.cell].add(*simulated)
    for part in parts.values():
        total.occasions += part.occasions
        total.peaks_paired += part.peaks_paired
        total.peaks_unpaired += part.peaks_unpaired
        total.worst_range_error_m = max(total.worst_range_error_m, part.worst_range_error_m)
    return total


def _outcomes(
    rtl: "RtlEngine", stream: Iterable["Subframe"]
) -> Iterator[tuple["Subframe", "Outcome"]]:
    for subframe in stream:
        outcome = rtl.simulate(subframe)
        if subframe.occasion or outcome.reports:
            yield subframe, outcome
