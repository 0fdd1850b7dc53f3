"""`prach scan`."""

import itertools
from contextlib import closing
from functools import partial
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands import options
from prach.host.commands._swap_option import SwapIqOption
from prach.host.records.wording import counted
from prach.model.errors import InputError

_MOST_BURSTS = 1000


def scan(
    recording: options.RecordingArgument,
    n_prb: Annotated[
        int | None,
        typer.Option("--n-prb", metavar="N", help="The carrier's resource blocks, if known."),
    ] = None,
    count: Annotated[int, typer.Option(metavar="N", help="Stop after this many bursts.")] = 64,
    json: Annotated[
        bool, typer.Option("--json", help="Print JSON Lines instead of a cell file.")
    ] = False,
    _help: options.HelpOption = False,
    rate: options.RateOption = None,
    datatype: options.DatatypeOption = None,
    antenna: options.AntennaOption = None,
    carrier: options.CarrierOption = None,
    center: options.CenterOption = None,
    jobs: options.JobsOption = None,
    swap_iq: SwapIqOption = False,
) -> None:
    """Work out an unknown cell's file from strong bursts in a recording."""
    from prach.host.diagnosis._datatype import datatype_advice, naming_better_datatype
    from prach.host.recordings import open_recording
    from prach.host.recordings.preparation import carrier_offset_hz
    from prach.host.scan.cell_report import report_record, report_text
    from prach.host.scan.inference import infer
    from prach.host.scan.scanning import scan_recording
    from prach.model.nr_cell import MAX_PRB

    if n_prb is not None and not 1 <= n_prb <= MAX_PRB:
        raise InputError(f"--n-prb is {n_prb}, outside its range of 1 to {MAX_PRB}")
    if not 1 <= count <= _MOST_BURSTS:
        raise InputError(f"--count is {count}, outside its range of 1 to {_MOST_BURSTS:,}")
    job_count = options._parse_jobs(jobs)
    rate_hz = options.parse_optional_hertz(rate, "--rate")
    carrier_hz = options.parse_optional_hertz(carrier, "--carrier")
    center_hz = options.parse_optional_hertz(center, "--center")
    opening = open_recording(
        recording, sample_rate_hz=rate_hz, datatype=datatype, antenna=antenna, swap_iq=swap_iq
    )
    with opening as source, naming_better_datatype(source):
        carrier_at_hz = carrier_offset_hz(source, carrier_hz, center_hz)
        every = scan_recording(source, partial(console.progress, label="Blocks"), jobs=job_count)
        with closing(every):
            bursts = list(itertools.islice(every, count))
        findings = infer(bursts, source.sample_rate_hz, carrier_at_hz, n_prb)
        advice = None if bursts else datatype_advice(source, range(source.sample_count))
    if json:
        for finding in findings:
            console.print_record(report_record(finding))
    elif findings:
        console.print_line(report_text(findings))
    if bursts:
        places = counted(len(findings), "frequency position")
        stopped = "; stopped at --count" * (len(bursts) == count)
        console.note(f"{counted(len(bursts), 'burst')} at {places}{stopped}")
    else:
        console.note("0 bursts: a scan needs one that is stronger than the noise in its own band")
    if advice:
        console.note(f"hint: {advice}")
