"""`prach build`."""

import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands import options
from prach.host.commands.build_options import AllFormatsOption, AntennasOption
from prach.model.parameters import Build


class LinkChoice(StrEnum):
    uart = "uart"
    pcie = "pcie"


class Toolchain(StrEnum):
    vivado = "vivado"
    openxc7 = "openxc7"


def build(
    out: Annotated[Path, typer.Argument(metavar="OUTDIR", help="The project's folder.")],
    link: Annotated[
        LinkChoice, typer.Option(help="How the board talks to the host.")
    ] = LinkChoice.uart,
    toolchain: Annotated[
        Toolchain, typer.Option(help="With openxc7 there is no radio: the host loads the samples.")
    ] = Toolchain.vivado,
    no_run: Annotated[bool, typer.Option("--no-run", help="Only write the project.")] = False,
    lanes: options.LanesOption = 8,
    all_formats: AllFormatsOption = None,
    antennas: AntennasOption = 1,
) -> None:
    """Make a VC707 bitstream, or only its project if the tools are not installed.

    With vivado, the default is --all-formats.
    """
    from prach.platforms.project import write_project
    from prach.platforms.variant import Variant

    if all_formats is None:
        all_formats = toolchain is Toolchain.vivado
    chosen = Build(lanes=lanes, all_formats=all_formats, antennas=antennas)
    project = write_project(out, Variant(chosen, link.value, toolchain.value))
    console.note(f"Wrote the project in {out}")
    missing = project.missing()
    if missing or no_run:
        reason = f"Not found: {', '.join(missing)}. " if missing else ""
        console.note(
            f"{reason}No bitstream was made. To make one, run:\n"
            f"  cd {shlex.quote(str(out.absolute()))} && {shlex.join(project.flow.command)}"
        )
    else:
        console.note(f"Wrote {project.run(lambda line: console.note(line.expandtabs()))}")
