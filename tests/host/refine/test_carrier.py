"""Finding the carrier offset: right, or no answer."""

import itertools

import numpy as np
import pytest

from prach.host.evaluation.studies.bench import Bench
from prach.host.refine import find_carrier_offset
from prach.model.channel import Channel, faded_burst
from prach.model.interference import tone
from prach.model.timing import SampleGrid
from prach.model.waveform import Phone

BENCH = Bench.at_rate(SampleGrid(6))


@pytest.fixture
def rng():
    return np.random.default_rng(2025)


def find(sequences, bench=BENCH):
    return find_carrier_offset(sequences, bench.cell, bench.grid)


@pytest.mark.parametrize("cfo_hz", [0, -625, 1250, -2110, 17_345, 30_000, -30_000])
@pytest.mark.parametrize("noisy", [True, False])
def test_one_strong_burst_settles_it(cfo_hz, noisy, rng):
    sequence = 1e-7 * BENCH.sequence([Phone(21, 3e-6, 10, cfo_hz)], rng if noisy else None)
    assert find([sequence]) == pytest.approx(cfo_hz, abs=10)


def test_it_reads_no_further_than_it_must(rng):
    empty, burst = BENCH.sequence([], rng), BENCH.sequence([Phone(2, 0, 10, 5000)], rng)
    sequences = iter([empty, 0 * empty, burst, empty, empty])
    assert find(sequences) == pytest.approx(5000, abs=10)
    assert len(list(sequences)) == 2


def test_weak_bursts_settle_it_together_but_not_alone(rng):
    sequences = (BENCH.sequence([Phone(n, 2e-6, -6, -8140)], rng) for n in range(64))
    assert find(itertools.islice(sequences, 1)) is None
    assert find(sequences) == pytest.approx(-8140, abs=20)


def test_noise_and_offsets_out_of_range_give_no_answer(rng):
    assert find([]) is None
    assert find(BENCH.sequence([], rng) for _ in range(20)) is None
    for cfo_hz in (-100_000, -34_000, 33_000, 45_000):
        assert find([BENCH.sequence([Phone(2, 0, 20, cfo_hz)], rng)]) is None


def test_phones_either_side_of_half_a_subcarrier(rng):
    phones = [Phone(4, 1e-6, 15, 3050), Phone(30, 5e-6, 14, 3200), Phone(51, 8e-6, 14, 3150)]
    assert find([BENCH.sequence(phones, rng)]) == pytest.approx(3050, abs=20)


def test_fading_and_tones_at_the_edge_never_mislead_it(rng):
    grid, answers = BENCH.grid, []
    for n in range(24):
        phone = Phone(n, 1e-6, 20, 6000)
        sequence = BENCH.sequence([], rng)
        sequence += faded_burst(
            BENCH.cell, grid, phone, Channel.parse("EVA5"), rng, grid.prefix_samples, len(sequence)
        )
        if n % 2:
            edge_hz = (BENCH.cell.first_bin + rng.choice([-1, 839])) * 1250 + 6000
            sequence += tone(grid, edge_hz, rng.uniform(-15, 10), 0, len(sequence))
        answers.append(find([sequence]))
    given = [answer for answer in answers if answer is not None]
    assert len(given) >= 10
    assert given == pytest.approx([6000] * len(given), abs=100)
