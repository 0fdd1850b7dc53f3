"""`prach scan`: a cell file from a recording alone."""

import json

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from prach.host.cell_file import read_cell
from prach.host.commands.scan import scan
from prach.host.scan.inference import infer
from prach.host.scan.scanning import scan_recording
from prach.model import waveform
from prach.model.channel import Channel
from prach.model.errors import InputError
from prach.model.examples import cell_for
from prach.model.formats import FORMATS
from tests.host.searching import air
from tests.host.searching.air import Sent

QUICK = ("LTE 0", "LTE 4", "NR A2 15 kHz", "NR C0 30 kHz")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def run(*arguments):
    app = typer.Typer()
    app.command()(scan)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def energy_db(cell, band_snr_db):
    return band_snr_db + 10 * np.log10(cell.format.length * cell.format.repeats)


def findings(cell, bursts, duration_s, rng, n_prb=None, **conditions):
    rate_hz = (grid := air.lowest_grid(cell)).rate_hz
    samples = air.samples_of(cell, grid, bursts, duration_s, rng, **conditions)
    return infer(scan_recording(air.recording_of(samples, rate_hz)), rate_hz, n_prb=n_prb)


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.regression] * (name not in QUICK)) for name in FORMATS],
)
def test_one_burst_gives_its_root_band_and_format(name, rng):
    cell = cell_for(name, root_sequence_index=77)
    sent = Sent(40, 0.7 * air.burst_s(cell), energy_db(cell, 15), cfo_hz=-700)
    (found,) = findings(cell, [sent], 2.5 * air.burst_s(cell), rng)
    assert found.roots == [cell.preamble(40).root]
    assert cell.format in found.formats and len(found.formats) <= 2
    assert found.cell.first_bin == cell.first_bin
    assert found.cfo_hz == pytest.approx(-700, abs=0.02 * cell.format.spacing_hz)
    assert {"root_sequence_index", "zero_correlation_zone_config"} <= set(found.assumed)
    assert ("n_prb" in found.assumed) == (name != "LTE 4")  # which lies at the carrier's edge


def test_several_bursts_give_the_whole_cell(rng):
    keys = {"n_prb": 15, "prach_config_index": 12, "prach_freq_offset": 2}
    cell = cell_for("LTE 0", root_sequence_index=300, ncs=59, **keys)
    bursts = [Sent(p, 2e-3 * n + 5e-6, 45) for n, p in enumerate((1, 63, 20, 33, 8))]
    (found,) = findings(cell, bursts, 10e-3, rng, n_prb=15)
    assert found.cell == cell
    assert set(found.assumed) == {"prach_config_index"}


def test_a_fading_burst_on_two_antennas(rng):
    cell = cell_for("LTE 2", root_sequence_index=500)
    channel = Channel.parse("EVA70")
    (found,) = findings(cell, [Sent(3, 0.5e-3, 50)], 3e-3, rng, antennas=2, channel=channel)
    assert (found.roots, found.cell.format) == ([cell.roots[0]], cell.format)
    assert len(found.bursts) == 1


@pytest.mark.parametrize("blocks", [12, 15])
def test_the_uplinks_reference_signal_is_no_preamble(blocks, rng):
    """TS 36.211 5.5.1.1: at 12 resource blocks it is a root of length 139, at 15 kHz."""
    count, length = 12 * blocks, {12: 139, 15: 179}[blocks]
    n = np.arange(count) % length
    samples = waveform.noise(rng, 7680)
    for first, root in ((1000, 9), (3000, 45), (5000, 67)):
        spectrum = np.roll(
            np.pad(np.exp(-1j * np.pi * root * n * (n + 1) / length), (0, 256 - count)), -60
        )
        symbol = 100 * np.fft.ifft(spectrum)
        samples[first : first + 274] += np.concatenate([symbol[-18:], symbol])
    assert list(scan_recording(air.recording_of(samples[None], 3.84e6))) == []


