"""`prach build --board`: with fake tools and a stand-in for the receiver, and then in earnest."""

import json
import re
import subprocess
from dataclasses import replace

import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth_boards.arty_a7 import ArtyA7_100Platform
from amaranth_boards.ecpix5 import ECPIX585Platform
from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.orangecrab_r0_2 import OrangeCrabR0_2_85FPlatform

from prach.model.errors import InputError, ToolError
from prach.model.parameters import Build
from prach.platforms import _ecp5_synthesis
from prach.platforms._ecp5_clocks import pll_dividers
from prach.platforms.replay_boards import REPLAY_BOARDS, ReplayBoard
from prach.platforms.replay_project import write_replay_project
from prach.platforms.yosys import run_yosys
from tests.platforms.conftest import AWKWARD_NAME

ULX3S = ("--board", "ulx3s_85f")
TOP = "prach_ulx3s_85f"
ECP5_TOOLS = {"YOSYS": "yosys", "NEXTPNR_ECP5": "nextpnr-ecp5", "ECPPACK": "ecppack"}
CELLS = ("TRELLIS_COMB", "TRELLIS_FF", "MULT18X18D", "DP16KD")
REPORT = {
    "fmax": {"clk": {"achieved": 107.26, "constraint": 100}},
    "utilization": {cell: {"used": 1234, "available": 5678} for cell in CELLS},
}


class StandIn(wiring.Component):
    """The receiver's ports, and next to no logic: the real one takes seconds to generate."""

    pps: In(1)
    leds: Out(8)
    uart_rx: In(1)
    uart_tx: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.d.sync += [self.uart_tx.eq(self.uart_rx), self.leds.eq(self.leds + self.pps)]
        return m


@pytest.fixture
def receivers(monkeypatch):
    """The build and the bit time of each receiver that is asked for."""
    asked = []

    def stand_in(build, link, radio, bit_clocks):
        assert (link, radio) == ("uart", False)
        asked.append((build, bit_clocks))
        return StandIn()

    monkeypatch.setattr("prach.platforms._replay_top.Receiver", stand_in)
    return asked


@pytest.fixture
def ecp5_tools(tools, receivers, monkeypatch):
    for variable, name in ECP5_TOOLS.items():
        monkeypatch.setenv(variable, name)
    tools.add("yosys")
    tools.add("nextpnr-ecp5", f"echo '{json.dumps(REPORT)}' > {TOP}_report.json")
    tools.add("ecppack", f": > {TOP}.bit; : > {TOP}.svf")
    return tools


def pins(folder, top=TOP):
    return dict(
        re.findall(r'LOCATE COMP "(\w+)__io" SITE "(\w+)"', (folder / f"{top}.lpf").read_text())
    )


def test_three_tools_make_the_bitstream_and_a_fourth_loads_it(prach, ecp5_tools, tmp_path):
    folder = tmp_path / AWKWARD_NAME
    run = prach("build", folder, *ULX3S)
    assert (run.status, run.out) == (0, "")
    assert "Timing is met at 100 MHz: the design reaches 107.3 MHz" in run.err
    assert run.err.splitlines()[-1] == f"Wrote {folder / TOP}.bit"
    commands = {name: " ".join(arguments) for name, *arguments in ecp5_tools.commands()}
    assert list(commands) == list(ECP5_TOOLS.values())
    assert "--85k --package CABGA381 --speed 6" in commands["nextpnr-ecp5"]
    assert "--freq 100 " in commands["nextpnr-ecp5"]
    assert "allow" not in commands["nextpnr-ecp5"]

    assert "openFPGALoader is not on the PATH" in prach("program", folder).err
    ecp5_tools.add("openFPGALoader", 'test -f "$5"')
    assert prach("program", folder).status == 0
    loaded = ["openFPGALoader", "--board", "ulx3s", "--write-sram", "--bitstream", f"{TOP}.bit"]
    assert ecp5_tools.commands()[-1] == loaded

    assert "prach_vc707.bit" in prach("program", folder, "--board", "vc707").err
    (folder / "prach_vc707.bit").touch()
    run = prach("program", folder)
    assert (run.status, "vc707 and ulx3s_85f; choose with --board" in run.err) == (2, True)
    assert prach("program", folder, "--board", "ULX3S-85F").status == 0


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        ("Max frequency for clock c: 93.10 MHz (FAIL at 100.00 MHz)", "or a lower --clock"),
        ("Unable to place cell c, no BELs remaining to implement cell type", "does not fit"),
    ],
)
def test_a_failure_is_exit_2_and_takes_the_old_bitstream_away(
    error, advice, prach, ecp5_tools, tmp_path
):
    assert prach("build", tmp_path, *ULX3S).status == 0
    ecp5_tools.add("nextpnr-ecp5", f"echo 'ERROR: {error}'; exit 1")
    run = prach("build", tmp_path, *ULX3S)
    assert (run.status, error in run.err, advice in run.err) == (2, True, True)
    assert [*tmp_path.glob("*.bit"), *tmp_path.glob("*.svf")] == []


