"""`prach calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands import options, site_options
from prach.host.records.wording import counted


def calibrate(
    logs: site_options.LogsArgument,
    sites: site_options.SitesOption,
    at: Annotated[str, typer.Option(metavar="LAT,LON,HEIGHT_M", help="Where the phone was.")],
    preamble: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=63, help="Use only this preamble.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the sites with the new delays.")
    ] = None,
    cell: site_options.LogCellOption = None,
    json: options.JsonOption = False,
) -> None:
    """Measure each station's delay_ns from a phone at a known place."""
    from prach.host.cell_file import read_cell
    from prach.host.files.coordinates import parse_place
    from prach.host.files.log_file import read_logs
    from prach.host.files.output_file import require_apart, write_text
    from prach.host.files.sites_file import FORMAT_VERSION, read_network, with_delays
    from prach.locate.tdoa import calibration
    from prach.locate.tdoa.locating import prepare

    require_apart([out], [*logs, sites, cell])
    phone = parse_place(at, "--at")
    network = read_network(sites, phone.height_m)
    entries, warnings = read_logs(logs)
    heard, more = prepare(network, entries, read_cell(cell) if cell else None)
    for warning in warnings + more:
        console.note(f"warning: {warning}")
    result = calibration.calibrate(network, heard, phone, preamble)
    if out:
        text = with_delays(sites, {delay.name: delay.delay_ns for delay in result.delays})
        # Without the mark, spreadsheets take UTF-8 for a local code page.
        write_text(out, text, "utf-8" if text.isascii() else "utf-8-sig")

    table = console.Table(name=-max(map(len, network.names)), delay_ns=8, sigma_ns=6, bursts=5)
    for delay in result.delays:
        if json:
            console.print_record({"format_version": FORMAT_VERSION, **delay._asdict()})
        else:
            sigma_ns = "-" if delay.sigma_ns is None else f"{delay.sigma_ns:.1f}"
            table.add(delay.name, f"{delay.delay_ns:.1f}", sigma_ns, delay.bursts)
        if delay.sigma_ns is None:
            console.note(f"warning: {delay.name} shares no burst with the others: not calibrated")
    if result.left_out:
        console.note(f"Left out {counted(result.left_out, 'burst')} from elsewhere")
    console.note(f"Only differences count, so {result.reference} keeps its delay")
