"""The Vivado flow. Its script names only files beside it, so the project can be moved."""

from prach.platforms.constraints import timing_constraints
from prach.platforms.flow import Flow
from prach.platforms.pcie import core_tcl
from prach.platforms.tools import VIVADO_BATCH
from prach.platforms.variant import BITSTREAM, PINS, TOP, VERILOG, Variant
from prach.platforms.vc707 import PART

_SCRIPT = f"{TOP}.tcl"
_TIMING = f"{TOP}_timing.xdc"
_REPORT = f"{TOP}_timing.rpt"


def timing_check(report: str) -> str:
    """Tcl that ends Vivado with an error, which names that report, unless timing is met."""
    return f"""\
proc missed {{what}} {{
    puts "ERROR: timing is missed: $what. See {report}"
    exit 1
}}
foreach check {{setup hold}} {{
    set slack [get_property SLACK [get_timing_paths -$check -max_paths 1]]
    if {{![string is double -strict $slack] || $slack < 0}} {{
        missed "the worst $check slack is $slack ns"
    }}
}}
if {{[string match "*constraints are not met*" [report_timing_summary -return_string]]}} {{
    missed "a pulse width or another check fails"
}}
"""


_BEFORE_CORE = f"""\
cd [file dirname [file normalize [info script]]]
file delete {BITSTREAM}
create_project -force -name {TOP} -dir {TOP}_vivado -part {PART}
"""

_AFTER_CORE = f"""\
read_verilog {VERILOG}
read_xdc {PINS}
synth_design -top {TOP} -part {PART}

# Sourced, unlike an XDC file that is read, it stops at a constraint that finds no object.
source {_TIMING}
set_property CFGBVS GND [current_design]
set_property CONFIG_VOLTAGE 1.8 [current_design]

opt_design
place_design
phys_opt_design
route_design
phys_opt_design
write_checkpoint -force {TOP}.dcp
report_utilization -file {TOP}_utilization.rpt
report_cdc -file {TOP}_cdc.rpt
report_timing_summary -max_paths 10 -file {_REPORT}

{timing_check(_REPORT)}write_bitstream -force {BITSTREAM}
"""


def vivado_flow(variant: Variant) -> Flow:
    """A batch script and timing constraints. It writes no bitstream if timing is missed."""
    script = _BEFORE_CORE + (core_tcl() if variant.link == "pcie" else "") + _AFTER_CORE
    files = {_SCRIPT: script, _TIMING: timing_constraints(variant)}
    return Flow(files, (*VIVADO_BATCH, _SCRIPT), tools=("vivado",))
