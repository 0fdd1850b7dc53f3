"""The scripts run under tclsh, against a netlist from Yosys. Vivado itself is never run."""

import pytest

from prach.model.errors import ToolError
from prach.platforms.yosys import synthesise
from tests.platforms.checks import package_faults, pin_faults, timing_faults
from tests.platforms.netlist import Netlist

SYNC, RADIO = "clock:clocks/mmcm/CLKOUT0", "clock:ad9361_0__rx_clk__p"


def recorded(project, netlist, tools):
    tools.add_vivado(netlist)
    project.run()
    return tools.commands()


@pytest.mark.regression
@pytest.mark.parametrize("link", ["uart", "pcie"])
def test_the_whole_top_synthesises_and_keeps_what_the_constraints_name(link, projects, tools):
    project = projects(link)
    cells = synthesise(project.folder, project.sources, project.top)
    assert [kind for kind in cells if kind.startswith("$")] == []
    expected = {"MMCME2_ADV": 1, "BUFG": 1, "BUFR": 1, "IDDR": 7, "ODDR": 1}
    assert expected.items() <= cells.items()
    assert cells["DSP48E1"] > 12  # the detector has not been optimised away
    netlist = Netlist(project)
    commands = recorded(project, netlist, tools)
    assert timing_faults(netlist, commands) == []
    assert (RADIO, SYNC) in netlist.paths()
    assert pin_faults(netlist, commands) == package_faults(netlist, commands) == []


def test_every_clock_crossing_and_port_is_constrained_with_pcie(projects, netlists, tools):
    netlist = netlists("pcie")
    commands = recorded(projects("pcie"), netlist, tools)
    assert timing_faults(netlist, commands) == []
    assert len(netlist.clocks()) == 3
    periods_ns = {each[4]: each[2] for each in commands if each[0] == "create_clock"}
    assert periods_ns["ad9361_0__rx_clk__p"] == "8.138"  # two antennas at 30.72 Msps


def test_every_port_has_the_boards_pin_and_standard(projects, netlists, tools):
    netlist = netlists("pcie")
    commands = recorded(projects("pcie"), netlist, tools)
    assert pin_faults(netlist, commands) == package_faults(netlist, commands) == []
    assert len(netlist.ports) > 50


@pytest.mark.regression
def test_so_has_every_port_of_the_open_flow(projects, netlists, tools):
    netlist, project = netlists("openxc7"), projects("openxc7")
    flow = project.flow._replace(command=("vivado", "-source", "prach_vc707_pins.xdc"))
    (project.folder / "prach_vc707.bit").touch()
    commands = recorded(project._replace(flow=flow), netlist, tools)
    assert pin_faults(netlist, commands) == package_faults(netlist, commands) == []
    assert not {"IDDR", "ODDR", "BUFR"} & {cell["type"] for cell in netlist.cells.values()}


def test_no_logic_reaches_the_pins_that_could_transmit(netlists):
    netlist = netlists("pcie")
    buffers = {
        cell["connections"]["O"][0]: cell["connections"]
        for cell in netlist.cells.values()
        if cell["type"].startswith("OBUFT")
    }
    names = ["enable__io", "txnrx__io", "tx_frame__p", *(f"tx_data__p[{n}]" for n in range(6))]
    for name in names:
        buffer = buffers[netlist.ports[f"ad9361_0__{name}"]]
        assert buffer["I"] == buffer["T"] == ["0"], name


def test_the_pcie_core_is_made_before_synthesis_with_room_for_the_bus(projects, netlists, tools):
    commands = recorded(projects("pcie"), netlists("pcie"), tools)
    names = [command[0] for command in commands]
    run = ["generate_target", "create_ip_run", "launch_runs", "wait_on_run"]
    assert names[:8] == ["create_project", "create_ip", "set_property", *run, "read_verilog"]
    assert commands[1][-1] == netlists("pcie").cells["pcie/core"]["type"]
    words = commands[2][2].split()
    properties = dict(zip(words[::2], words[1::2], strict=True))
    assert (properties["CONFIG.Bar0_Size"], properties["CONFIG.Bar0_Scale"]) == (
        "{1}",
        "{Megabytes}",
    )


def test_a_pcie_core_that_fails_to_synthesise_ends_the_build(
    projects, netlists, tools, monkeypatch
):
    monkeypatch.setenv("PROGRESS", "0%")
    with pytest.raises(ToolError, match="the PCIe core did not synthesise"):
        recorded(projects("pcie"), netlists("pcie"), tools)
    assert tools.commands()[-1][0] == "wait_on_run"


def damaged(project, file, old, new):
    path = project.folder / f"prach_vc707_{file}.xdc"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    return project


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("PIN M42", "PIN M41", "ad9361_0__rx_data__p[1]: pin M41, not M42"),
        ("LVCMOS18", "LVCMOS33", "standard LVCMOS33, not LVCMOS18"),
        ("DIFF_TERM TRUE", "DIFF_TERM FALSE", "terminated False, not True"),
    ],
)
def test_a_wrong_pin_is_caught(old, new, fault, projects, netlists, tools):
    netlist = netlists("pcie")
    commands = recorded(damaged(projects("pcie"), "pins", old, new), netlist, tools)
    assert [fault in each for each in pin_faults(netlist, commands)] == [True]


def test_what_the_package_forbids_is_caught(projects, netlists, tools):
    netlist = netlists("pcie")
    commands = recorded(projects("pcie"), netlist, tools)
    for name, value, port, fault in [
        ("PACKAGE_PIN", "AM39", "fan_0__io", "shares its pin"),
        ("PACKAGE_PIN", "J41", "ad9361_0__rx_frame__p", "is not on a pair"),
        ("PACKAGE_PIN", "K29", "ad9361_0__rx_frame__p", "is outside the bank"),
        ("PACKAGE_PIN", "H40", "ad9361_0__rx_clk__p", "is not on a clock-capable pin"),
        ("IOSTANDARD", "LVCMOS33", "fan_0__io", "has a standard that its bank lacks"),
        ("DIFF_TERM", "TRUE", "clk200_0__p", "needs a bank of 1.8 V"),
    ]:
        changed = [*commands, ["set_property", name, value, f"port:{port}"]]
        assert f"{port} {fault}" in "\n".join(package_faults(netlist, changed))


@pytest.mark.parametrize(
    ("file", "line", "fault"),
    [
        ("pins", "create_clock -period 5.000", f"{SYNC} is not defined"),
        ("timing", "set_max_delay -datapath_only -from $radio", f"{RADIO} to {SYNC}"),
        ("timing", "set_max_delay -datapath_only -from $pcie", f"user_clk_out to {SYNC}"),
        ("timing", "set_input_delay -clock $radio -clock_fall", "port:ad9361_0__rx_"),
        ("timing", "set_false_path -to [get_ports {led", "to port:led_"),
    ],
)
def test_a_missing_constraint_is_caught(file, line, fault, projects, netlists, tools):
    netlist = netlists("pcie")
    commands = recorded(damaged(projects("pcie"), file, line, "#"), netlist, tools)
    assert {fault in each for each in timing_faults(netlist, commands)} == {True}


@pytest.mark.parametrize(
    ("old", "new"), [("mmcm/CLKOUT0", "mmcm/CLKOUT1"), ("sma_gpio_0", "sma_0"), ("rx_clk", "clk")]
)
def test_an_object_that_does_not_exist_is_caught(old, new, projects, netlists, tools):
    with pytest.raises(ToolError, match=f"no (pin|port|clock) matches .*{new}"):
        recorded(damaged(projects("pcie"), "timing", old, new), netlists("pcie"), tools)
