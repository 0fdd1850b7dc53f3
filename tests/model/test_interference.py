"""The interferers, against an SC-FDMA receiver written from TS 36.211 5.6."""

import numpy as np
import pytest

from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.interference import tone, uplink_traffic
from prach.model.nr_cell import NrCell
from prach.model.timing import SampleGrid

GRID = SampleGrid(24)


def demodulate(samples):
    """(symbol, subcarrier) of a 30.72 Msps subframe, counted from the edge of 100 blocks."""
    starts = np.cumsum([160, *[2192] * 6, 2208, *[2192] * 6])
    bodies = samples[starts[:, None] + np.arange(2048)] * np.exp(
        -1j * np.pi * np.arange(2048) / 2048
    )
    return np.fft.fft(bodies, norm="forward")[:, np.arange(-600, 600)]


def test_tone_has_its_power_and_frequency_and_joins_up():
    whole = tone(GRID, -1250 * 7, 20, 0, GRID.sequence_samples)
    assert np.fft.fft(whole, norm="forward")[-7] == pytest.approx(10)
    assert tone(GRID, -1250 * 7, 20, 100, 5) == pytest.approx(whole[100:105])


@pytest.mark.parametrize("blocks", [1, 6])
def test_traffic_demodulates_to_16_qam_and_flat_reference_symbols(blocks):
    samples = uplink_traffic(Cell(), GRID, 10, blocks, 20, np.random.default_rng(1))
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(100, rel=0.1)
    symbols = demodulate(samples) * np.sqrt(12 * blocks) / 10
    used = np.arange(120, 120 + 12 * blocks)
    assert np.abs(np.delete(symbols, used, axis=1)).max() < 1e-9
    assert np.abs(symbols[[3, 10]][:, used]) == pytest.approx(1)
    data = np.fft.ifft(np.delete(symbols, [3, 10], axis=0)[:, used], norm="ortho") * np.sqrt(10)
    assert set(np.round([data.real, data.imag], 6).ravel()) == {-3, -1, 1, 3}
    assert samples[:160] == pytest.approx(-samples[2048:2208])  # half a subcarrier flips the prefix


@pytest.mark.parametrize("passes", [3, 4, 8])
def test_traffic_is_the_same_signal_at_every_rate(passes):
    def at(grid):
        return uplink_traffic(Cell(15), grid, 2, 4, 0, np.random.default_rng(2))

    assert at(SampleGrid(passes)) == pytest.approx(at(GRID)[:: 24 // passes])


def test_what_does_not_fit_is_refused():
    rng = np.random.default_rng(3)
    with pytest.raises(InputError, match="do not fit"):
        uplink_traffic(Cell(), GRID, 98, 3, 0, rng)
    with pytest.raises(InputError, match="outside the sample rate"):
        uplink_traffic(Cell(), SampleGrid(3), 0, 3, 0, rng)
    with pytest.raises(InputError, match="outside the sample rate"):
        tone(GRID, 20e6, 0, 0, 1)
    with pytest.raises(InputError, match="power"):
        tone(GRID, 0, float("nan"), 0, 1)


def test_traffic_is_exact_at_any_rate_instant_and_centre():
    def at(rate_hz, **options):
        return uplink_traffic(Cell(15), rate_hz, 2, 4, 0, np.random.default_rng(2), **options)

    times_s = np.arange(7, 30720, 5) / GRID.rate_hz
    wanted = at(GRID)[7::5] * np.exp(2j * np.pi * 1234.5 * times_s)
    assert at(GRID.rate_hz / 5, late_s=times_s[0], carrier_at_hz=1234.5) == pytest.approx(wanted)


def test_nr_traffic_has_the_carriers_spacing_and_no_shift():
    cell = NrCell(n_prb=51, subcarrier_spacing_khz=30)
    samples = uplink_traffic(cell, GRID, 10, 2, 0, np.random.default_rng(1))
    starts = np.cumsum([88, *[1096] * 13, 1112, *[1096] * 13])
    symbols = np.fft.fft(samples[starts[:, None] + np.arange(1024)], norm="forward")
    used = np.arange(120, 144) - 306
    assert np.abs(np.delete(symbols, used, axis=1)).max() < 1e-9
    assert np.abs(symbols[[3, 10, 17, 24]][:, used]) == pytest.approx(24**-0.5)
    assert samples[:88] == pytest.approx(samples[1024:1112])
