"""The short ways of the float engine lose nothing against the plain reference."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from prach.host.engines._screen import OccasionScreen
from prach.host.engines.engines import open_engine
from prach.host.engines.setup import Setup
from prach.host.recordings import Recording
from prach.host.recordings._pieces import pieces
from prach.host.recordings.contents import Contents
from prach.host.recordings.subframes import _read_pieces
from prach.model import waveform
from prach.model.cell import Cell
from prach.model.measurement import FULL_SCALE_LSB
from prach.model.nr_cell import NrCell
from prach.model.reference import Reference
from prach.model.timing import FRAME_ZERO, SampleGrid, occasions
from tests.host.searching.air import snr_db

PLAIN = Cell(25, 14, 0, 1, 4)
CASES = {
    "plain": (PLAIN, 1, 0.0, "i2"),
    "unsigned, off its carrier": (PLAIN, 1, 5432.1, "u1"),
    "two antennas and repeats": (Cell(25, 44, 0, 12, 0), 2, -777.0, "i2"),
    "restricted": (Cell(25, 14, 384, 3, 0, high_speed_flag=True), 1, 0.0, "f4"),
    "short": (NrCell(25, 15, "fdd", 104, 0, 14, 3, 15), 2, 3000.0, "f8"),
}
ENERGY_DB = dict(zip(CASES, [10.5, 10.5, 9.0, 8.5, 8.5], strict=True))  # at the threshold


def air(case, rng, count, energy_db, spoil=lambda samples: None):
    """A recording with one phone in each of its first `count` occasions, and their pieces."""
    cell, antennas, cfo_hz, kind = CASES[case]
    setup = Setup(cell, SampleGrid.from_rate(7.68e6, cell.format), cfo_hz=cfo_hz, antennas=antennas)
    grid, used = setup.grid, list(zip(range(count), occasions(cell, setup.grid), strict=False))
    span = 3 * grid.subframe_samples
    samples = np.array([waveform.noise(rng, used[-1][1].sample + span) for _ in range(antennas)])
    for n, occasion in used:
        phone = waveform.Phone(n % 64, rng.uniform(0, 2e-6), snr_db(grid, energy_db), cfo_hz)
        burst = waveform.burst(cell, grid, phone, 0, span, occasion.number)
        samples[:, occasion.sample :][:, :span] += burst
    spoil(samples)
    parts = np.array([samples.real, samples.imag]).squeeze() * 20 + 128 * (kind == "u1")
    stored = (parts if kind[0] == "f" else np.rint(parts)).astype(kind)
    contents = Contents.of_type(
        lambda at, n: stored[..., at : at + n], parts.shape[-1], stored.dtype
    )
    contents.channels = antennas
    recording = Recording(Path("air"), contents, grid.rate_hz, ExitStack())
    return recording, setup, list(pieces(recording, cell, grid, FRAME_ZERO, False))[:count]


def passed_and_hit(recording, setup, every):
    screen, engine = OccasionScreen(recording, setup), open_engine("float", setup)
    passed = {one.occasion for at in range(0, 999, 4) for one in screen.passed(every[at : at + 4])}
    results = engine.run(_read_pieces(recording, every))
    return passed, {subframe.occasion for subframe, result in results if result.measurement.peaks}


@pytest.mark.parametrize("case", CASES)
def test_the_screen_passes_every_peak_at_the_threshold_but_not_everything(case):
    passed, hit = passed_and_hit(*air(case, np.random.default_rng(1), 80, ENERGY_DB[case]))
    assert hit <= passed
    assert len(hit) >= 8 and len(passed) < 72


def tone_at_an_alias(samples):
    turns = (PLAIN.first_bin + 838) / 6144 - 1 / 4
    samples += 100 * np.exp(2j * np.pi * turns * np.arange(samples.shape[1]))


def tone_in_the_band(samples):
    samples += 10 * np.exp(2j * np.pi * (PLAIN.first_bin + 9) / 6144 * np.arange(samples.shape[1]))


def glitches(samples):
    samples[:, 3000::7680] = 1500


@pytest.mark.parametrize("spoil", [tone_at_an_alias, tone_in_the_band, glitches])
def test_interference_hides_no_peak_from_the_screen(spoil):
    passed, hit = passed_and_hit(*air("plain", np.random.default_rng(2), 40, 12, spoil))
    assert hit <= passed and len(hit) >= 10


@pytest.mark.parametrize("energy_db", [14, 60])
@pytest.mark.parametrize("case", ["plain", "two antennas and repeats", "restricted", "short"])
def test_the_engine_measures_what_the_reference_does(case, energy_db):
    rng = np.random.default_rng(3)
    recording, setup, every = air(case, rng, 4, energy_db)
    reference = Reference(setup.cell, setup.settings, setup.cfo_hz)
    for subframe, (seen, _) in open_engine("float", setup).run(_read_pieces(recording, every)):
        sequence = subframe.sequence_samples / FULL_SCALE_LSB
        plain = reference.trace(sequence, subframe.occasion).measurement
        assert seen.noise == pytest.approx(plain.noise, rel=1e-5)
        assert seen.peaks == tuple(pytest.approx(one, rel=1e-4, abs=1e-10) for one in plain.peaks)
        if plain.peaks:
            assert np.abs(seen.bins - plain.bins).max() < 1e-5 * plain.noise**0.5
