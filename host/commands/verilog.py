"""`prach verilog`."""

from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands import options
from prach.host.commands.build_options import (
    AllFormatsOption,
    AntennasOption,
    MaxRateOption,
    SearchOption,
    max_passes,
)
from prach.host.files.output_file import replacing, require_apart
from prach.model.errors import InputError
from prach.model.parameters import SAMPLE_BITS, Build


class _BusChoice(StrEnum):
    none = "none"
    axi = "axi"


def verilog(
    out: Annotated[Path, typer.Argument(metavar="OUT.v", help="The file to write.")],
    lanes: options.LanesOption = 1,
    max_rate: MaxRateOption = "30.72e6",
    all_formats: AllFormatsOption = False,
    antennas: AntennasOption = 1,
    search: SearchOption = False,
    bus: Annotated[
        _BusChoice,
        typer.Option(help="axi gives the whole receiver, with AXI4-Stream and AXI4-Lite."),
    ] = _BusChoice.none,
    sample_bits: Annotated[
        int | None,
        typer.Option(metavar="N", help="With axi, the width of I and Q: 12 (default) to 16."),
    ] = None,
    header: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With axi, write the registers for C.")
    ] = None,
    svd: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With axi, write them as CMSIS-SVD.")
    ] = None,
    base_address: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="The core's address in that SVD file.")
    ] = None,
) -> None:
    """Write the detector as Verilog, or with --bus axi the whole receiver.

    The top module is prach_detector, or with --bus axi prach_receiver.
    """
    from prach.gateware import register_export
    from prach.gateware.verilog import axi_verilog, detector_verilog

    build = Build(max_passes(max_rate), lanes, bool(all_formats), antennas, bool(search))
    if bus is _BusChoice.none and (header or svd or sample_bits is not None):
        raise InputError("--header, --svd and --sample-bits need --bus axi")
    if base_address is not None and not svd:
        raise InputError("--base-address needs --svd")
    require_apart([out, header, svd], [])
    texts = {}
    if header:
        texts[header] = register_export.c_header(build)
    if svd:
        texts[svd] = register_export.svd(build, _parse_address(base_address or "0"))
    with ExitStack() as stack:  # all of the files are replaced, or none
        drafts = {path: stack.enter_context(replacing(path)) for path in (out, *texts)}
        if bus is _BusChoice.axi:
            texts[out] = axi_verilog(build, SAMPLE_BITS if sample_bits is None else sample_bits)
        else:
            texts[out] = detector_verilog(build)
        for path, draft in drafts.items():
            draft.write_text(texts[path], encoding="utf-8")
    console.note(f"Wrote {', '.join(map(str, drafts))}")


def _parse_address(text: str) -> int:
    try:
        return int(text, 0)
    except ValueError:
        raise InputError(
            f"--base-address must be a number such as 0x43C00000, not {text!r}"
        ) from None
