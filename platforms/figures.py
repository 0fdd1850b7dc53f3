"""Size and logic delay after Yosys synthesis for the 7 series. Neither includes routing."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from prach.model.errors import ToolError
from prach.platforms.yosys import run_yosys

# How many LUTs each cell takes up.
_LUTS = {
    **dict.fromkeys(("INV", "LUT1", "LUT2", "LUT3", "LUT4", "LUT5", "LUT6"), 1),
    **dict.fromkeys(("SRL16E", "SRLC32E", "RAM32X1S", "RAM64X1S"), 1),
    **dict.fromkeys(("RAM32X1D", "RAM64X1D", "RAM128X1S"), 2),
    **dict.fromkeys(("RAM32M", "RAM64M", "RAM128X1D", "RAM256X1S"), 4),
}


class Resources(NamedTuple):
    """What a design uses of a 7-series part, or what a part has. A RAMB18 is half a BRAM36."""

    lut: int  # with inverters, shift registers and LUT RAM
    flip_flops: int
    dsp48: int
    bram36: float

    @classmethod
    def of(cls, cells: Mapping[str, int]) -> "Resources":
        """From `synthesise`'s counts. A LUT-like cell of unknown size raises `ToolError`."""
        if unknown := [n for n in cells if re.match(r"RAM\d|SRL|LUT|\$", n) and n not in _LUTS]:
            raise ToolError(f"the netlist has cells of unknown size: {', '.join(unknown)}")
        return cls(
            lut=sum(count * _LUTS.get(name, 0) for name, count in cells.items()),
            flip_flops=sum(count for name, count in cells.items() if name.startswith("FD")),
            dsp48=cells.get("DSP48E1", 0),
            bram36=cells.get("RAMB36E1", 0) + cells.get("RAMB18E1", 0) / 2,
        )


XC7VX485T = Resources(lut=303_600, flip_flops=607_200, dsp48=2_800, bram36=1_030)

CORE_BUDGET = {"lut": 9_000, "dsp48": 48, "bram36": 48}  # one lane, up to 30.72 Msps
BOARD_SHARE = 0.4
PATH_BUDGET_NS = 3.5  # of the 5 ns clock, which leaves 1.5 ns for routing


def longest_path_ns(folder: Path, top: str) -> float:
    """Of the net.v that `synthesise` left. The path itself is in the folder's yosys.log."""
    # In the process that synthesised it, the netlist has lost its timing arcs.
    log = run_yosys(
        "read_verilog -lib -specify +/xilinx/cells_sim.v\n"
        f"read_verilog net.v\nhierarchy -top {top}\n"
        # Only what an input clocks is timed, and no arc leads through an MMCM.
        "delete t:BUFG t:BUFR\nsetundef -undriven -expose\nsta\n",
        folder,
    )
    arrival = re.search(r"Latest arrival time in '.*' is (\d+)", log)
    if arrival is None:
        raise ToolError("Yosys found no timing path")
    return int(arrival[1]) / 1000
