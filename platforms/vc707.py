"""The Xilinx VC707, in the conventions of amaranth-boards."""

from pathlib import Path
from typing import Any

from amaranth.build import Attrs, Clock, Connector, DiffPairs, Pins, PinsN, Resource, Subsignal
from amaranth.vendor import XilinxPlatform
from amaranth_boards.resources import ButtonResources, LEDResources, UARTResource

from prach.platforms.loader import load_with_openfpgaloader

# No bank of this FPGA takes more than 1.8 V.
LVCMOS18 = Attrs(IOSTANDARD="LVCMOS18")

# The LA pairs of FMC1 that the FMCOMMS3 uses, as P and N.
_FMC1_PAIRS = {
    "LA00_CC": "K39 K40",
    "LA01_CC": "J40 J41",
    "LA02": "P41 N41",
    "LA03": "M42 L42",
    "LA04": "H40 H41",
    "LA05": "M41 L41",
    "LA06": "K42 J42",
    "LA07": "G41 G42",
    "LA08": "M37 M38",
    "LA09": "R42 P42",
    "LA10": "N38 M39",
    "LA11": "F40 F41",
    "LA12": "R40 P40",
    "LA13": "H39 G39",
    "LA14": "N39 N40",
    "LA15": "M36 L37",
    "LA16": "K37 K38",
    "LA19": "W30 W31",
    "LA24": "R30 P31",
    "LA25": "K29 K30",
    "LA26": "J30 H30",
    "LA27": "J31 H31",
    "LA28": "L29",
}


class VC707Platform(XilinxPlatform):
    """Xilinx's VC707 board for Amaranth: the pins that the receiver uses, and the FMC connector."""

    device = "xc7vx485t"
    package = "ffg1761"
    speed = "2"
    default_clk = "clk200"
    default_rst = "cpu_reset"

    resources = (
        # Its bank runs at 1.5 V, so the FPGA cannot terminate it.
        Resource(
            "clk200", 0, DiffPairs("E19", "E18", dir="i"), Clock(200e6), Attrs(IOSTANDARD="LVDS")
        ),
        *ButtonResources("cpu_reset", pins="AV40", attrs=LVCMOS18),
        *LEDResources(pins="AM39 AN39 AR37 AT37 AR35 AP41 AP42 AU39", attrs=LVCMOS18),
        Resource("fan", 0, Pins("BA37", dir="o"), LVCMOS18),
        UARTResource(0, rx="AU33", tx="AU36", attrs=LVCMOS18),
        # Pulled down, so that an empty connector gives no pulses.
        Resource("sma_gpio", 0, Pins("AN31", dir="i"), Attrs(**LVCMOS18, PULLDOWN="TRUE")),
        Resource(
            "pcie_x1",
            0,
            Subsignal("perst", PinsN("AV35", dir="i"), Attrs(**LVCMOS18, PULLUP="TRUE")),
            Subsignal("refclk", DiffPairs("AB8", "AB7", dir="i"), Clock(100e6)),
            Subsignal("rx", DiffPairs("Y4", "Y3", dir="i")),
            Subsignal("tx", DiffPairs("W2", "W1", dir="o")),
        ),
    )
    connectors = (
        Connector(
            "fmc",
            1,
            {
                f"{pair}_{side}": pin
                for pair, pins in _FMC1_PAIRS.items()
                for side, pin in zip("PN", pins.split(), strict=False)
            },
        ),
    )

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.requested: list[Any] = []

    def request(self, *arguments: Any, **options: Any) -> Any:
        """Also keeps the result in `requested`, from which the pin constraints are written."""
        self.requested.append(super().request(*arguments, **options))
        return self.requested[-1]

    def toolchain_program(self, products: Any, name: str) -> None:
        """Loads the bitstream over JTAG with openFPGALoader. Amaranth calls it for `do_program`."""
        with products.extract(f"{name}.bit") as bitstream:
            load_with_openfpgaloader(Path(bitstream))


PART = f"{VC707Platform.device}{VC707Platform.package}-{VC707Platform.speed}"
