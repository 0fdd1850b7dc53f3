"""`generate`, then `detect`, for every kind of cell and recording."""

import json
from pathlib import Path

import numpy as np
import pytest
import sigmf

from prach.host.cell_file.reader import cell_text
from prach.model.cell import Cell
from prach.model.examples import cell_for
from prach.model.formats import FORMATS
from prach.model.timing import STANDARD_RATES_HZ
from tests.folders import EXAMPLES

TDD_EDGES = Cell(25, 18, 0, 5, 2, duplex="tdd", tdd_config=3)  # two bands in a subframe
NR_WIDE = cell_for("NR A2 30 kHz", n_prb=273, msg1_fdm=4)


@pytest.fixture
def generated(prach, tmp_path):
    """Gives the arguments that read the recording."""

    def generate(cell, *options):
        if not isinstance(cell, Path):
            (tmp_path / "cell.toml").write_text(cell_text(cell.describe()))
            cell = tmp_path / "cell.toml"
        made = prach("generate", tmp_path / "iq", "--cell", cell, "--snr", 0, *options)
        assert made.status == 0, made.err
        return tmp_path / "iq.sigmf-meta", "--cell", cell

    return generate


def truth_of(given):
    return json.loads(given[0].read_text())["annotations"]


def check(prach, given, *options):
    """Every burst is found once, in order of time, as it was annotated."""
    found, truth = prach("detect", *given, *options, "--json").records, truth_of(given)
    assert len(found) == len(truth) > 0
    for record, burst in zip(found, truth, strict=True):
        assert record["sample"] == burst["core:sample_start"]
        for name in ("sfn", "subframe", "number", "resource", "preamble", "root"):
            assert record[name] == burst[f"prach:{name}"]
        arrival_s = record["second"] + record["occasion_s"] + record["delay_s"]
        assert arrival_s == pytest.approx(burst["prach:arrival_s"], abs=5 * record["sigma_s"])
        assert record["snr_db"] == pytest.approx(burst["prach:snr_db"], abs=1.5)
        assert not (record["clipped"] or record["truncated"])
    return found


@pytest.mark.parametrize(
    ("n_prb", "rate_hz"),
    list(zip((6, 15, 25, 25, 50, 50, 75, 100, 100, 100), STANDARD_RATES_HZ, strict=True)),
)
def test_every_bandwidth_and_standard_rate(prach, generated, n_prb, rate_hz):
    check(prach, generated(Cell(n_prb, 14, 5, 5, n_prb - 6), "--rate", rate_hz))


@pytest.mark.parametrize(("index", "name"), list(enumerate(FORMATS)))
def test_every_format(prach, generated, index, name):
    rate, antennas = ("5.76M", "10M", "7.68M")[index % 3], 1 + index % 2
    given = generated(cell_for(name), "--rate", rate, "--antennas", antennas, "--occasions", 2)
    found = check(prach, given, "--engine", "float" if index % 4 > 1 else "fixed")
    assert found[0]["symbol_s"] == FORMATS[name].symbol_s


@pytest.mark.parametrize(
    ("name", "options"),
    [("nr.toml", ()), ("tdd.toml", ()), ("high_speed.toml", ()), ("sib.conf", ("--n-prb", 50))],
)
def test_the_example_cells(prach, generated, name, options):
    check(prach, generated(EXAMPLES / name, "--occasions", 2, *options), *options)


def test_frequency_positions_are_merged_in_order_of_time(prach, generated):
    given = generated(TDD_EDGES, "--occasions", 6, "--rate", "5M", "--uplink", "10:5:0")
    assert [each["resource"] for each in check(prach, given)] == [0, 1] * 3
    assert [each["resource"] for each in prach("detect", *given, "--raw", "--json").records] == [
        0, 1
    ] * 3  # fmt: skip


def test_the_default_rate_holds_a_wide_carrier(prach, generated):
    given = generated(NR_WIDE, "--occasions", 5)
    assert sigmf.fromfile(str(given[0])).sample_rate == 122.88e6
    assert [each["number"] for each in check(prach, given)] == [0, 0, 0, 0, 1]


@pytest.mark.filterwarnings("default")
def test_positions_outside_the_recording_are_left_out_with_a_warning(prach, generated):
    given = generated(NR_WIDE, "--rate", "10M", "--carrier", "3.5G", "--center", "3455.1234M")
    assert "left out: resource 2, 3" in prach("detect", *given, "--carrier", "3.5G").err
    check(prach, given, "--carrier", "3.5G")


