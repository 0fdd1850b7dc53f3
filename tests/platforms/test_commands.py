"""`prach build` and `prach program`, with fake tools."""

import shlex
import subprocess

import pytest
from amaranth.build.run import LocalBuildProducts

from prach.model.errors import ToolError
from prach.model.parameters import Build
from prach.platforms.variant import BITSTREAM, BOARD_BUILD
from prach.platforms.vc707 import VC707Platform
from prach.platforms.yosys import run_yosys
from tests.platforms.conftest import AWKWARD_NAME

PCIE = ("--lanes", 1, "--no-all-formats", "--antennas", 2, "--link", "pcie")
ULX3S = ("--board", "ulx3s_85f")
OPEN_TOOLS = ["yosys", "nextpnr-himbaechel", "fasm2frames", "xc7frames2bit"]


@pytest.fixture
def open_tools(tools, monkeypatch):
    for name in OPEN_TOOLS:
        tools.add(name, f": > {BITSTREAM}" if name == "xc7frames2bit" else "")
    monkeypatch.setenv("PRJXRAY_DB_DIR", AWKWARD_NAME)
    return tools


def test_without_vivado_the_project_is_written_and_the_advice_works(
    prach, tools, netlists, open_project
):
    folder = open_project.folder
    (folder / BITSTREAM).write_text("of the other variant")
    run = prach("build", folder, *PCIE)
    assert (run.status, run.out) == (0, "")
    assert "Not found: vivado. No bitstream was made" in run.err
    assert sorted(path.name.removeprefix("prach_vc707") for path in folder.glob("prach*")) == [
        ".tcl",
        ".v",
        "_pcie_outline.v",
        "_pins.xdc",
        "_timing.xdc",
    ]
    assert "/site-packages/" not in (folder / "prach_vc707.v").read_text()
    tools.add_vivado(netlists("pcie"))
    subprocess.run(["sh", "-c", run.err.splitlines()[-1]], check=True)
    assert (folder / BITSTREAM).exists()


def test_with_vivado_there_is_a_bitstream_which_no_run_keeps(prach, tools, netlists, tmp_path):
    tools.add_vivado(netlists("pcie"))
    folder = tmp_path / AWKWARD_NAME
    run = prach("build", folder, *PCIE)
    assert (run.status, run.err.splitlines()[-1]) == (0, f"Wrote {folder / BITSTREAM}")
    steps = ["synth_design", "place_design", "route_design", "write_bitstream"]
    assert [name for name, *_ in tools.commands() if name in steps] == steps
    tools.add("vivado", "exit 1")
    assert prach("build", folder, *PCIE, "--no-run").status == 0
    assert (folder / BITSTREAM).exists()


@pytest.mark.parametrize(
    ("variable", "value", "cause"),
    [
        ("SETUP_SLACK", "-0.012", "worst setup slack is -0.012 ns"),
        ("HOLD_SLACK", "-0.3", "worst hold slack is -0.3 ns"),
        ("SETUP_SLACK", "", "worst setup slack"),
        ("SUMMARY", "Timing constraints are not met.", "pulse width"),
    ],
)
def test_missed_timing_fails_and_leaves_no_bitstream(
    variable, value, cause, projects, netlists, tools, monkeypatch
):
    project = projects("pcie")
    (project.folder / BITSTREAM).touch()
    tools.add_vivado(netlists("pcie"))
    monkeypatch.setenv(variable, value)
    with pytest.raises(ToolError, match=f"timing is missed: .*{cause}"):
        project.run()
    assert not (project.folder / BITSTREAM).exists()