def sounding(rng, blocks, rate_hz, snr_db):
    """TS 36.211 5.5.3: a root on every other subcarrier of one symbol, here with an echo."""
    count, points = 6 * blocks, round(rate_hz / 15e3)
    length = next(n for n in range(count - 1, 1, -1) if all(n % k for k in range(2, n)))
    n, group = np.arange(count), rng.integers(1, 31)
    root = round(length * group / 31)
    bins = np.exp(-1j * np.pi * root * (n % length) * (n % length + 1) / length)
    bins *= np.exp(2j * np.pi * rng.integers(8) * n / 8) * (1 + 0.3 * np.exp(-0.05j * n))
    subcarriers = 2 * n - count + rng.integers(-24, 24) + 0.5
    times = np.arange(-points * 144 // 2048, points)
    symbol = np.exp(2j * np.pi * np.outer(times, subcarriers) / points) @ bins
    samples = waveform.noise(rng, 3 * points)
    samples[points : points + len(times)] += symbol * (10 ** (snr_db / 10) * 2 / points) ** 0.5
    return air.recording_of(samples[None], rate_hz)


@pytest.mark.parametrize(("blocks", "snr_db"), [(24, 0), (24, 6), (24, 25), (20, 20), (32, 20)])
def test_a_sounding_signal_is_no_preamble(blocks, snr_db, rng):
    """At 24 resource blocks it is a root of length 139, as long as format A1 at 30 kHz."""
    assert list(scan_recording(sounding(rng, blocks, 7.68e6, snr_db))) == []


@pytest.mark.parametrize("seed", [7, 54])
def test_nor_is_a_part_of_a_wide_one_whose_guards_look_empty(seed):
    rng = np.random.default_rng([16, seed])
    assert list(scan_recording(sounding(rng, 96, 30.72e6, rng.uniform(2, 14)))) == []


@pytest.mark.regression
@pytest.mark.parametrize(
    "seed",
    [1601, *(np.random.SeedSequence(1601, spawn_key=[key]) for key in (3, 8001))],
    ids=["any", "near a view's edge", "across a view's edge"],
)
def test_no_sounding_signal_of_many_is_a_preamble(seed):
    rng = np.random.default_rng(seed)
    for blocks in [16, 20, 32, 36, 40, 48, 72, 96] * 4 + [24] * 40:
        rate_hz = 7.68e6 if blocks <= 32 else 15.36e6 if blocks <= 48 else 30.72e6
        assert list(scan_recording(sounding(rng, blocks, rate_hz, rng.uniform(-3, 30)))) == []


def test_a_preamble_on_a_sounding_signals_root_is_found(rng):
    cell = cell_for("NR A1 30 kHz", root_sequence_index=70)
    (found,) = findings(cell, [Sent(0, 0.2e-3, energy_db(cell, 8))], 0.6e-3, rng)
    assert (found.roots, found.formats[0]) == ([36], cell.format)


def test_the_text_is_a_cell_file_that_finds_the_phone(prach, cell_file, tmp_path):
    true_cell = cell_file(n_prb=25, prach_freq_offset=9, root_sequence_index=600)
    options = "--cell", true_cell, "--rate", "5e6", "--phone", "11", "--snr", "10"
    assert prach("generate", tmp_path / "air", *options).status == 0
    recording, found_cell = tmp_path / "air.sigmf-meta", tmp_path / "found.toml"
    found_cell.write_text(run(recording, "--n-prb", 25))
    cell = read_cell(found_cell)
    assert (cell.n_prb, cell.prach_freq_offset, cell.root_sequence_index) == (25, 9, 600)
    (phone,) = prach("detect", recording, "--cell", found_cell, "--search", "--json").records
    assert phone["root"] == read_cell(true_cell).preamble(11).root


def test_finding_nothing_prints_nothing(tmp_path, rng):
    for name, samples in (("noise", waveform.noise(rng, 20_000)), ("zeros", np.zeros(50, complex))):
        np.save(tmp_path / name, samples)
        assert run(tmp_path / f"{name}.npy", "--rate", "1.92e6") == ""


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--rate", "1e6"), "too low"),
        (("--rate", "1.92e6", "--n-prb", 0), "--n-prb is 0"),
        (("--rate", "1.92e6", "--n-prb", 2), "no carrier"),
        (("--rate", "1.92e6", "--count", 0), "--count is 0"),
    ],
)
def test_bad_input_names_its_cause(options, cause, tmp_path, rng):
    cell = cell_for("LTE 0")
    samples = air.samples_of(cell, air.lowest_grid(cell), [Sent(0, 1e-4, 45)], 1.2e-3, rng)
    np.save(tmp_path / "air", samples[0])
    with pytest.raises(InputError, match=cause):
        run(tmp_path / "air.npy", *options)


@pytest.mark.parametrize(
    ("name", "rate", "root", "n_prb", "offset", "cfo_hz"),
    [
        ("test_PRACHcapture.infile", "30.72e6", 140, 100, 47, -45),
        ("test_fullPRACH.infile", "15.36e6", 129, 50, 22, -2110),
    ],
)
def test_hardware_captures(capture_folder, name, rate, root, n_prb, offset, cfo_hz):
    found = json.loads(run(capture_folder / name, "--rate", rate, "--json"))
    assert (found["roots"], found["formats"][0]) == ([root], "LTE 0")
    assert (found["cell"]["n_prb"], found["cell"]["prach_freq_offset"]) == (n_prb, offset)
    assert found["cfo_hz"] == pytest.approx(cfo_hz, abs=25)


def test_captured_uplink_traffic_is_no_cell(capture_folder):
    path = capture_folder / "binintest_uplinkPHY_real_samples1.infile"
    assert run(path, "--rate", "30.72e6", "--datatype", "ci16_le") == ""
