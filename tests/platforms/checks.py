"""What the recorded Vivado commands must do for a netlist. Each check gives a list of faults."""

import re
from collections import Counter, defaultdict
from itertools import pairwise

from tests.platforms import board_pins

# The transceivers' pins are timed inside the PCIe core.
_TRANSCEIVER = re.compile(r"port:pcie_x1_0__(rx|tx|refclk)__")
_RADIO_CLOCK = "ad9361_0__rx_clk__p"


def _wire_name(port):
    """The name in `board_pins.WIRES` of one of Amaranth's ports."""
    name = re.sub(r"^led_(\d)", r"led[\1]", port)
    return re.sub(r"(_x1)?_0(?=__)|__io", "", name).replace("__", "_")


def _constrained_wires(netlist, commands):
    properties = defaultdict(dict)
    for name, *arguments in commands:
        if name == "set_property" and arguments[-1].startswith("port:"):
            properties[arguments[-1].removeprefix("port:")][arguments[0]] = arguments[1]
    return {
        port: board_pins.Wire(
            pin=properties[port].get("PACKAGE_PIN"),
            direction=direction,
            standard=properties[port].get("IOSTANDARD", ""),
            terminated=properties[port].get("DIFF_TERM") == "TRUE",
            pulled_up=properties[port].get("PULLUP") == "TRUE",
        )
        for port, direction in netlist.directions.items()
    }


def pin_faults(netlist, commands):
    """Ports that are not constrained as the board is wired."""
    return [
        f"{port}: {what} {given}, not {wired}"
        for port, wire in _constrained_wires(netlist, commands).items()
        for what, given, wired in zip(
            wire._fields, wire, board_pins.WIRES[_wire_name(port)], strict=True
        )
        if given != wired
    ]


def package_faults(netlist, commands):
    """What the FPGA's package and banks forbid, whatever the board connects to them."""
    wires = _constrained_wires(netlist, commands)
    uses = Counter(wire.pin for wire in wires.values())
    clocks = {each[-1].removeprefix("port:") for each in commands if each[0] == "create_clock"}
    faults = []
    for port, wire in wires.items():
        bank = board_pins.BANK_OF.get(wire.pin)
        if re.search(r"__p\b", port):
            n_side = wires[re.sub(r"__p\b", "__n", port)]
            if (wire.pin, n_side.pin) not in board_pins.PAIRS:
                faults.append(f"{port} is not on a pair")
            if port.startswith("ad9361") and bank != board_pins.BANK_OF.get(
                wires[_RADIO_CLOCK].pin
            ):
                faults.append(f"{port} is outside the bank that the radio's clock reaches")
        if uses[wire.pin] > 1:
            faults.append(f"{port} shares its pin")
        if wire.standard not in board_pins.BANK_STANDARDS.get(bank, ()):
            faults.append(f"{port} has a standard that its bank lacks")
        if bank == board_pins.MEMORY_BANK and (wire.terminated or wire.direction != "input"):
            faults.append(f"{port} needs a bank of 1.8 V")
        if port in clocks and wire.pin not in board_pins.CLOCK_CAPABLE:
            faults.append(f"{port} is not on a clock-capable pin")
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
