"""`prach verilog`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands import options
from prach.host.commands.build_options import AllFormatsOption, AntennasOption
from prach.host.files.output_file import replacing
from prach.model.parameters import Build
from prach.model.timing import MIN_PASSES, SampleGrid


def verilog(
    out: Annotated[Path, typer.Argument(metavar="OUT.v", help="The file to write.")],
    lanes: options.LanesOption = 1,
    max_rate: Annotated[
        str, typer.Option(metavar="HZ", help="The highest sample rate, which sizes the buffer.")
    ] = "30.72e6",
    all_formats: AllFormatsOption = False,
    antennas: AntennasOption = 1,
) -> None:
    """Write the detector as Verilog, with top module prach_detector."""
    from prach.gateware.verilog import detector_verilog

    steps = SampleGrid.from_rate(options.parse_hertz(max_rate, "--max-rate")).steps
    build = Build(max(math.ceil(steps), MIN_PASSES), lanes, bool(all_formats), antennas)
    with replacing(out) as draft:
        draft.write_text(detector_verilog(build), encoding="utf-8")
    console.note(f"Wrote {out}")
