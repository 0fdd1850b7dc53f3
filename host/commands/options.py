"""Options that several commands share. Nothing heavy is imported, so --help stays quick."""

import math
import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from prach.model.errors import InputError
from prach.model.timing import FrameTime


class EngineName(StrEnum):
    float = "float"
    fixed = "fixed"
    verilator = "verilator"
    icarus = "icarus"


class SimulatorName(StrEnum):
    verilator = "verilator"
    icarus = "icarus"


class _Pace(StrEnum):
    auto = "auto"
    live = "live"
    file = "file"


# Headings for the options that the simple case does without. See `HelpOption`.
RECORDING, TUNING, DETECTOR = "Reading the recording", "Carrier", "Detector"


def _show_grouped_help(context: typer.Context, wanted: bool) -> None:
    if not wanted:
        return
    sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
    for parameter in context.command.params:
        if record := parameter.get_help_record(context):
            heading = getattr(parameter, "rich_help_panel", None)
            sections.setdefault(heading or f"{parameter.param_type_name.title()}s", []).append(
                record
            )
    formatter = context.make_formatter()
    context.command.format_usage(context, formatter)
    context.command.format_help_text(context, formatter)
    for heading, records in sections.items():
        with formatter.section(heading):
            formatter.write_dl(records)
    typer.echo(formatter.getvalue().rstrip("\n"))
    raise typer.Exit


# Typer heeds `rich_help_panel` only when rich draws the help, which is slow to load.
HelpOption = Annotated[
    bool,
    typer.Option(
        "-h",
        "--help",
        callback=_show_grouped_help,
        is_eager=True,
        help="Show this message and exit.",
    ),
]
RecordingArgument = Annotated[
    Path, typer.Argument(metavar="REC", help="SigMF, raw, text, .npy, .mat or stereo .wav.")
]
CellOption = Annotated[
    Path, typer.Option("--cell", metavar="FILE", help="The cell's TOML file, or a sib.conf.")
]
NPrbOption = Annotated[
    int | None,
    typer.Option(
        "--n-prb",
        metavar="N",
        help="Resource blocks, which a sib.conf does not give.",
        rich_help_panel=TUNING,
    ),
]
CarrierOption = Annotated[
    str | None,
    typer.Option(
        metavar="HZ",
        help="The middle of the cell's uplink, if the recording is not centred on it.",
        rich_help_panel=TUNING,
    ),
]
CenterOption = Annotated[
    str | None,
    typer.Option(
        metavar="HZ", help="The recording's centre, if REC states none.", rich_help_panel=TUNING
    ),
]
AntennaOption = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="Read only this channel, from 0 [default: combine two].",
        rich_help_panel=RECORDING,
    ),
]
RateOption = Annotated[
    str | None,
    typer.Option(
        "--rate",
        metavar="HZ",
        help="Sample rate, such as 30.72e6, if REC has none.",
        rich_help_panel=RECORDING,
    ),
]
DatatypeOption = Annotated[
    str | None,
    typer.Option(
        metavar="TYPE",
        help="Of a raw file: ci16_le, cf32_le, ci8, cu8, text, ...",
        rich_help_panel=RECORDING,
    ),
]
StartOption = Annotated[
    str,
    typer.Option(
        metavar="SFN:SUBFRAME",
        help="The subframe that the first sample begins.",
        rich_help_panel=RECORDING,
    ),
]
CfoOption = Annotated[
    str,
    typer.Option(
        metavar="HZ|auto",
        help="The signal's offset from its place; removed first.",
        rich_help_panel=TUNING,
    ),
]
PfaOption = Annotated[
    float, typer.Option(metavar="P", help="False alarms per occasion.", rich_help_panel=DETECTOR)
]
LanesOption = Annotated[
    int,
    typer.Option(
        metavar="N",
        help="Parallel FFT lanes in the gateware: 1, 2, 4 or 8.",
        rich_help_panel=DETECTOR,
    ),
]
JobsOption = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="Processes for a long recording [default: one for each core].",
        rich_help_panel=RECORDING,
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON Lines instead of a table.")]

_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9}


def parse_number(text: str, what: str) -> float:
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{what} must be a finite number, not {text!r}")
    return number


def parse_hertz(text: str, what: str) -> float:
    """A plain number, or one such as 30.72M, 30.72 Msps, 2.535G or -2.1kHz."""
    match = re.fullmatch(r"\s*(.*?[\d.])\s*([kmg]?)(hz|sps|s/s)?\s*", text, re.IGNORECASE)
    if match is None:
        raise InputError(f"{what} must be a number of hertz, not {text!r}")
    return round(parse_number(match[1], what) * 10 ** _PREFIXES[match[2].lower()], 6)


def parse_optional_hertz(text: str | None, what: str) -> float | None:
    return None if text is None else parse_hertz(text, what)


def _parse_cfo(text: str) -> float | None:
    """None stands for `auto`."""
    return None if text.strip().lower() == "auto" else parse_hertz(text, "--cfo")


def _parse_jobs(jobs: int | None) -> int:
    from prach.host._parallel import MAX_JOBS, available_cores

    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"--jobs is {jobs}, outside its range of 1 to {MAX_JOBS}")
    return jobs or available_cores()


def parse_start(text: str) -> FrameTime:
    match = re.fullmatch(r"\s*(\d{1,9})\s*:\s*(\d{1,9})\s*", text)
    if match is None:
        raise InputError(f"--start must be SFN:SUBFRAME, such as 0:1, not {text!r}")
    return FrameTime(int(match[1]), int(match[2]))
