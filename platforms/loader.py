"""Loads a bitstream into the FPGA over the VC707's USB JTAG port. Its flash is not touched."""

import shutil
import tempfile
from pathlib import Path

from prach.model.errors import ToolError
from prach.platforms.tools import VIVADO_BATCH, LineCallback, run_tool

_VIVADO_SCRIPT = """\
open_hw_manager
connect_hw_server
open_hw_target
set device [lindex [get_hw_devices xc7vx485t*] 0]
if {$device eq ""} { error "ERROR: the JTAG chain has no XC7VX485T" }
set_property PROGRAM.FILE design.bit $device
program_hw_devices $device
"""


def load(bitstream: Path, on_line: LineCallback | None = None) -> None:
    """With openFPGALoader, or else Vivado. `on_line` gets its output; failure is a `ToolError`."""
    if shutil.which("openFPGALoader"):
        load_with_openfpgaloader(bitstream, on_line)
    elif shutil.which("vivado"):
        _load_with_vivado(bitstream, on_line)
    else:
        raise ToolError("loading a bitstream needs openFPGALoader or vivado on the PATH")


def load_with_openfpgaloader(bitstream: Path, on_line: LineCallback | None = None) -> None:
    """Like `load`, but never falls back on Vivado."""
    # It has no name for this board, but knows its cable and finds the chip.
    command = ["openFPGALoader", "--cable", "digilent", "--bitstream", bitstream.name]
    run_tool(command, bitstream.parent, on_line)


def _load_with_vivado(bitstream: Path, on_line: LineCallback | None) -> None:
    """From a copy, so that no path has to be written in Tcl."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copyfile(bitstream, folder / "design.bit")
        (folder / "load.tcl").write_text(_VIVADO_SCRIPT)
        run_tool([*VIVADO_BATCH, "load.tcl"], folder, on_line)