def test_the_printed_command_builds_and_only_new_sources_lose_the_result(
    prach, ecp5_tools, tmp_path
):
    folder = tmp_path / AWKWARD_NAME
    run = prach("build", folder, *ULX3S, "--no-run")
    assert (run.status, ecp5_tools.commands()) == (0, [])
    assert not any("site-packages" in path.read_text() for path in folder.iterdir())
    subprocess.run(["sh", "-c", run.err.splitlines()[-1]], check=True)
    prach("build", folder, *ULX3S, "--no-run")
    assert (folder / f"{TOP}.bit").exists()
    prach("build", folder, *ULX3S, "--no-run", "--seed", 7)
    assert not (folder / f"{TOP}.bit").exists()
    assert "--seed 7 " in (folder / f"build_{TOP}.sh").read_text()


def test_the_tools_from_pypi_are_found_off_the_path(tools, receivers, tmp_path, monkeypatch):
    for variable in ECP5_TOOLS:
        monkeypatch.delenv(variable, raising=False)
    project = write_replay_project(tmp_path, REPLAY_BOARDS["ulx3s_85f"])
    assert (len(project.flow.tools), project.missing()) == (3, [])


@pytest.mark.parametrize(
    ("arguments", "build", "bit_clocks"),
    [
        ([], Build(lanes=1), 109),
        (["--lanes", 8, "--clock", "50 MHz"], Build(lanes=8), 54),
        (["--max-rate", "7.68e6", "--all-formats"], Build(6, all_formats=True), 109),
    ],
)
def test_the_options_reach_the_receiver(arguments, build, bit_clocks, prach, receivers, tmp_path):
    assert prach("build", tmp_path, *ULX3S, "--no-run", *arguments).status == 0
    assert receivers == [(build, bit_clocks)]


def test_the_ulx3s_uses_these_pins_and_so_not_its_antenna(receivers, tmp_path):
    write_replay_project(tmp_path, REPLAY_BOARDS["ulx3s_85f"])
    leds = ["B2", "C2", "C1", "D2", "D1", "E2", "E1", "H3"]
    assert pins(tmp_path) == {
        "clk25_0": "G2",
        "uart_0__rx": "M1",
        "uart_0__tx": "L4",
        "pps_0": "B11",
        "esp32_0__gpio0": "L2",
        **{f"led_{number}": pin for number, pin in enumerate(leds)},
    }


@pytest.mark.parametrize(
    ("oscillator_mhz", "clock_mhz", "dividers"),
    [(25, 100, (1, 4, 6)), (25, 80, (5, 16, 8)), (12, 96, (1, 8, 6)), (100, 50, (2, 1, 12))],
)
def test_the_pll_makes_the_clock_exactly(oscillator_mhz, clock_mhz, dividers):
    assert pll_dividers(oscillator_mhz * 1e6, clock_mhz * 1e6) == dividers


def test_every_clock_that_the_refusal_suggests_can_be_made():
    for clock_mhz in range(10, 401, 5):
        assert 400 <= clock_mhz * pll_dividers(25e6, clock_mhz * 1e6).output <= 800


