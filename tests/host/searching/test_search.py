"""`search_recording`: each burst once, whenever the recording starts."""

import json
import math
import tracemalloc

import numpy as np
import pytest

from prach.host.engines.setup import Setup
from prach.host.pipeline import watches
from prach.host.recordings import open_recording
from prach.host.searching import search_carrier_offset, search_recording, search_watches
from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.examples import cell_for
from prach.model.formats import FORMATS
from prach.model.interference import tone
from tests.host.searching import air
from tests.host.searching.air import Sent

CELL = cell_for("LTE 0")
GRID = air.lowest_grid(CELL)
QUICK = ("LTE 0", "LTE 3", "LTE 4", "NR 3", "NR B4 15 kHz", "NR C0 15 kHz", "NR A1 30 kHz")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def search_samples(samples, cell=CELL, engine="float", **options):
    setup = Setup(cell, GRID, pfa=1e-6, **options)
    return list(search_recording(air.recording_of(samples, GRID.rate_hz), setup, engine))


def assert_each_once(cell, bursts, sightings):
    tally = air.score(cell, bursts, sightings)
    assert (tally["missed"], tally["extra"], tally["wrong"]) == (0, 0, 0)
    times_s = [each.arrival_s for each in sightings]
    assert times_s == sorted(times_s)
    return tally


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.regression] * (name not in QUICK)) for name in FORMATS],
)
@pytest.mark.parametrize(("engine", "antennas"), [("fixed", 1), ("float", 2)])
def test_every_format(name, engine, antennas, rng):
    cell = cell_for(name)
    length_s = air.burst_s(cell)
    weak, strong = Sent(5, 0.4 * length_s, 20), Sent(50, 2.7 * length_s, 45, cfo_hz=150)
    found = air.search(cell, [weak, strong], 4 * length_s, rng, engine, antennas=antennas)
    assert_each_once(cell, [weak, strong], found)
    assert (found[1].preamble, found[1].sfn, found[1].subframe) == (50, None, None)
    assert found[1].arrival_s == pytest.approx(strong.arrival_s, abs=0.02 * cell.format.chip_s)
    noise_sigma_db = 10 / np.log(10) / cell.format.length**0.5  # it is measured on that many bins
    snr_db = air.snr_db(air.lowest_grid(cell), 45)
    assert found[1].snr_db == pytest.approx(snr_db, abs=max(1, 4 * noise_sigma_db))
    assert abs(air.lag_error_s(cell, weak, found[0])) < 5 * found[0].sigma_s


@pytest.mark.parametrize(("restricted", "cfo_hz"), [("A", -1340), ("A", 625), ("B", 1875)])
def test_the_edges_tell_a_fast_phone_from_its_images(restricted, cfo_hz, rng):
    cell = cell_for("LTE 0", restricted=restricted, root_sequence_index=384)
    sent = Sent(20, 333e-6, 38, cfo_hz)
    (found,) = air.search(cell, [sent], 1.5e-3, rng)
    assert (found.preamble, found.cfo_hz) == (20, pytest.approx(cfo_hz, abs=30))
    assert abs(air.lag_error_s(cell, sent, found)) < 5 * found.sigma_s


@pytest.mark.parametrize("name", ["LTE 0", "NR A1 30 kHz", "NR B2 15 kHz"])
def test_crowded_occasions_that_follow_one_another(name, rng):
    cell = cell_for(name)
    bursts, duration_s = air.traffic(cell, rng, 8, (22, 45))
    tally = assert_each_once(cell, bursts, air.search(cell, bursts, duration_s, rng))
    assert tally["settled"] > len(bursts) / 3


def test_two_phones_that_cancel_at_their_edges_get_no_wrong_preamble(rng):
    """On root 129, preambles nine apart are almost the same tone for the length of a shift."""
    cell = cell_for("LTE 0")
    bursts = [Sent(each, 2e-3 * n + 5e-4, 28) for n in range(40) for each in (1, 10)]
    assert assert_each_once(cell, bursts, air.search(cell, bursts, 0.08, rng))["settled"] > 20


def test_phones_at_both_ends_of_the_prefix(rng):
    cell = cell_for("LTE 0", ncs=119)
    bursts = [Sent(3, 500e-6, 50), Sent(4, 592e-6, 44), Sent(30, 540e-6, 28)]
    assert assert_each_once(cell, bursts, air.search(cell, bursts, 2e-3, rng))["settled"] == 3


def test_a_faint_burst_right_after_a_loud_one(rng):
    cell = cell_for("NR B4 30 kHz")
    length_s = air.burst_s(cell)
    bursts = [Sent(1, 100e-6, 65), Sent(2, 100e-6 + length_s, 20)]
    assert_each_once(cell, bursts, air.search(cell, bursts, 3 * length_s, rng))


def test_bursts_on_the_seams_between_blocks(rng):
    bursts = [Sent(n % 64, 0.2e-3 + n * 1.003e-3, 24 + n % 3 * 6) for n in range(20, 62)]
    assert_each_once(CELL, bursts, air.search(CELL, bursts, 64e-3, rng))


def test_a_weak_burst_has_no_preamble_but_an_exact_lag(rng):
    bursts = [Sent(n, 0.3e-3 + n * 2.1e-3, 19) for n in range(12)]
    found = air.search(CELL, bursts, 26e-3, rng)
    assert assert_each_once(CELL, bursts, found)["settled"] == 0
    errors_s = [each.arrival_s - sent.arrival_s for each, sent in zip(found, bursts, strict=True)]
    claimed_s = math.hypot(*(each.arrival_sigma_s for each in found))
    assert 0.3 < math.hypot(*errors_s) / claimed_s < 3
    assert json.loads(json.dumps(found[0].to_record()))["preamble"] is None