@pytest.mark.parametrize("rate", ["1.92M", "2.4M"])
@pytest.mark.parametrize("cfo", ["-7.3k", "auto"])
def test_a_recording_of_the_band_alone_keeps_the_phones_offset(prach, generated, rate, cfo):
    tuning = "--carrier", "2.535G", "--center", "2527.3043M"
    given = generated(Cell(), "--rate", rate, *tuning, "--phone", "20:500:15:-7300")
    (found,) = check(prach, given, *tuning[:2], "--cfo", cfo)
    assert found["cfo_hz"] == pytest.approx(-7300, abs=20)
    assert "give --carrier" in prach("detect", *given).err

    raw = given[0].with_suffix(".sigmf-data").rename(given[0].with_name("band.cf32"))
    options = "--rate", rate, *tuning, "--cfo", cfo, "--station", "iq", "--json"
    assert prach("detect", raw, *given[1:], *options).records == [found]


def test_antennas_are_independent_and_either_can_be_read(prach, generated):
    def samples(*options):
        given = generated(cell_for("LTE 0"), "--rate", "1.92M", *options)
        return given, sigmf.fromfile(str(given[0])).read_samples().T

    _, (one, other) = samples("--antennas", 2, "--phones", 0)
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.1
    _, (one, other) = samples("--antennas", 2, "--no-noise", "--channel", "TDLC300")
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.99
    given, _ = samples("--antennas", 2)
    (both,), (single,) = check(prach, given), check(prach, given, "--antenna", 1)
    assert single["sigma_s"] / both["sigma_s"] == pytest.approx(2**0.5, rel=0.1)


def test_a_late_start_needs_start_or_search(prach, generated):
    cell, options = cell_for("LTE 0"), ("--rate", "2.4M", "--phone", "5:300")
    check(prach, generated(cell, *options, "--start-us", 10_239_000), "--start", "1023:9")

    given = generated(cell, *options, "--start-us", 333.3)
    (found,), (burst,) = prach("detect", *given, "--search", "--json").records, truth_of(given)
    assert burst["prach:arrival_s"] == pytest.approx(666.7e-6 + burst["prach:delay_s"], abs=1e-12)
    assert found["arrival_s"] == pytest.approx(burst["prach:arrival_s"], abs=2e-6)
    assert found["sample"] == pytest.approx(found["arrival_s"] * 2.4e6, abs=1)


def test_a_search_shows_an_unsettled_preamble_as_a_dash(prach, generated):
    given = generated(cell_for("LTE 0"), "--rate", "1.92M", "--start-us", 500, "--snr", -14)
    heading, row = (line.split() for line in prach("detect", *given, "--search").out.splitlines())
    assert row[heading.index("preamble")] == "-"


@pytest.mark.parametrize(
    ("cell", "columns"),
    [(cell_for("LTE 0"), set()), (TDD_EDGES, {"resource"}), (cell_for("NR C2 15 kHz"), {"number"})],
)
def test_a_table_has_only_the_columns_that_its_cell_needs(prach, generated, cell, columns):
    heading = prach("detect", *generated(cell, "--rate", "7.68M")).out.splitlines()[0]
    assert set(heading.split()) & {"number", "resource"} == columns


def test_a_plot_of_a_short_format_on_two_antennas(prach, generated, tmp_path):
    given = generated(cell_for("NR A1 30 kHz"), "--rate", "10M", "--antennas", 2)
    assert prach("detect", *given, "--plot", tmp_path / "p.svg").status == 0
    assert all(text in (tmp_path / "p.svg").read_text() for text in ("antenna 1", "NR A1 30 kHz"))


def test_compare_covers_every_position_of_a_resampled_recording(prach, generated, verilator):
    given = generated(TDD_EDGES, "--occasions", 2, "--rate", "5M")
    summary = prach("compare", *given, "--json").records[-1]
    assert (summary["bit_exact"], summary["occasions"], summary["peaks_paired"]) == (True, 2, 2)


def test_help_puts_the_simple_case_first(prach):
    simple, _, rest = prach("detect", "--help").out.partition("Reading the recording:")
    assert "--cell" in simple
    assert all(option in rest and option not in simple for option in ("--carrier", "--antenna"))


@pytest.mark.parametrize(
    ("command", "options", "cause"),
    [
        ("detect", ["--antenna", 1], "only channel 0"),
        ("detect", ["--carrier", "1G"], "--carrier needs --center"),
        ("detect", ["--center", "1G"], "--center needs --carrier"),
        ("detect", ["--carrier", "1G", "--center", "1.01G"], "from the recording's centre"),
        ("detect", ["--search", "--start", "0:1"], "--start needs the cell's timing"),
        ("generate", ["--antennas", 3], "1 or 2"),
        ("generate", ["--start-us", -1], "--start-us"),
        ("generate", ["--rate", "2G"], "1000 Msps"),
        ("generate", ["--rate", "1M"], "outside"),
        ("generate", ["--center", "1G"], "--center needs --carrier"),
    ],
)
def test_a_bad_option_is_named(prach, generated, command, options, cause):
    run = prach(command, *generated(cell_for("LTE 0"), "--rate", "1.92M"), *options)
    assert (run.status, run.out) == (2, "")
    assert cause in run.err
