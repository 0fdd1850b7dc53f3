import json
import subprocess
import sys

import numpy as np
import pytest
import sigmf

from prach.host import console
from prach.host.engines import simulators
from prach.host.evaluation import comparison

C = 299_792_458
DETECTION_FIELDS = {
    "station", "sample", "sfn", "subframe", "preamble", "root", "delay_s", "sigma_s", "snr_db",
    "cfo_hz", "power_dbfs",
}  # fmt: skip


@pytest.fixture
def scene(prach, cell_file, tmp_path):
    """Generates a recording, and gives the arguments that read it."""

    def generate(*options, rate="3.84e6", **cell_keys):
        cell = cell_file(**cell_keys)
        made = prach("generate", tmp_path / "roof", "--cell", cell, "--rate", rate, *options)
        assert made.status == 0, made.err
        return tmp_path / "roof.sigmf-meta", "--cell", cell

    return generate


@pytest.mark.parametrize("engine", ["float", "fixed"])
@pytest.mark.parametrize("datatype", ["cf32_le", "ci16_le", "ci8", "cu8"])
def test_detect_finds_what_generate_annotated(prach, scene, engine, datatype):
    given = scene(
        "--phones", 3, "--snr", 0, "--occasions", 2, "--datatype", datatype, prach_config_index=6
    )
    truth = sigmf.fromfile(str(given[0])).get_annotations()
    found = prach("detect", *given, "--engine", engine, "--json").records
    assert len(found) == len(truth) == 6
    for record, phone in zip(found, truth, strict=True):
        assert record.keys() >= DETECTION_FIELDS
        assert (record["station"], record["sample"]) == ("roof", phone["core:sample_start"])
        for name in ("sfn", "subframe", "preamble", "root"):
            assert record[name] == phone[f"prach:{name}"]
        assert abs(record["delay_s"] - phone["prach:delay_s"]) * C < 10
        assert record["power_dbfs"] == pytest.approx(-30, abs=1)


def test_the_rtl_prints_what_the_golden_model_does(prach, scene, verilator):
    given = scene("--phones", 4, "--occasions", 3, rate="30.72M", n_prb=100, prach_config_index=13)
    for options in (["--raw"], ["--start", "1023:8", "--cfo", "-90", "--pfa", "1e-5"]):
        fixed, rtl = (
            prach("detect", *given, *options, "--json", "--engine", engine).records
            for engine in ("fixed", verilator)
        )
        assert rtl == fixed
    assert [(each["sfn"], each["subframe"]) for each in rtl[::4]] == [(1023, 9), (0, 1), (0, 3)]


@pytest.mark.regression
def test_the_icarus_engine_prints_the_same_too(prach, scene, icarus):
    given = *scene("--phone", "5:300:0"), "--raw", "--json"
    (report,) = prach("detect", *given, "--engine", icarus).records
    assert [report] == prach("detect", *given).records
    assert (report["peaks"][0]["preamble"], len(report["bins"])) == (5, 839)


def test_tables_and_a_plot(prach, scene, tmp_path):
    given = scene("--phone", "preamble=9,delay_us=2,snr_db=20")
    run = prach("detect", *given, "--plot", tmp_path / "new" / "p.png", "--station", r"$\oops{$")
    row = dict(zip(*(line.split() for line in run.out.splitlines()), strict=False))
    assert (row["preamble"], float(row["range_m"])) == ("9", pytest.approx(599.6, abs=1))
    assert run.err == "1 detection in 1 occasion\n"
    assert (tmp_path / "new" / "p.png").read_bytes().startswith(b"\x89PNG")
    assert prach("detect", *given, "--raw").out.splitlines()[1].split()[5] == "9"


def test_finding_nothing_is_success(prach, scene):
    run = prach("detect", *scene("--phones", 0, "--tone", "0:10"), "--json", "--cfo", "auto")
    assert (run.status, run.out) == (0, "")
    assert "cannot find the carrier offset" in run.err


@pytest.mark.parametrize("cfo", ["-7.3kHz", "auto"])
def test_a_carrier_offset_is_corrected(prach, scene, cfo):
    (found,) = prach("detect", *scene("--phone", "20:500:15:-7300"), "--cfo", cfo, "--json").records
    assert (found["preamble"], found["cfo_hz"]) == (20, pytest.approx(-7300, abs=20))


def test_generate_repeats_with_its_seed(scene):
    def data(seed):
        options = "--seed", seed, "--channel", "etu70", "--uplink", "0:2:-5"
        return scene(*options)[0].with_suffix(".sigmf-data").read_bytes()

    assert data(4) == data(4) != data(5)


def test_a_late_burst_runs_on_into_the_next_subframe(scene):
    meta, *_ = scene(
        "--phone", "0,delay_us=500", "--no-noise", "--occasions", 2, prach_config_index=12
    )
    samples = np.fromfile(meta.with_suffix(".sigmf-data"), np.complex64)
    assert np.flatnonzero(samples[: 2 * 3840])[[0, -1]].tolist() == [1920, 1920 + 3467]


