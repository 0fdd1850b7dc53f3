"""`prach verilog --bus axi`. The testbench cocotb_tests/test_axi.py runs what it writes."""

import pytest

from prach.gateware.register_export import c_header, svd
from prach.model.parameters import Build

AXI = ("--bus", "axi")


def test_the_core_the_header_and_the_svd_file_are_of_one_build(prach, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("prach.gateware.verilog.axi_verilog", lambda *given: repr(given))
    exports = ("--header", "a.h", "--svd", "a.svd", "--base-address", "0x43C0_0000")
    run = prach("verilog", "a.v", *AXI, *exports, "--max-rate", "7.68M", "--sample-bits", 16)
    assert (run.status, run.out, run.err) == (0, "", "Wrote a.v, a.h, a.svd\n")
    assert (tmp_path / "a.v").read_text() == repr((Build(6), 16))
    assert (tmp_path / "a.h").read_text() == c_header(Build(6))
    assert (tmp_path / "a.svd").read_text() == svd(Build(6), 0x43C0_0000)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--header", "a.h"], "need --bus axi"),
        (["--sample-bits", 16], "need --bus axi"),
        ([*AXI, "--sample-bits", 17, "--header", "a.h"], "must have 12 to 16 bits, not 17"),
        ([*AXI, "--header", "a.v"], "already reads or writes it"),
        ([*AXI, "--header", "a.v/a.h"], "cannot write a.v/a.h"),
        ([*AXI, "--base-address", "0"], "needs --svd"),
        ([*AXI, "--svd", "a.svd", "--base-address", "43C00000"], "such as 0x43C00000"),
        ([*AXI, "--svd", "a.svd", "--base-address", "0x43C10000"], "multiple of 0x100000"),
    ],
)
@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
def test_a_bad_request_changes_no_file(arguments, cause, prach, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.v").write_text("kept")
    run = prach("verilog", "a.v", *arguments, "--force")
    assert (run.status, cause in run.err) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.v": "kept"}
