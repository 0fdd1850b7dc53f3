"""Hardware captures from microsoft/OTP4LTE-U, through the command line."""

import pytest

CELL = {"prach_config_index": 14, "zero_correlation_zone_config": 12}


@pytest.fixture(params=["float", "fixed", "verilator"])
def engine(request):
    return request.getfixturevalue("verilator") if request.param == "verilator" else request.param


@pytest.fixture
def detect(prach, cell_file, capture_folder, engine):
    def run(name, n_prb, offset, *options):
        cell = cell_file(n_prb=n_prb, prach_freq_offset=offset, **CELL)
        arguments = capture_folder / name, "--cell", cell, "--engine", engine, "--json", *options
        return prach("detect", *arguments).records

    return run


@pytest.mark.parametrize("cfo", ["0", "auto"])
def test_the_capture_with_a_spur(detect, cfo):
    (phone,) = detect("test_PRACHcapture.infile", 100, 47, "--rate", "30.72e6", "--cfo", cfo)
    assert (phone["root"], phone["preamble"], phone["truncated"]) == (140, 20, True)
    assert phone["delay_s"] == pytest.approx(-0.95e-6, abs=0.1e-6)
    assert phone["cfo_hz"] == pytest.approx(-45, abs=25)


@pytest.mark.parametrize("cfo", ["-2110", "auto"])
def test_the_capture_that_is_kilohertz_off(detect, cfo):
    (phone,) = detect("test_fullPRACH.infile", 50, 22, "--rate", "15.36e6", "--cfo", cfo)
    assert (phone["root"], phone["cfo_hz"]) == (129, pytest.approx(-2110, abs=50))


def test_uplink_traffic_is_no_phone(detect):
    options = "--rate", "30.72e6", "--datatype", "ci16_le"
    assert detect("binintest_uplinkPHY_real_samples1.infile", 100, 47, *options) == []
