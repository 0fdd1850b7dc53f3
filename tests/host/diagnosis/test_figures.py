"""The figures of docs/troubleshooting.md, on other seeds than the thresholds were set on."""

import time
from collections import Counter

import numpy as np
import pytest

from prach.host.diagnosis._claim import Claim
from prach.host.diagnosis._hints import Hints
from prach.host.pipeline import detect, watches
from prach.host.searching import search_watches
from prach.model.cell import Cell
from prach.model.channel import Channel
from prach.model.examples import cell_for
from prach.model.interference import uplink_traffic
from prach.model.tables import SPEED_OF_LIGHT_M_S
from prach.model.timing import FRAME_ZERO
from tests.host.faults.radio import Scene
from tests.host.searching import air

pytestmark = pytest.mark.regression

CELLS = (
    Cell(25, 3, 40, 5, 3),
    Cell(25, 3, 0, 1, 2),
    Cell(25, 35, 300, 9, 1),
    cell_for("NR B4 15 kHz", n_prb=25, msg1_frequency_start=0, ncs=46),
    cell_for("NR A2 15 kHz", n_prb=25, msg1_frequency_start=1, root_sequence_index=30, ncs=46),
)


def random_scene(rng, phone_count, energies_db, **conditions):
    cell = CELLS[rng.integers(len(CELLS))]
    farthest_m = 0.4 * cell.window_chips * cell.format.chip_s * SPEED_OF_LIGHT_M_S
    phones = [
        (int(preamble), rng.uniform(0, min(farthest_m, 1000)), rng.uniform(*energies_db))
        for preamble in sorted(rng.choice(64, phone_count, replace=False))
    ]
    return Scene(cell, phones, rng, 7.68e6, rng.uniform(-270, 270), **conditions), phones


def said(scene, cell, search):
    """The warnings and the hint, and the CPU time that they took."""
    recording, hints = air.recording_of(scene.samples, scene.rate_hz), Hints()
    if search:
        every = search_watches(watches(recording, cell), "float")
    else:
        every = detect(recording, cell, engine="float")
    for found in every:
        hints.add(found)
    claim, began = Claim(recording, cell, start=None if search else FRAME_ZERO), time.process_time()
    return hints.lines(claim, range(recording.sample_count)), time.process_time() - began


@pytest.mark.parametrize(
    ("phones", "channel", "traffic", "count"),
    [(0, "", 0, 100), (0, "", 1, 40), (2, "", 0, 60), (1, "", 1, 40), (1, "ETU70", 0, 60)],
)
def test_sound_recordings_get_no_hint_or_warning(phones, channel, traffic, count):
    rng, heard, times_s = np.random.default_rng([1602, phones, traffic]), [], []
    for trial in range(count):
        scene, _ = random_scene(
            rng, phones, (15, 50), channel=Channel.parse(channel) if channel else None
        )
        for subframe in (
            scene.samples[0].reshape(-1, scene.grid.subframe_samples) if traffic else ()
        ):
            blocks, level_db = int(rng.integers(1, 13)), rng.uniform(0, 25)
            subframe += uplink_traffic(scene.cell, scene.grid, 13, blocks, level_db, rng)
        lines, time_s = said(scene, scene.cell, search=trial % 4 == 0)
        heard += lines
        times_s.append(time_s)
    print(f"{len(heard)} lines in {count} recordings; median {np.median(times_s) * 1e3:.1f} ms")
    assert heard == []


def test_a_wrong_root_is_named_from_a_strong_burst():
    rng, named = np.random.default_rng(1603), Counter()
    for band_snr_db in (0, 6):
        for trial in range(15):
            scene, _ = random_scene(rng, 0, (0, 0))
            cell, format = scene.cell, scene.cell.format
            energy_db = band_snr_db + 10 * np.log10(format.length * format.repeats)
            scene = Scene(cell, [(0, 300, energy_db)], rng, 7.68e6)
            lines, _ = said(scene, cell.replaced(root_sequence_index=100), trial % 2)
            named[band_snr_db] += f"root_sequence_index = {cell.root_sequence_index}" in str(lines)
    print(f"named, of 15, by SNR in the band: {dict(named)}")
    assert named[6] >= 14


@pytest.mark.parametrize("fault", ["clipped", "zeros", "dropped", "image"])
def test_faults_make_no_phone(fault):
    rng, tally = np.random.default_rng([1604, len(fault)]), Counter()
    # Clipping leaves about 83% right, which only many trials tell from 80%.
    for _ in range(600 if fault == "clipped" else 30):
        scene, phones = random_scene(rng, 2 if fault == "clipped" else 1, (30, 50))
        share = rng.uniform(0.15, 0.85)
        if fault == "clipped":
            scene.clip(int(rng.integers(6, 15)), rng.uniform(-6, 12))
        elif fault == "zeros":
            scene.samples[:, scene.at(share) : scene.at(share + rng.uniform(0.01, 0.15))] = 0
        elif fault == "dropped":
            scene.drop(share, int(np.exp(rng.uniform(0, 6))))
        else:
            scene.cell = Cell(6, 3, 0, int(rng.integers(5, 12)), 0)
            scene = Scene(scene.cell, phones, rng)
            scene.samples += 10 ** (rng.uniform(-25, -8) / 20) * scene.samples.conj()
        heard = [row[:2] for row in scene.heard()]
        right = sum(any(p == q and abs(m - n) < 60 for q, n in heard) for p, m, _ in phones)
        tally.update(sent=len(phones), right=right, invented=len(heard) - right)
    print(dict(tally))
    assert tally["invented"] <= 0.1 * tally["sent"]
    assert tally["right"] >= 0.8 * tally["sent"]
