"""The figures of docs/search.md. Run with -m "" -rP to see them."""

import math
import time
from collections import Counter

import numpy as np
import pytest
from scipy.stats import poisson

from prach.host.engines.setup import Setup
from prach.host.pipeline import detect
from prach.host.scan.scanning import scan_recording
from prach.host.searching import search_recording
from prach.model.channel import Channel
from prach.model.examples import cell_for
from prach.model.tables import BASIC_RATE_HZ, SPEED_OF_LIGHT_M_S
from prach.model.timing import SampleGrid, occasions
from prach.model.waveform import range_bound_m
from tests.host.searching import air
from tests.host.searching.air import Sent

pytestmark = [pytest.mark.regression, pytest.mark.filterwarnings("ignore:the recording")]

CASES = {
    "LTE 0": (cell_for("LTE 0"), 1),
    "LTE 2, two antennas": (cell_for("LTE 2"), 2),
    "LTE 0, set A": (cell_for("LTE 0", restricted="A", root_sequence_index=384), 1),
    "NR A1 30 kHz": (cell_for("NR A1 30 kHz"), 1),
    "NR B4 15 kHz": (cell_for("NR B4 15 kHz"), 1),
}


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def lone_bursts(cell, rng, energies_db):
    """One in every other occasion, at a delay that the scheduled detector takes too."""
    grid, bursts = air.lowest_grid(cell), []
    every = occasions(cell, grid)
    latest_s = min((cell.window_chips - 3) * cell.format.chip_s, 0.5 * cell.format.prefix_s)
    for energy_db, occasion, _ in zip(energies_db, every, every, strict=False):
        at_s = occasion.sample / grid.rate_hz + rng.uniform(0, latest_s)
        at_s += cell.starts[occasion.number].burst_ts / BASIC_RATE_HZ
        bursts.append(Sent(int(rng.integers(64)), at_s, energy_db, 0.0, occasion.number))
    return bursts, math.ceil(1e3 * (at_s + 2 * air.burst_s(cell))) / 1e3


@pytest.mark.parametrize(
    ("case", "pfa", "duration_s"),
    [
        ("LTE 0", 1e-3, 30),
        ("LTE 0", 1e-2, 6),
        ("LTE 2, two antennas", 1e-2, 5),
        ("LTE 0, set A", 1e-2, 2),
        ("NR A1 30 kHz", 3e-2, 2),
        ("NR B4 15 kHz", 1e-2, 5),
    ],
)
def test_false_alarms(case, pfa, duration_s, rng):
    cell, antennas = CASES[case]
    count = sum(
        len(air.search(cell, [], 0.5, rng, pfa=pfa, antennas=antennas))
        for _ in range(2 * duration_s)
    )
    allowed = pfa * 1000 * duration_s
    print(f"{case}: {count} false alarms in {duration_s} s, where {allowed:.0f} are allowed")
    assert count <= poisson.ppf(0.99, allowed)


@pytest.mark.parametrize("case", CASES)
def test_sensitivity_beside_the_scheduled_detector(case, rng):
    """Both hear the same bursts, whose energies are spread evenly over their thresholds.

    The share that a detector misses then gives the mean energy that it needs.
    """
    (cell, antennas), count = CASES[case], 300
    grid, (low_db, high_db) = air.lowest_grid(cell), (7.0 - 2 * antennas, 19.0 - 2 * antennas)
    bursts, duration_s = lone_bursts(cell, rng, np.linspace(low_db, high_db, count))
    samples = air.samples_of(cell, grid, bursts, duration_s, rng, antennas)
    recording = air.recording_of(samples, grid.rate_hz)
    found = list(search_recording(recording, Setup(cell, grid, antennas=antennas)))
    timed = {
        (
            round((each.second + each.occasion_s + each.delay_s) / air.burst_s(cell) * 4),
            each.preamble,
        )
        for each in detect(recording, cell)
    }
    missed = sum(not air.answers(cell, sent, found) for sent in bursts)
    missed_timed = sum(
        not any(
            (round(sent.arrival_s / air.burst_s(cell) * 4) + n, sent.preamble) in timed
            for n in (-1, 0, 1)
        )
        for sent in bursts
    )
    search_db, timed_db = (low_db + (high_db - low_db) * n / count for n in (missed, missed_timed))
    print(f"{case}: needs {search_db:.1f} dB, and {timed_db:.1f} dB with timing")
    assert search_db - timed_db < 1.5


