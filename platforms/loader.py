"""Loads a bitstream into the FPGA over a board's USB JTAG port. Its flash is not touched."""

import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from prach.model.errors import ToolError
from prach.platforms.tools import VIVADO_BATCH, LineCallback, run_tool

# The first openFPGALoader that knows the XC7VX485T's IDCODE, 0x03687093.
_VC707_LOADER_VERSION = (1, 1, 0)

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
    """Loads a VC707 with openFPGALoader, or with Vivado if that is missing, too old or fails.

    `on_line` gets the tools' output. Failure is a `ToolError`.
    """
    has_vivado = shutil.which("vivado") is not None
    if shutil.which("openFPGALoader"):
        try:
            load_with_openfpgaloader(bitstream, on_line)
            return
        except ToolError as error:
            if not has_vivado:
                raise
            if on_line is not None:
                on_line(f"{str(error).splitlines()[0]}; trying Vivado")
    elif not has_vivado:
        raise ToolError(
            "loading a bitstream needs openFPGALoader or vivado on the PATH "
            f"(openFPGALoader {_dotted(_VC707_LOADER_VERSION)} or later)"
        )
    _load_with_vivado(bitstream, on_line)


def load_with_openfpgaloader(bitstream: Path, on_line: LineCallback | None = None) -> None:
    """Like `load`, but never falls back on Vivado."""
    version = _openfpgaloader_version(bitstream.parent)
    if version and version < _VC707_LOADER_VERSION:
        raise ToolError(
            f"openFPGALoader {_dotted(version)} does not know the XC7VX485T\n"
            f"Install openFPGALoader {_dotted(_VC707_LOADER_VERSION)} or later, or Vivado."
        )
    # It has no name for this board, but knows its cable and finds the chip.
    command = ["openFPGALoader", "--cable", "digilent", "--bitstream", bitstream.name]
    run_tool(command, bitstream.parent, on_line)


def load_named_board(bitstream: Path, name: str, on_line: LineCallback | None = None) -> None:
    """Loads the board that openFPGALoader knows by that name."""
    command = ["openFPGALoader", "--board", name, "--write-sram", "--bitstream", bitstream.name]
    run_tool(command, bitstream.parent, on_line)


def _openfpgaloader_version(folder: Path) -> tuple[int, ...]:
    """Empty if it does not say."""
    lines: list[str] = []
    with suppress(ToolError):
        run_tool(["openFPGALoader", "-V"], folder, lines.append)  # its long form was renamed
    found = re.search(r"openFPGALoader v?(\d+)\.(\d+)\.(\d+)", "\n".join(lines))
    return tuple(map(int, found.groups())) if found else ()


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))


def _load_with_vivado(bitstream: Path, on_line: LineCallback | None) -> None:
    """From a copy, so that no path has to be written in Tcl."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copyfile(bitstream, folder / "design.bit")
        (folder / "load.tcl").write_text(_VIVADO_SCRIPT)
        run_tool([*VIVADO_BATCH, "load.tcl"], folder, on_line)
