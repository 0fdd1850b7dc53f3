"""What the recorded Vivado commands must do for a netlist. Each check gives a list of faults."""

import csv
import re
from collections import defaultdict
from itertools import pairwise

import pytest

from tests.folders import SHARED

PIN_LIST = SHARED / "facts" / "vc707_pins.csv"

# The transceivers' pins are timed inside the PCIe core.
_TRANSCEIVER = re.compile(r"port:pcie_x1_0__(rx|tx|refclk)__")
_RENAMED = {"fan": "fan_pwm", "sma_gpio": "sma_gpio_p", "pcie_perst": "pcie_perst_n"}


def read_pin_list():
    if not PIN_LIST.is_file():
        pytest.skip("the VC707's pin list is not in ../shared/facts/vc707_pins.csv")
    with PIN_LIST.open(newline="") as file:
        return {row["function"]: row for row in csv.DictReader(file)}


def _function(port):
    """The pin list's name for one of Amaranth's ports."""
    name = re.sub(r"^led_(\d)", r"led[\1]", port)
    name = re.sub(r"(_x1)?_0(?=__)|__io", "", name).replace("__", "_")
    return _RENAMED.get(name, name) + "[0]" * bool(re.match("pcie_[rt]x", name))


def pin_faults(netlist, commands, pin_list):
    properties = defaultdict(dict)
    for name, *arguments in commands:
        if name == "set_property" and arguments[-1].startswith("port:"):
            properties[arguments[-1].removeprefix("port:")][arguments[0]] = arguments[1]
    faults = []
    for port, direction in netlist.directions.items():
        row, given = pin_list[_function(port)], properties[port]
        pairs = {
            "pin": (given.get("PACKAGE_PIN"), row["package_pin"]),
            "standard": (given.get("IOSTANDARD", ""), row["iostandard"]),
            "termination": (given.get("DIFF_TERM") == "TRUE", "DIFF_TERM=TRUE" in row["note"]),
            "pull-up": (given.get("PULLUP") == "TRUE", "pull-up" in row["note"]),
        }
        if row["fpga_direction"] != "inout":
            pairs["direction"] = (direction.removesuffix("put"), row["fpga_direction"])
        faults += [f"{port}: {what} {a}, not {b}" for what, (a, b) in pairs.items() if a != b]
    return faults


def timing_faults(netlist, commands):
    """Clocks that nothing defines, and ports and crossings that nothing constrains."""
    defined, exceptions, edges = set(), [], defaultdict(set)
    for name, *arguments in commands:
        options = dict(pairwise(arguments))
        if name in ("create_clock", "create_generated_clock"):
            defined.add(arguments[-1])
        elif name in ("set_max_delay", "set_false_path"):
            exceptions.append((name, *(options.get(key, "").split() for key in ("-from", "-to"))))
        elif name == "set_input_delay":
            for port in arguments[-1].split():
                edges[port, options["-clock"]].add(("-clock_fall" in options, "-max" in options))

    def constrained(start, end):
        kinds = {
            name
            for name, starts, ends in exceptions
            if start in (starts or [start]) and end in (ends or [end])
        }
        if start.startswith("clock:") and end.startswith("clock:"):
            return kinds == {"set_max_delay"}
        return kinds or end in defined or len(edges[start, end]) == 4

    # Vivado derives the clocks that come out of the MMCM and the PCIe core from their inputs.
    inputs = {
        "clock:clocks/mmcm/CLKOUT0": "port:clk200_0__p",
        "clock:pcie/core/user_clk_out": "port:pcie_x1_0__refclk__p",
    }
    faults = [
        f"{clock} is not defined"
        for clock in netlist.clocks()
        if inputs.get(clock, clock.replace("clock:", "port:")) not in defined
    ]
    return faults + [
        f"{start} to {end} is not constrained"
        for start, end in sorted(netlist.paths())
        if not (_TRANSCEIVER.search(start + end) or start.split("[")[0].endswith("__n"))
        and not end.endswith("__n")
        and not constrained(start, end)
    ]
