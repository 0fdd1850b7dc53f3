"""Emits a block's Verilog and runs its cocotb tests. Imported by pytest and by the simulator."""

import json
import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from unittest import mock

from cocotb_tests.collisions import with_unknown_collisions
from prach.host.engines.cache import cached_folder
from prach.host.engines.simulators import VERILATOR_WAIVERS, verilator_root, verilator_runtime

BUILD = Path(os.environ.get("BENCH_FOLDER") or Path(__file__).parent.parent / "build" / "cocotb")
SEED = int(os.environ.get("SEED", "1"))
WAVES = os.environ.get("WAVES", "0") not in ("", "0")
# Every bench then runs on Verilator, which leaves a coverage.dat beside the build.
COVERAGE = bool(os.environ.get("BENCH_COVERAGE"))
PARAMETERS = json.loads(os.environ.get("BENCH_PARAMETERS", "{}"))


def run(simulator, module, design, *, top="dut", optimise=False, platform=None, **parameters):
    """`design` is a component or a Verilog file. The tests find `parameters` in PARAMETERS."""
    # Imported here, because the simulator has no use for them and starts sooner without.
    from cocotb_tools.check_results import get_results
    from cocotb_tools.runner import get_runner

    from prach.gateware.verilog import convert

    simulator = "verilator" if COVERAGE else simulator
    name = "-".join([module.rpartition(".")[2], *(f"{k}{v}" for k, v in parameters.items())])
    folder = BUILD / (f"{simulator}-waves" if WAVES else simulator) / name
    folder.mkdir(parents=True, exist_ok=True)
    source = folder / f"{top}.v"
    text = design.read_text() if isinstance(design, Path) else convert(design, top, WAVES, platform)
    text = with_unknown_collisions(text)
    if not source.exists() or source.read_text() != text:  # an untouched file is not rebuilt
        source.write_text(text)

    sources = [source]
    if simulator == "icarus":
        # In its SystemVerilog mode Icarus leaves `always @*` outputs at X.
        environment, build_args = {}, ["-g2005"]
        if WAVES:  # cocotb's own dump module needs that mode
            sources.append(folder / "dump.v")
            start = f'$dumpfile("{top}.fst"); $dumpvars(0, {top});'
            sources[-1].write_text(f"module dump; initial begin {start} end endmodule\n")
            build_args += ["-s", "dump"]
            environment["WAVES"] = ""  # or cocotb adds it all the same
    else:
        environment, build_args = _verilator_options(folder, top, optimise)
    with mock.patch.dict(os.environ, environment):
        runner = get_runner(simulator)
        runner.build(
            sources=sources,
            hdl_toplevel=top,
            build_dir=folder,
            build_args=build_args,
            timescale=("1ns", "1ps"),
            waves=WAVES and simulator != "icarus",
        )
        results = runner.test(
            module,
            top,
            seed=SEED,
            waves=WAVES,
            extra_env={
                "BENCH_PARAMETERS": json.dumps(parameters),
                # Left alone, cocotb recompiles every library that a bench imports.
                "COCOTB_REWRITE_ASSERTION_FILES": "test_*.py bench.py",
            },
        )
    ran, failed = get_results(results)
    assert ran > 0
    assert failed == 0


def _verilator_options(folder, top, optimise):
    """Most benches take longer to compile than to run, so these keep the compiler's work small."""
    tool_folders = [verilator_root() / "bin", Path(sys.executable).parent, os.environ["PATH"]]
    level = "-O1" if optimise else "-O0"
    headers = "" if optimise or WAVES else f" USER_CPPFLAGS=-include{_precompiled_headers()}"
    environment = {
        "PATH": os.pathsep.join(map(str, tool_folders)),
        "VERILATOR_ROOT": str(verilator_root()),
        # One unit, and one runtime library for all benches.
        "MAKEFLAGS": f"VM_PARALLEL_BUILDS=0 VK_GLOBAL_OBJS= OPT_FAST={level}{headers}",
    }
    runtime = verilator_runtime("dpi", "vpi", *["vcd_c"] * WAVES, *["cov"] * COVERAGE)
    control = folder / "ports.vlt"
    if not control.exists():
        control.write_text(f'`verilator_config\npublic_flat_rw -module "{top}" -var "*"\n')
    only_ports = ["--no-public-flat-rw", str(control)]
    options = [
        *VERILATOR_WAIVERS,
        *only_ports,
        *["--coverage-line", "--coverage-toggle"] * COVERAGE,
    ]
    return environment, [*options, "-LDFLAGS", f"{runtime} -pthread"]


def _precompiled_headers():
    """Reading Verilator's headers is most of a small bench's build."""
    include = verilator_root() / "include"
    features = ("SC", "TIMING", "TRACE", "TRACE_FST", "TRACE_VCD", "TRACE_SAIF")
    flags = [
        "-DVERILATOR=1",
        f"-DVM_COVERAGE={COVERAGE:d}",
        *(f"-DVM_{name}=0" for name in features),
    ]
    flags += [f"-I{include}", f"-I{include / 'vltstd'}"]

    def make(folder):
        names = ("verilated.h", "verilated_dpi.h", "verilated_vpi.h")
        names += ("verilated_cov.h",) * COVERAGE
        (folder / "common.h").write_text("".join(f'#include "{name}"\n' for name in names))
        subprocess.run(["c++", *flags, "-x", "c++-header", "common.h"], cwd=folder, check=True)

    return cached_folder("headers", f"{version('verilator')} {flags}", make) / "common.h"
