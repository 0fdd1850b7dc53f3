import os
import shlex
import shutil
from functools import cache
from pathlib import Path

import pytest

from prach.model.parameters import Build
from prach.platforms.project import design_files, write_project
from prach.platforms.variant import VERILOG, Variant
from tests.platforms.netlist import elaborate

VARIANTS = {
    "uart": Variant(Build(max_passes=3)),  # synthesised, so as small as can be
    "pcie": Variant(Build(antennas=2), link="pcie"),
    "openxc7": Variant(Build(lanes=1), toolchain="openxc7"),
}
AWKWARD_NAME = "-my [exit] $HOME {a} 'b' \"c\"; `d`"

_cached_design_files = cache(design_files)


class Tools:
    """Makes fake programs. They, and the few that scripts need, are all that is on the PATH."""

    def __init__(self, folder, monkeypatch):
        self.folder, self._monkeypatch = folder, monkeypatch
        self._record, self._tclsh = folder / "record", shutil.which("tclsh")
        folder.mkdir()
        for name in ("sh", "env", "rm", "dirname"):
            (folder / name).symlink_to(shutil.which(name))
        monkeypatch.setenv("PATH", str(folder))
        monkeypatch.setenv("RECORD", str(self._record))
        monkeypatch.setenv("AMARANTH_USE_YOSYS", "builtin")  # not the fake one

    def add(self, name, then=""):
        """It records its name and arguments, and then runs that line of shell."""
        self._write(name, f'(IFS="\t"; printf "%s\\n" "{name}\t$*") >> "$RECORD"\n{then}')

    def add_vivado(self, netlist=None):
        if self._tclsh is None:
            give_up = pytest.fail if os.environ.get("CI") else pytest.skip
            give_up("Vivado's scripts are run by tclsh, which is not installed")
        if netlist:
            (self.folder / "objects.tcl").write_text(netlist.objects_tcl())
            self._monkeypatch.setenv("OBJECTS", str(self.folder / "objects.tcl"))
        script = Path(__file__).with_name("vivado.tcl")
        self._write("vivado", f'exec {shlex.join([self._tclsh, str(script)])} "$@"')

    def commands(self):
        lines = self._record.read_text().splitlines() if self._record.exists() else []
        return [line.split("\t") for line in lines]

    def _write(self, name, body):
        (self.folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (self.folder / name).chmod(0o755)


@pytest.fixture
def tools(tmp_path, monkeypatch):
    return Tools(tmp_path / "bin", monkeypatch)


@pytest.fixture(autouse=True)
def _generate_each_variant_once(monkeypatch):
    monkeypatch.setattr("prach.platforms.project.design_files", _cached_design_files)


@pytest.fixture(scope="session")
def netlists(tmp_path_factory):
    """Gives a variant's netlist before synthesis."""
    return cache(
        lambda name: elaborate(write_project(tmp_path_factory.mktemp(name), VARIANTS[name]))
    )


@pytest.fixture
def projects(tmp_path):
    """Writes a variant's project, in a folder whose name Tcl and sh must not read."""
    return lambda name: write_project(tmp_path / AWKWARD_NAME, VARIANTS[name])


@pytest.fixture
def open_project(projects, monkeypatch):
    """The openXC7 project without its design, which fake tools never read."""
    with monkeypatch.context() as patch:
        patch.setattr("prach.platforms.project.design_files", lambda _: {VERILOG: ""})
        return projects("openxc7")