@pytest.mark.parametrize(
    ("arguments", "build"),
    [
        ([], BOARD_BUILD),
        (["--toolchain", "openxc7"], Build(lanes=8)),
        (["--toolchain", "openxc7", "--all-formats"], Build(lanes=8, all_formats=True)),
    ],
)
def test_only_vivado_has_all_formats_by_default(arguments, build, prach, tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr("prach.platforms.project.design_files", lambda v: asked.append(v) or {})
    assert prach("build", tmp_path, "--no-run", *arguments).status == 0
    assert [variant.build for variant in asked] == [build]


def test_a_tool_that_writes_nothing_is_no_success(projects, tools):
    tools.add("vivado")
    with pytest.raises(ToolError, match="did not write"):
        projects("pcie").run()


def test_the_open_flow_runs_its_four_tools(open_project, open_tools, monkeypatch):
    project = open_project
    monkeypatch.setenv("NEXTPNR_CHIPDB", "chip db.bin")
    assert project.missing() == []
    assert project.run().exists()
    commands = {name: arguments for name, *arguments in open_tools.commands()}
    assert list(commands) == OPEN_TOOLS
    assert f"{AWKWARD_NAME}/virtex7" in commands["fasm2frames"]
    assert "--chipdb 'chip db.bin'" in shlex.join(commands["nextpnr-himbaechel"])
    assert commands["nextpnr-himbaechel"][-2:] == ["--freq", "25"]
    assert " -o hold-fix " in shlex.join(commands["nextpnr-himbaechel"])

    open_tools.add("nextpnr-himbaechel", "echo 'ERROR: 19 MHz (FAIL at 25 MHz)'; exit 1")
    with pytest.raises(ToolError, match="FAIL at 25 MHz"):
        project.run()
    assert not (project.folder / BITSTREAM).exists()
    monkeypatch.delenv("PRJXRAY_DB_DIR")
    assert project.missing() == ["$PRJXRAY_DB_DIR"]


@pytest.mark.regression
def test_the_open_flows_yosys_commands_give_a_netlist(projects, open_tools):
    project = projects("openxc7")
    project.run()
    log = run_yosys(open_tools.commands()[0][-1], project.folder)
    assert "DSP48E1" in log
    assert (project.folder / "prach_vc707.json").stat().st_size > 1e6


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["new", "--link", "pcie", "--toolchain", "openxc7"], "needs Vivado"),
        (["new", "--lanes", "3"], "lanes must be"),
        (["new", "--antennas", "3"], "antennas must be"),
        (["file"], "cannot make the folder"),
        (["new", "--max-rate", "fast"], "--max-rate must be"),
        (["new", "--clock", "100M"], "are for an ECP5 board"),
        (["new", "--board", "ulx3s"], "--board must be vc707 or ulx3s_85f, not 'ulx3s'"),
        (["new", *ULX3S, "--link", "pcie"], "are for the VC707"),
        (["new", *ULX3S, "--toolchain", "vivado"], "are for the VC707"),
        (["new", *ULX3S, "--clock", "97.3M"], "cannot make 97.3 MHz from 25 MHz"),
        (["new", *ULX3S, "--clock", "0"], "cannot make 0 MHz"),
        (["new", *ULX3S, "--clock", "500M"], "cannot make 500 MHz"),
        (["new", *ULX3S, "--clock", "12.5M"], "cannot time 921600 baud"),
        (["new", *ULX3S, "--seed", "-1"], "the seed must be"),
        (["file", *ULX3S], "cannot make the folder"),
    ],
)
def test_a_bad_request_writes_nothing(arguments, cause, prach, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    run = prach("build", *arguments)
    assert (run.status, cause in run.err) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def add_loader(tools, version, then):
    tools.add("openFPGALoader", f'[ "$1" = -V ] && echo "openFPGALoader {version}" && exit\n{then}')


def test_program_uses_whichever_loader_there_is(prach, tools, tmp_path):
    folder = tmp_path / AWKWARD_NAME
    folder.mkdir()
    assert "`prach build` makes it" in prach("program", folder).err
    (folder / BITSTREAM).touch()
    assert "needs openFPGALoader or vivado" in prach("program", folder).err

    tools.add_vivado()
    assert prach("program", folder).status == 0
    assert tools.commands()[-1] == ["program_hw_devices", "device:xc7vx485t_0"]

    add_loader(tools, "v1.1.0", 'test -f "$4"')
    assert prach("program", folder).status == 0
    loaded = ["openFPGALoader", "--cable", "digilent", "--bitstream", BITSTREAM]
    assert tools.commands()[-1] == loaded
    VC707Platform().toolchain_program(LocalBuildProducts(folder), "prach_vc707")
    assert tools.commands()[-1][-1].endswith(BITSTREAM)


@pytest.mark.parametrize(
    ("version", "cause", "tried"),
    [
        ("v0.10.0", "openFPGALoader 0.10.0 does not know the XC7VX485T", False),
        ("v1.0.0", "Install openFPGALoader 1.1.0 or later, or Vivado", False),
        ("v1.10.0", "Error: no device found", True),
        ("of unknown make", "Error: no device found", True),
    ],
)
def test_vivado_loads_what_openfpgaloader_cannot(version, cause, tried, prach, tools, tmp_path):
    (tmp_path / BITSTREAM).touch()
    add_loader(tools, version, "echo 'Error: no device found'; exit 1")
    run = prach("program", tmp_path)
    assert (run.status, cause in run.err) == (2, True)
    assert any("--cable" in command for command in tools.commands()) == tried

    tools.add_vivado()
    run = prach("program", tmp_path)
    assert (run.status, "; trying Vivado" in run.err) == (0, True)
    assert tools.commands()[-1] == ["program_hw_devices", "device:xc7vx485t_0"]