@pytest.mark.parametrize("case", CASES)
def test_range_error(case, rng):
    (cell, antennas), energy_db = CASES[case], 23
    bursts, duration_s = lone_bursts(cell, rng, [energy_db] * 200)
    found = air.search(cell, bursts, duration_s, rng, "fixed", antennas=antennas)
    tally = air.score(cell, bursts, found)
    errors_s = [
        air.lag_error_s(cell, b, one) for b in bursts for one in air.answers(cell, b, found)
    ]
    rms_m = SPEED_OF_LIGHT_M_S * np.sqrt(np.mean(np.square(errors_s)))
    grid = air.lowest_grid(cell)
    bound_m = range_bound_m(grid, air.snr_db(grid, energy_db), antennas)
    print(f"{case}: {rms_m:.2f} m rms, bound {bound_m:.2f} m; {dict(tally)}")
    assert tally["missed"] == tally["extra"] == tally["wrong"] == 0
    assert rms_m < 1.2 * bound_m  # 200 trials leave 5% of doubt


@pytest.mark.parametrize(("name", "ncs"), [("LTE 0", 13), ("LTE 0", 119), ("NR A1 30 kHz", 23)])
def test_settled_preambles(name, ncs, rng):
    cell = cell_for(name, ncs=ncs)
    for energy_db in (16, 20, 24, 28, 32):
        bursts, duration_s = lone_bursts(cell, rng, [energy_db] * 100)
        found = air.search(cell, bursts, duration_s, rng)
        tally = air.score(cell, bursts, found)
        errors_s = [
            one.arrival_s - b.arrival_s for b in bursts for one in air.answers(cell, b, found)
        ]
        rms_us = 1e6 * np.sqrt(np.mean(np.square(errors_s)))
        print(f"{name}, Ncs {ncs}, {energy_db} dB: arrival {rms_us:.1f} µs rms; {dict(tally)}")
        assert tally["wrong"] == tally["extra"] == 0
    assert tally["settled"] >= 90


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("LTE 0", None),
        ("NR A1 30 kHz", None),
        ("NR B2 15 kHz", None),
        ("LTE 0", "ETU70"),
        ("NR A2 30 kHz", "TDLC300"),
    ],
)
def test_a_phone_or_three_in_every_occasion(name, channel, rng):
    cell = cell_for(name)
    count, most = (600, 1) if channel else (150, 3)
    bursts, duration_s = air.traffic(cell, rng, count, (22, 42), most)
    found = air.search(cell, bursts, duration_s, rng, channel=channel and Channel.parse(channel))
    tally = air.score(cell, bursts, found, 6e-6 / cell.format.chip_s if channel else 1)
    strangers = sum(
        not any(
            b.preamble == one.preamble and abs(b.arrival_s - one.arrival_s) < 2e-5 for b in bursts
        )
        for one in found
        if one.preamble is not None
    )
    print(f"{name}, {channel}: {dict(tally)}; {strangers} records name a preamble that nobody sent")
    assert tally["missed"] <= 0.03 * len(bursts)
    assert strangers <= (0.01 * len(found) if channel else 0)
    assert channel or tally["extra"] <= 0.01 * len(bursts)  # echoes are reported, as with timing


@pytest.mark.parametrize("name", ["LTE 0", "NR A2 30 kHz"])
def test_how_strong_a_scan_needs_its_burst(name, rng):
    for band_snr_db in (-6, -3, 0, 3, 6):
        tally = Counter(found=0, wrong=0)
        for _ in range(20):
            cell = cell_for(name, root_sequence_index=int(rng.integers(138)))
            grid, length_s = air.lowest_grid(cell), air.burst_s(cell)
            energy_db = band_snr_db + 10 * math.log10(cell.format.length * cell.format.repeats)
            sent = Sent(0, rng.uniform(0.3, 1) * length_s, energy_db, rng.uniform(-2e4, 2e4))
            samples = air.samples_of(cell, grid, [sent], 2.5 * length_s, rng)
            for each in scan_recording(air.recording_of(samples, grid.rate_hz)):
                tally["found" if each.root == cell.roots[0] else "wrong"] += 1
        print(f"{name}, {band_snr_db} dB in the band: {dict(tally)} of 20")
        assert not tally["wrong"]
    assert tally["found"] >= 19


@pytest.mark.parametrize(
    ("name", "ncs", "rate_hz"),
    [
        ("LTE 0", 13, 1.92e6),
        ("LTE 0", 13, 30.72e6),
        ("LTE 0", 119, 30.72e6),
        ("NR A1 30 kHz", 23, 30.72e6),
    ],
)
def test_speed(name, ncs, rate_hz, rng):
    cell, duration_s = cell_for(name, ncs=ncs), 0.1
    grid = SampleGrid.from_rate(rate_hz, cell.format)
    samples = air.samples_of(cell, grid, [], duration_s, rng).astype(np.complex64)
    recording = air.recording_of(samples, rate_hz)
    began_s = time.process_time()
    found = list(search_recording(recording, Setup(cell, grid)))
    searched_s = time.process_time()
    assert not list(scan_recording(recording))
    scan_s = time.process_time() - searched_s
    print(
        f"{name}, {len(cell.roots)} roots, {rate_hz / 1e6:g} Msps: CPU seconds for each second: "
        f"search {(searched_s - began_s) / duration_s:.1f}, scan {scan_s / duration_s:.1f}"
    )
    assert len(found) < 4
