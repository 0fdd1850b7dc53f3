"""`prach locate`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands import method_options, options, site_options
from prach.host.records.wording import counted
from prach.model.errors import InputError


class _Terrain(StrEnum):
    AUTO = "auto"
    OPEN = "open"
    BUILT = "built"


_SourcesArgument = Annotated[
    list[Path],
    typer.Argument(
        metavar="LOG...",
        help="JSON Lines from `prach detect` or `prach listen`, or mqtt://HOST[:PORT]/TOPIC.",
    ),
]
_LogOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Append what the broker brings to this log.")
]
_ServeOption = Annotated[
    str | None,
    typer.Option(
        metavar="[HOST:]PORT", help="Follow, and serve a live map. HOST defaults to loopback."
    ),
]


def locate(
    logs: _SourcesArgument,
    sites: site_options.SitesOption,
    height: site_options.HeightOption = None,
    fuse: Annotated[
        bool, typer.Option("--fuse", help="Combine each phone's bursts into one position.")
    ] = False,
    timing_ns: site_options.TimingOption = None,
    confidence: method_options.ConfidenceOption = 0.95,
    follow: Annotated[
        bool, typer.Option("--follow", help="Keep reading as the logs grow, until Ctrl-C.")
    ] = False,
    map_file: method_options.MapOption = None,
    geojson: method_options.GeojsonOption = None,
    kml: method_options.KmlOption = None,
    cell: site_options.LogCellOption = None,
    json: options.JsonOption = False,
    gpx: method_options.GpxOption = None,
    basemap: method_options.BasemapOption = None,
    terrain: Annotated[
        _Terrain, typer.Option(help="What to assume about detours. auto learns it from the logs.")
    ] = _Terrain.AUTO,
    reference: site_options._ReferenceOption = None,
    reference_preamble: site_options._ReferencePreambleOption = None,
    log: _LogOption = None,
    serve: _ServeOption = None,
) -> None:
    """Turn several stations' detections into positions and a map."""
    from prach.host.cell_file import read_cell
    from prach.host.commands import method_steps
    from prach.host.commands.position_listing import PositionListing
    from prach.host.files.log_file import read_logs
    from prach.host.files.sites_file import read_network
    from prach.host.network._address import is_address, parse_address
    from prach.host.positioning._map_server import parse_listening
    from prach.locate.tdoa import locating

    brokers = [parse_address(str(each)) for each in logs if is_address(each)]
    logs = [each for each in logs if not is_address(each)]
    if len(brokers) > 1:
        raise InputError("give one broker's address: all stations publish under one topic")
    if log and not brokers:
        raise InputError("--log keeps what a broker brings, so it needs mqtt://HOST[:PORT]/TOPIC")
    listening = None if serve is None else parse_listening(serve)
    files = method_steps.position_files(
        map_file, geojson, kml, gpx, basemap, [*logs, sites, cell, log], is_served=bool(listening)
    )
    listing = PositionListing(json, region_m2=9)
    network = read_network(sites, height)
    log_cell = read_cell(cell) if cell else None
    own_phone = site_options._parse_reference(reference, reference_preamble)
    settings = locating.Options(fuse, timing_ns, confidence, log_cell, str(terrain), own_phone)
    if follow or brokers or listening:
        from prach.host.commands import _following

        broker = brokers[0] if brokers else None
        _following.follow(
            network, logs, settings, listing, files, broker=broker, log=log, listening=listening
        )
        return

    entries, warnings = read_logs(logs)
    located = locating.locate(network, entries, settings)
    warnings += located.warnings
    files.write(network, located, warnings)
    for position in located.positions:
        listing.add(position)
    for warning in warnings:
        console.note(f"warning: {warning}")
    numbers = {each.number for each in located.positions if not each.is_reference}
    found = counted(len(numbers), "position")
    console.note(f"{found} from {counted(len(entries), 'detection')}")
    if terrain == "auto" and any(each.extra["terrain"] == "built" for each in located.positions):
        console.note("The logs do not show that the paths are clean, so regions allow for detours.")
