"""`prach cell`."""

from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands import options
from prach.model.errors import InputError


def cell(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A cell file, a base station's configuration or a SIB dump."
        ),
    ],
    n_prb: options.NPrbOption = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Add or replace a key. May be repeated."),
    ] = None,
    index: Annotated[
        int | None, typer.Option(metavar="N", help="Which of the file's cells, from 0.")
    ] = None,
    carrier: Annotated[
        str | None, typer.Option(metavar="HZ", help="The middle of the uplink, if FILE lacks it.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of TOML.")] = False,
) -> None:
    """Print a cell as it was understood, with its occasions and frequencies."""
    from prach.host.cell_file._summary import summary_record, summary_text
    from prach.host.cell_file.cell_keys import Setting
    from prach.host.cell_file.reader import _read

    settings = []
    for change in changes or []:
        key, equals, value = change.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, such as n_prb=25, not {change[:60]!r}")
        settings.append(Setting(0, key.strip(), value.strip()))
    found, description = _read(file, n_prb, settings, index)
    if carrier is not None:
        description.uplink_hz = options.parse_hertz(carrier, "--carrier")
    if json:
        console.print_record(summary_record(found, description))
    else:
        console.print_line(summary_text(found, description))