def test_compare_passes_and_names_the_first_stage_that_differs(
    prach, scene, verilator, monkeypatch
):
    given = scene("--phones", 2, "--occasions", 3)
    *stages, summary = prach("compare", *given, "--json", "--occasions", 2).records
    assert (summary["bit_exact"], summary["occasions"], summary["peaks_paired"]) == (True, 2, 4)
    assert all(stage["values"] > 0 for stage in stages)
    errors_db = [stage["float_error_db"] for stage in stages if stage["float_error_db"]]
    assert len(errors_db) == 4
    assert max(errors_db) < -70

    honest = comparison.trace_occasion

    def one_bit_wrong(*arguments):
        trace = honest(*arguments)
        trace.band[0, 838] ^= 1
        return trace

    monkeypatch.setattr(comparison, "trace_occasion", one_bit_wrong)
    run = prach("compare", *given)
    assert run.status == 1
    assert "first at the stage 'band'" in run.out


def test_verilog_is_stamped_and_names_no_local_path(prach, tmp_path):
    assert prach("verilog", tmp_path / "core.v", "--max-rate", "3.84e6").status == 0
    text = (tmp_path / "core.v").read_text()
    assert "module prach_detector(" in text
    assert "lanes: 1, highest sample rate: 3840000 Hz" in text
    assert ".py" not in text


def check_refusal(run, cause):
    assert (run.status, run.out) == (2, "")
    assert cause in run.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--start", "5"], "SFN:SUBFRAME"),
        (["--start", "1024:0"], "0 to 1023"),
        (["--cfo", "fast"], "--cfo"),
        (["--cfo", "nan"], "--cfo"),
        (["--cfo", "2M"], "outside"),
        (["--pfa", "2"], "false-alarm"),
        (["--engine", "ghdl"], "ghdl"),
        (["--engine", "float", "--raw"], "--raw"),
        (["--lanes", "3"], "lanes"),
        (["--plot", "picture.doc"], ".png"),
    ],
)
def test_a_bad_option_is_named(prach, scene, options, cause):
    check_refusal(prach("detect", *scene(), *options), cause)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"n_pbr": 6}, "n_pbr"),
        ({"root_sequence_index": 900}, "root_sequence_index"),
        ({"prach_config_index": 46}, "reserved"),
        ({"n_prb": 100}, "outside"),
    ],
)
def test_a_bad_cell_is_named(prach, scene, cell_file, keys, cause):
    check_refusal(prach("detect", scene()[0], "--cell", cell_file(**keys)), cause)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (b"", ["--rate", "3.84e6"], "empty"),
        (bytes(40001), ["--rate", "3.84e6"], "cut"),
        (bytes(40000), [], "--rate"),
        (bytes(40000), ["--rate", "1.06e6"], "too low for format"),
        (bytes(40000) + b"\xff" * 8, ["--rate", "3.84e6"], "sample 5000 is NaN"),
    ],
    ids=["empty", "cut", "no rate", "low rate", "NaN"],
)
def test_a_bad_recording_is_named(prach, cell_file, tmp_path, content, options, cause):
    (tmp_path / "iq.bin").write_bytes(content)
    run = prach(
        "detect", tmp_path / "iq.bin", "--cell", cell_file(), "--datatype", "cf32_le", *options
    )
    check_refusal(run, cause)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--phone", "64"], "preamble 64"),
        (["--phone", "1.5"], "whole number"),
        (["--phone", "1:300,5"], "decimals"),
        (["--phone", "1,range=3"], "range_m"),
        (["--phone", "1:1e9"], "subframe"),
        (["--tone", "0"], "power_db is missing"),
        (["--uplink", "5:2:0"], "resource block"),
        (["--channel", "TU"], "TU"),
        (["--datatype", "text"], "cf32_le"),
        (["--occasions", "1000000000"], "100,000"),
    ],
)
def test_a_bad_scenario_is_named_and_writes_nothing(prach, cell_file, tmp_path, options, cause):
    check_refusal(prach("generate", tmp_path / "x", "--cell", cell_file(), *options), cause)
    assert [path.name for path in tmp_path.iterdir()] == ["cell0.toml"]


def test_a_failed_run_leaves_an_older_plot_alone(prach, cell_file, tmp_path):
    (tmp_path / "iq.cf32").write_bytes(b"\xff" * 40000)
    (tmp_path / "old.png").write_text("kept")
    options = "--cell", cell_file(), "--rate", "3.84e6", "--plot", tmp_path / "old.png"
    check_refusal(prach("detect", tmp_path / "iq.cf32", *options, "--force"), "NaN")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cell0.toml", "iq.cf32", "old.png"]
    assert (tmp_path / "old.png").read_text() == "kept"


def test_a_missing_simulator_is_named(prach, scene, monkeypatch):
    monkeypatch.setattr(simulators.shutil, "which", lambda _: None)
    check_refusal(prach("detect", *scene(), "--engine", "icarus"), "install Icarus Verilog")


def test_a_second_run_reuses_the_compiled_rtl(prach, scene, verilator):
    given = *scene(), "--engine", verilator
    prach("detect", *given)
    assert prach("detect", *given).err == "1 detection in 1 occasion\n"


def test_long_work_shows_progress_on_standard_error(capsys, monkeypatch):
    monkeypatch.setattr(console.time, "monotonic", iter(range(0, 100, 6)).__next__)
    assert list(console.progress("abc", 3, "Subframes")) == ["a", "b", "c"]
    assert capsys.readouterr() == (
        "",
        "Subframes: 1 of 3 (33%), about 12 s left\nSubframes: 3 of 3 (100%), about 0 s left\n",
    )


def test_help_loads_nothing_heavy():
    code = "import json, sys; from prach.host.cli import app; print(json.dumps(list(sys.modules)))"
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    assert not {"numpy", "scipy", "amaranth", "matplotlib"} & set(loaded)
