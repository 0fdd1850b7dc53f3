"""`prach build`."""

import shlex
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from prach.host import console
from prach.host.commands import options
from prach.host.commands.build_options import (
    VC707,
    AllFormatsOption,
    AntennasOption,
    MaxRateOption,
    SearchOption,
    max_passes,
    replay_board,
)
from prach.model.errors import InputError, ToolError
from prach.model.parameters import Build

if TYPE_CHECKING:
    from prach.platforms.project import Project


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
    board: Annotated[
        str, typer.Option(metavar="NAME", help="vc707, or ulx3s_85f, which has no radio.")
    ] = VC707,
    search: SearchOption = None,
    max_rate: MaxRateOption = "30.72e6",
    clock: Annotated[
        str | None, typer.Option(metavar="HZ", help="On an ECP5, another clock than the board's.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="On an ECP5, another placement.")
    ] = None,
    context: typer.Context = None,  # type: ignore[assignment]
) -> None:
    """Make a bitstream, or only its project if the tools are not installed.

    A VC707 has 8 lanes by default, and with vivado --all-formats and --search.
    Other boards have one lane.
    """
    from prach.platforms.project import write_project
    from prach.platforms.replay_project import write_replay_project
    from prach.platforms.variant import BOARD_BUILD, Variant

    chosen, passes = replay_board(board), max_passes(max_rate)
    if chosen is None:
        if clock is not None or seed is not None:
            raise InputError("--clock and --seed are for an ECP5 board, not for the VC707")
        usual = BOARD_BUILD if toolchain is Toolchain.vivado else Build()
        all_formats = usual.all_formats if all_formats is None else all_formats
        search = usual.search if search is None else search
        detector = Build(passes, lanes, all_formats, antennas, search)
        project = write_project(out, Variant(detector, link.value, toolchain.value))
    else:
        if link is LinkChoice.pcie or _given(context, "toolchain"):
            raise InputError(f"--link pcie and --toolchain are for the VC707, not {chosen.name}")
        lanes = lanes if _given(context, "lanes") else 1
        clock_hz = options.parse_optional_hertz(clock, "--clock")
        detector = Build(passes, lanes, bool(all_formats), antennas, bool(search))
        project = write_replay_project(out, chosen, detector, clock_hz, seed)
    console.note(f"Wrote the project in {out}")

    missing = project.missing()
    if missing or no_run:
        reason = f"Not found: {', '.join(missing)}. " if missing else ""
        console.note(
            f"{reason}No bitstream was made. To make one, run:\n"
            f"  cd {shlex.quote(str(out.absolute()))} && {shlex.join(project.flow.command)}"
        )
    else:
        _run(project)


def _given(context: typer.Context | None, option: str) -> bool:
    """Whether the user typed it. Its default is the VC707's, which suits no other board."""
    source = None if context is None else context.get_parameter_source(option)
    return source is not None and source.name == "COMMANDLINE"


def _run(project: "Project") -> None:
    from prach.platforms.replay_project import advice, routed

    console.note("Synthesising, placing and routing; this takes minutes")
    try:
        bitstream = project.run(lambda line: console.note(line.expandtabs()))
    except ToolError as error:
        raise ToolError("\n".join([str(error), *advice(project, str(error))])) from error
    if figures := routed(project):
        usage = (f"{used:,} of {count:,} {kind}" for kind, (used, count) in figures.usage.items())
        console.note(f"Used {', '.join(usage)}")
        console.note(
            f"Timing is met at {figures.clock_mhz:g} MHz: "
            f"the design reaches {figures.reached_mhz:.1f} MHz"
        )
    console.note(f"Wrote {bitstream}")