def test_the_faster_comparisons_are_proved_equal_to_yosys_own(tmp_path):
    operands = [("a", "b"), ("b", "a"), ("$signed(a)", "$signed(b)"), ("$signed(b)", "$signed(a)")]
    cases = [f"{x} {sign} {y}" for x, y in operands for sign in ("<", "<=", ">", ">=")]
    (tmp_path / "cases.v").write_text(
        "module own(input [11:0] a, input [8:0] b, output [15:0] y);\n"
        f"assign y = {{{', '.join(cases)}}};\nendmodule\n"
    )
    (tmp_path / _ecp5_synthesis.COMPARISON_FILE).write_text(_ecp5_synthesis.COMPARISON_MAP)
    log = run_yosys(
        f"read_verilog cases.v\ncopy own mapped\ncd mapped\n{_ecp5_synthesis.PREPARATION}\ncd\n"
        "select -assert-none mapped/t:$lt mapped/t:$le mapped/t:$gt mapped/t:$ge\n"
        "select -assert-count 4 own/t:$gt\n"
        "miter -equiv -flatten -make_assert own mapped both\nsat -verify -prove-asserts both\n",
        tmp_path,
    )
    assert "SUCCESS" in log


def test_another_ecp5_board_needs_only_its_platform(receivers, tmp_path):
    write_replay_project(tmp_path, ReplayBoard("ecpix5", ECPIX585Platform, "ecpix5"))
    assert pins(tmp_path, "prach_ecpix5").keys() == {
        "clk100_0",
        "rst_0",
        "uart_0__rx",
        "uart_0__tx",
    }
    assert "--um5g-85k" in (tmp_path / "build_prach_ecpix5.sh").read_text()
    assert receivers == [(Build(), 109)]


def test_a_board_for_vivado_is_held_to_its_clock_too(receivers, tools, tmp_path, monkeypatch):
    board = ReplayBoard("arty", ArtyA7_100Platform, "arty_a7_100t")
    project = write_replay_project(tmp_path, board)
    assert project.missing() == ["vivado"]
    # Amaranth's own commands are not known to the stand-in, so it gets the script's middle.
    script = tmp_path / "prach_arty.tcl"
    middle = re.search(
        r"^route_design$.*?^phys_opt_design$.*?^phys_opt_design$", script.read_text(), re.S | re.M
    )
    script.write_text(middle[0] + "\nwrite_bitstream -force prach_arty.bit\n")
    tools.add_vivado()
    assert project.run().exists()
    monkeypatch.setenv("SETUP_SLACK", "-0.1")
    with pytest.raises(ToolError, match="timing is missed"):
        project.run()
    assert not (tmp_path / "prach_arty.bit").exists()
    with pytest.raises(InputError, match="only on an ECP5"):
        write_replay_project(tmp_path, replace(board, clock_hz=50e6))


@pytest.mark.parametrize(
    ("platform", "cause"),
    [(ICEBreakerPlatform, "built by IceStorm"), (OrangeCrabR0_2_85FPlatform, "no resource called")],
)
def test_a_board_that_cannot_serve_is_refused(platform, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        write_replay_project(tmp_path / "new", ReplayBoard("other", platform, "other"))
    assert not (tmp_path / "new").exists()


@pytest.mark.regression
def test_the_real_tools_refuse_a_clock_that_is_too_fast(prach, receivers, tmp_path, monkeypatch):
    class Slow(StandIn):
        def elaborate(self, platform):
            m, product = Module(), self.leds
            for _ in range(4):
                product = (product * product + self.pps)[1:9]
            m.d.sync += [self.leds.eq(product), self.uart_tx.eq(self.uart_rx)]
            return m

    assert prach("build", tmp_path, *ULX3S).status == 0
    monkeypatch.setattr("prach.platforms._replay_top.Receiver", lambda *_, **__: Slow())
    run = prach("build", tmp_path, *ULX3S)
    assert (run.status, "FAIL at 100.00 MHz" in run.err) == (2, True)
    assert list(tmp_path.glob("*.bit")) == []


@pytest.mark.regression
def test_the_ulx3s_bitstream_meets_its_clock(prach, tmp_path):
    run = prach("build", tmp_path, *ULX3S)
    print(run.err)
    assert run.status == 0
    report = json.loads((tmp_path / f"{TOP}_report.json").read_text())
    (clock,) = report["fmax"].values()
    assert clock["achieved"] >= clock["constraint"] == pytest.approx(100)
    assert report["utilization"]["MULT18X18D"]["used"] > 40  # the detector is in it
    bitstream = (tmp_path / f"{TOP}.bit").read_bytes()
    assert b"LFE5U-85F-6CABGA381" in bitstream[:100]
    assert bytes.fromhex("e2000000 41113043") in bitstream[:200]  # its check of the IDCODE
