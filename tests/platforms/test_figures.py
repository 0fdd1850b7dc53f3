"""What Yosys makes of a design for the 7 series."""

import pytest

from prach.gateware.verilog import AXI_TOP_MODULE, axi_verilog
from prach.platforms.figures import PATH_BUDGET_NS, Resources, longest_path_ns
from prach.platforms.yosys import synthesise

COUNTER = """
module top (input pin, output reg [63:0] count);
  wire made, clock;
  {source}
  BUFG buffer (.I(made), .O(clock));
  always @(posedge clock) count <= count + {{count[31:0], count[63:32]}} + 1;
endmodule
"""


@pytest.mark.regression
def test_logic_behind_an_mmcm_is_timed_like_any_other(tmp_path):
    paths_ns = []
    for source in ("assign made = pin;", "MMCME2_BASE mmcm (.CLKIN1(pin), .CLKOUT0(made));"):
        (tmp_path / "top.v").write_text(COUNTER.format(source=source))
        synthesise(tmp_path, ["top.v"], "top", "-abc9 -noiopad")
        paths_ns.append(longest_path_ns(tmp_path, "top"))
    assert paths_ns[0] > 2
    assert paths_ns[1] == pytest.approx(paths_ns[0], abs=0.2)


@pytest.mark.regression
def test_the_axi_core_synthesises_within_the_budget_for_delay(tmp_path):
    (tmp_path / "core.v").write_text(axi_verilog())
    used = Resources.of(
        synthesise(tmp_path, ["core.v"], AXI_TOP_MODULE, "-abc9 -noiopad -noclkbuf")
    )
    path_ns = longest_path_ns(tmp_path, AXI_TOP_MODULE)
    print(used, f"{path_ns} ns")
    assert used.dsp48 > 30  # the detector is in it
    assert path_ns <= PATH_BUDGET_NS
