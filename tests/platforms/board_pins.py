"""How the VC707 and an FMCOMMS3 on FMC1 are wired, from sources outside this project.

The board's schematic and UG885 were not at hand, so each table names the files it was read from.
"""

from typing import NamedTuple


class Wire(NamedTuple):
    pin: str
    direction: str
    standard: str = "LVCMOS18"
    terminated: bool = False
    pulled_up: bool = False


def _bus(name, pins, *rest):
    pins = pins.split()
    return {name + f"[{n}]" * (len(pins) > 1): Wire(pin, *rest) for n, pin in enumerate(pins)}


def _pairs(name, p_pins, n_pins, *rest):
    return _bus(f"{name}_p", p_pins, *rest) | _bus(f"{name}_n", n_pins, *rest)


_LVDS_IN, _LVDS_OUT = ("input", "LVDS", True), ("output", "LVDS")

WIRES = {
    # Xilinx's board file vc707/1.4/part0_pins.xml, and litex-boards' xilinx_vc707.py.
    **_pairs("clk200", "E19", "E18", "input", "LVDS"),
    "cpu_reset": Wire("AV40", "input"),
    "uart_rx": Wire("AU33", "input"),
    "uart_tx": Wire("AU36", "output"),
    **_bus("led", "AM39 AN39 AR37 AT37 AR35 AP41 AP42 AU39", "output"),
    "sma_gpio": Wire("AN31", "input"),
    # litex-boards alone. The transceivers' pins take no I/O standard. PERST# is pulled up, so that
    # it does not float outside a computer.
    "pcie_perst": Wire("AV35", "input", pulled_up=True),
    **_pairs("pcie_refclk", "AB8", "AB7", "input", ""),
    **_pairs("pcie_rx", "Y4", "Y3", "input", ""),
    **_pairs("pcie_tx", "W2", "W1", "output", ""),
    # Analog Devices' hdl, projects/common/vc707/vc707_system_constr.xdc.
    "fan": Wire("BA37", "output"),
    # Analog Devices' hdl, projects/fmcomms2/vc707/system_constr.xdc.
    **_pairs("ad9361_rx_clk", "K39", "K40", *_LVDS_IN),
    **_pairs("ad9361_rx_frame", "J40", "J41", *_LVDS_IN),
    **_pairs("ad9361_rx_data", "P41 M42 H40 M41 K42 G41", "N41 L42 H41 L41 J42 G42", *_LVDS_IN),
    **_pairs("ad9361_tx_clk", "M37", "M38", *_LVDS_OUT),
    **_pairs("ad9361_tx_frame", "R42", "P42", *_LVDS_OUT),
    **_pairs("ad9361_tx_data", "F40 R40 H39 N38 N39 M36", "F41 P40 G39 M39 N40 L37", *_LVDS_OUT),
    **_bus("ad9361_ctl", "R30 P31 K29 K30", "output"),
    "ad9361_en_agc": Wire("W30", "output"),
    "ad9361_sync": Wire("W31", "output"),
    "ad9361_resetb": Wire("L29", "output"),
    "ad9361_enable": Wire("K37", "output"),
    "ad9361_txnrx": Wire("K38", "output"),
    "ad9361_spi_cs_n": Wire("J30", "output", pulled_up=True),
    "ad9361_spi_clk": Wire("H30", "output"),
    "ad9361_spi_mosi": Wire("J31", "output"),
    "ad9361_spi_miso": Wire("H31", "input"),
}

# The XC7VX485T's FFG1761 package, from Project X-Ray's package_pins.csv: for each bank, the pins
# above. A slash joins the P and the N of one differential pair.
_BANKS = {
    13: "AR35 AU33 AU36 AV35 AN31",
    15: "AR37/AT37 AM39/AN39 AP41/AP42 AU39 AV40 BA37",
    19: "H40/H41 H39/G39 G41/G42 F40/F41 J40/J41 K39/K40 M41/L41 K42/J42 M42/L42 K37/K38 M36/L37 "
    "P41/N41 M37/M38 R42/P42 N38/M39 R40/P40 N39/N40",
    34: "K29/K30 J30/H30 L29 J31/H31 R30/P31 W30/W31",
    38: "E19/E18",
    115: "W2/W1 Y4/Y3 AB8/AB7",
}
BANK_OF = {pin: bank for bank, pins in _BANKS.items() for pin in pins.replace("/", " ").split()}
PAIRS = {tuple(each.split("/")) for pins in _BANKS.values() for each in pins.split() if "/" in each}
# Those of them that are the P side of an MRCC, SRCC or MGTREFCLK pair.
CLOCK_CAPABLE = {"AU39", "AV40", "J40", "K39", "M41", "E19", "AB8"}

# The banks run at 1.8 V, but for the transceivers' (115) and the DDR3 memory's (38). That one has
# 1.5 V, so it can take LVDS only as an input without the FPGA's termination.
BANK_STANDARDS = dict.fromkeys((13, 15, 19, 34), ("LVCMOS18", "LVDS")) | {38: ("LVDS",), 115: ("",)}
MEMORY_BANK = 38
