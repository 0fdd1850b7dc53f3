"""The openXC7 flow: Yosys, nextpnr and Project X-Ray. nextpnr fails if timing is missed.

Only openXC7's fork of nextpnr has this part, and `hold-fix`. Without that option nothing repairs a
path that is too fast for a block RAM's hold time.
"""

from prach.platforms.flow import Flow
from prach.platforms.variant import BITSTREAM, PINS, TOP, VERILOG, Variant
from prach.platforms.vc707 import PART

_SCRIPT = f"""\
#!/bin/sh
set -eu
cd -- "$(dirname -- "$0")"
database="${{PRJXRAY_DB_DIR:?set it to the prjxray-db folder}}/virtex7"
rm -f {BITSTREAM}
yosys -q -l {TOP}_yosys.log -p 'read_verilog {VERILOG}; \
synth_xilinx -family xc7 -flatten -abc9 -top {TOP}; write_json {TOP}.json'
nextpnr-himbaechel --device {PART} ${{NEXTPNR_CHIPDB:+--chipdb "$NEXTPNR_CHIPDB"}} \\
    --json {TOP}.json -o xdc={PINS} -o fasm={TOP}.fasm -o hold-fix \\
    --router router2 --placer-heap-timingweight 60 --freq @MHZ@
fasm2frames --part {PART} --db-root "$database" {TOP}.fasm > {TOP}.frames
xc7frames2bit --part_name {PART} --part_file "$database/{PART}/part.yaml" \\
    --frm_file {TOP}.frames --output_file {BITSTREAM}
"""


def openxc7_flow(variant: Variant) -> Flow:
    """One shell script that goes from the Verilog to a bitstream, at the variant's clock."""
    return Flow(
        {f"{TOP}.sh": _SCRIPT.replace("@MHZ@", f"{variant.clock_hz / 1e6:g}")},
        command=("sh", f"{TOP}.sh"),
        tools=("yosys", "nextpnr-himbaechel", "fasm2frames", "xc7frames2bit"),
        variables=("PRJXRAY_DB_DIR",),
    )