@pytest.mark.parametrize(
    ("name", "arrival_s"),
    [("LTE 0", -0.3e-3), ("LTE 0", 1.4e-3), ("LTE 1", -1e-3), ("LTE 1", 1.4e-3), ("LTE 3", 0.9e-3)],
)
def test_a_burst_that_the_recording_cuts(name, arrival_s, rng):
    (found,) = air.search(cell_for(name), [Sent(9, arrival_s, 45)], 2e-3, rng)
    assert (found.preamble, found.truncated) == (9, True)
    assert found.arrival_s == pytest.approx(arrival_s, abs=30e-9)
    assert found.second == 0


@pytest.mark.parametrize(("arrival_s", "side"), [(-0.7e-3, "begins"), (1.8e-3, "ends")])
def test_a_scrap_of_a_burst_is_left_out(arrival_s, side, rng):
    with pytest.warns(UserWarning, match=f"{side} inside a burst"):
        assert air.search(CELL, [Sent(9, arrival_s, 45)], 2e-3, rng) == []


@pytest.mark.parametrize("name", ["LTE 0", "NR A2 15 kHz"])
@pytest.mark.filterwarnings("ignore:the recording")
def test_scraps_leave_their_neighbours_alone(name, rng):
    cell = cell_for(name)
    length_s = air.burst_s(cell)
    bursts = [Sent(9 * n, (n - 0.75) * length_s, (50, 28, 28, 50)[n]) for n in range(4)]
    assert_each_once(cell, bursts[1:3], air.search(cell, bursts, 2.5 * length_s, rng))


def test_a_carrier_offset_left_uncorrected_withholds_the_preamble(rng):
    cell = cell_for("LTE 0", root_sequence_index=22, ncs=93)
    samples = air.samples_of(cell, GRID, [Sent(12, 0.4e-3, 45, cfo_hz=3900)], 2e-3, rng)
    (found,) = search_samples(samples, cell)
    assert (found.preamble, found.arrival_s) == (None, pytest.approx(0.4e-3, abs=3e-6))
    cfo_hz = search_carrier_offset(air.recording_of(samples, GRID.rate_hz), Setup(cell, GRID))
    assert cfo_hz == pytest.approx(3900, abs=20)
    assert [each.preamble for each in search_samples(samples, cell, cfo_hz=cfo_hz)] == [12]


@pytest.mark.parametrize(("scale", "noisy"), [(1e-200, True), (1e200, True), (1.0, False)])
def test_any_scale_and_no_noise(scale, noisy, rng):
    samples = air.samples_of(CELL, GRID, [Sent(7, 1.234e-3, 40)], 3e-3, rng, noisy=noisy)
    assert [each.preamble for each in search_samples(samples * scale, engine="fixed")] == [7]


def test_silence_a_tone_and_a_click_are_no_phones(rng):
    samples = air.samples_of(CELL, GRID, [], 10e-3, rng)
    samples += tone(GRID.rate_hz, 100.3e3, 20, 0, samples.shape[1])
    samples[0, 9000] = 1e4
    assert search_samples(samples) == search_samples(0 * samples) == []


def test_a_tone_in_the_band_does_not_hide_the_edges(rng):
    bursts = [Sent(7, 0.6e-3, 35), Sent(30, 2.7e-3, 20)]
    samples = air.samples_of(CELL, GRID, bursts, 4e-3, rng)
    samples += tone(GRID.rate_hz, 0.0, 20, 0, samples.shape[1])
    found = search_samples(samples)
    assert assert_each_once(CELL, bursts, found)["settled"] == 1
    assert found[1].arrival_sigma_s < 50e-6


def test_too_short_a_recording_is_refused():
    with pytest.raises(InputError, match="too short"):
        search_samples(np.ones((1, 700), complex))


def test_memory_does_not_grow_with_the_recording(rng):
    def peak_bytes(duration_s):
        samples = air.samples_of(CELL, GRID, [], duration_s, rng)
        tracemalloc.start()
        try:
            search_samples(samples)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(0.4) < 1.3 * peak_bytes(0.1)


@pytest.mark.regression
@pytest.mark.parametrize(
    ("name", "restricted", "antennas"),
    [("LTE 0", "", 1), ("NR A1 15 kHz", "", 2), ("LTE 2", "A", 2)],
)
def test_the_rtl_gives_what_the_golden_model_does(name, restricted, antennas, verilator):
    cell = cell_for(name, restricted=restricted)
    bursts, duration_s = air.traffic(cell, np.random.default_rng(1), 3, (25, 40), 2)
    fixed, rtl = (
        air.search(cell, bursts, duration_s, np.random.default_rng(2), engine, antennas=antennas)
        for engine in ("fixed", verilator)
    )
    assert_each_once(cell, bursts, rtl)
    assert rtl == fixed


@pytest.mark.parametrize(
    ("name", "rate_hz", "datatype", "n_prb", "offset", "answers"),
    [
        ("test_PRACHcapture.infile", 30.72e6, None, 100, 47, [(140, 20)]),
        ("test_fullPRACH.infile", 15.36e6, None, 50, 22, [(129, None)]),  # it is 2 kHz off
        ("binintest_uplinkPHY_real_samples1.infile", 30.72e6, "ci16_le", 100, 47, []),
    ],
)
def test_hardware_captures(capture_folder, name, rate_hz, datatype, n_prb, offset, answers):
    with open_recording(capture_folder / name, sample_rate_hz=rate_hz, datatype=datatype) as source:
        found = search_watches(watches(source, Cell(n_prb, 14, 0, 12, offset)))
        assert [(each.root, each.preamble) for each in found] == answers
