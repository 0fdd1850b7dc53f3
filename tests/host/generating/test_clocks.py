import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from prach.host.generating._clock import Clock
from prach.host.generating.scenario import Scenario
from prach.host.generating.scene_file import read_scene
from prach.model.cell import Cell
from prach.model.timing import SampleGrid
from prach.model.waveform import Phone, burst
from tests.folders import EXAMPLES

CELL = Cell(n_prb=6, prach_freq_offset=0, prach_config_index=14, zero_correlation_zone_config=8)
GRID = SampleGrid.from_rate(1.92e6)
SCENE = f"""paths = '{EXAMPLES / "traced-paths.json"}'
first_sites = 1
duration_s = 0.25
start_time = 2025-03-01T22:30:00+01:00
[every_phone]
snr_db = 0
preamble = 5
period_ms = 100
first_ms = 20
[[station]]
name = 'north'
"""
ARRIVALS_S = np.array([0.02, 0.12, 0.22]) + 500.6e-9


def assert_bursts_at(samples, meta, times_s, cfo_hz=0.0):
    """The samples and the annotations, against bursts drawn here."""
    assert [each["prach:arrival_s"] for each in meta["annotations"]] == pytest.approx(
        times_s, abs=1e-9
    )
    for time_s, note in zip(times_s, meta["annotations"], strict=True):
        first = int(time_s * 1.92e6)
        expected = burst(CELL, GRID, Phone(5, time_s - first / 1.92e6, 0, cfo_hz), 10, 1700)
        found = samples[first + 10 : first + 1710]
        assert abs(np.vdot(expected, found)) / np.linalg.norm(expected) / np.linalg.norm(
            found
        ) == pytest.approx(1, abs=2e-5)
        assert abs(note["core:sample_start"] - first) <= 1


@pytest.mark.parametrize(("start_s", "ppm"), [(0.0123456, 2.0), (-0.1007, -1.5)])
def test_one_crystal_moves_the_samples_and_the_carrier(generate, recorded, start_s, ppm):
    keys = f"start_s = {start_s}\nrate_ppm = {ppm}\nhost_error_s = 2"
    assert generate(SCENE + keys, "--no-noise", head="").status == 0
    samples, meta = recorded("north")
    # The clock is read at the middle of the sequence, which is 0.503 ms into the burst.
    times_s = (ARRIVALS_S - start_s) * (1 + ppm * 1e-6) + 0.503e-3 * ppm * 1e-6
    assert_bursts_at(samples, meta, times_s, -1750 * ppm)
    assert meta["captures"][0]["core:datetime"] == f"2025-03-01T21:30:{2 + start_s:09.6f}Z"
    assert len(samples) == pytest.approx((0.25 - start_s) * 1.92e6, abs=1920)


def test_dropped_samples_leave_no_trace_but_earlier_bursts(generate, recorded):
    drops = "drop = [{at_s = 0.05, samples = 5000}, {at_s = 0.1205, samples = 7}]"
    generate(SCENE + drops, "--no-noise", head="")
    samples, meta = recorded("north")
    assert len(samples) == 480_000 - 5007 and len(meta["captures"]) == 1
    assert_bursts_at(samples, meta, ARRIVALS_S[[0, 2]] - [0, 5007 / 1.92e6])


def test_a_restart_begins_another_recording(generate, recorded):
    restart = "[[station.restart]]\nat_s = 0.1\ngap_s = 0.04321"
    run = generate(SCENE + restart, "--no-noise", "--json", head="")
    assert [record["station"] for record in run.records] == ["north", "north"]
    assert_bursts_at(*recorded("north"), ARRIVALS_S[:1])
    samples, meta = recorded("restart-1/north")
    assert_bursts_at(samples, meta, ARRIVALS_S[2:] - 0.14321)
    stamp_s = float(meta["captures"][0]["core:datetime"][17:-1])
    assert 0 < abs(stamp_s - 0.14321) <= 0.05


def test_a_search_finds_the_bursts_at_any_rate(generate, prach, cell_file, recorded, tmp_path):
    keys = "start_s = 0.0123\nrate_ppm = 0.1\noscillator = 'TCXO'\nrate_hz = 2.048e6"
    generate(SCENE.replace("0.25", "0.03") + keys, head="")
    cell = cell_file(zero_correlation_zone_config=8)
    run = prach("detect", tmp_path / "out/north.sigmf-meta", "--cell", cell, "--search", "--json")
    (found,), (truth,) = run.records, recorded("north")[1]["annotations"]
    assert found["arrival_s"] == pytest.approx(truth["prach:arrival_s"], abs=3e-6)
    assert found["cfo_hz"] == pytest.approx(truth["prach:cfo_hz"], abs=40)


def allan_deviation(drift, tau_s):
    gains_s = drift.gains_s[:: round(tau_s / (drift.times_s[1] - drift.times_s[0]))]
    return np.sqrt(np.mean(np.diff(gains_s, 2) ** 2) / 2) / tau_s


@pytest.mark.parametrize(
    ("warmth_c", "tau_s", "expected"),
    [(0, 0.3, 1e-9), (0, 1, 1e-9), (0, 10, 1e-9), (1, 1, 1.22e-9), (1, 10, 2.45e-9)],
)
def test_a_tcxo_wanders_as_stated(warmth_c, tau_s, expected):
    """Warmth adds a variance of (15 ppb)² × 2τ / (3 × 300 s)."""
    clock = Clock(oscillator="tcxo", temperature_rms_c=warmth_c)
    drift = clock.drift(3000, np.random.default_rng(0))
    assert allan_deviation(drift, tau_s) * 1e9 == pytest.approx(expected * 1e9, rel=0.15)


def test_a_long_recording_is_not_held_in_memory():
    scene = replace(read_scene(EXAMPLES / "free-clocks-scene.toml", 0.0), duration_s=2.0)
    recording = scene.scenarios(Scenario(CELL, GRID, ()))[0]
    tracemalloc.start()
    count = sum(map(len, recording.subframes()))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count > 4e6 and peak_bytes < 2e6
