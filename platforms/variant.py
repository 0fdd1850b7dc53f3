"""What can be chosen about a VC707 build, and the names of its files."""

from dataclasses import dataclass

from prach.model.errors import InputError
from prach.model.parameters import CLOCK_HZ, Build
from prach.model.timing import SampleGrid

TOP = "prach_vc707"
VERILOG = f"{TOP}.v"
PINS = f"{TOP}_pins.xdc"
BITSTREAM = f"{TOP}.bit"

BOARD_BUILD = Build(lanes=8, all_formats=True, search=True)

# openXC7's router does not reliably reach even 50 MHz on this part.
_OPEN_CLOCK_HZ = 25_000_000


@dataclass(frozen=True)
class Variant:
    """The detector's build, the link (uart or pcie) and the toolchain (vivado or openxc7)."""

    build: Build = BOARD_BUILD
    link: str = "uart"
    toolchain: str = "vivado"

    def __post_init__(self) -> None:
        if self.toolchain not in ("vivado", "openxc7"):
            raise InputError(f"the toolchain must be vivado or openxc7, not {self.toolchain!r}")
        if self.link == "pcie" and self.toolchain != "vivado":
            raise InputError("the PCIe link uses Xilinx's pcie_7x core, so it needs Vivado")

    @property
    def has_radio(self) -> bool:
        """openXC7 is not known to support DDR inputs on this part."""
        return self.toolchain == "vivado"

    @property
    def data_clk_hz(self) -> int:
        """The AD9361's, at the build's highest rate."""
        from prach.gateware.radio import clocks_per_sample  # Amaranth is slow to load

        return clocks_per_sample(self.build.antennas) * SampleGrid(self.build.max_passes).rate_hz

    @property
    def clock_hz(self) -> int:
        """Of the domain `sync`: 200 MHz with Vivado, and 25 MHz with openXC7."""
        return int(CLOCK_HZ) if self.toolchain == "vivado" else _OPEN_CLOCK_HZ
