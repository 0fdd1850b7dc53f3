"""The VC707's radio interface and PCIe link, which the ULX3S lacks, routed on the ULX3S's part."""

import json

import pytest
from amaranth import Module
from amaranth.back import rtlil

from prach.gateware.board.receiver import Receiver
from prach.gateware.detector import Detector
from prach.model.parameters import Build
from prach.platforms import _ecp5_synthesis as synthesis
from prach.platforms.yosys import run_yosys, run_yowasp

# The ULX3S's own clock; PCIe's user clock; DATA_CLK for two antennas at 30.72 Msps.
NEEDED_MHZ = {"clk": 100, "pcie_clk": 125, "radio_clk": 122.88}
CROSSING_NS = 4  # what the VC707's constraints allow between two domains


@pytest.mark.regression
def test_each_domain_meets_its_clock(tmp_path, monkeypatch):
    # The ULX3S's build routes the detector and the memories at full size, which takes far longer.
    monkeypatch.setattr(Detector, "elaborate", lambda *_: Module())
    receiver = Receiver(Build(max_passes=3, antennas=2), "pcie")
    (tmp_path / "top.il").write_text(rtlil.convert(receiver))
    (tmp_path / synthesis.COMPARISON_FILE).write_text(synthesis.COMPARISON_MAP)
    mapping = f"synth_ecp5 -top top {synthesis.OPTIONS} -json net.json"
    run_yosys(f"read_rtlil top.il\n{synthesis.PREPARATION}\n{mapping}\n", tmp_path)
    options = "--85k --package CABGA381 --speed 6 --json net.json --report report.json"
    options += " --freq 125 --timing-allow-fail --log nextpnr.log --out-of-context"
    run_yowasp("nextpnr_ecp5", options.split(), tmp_path)

    report = json.loads((tmp_path / "report.json").read_text())
    reached_mhz = {name: clock["achieved"] for name, clock in report["fmax"].items()}
    crossings_ns = {
        f"{path['from']} to {path['to']}": sum(step["delay"] for step in path["path"])
        for path in report["critical_paths"]
        if path["from"].split()[-1] != path["to"].split()[-1]
    }
    print(reached_mhz, crossings_ns, sep="\n")
    assert reached_mhz.keys() == NEEDED_MHZ.keys()
    assert all(reached_mhz[name] >= needed for name, needed in NEEDED_MHZ.items())
    assert len(crossings_ns) == 3
    assert max(crossings_ns.values()) <= CROSSING_NS
