import numpy as np
import pytest

from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.timing import SampleGrid
from prach.model.waveform import Phone, burst, noise, range_bound_m

GRID = SampleGrid(24)


def standard_signal(u, shift, k0, t):
    """The double sum of TS 36.211 5.7.3, term by term, at unit power."""
    n = np.arange(839)
    shifted = (n + shift) % 839
    x = np.exp(-1j * np.pi * u * shifted * (shifted + 1) / 839)
    spectrum = np.exp(-2j * np.pi * np.outer(n, n) / 839) @ x
    frequencies_hz = (n + 7 + 12 * (k0 + 0.5)) * 1250
    return np.exp(2j * np.pi * np.outer(t - 3168 / 30.72e6, frequencies_hz)) @ spectrum / 839


def test_a_delayed_and_offset_burst_is_the_standards_signal():
    cell = Cell(root_sequence_index=837, zero_correlation_zone_config=12)
    phone = Phone(17, delay_s=1.2345e-6, snr_db=6, cfo_hz=270, phase_rad=1)
    samples = burst(cell, GRID, phone, 0, 30720)
    n = np.arange(38, 38 + 27744, 97)
    t = n / 30.72e6
    turn = np.exp(1j * (2 * np.pi * 270 * t + 1))
    expected = standard_signal(710, 3 * 119, 48 - 600, t - phone.delay_s) * 10 ** (6 / 20) * turn
    assert np.allclose(samples[n], expected, rtol=0, atol=1e-7)
    assert np.flatnonzero(samples)[[0, -1]].tolist() == [38, 38 + 27743]


def test_a_burst_is_the_same_however_it_is_cut():
    phone = Phone(3, -1e-6, cfo_hz=100)
    parts = [burst(Cell(), GRID, phone, first, 20000) for first in (-20000, 0, 20000)]
    assert np.array_equal(np.concatenate(parts), burst(Cell(), GRID, phone, -20000, 60000))
    assert np.count_nonzero(parts[0]) == 30


def test_snr_is_power_per_sample_over_unit_noise():
    sequence = burst(Cell(), GRID, Phone(0, snr_db=-20), 3168, 24576)
    assert np.mean(abs(sequence) ** 2) == pytest.approx(0.01)
    assert np.var(noise(np.random.default_rng(0), 200_000)) == pytest.approx(1, rel=0.01)


def test_the_bound_at_the_papers_settings():
    assert range_bound_m(GRID, -20) == pytest.approx(7.11, abs=0.005)


@pytest.mark.parametrize("keys", [{"delay_s": 1e-3}, {"snr_db": 1e9}, {"cfo_hz": np.nan}])
def test_an_impossible_phone_is_refused(keys):
    with pytest.raises(InputError):
        Phone(0, **keys)
