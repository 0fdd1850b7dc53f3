"""The fading channels against their statistics."""

import numpy as np
import pytest
import scipy.special

from prach.model.cell import Cell
from prach.model.channel import CHANNELS, Channel, faded_burst, tap_gains
from prach.model.errors import InputError
from prach.model.examples import cell_for
from prach.model.timing import SampleGrid, sequence_span
from prach.model.waveform import Phone, burst

CELL = Cell(n_prb=6, prach_freq_offset=0)
GRID = SampleGrid(3)

# Each tap's delay in ns and power in dB, second-hand. TS 36.104 B.2 is from srsRAN_4G's fading.c,
# and TDLC300 of TS 38.104 G.2 from several public simulators that agree.
TAPS = {
    "EPA": {0: 0, 30: -1, 70: -2, 90: -3, 110: -8, 190: -17.2, 410: -20.8},
    "EVA": {
        0: 0, 30: -1.5, 150: -1.4, 310: -3.6, 370: -0.6, 710: -9.1, 1090: -7, 1730: -12,
        2510: -16.9,
    },
    "ETU": {0: -1, 50: -1, 120: -1, 200: 0, 230: 0, 500: 0, 1600: -3, 2300: -5, 5000: -7},
    "TDLC300": {
        0: -6.9, 65: 0, 70: -7.7, 190: -2.5, 195: -2.4, 200: -9.9, 240: -8, 325: -6.6, 520: -7.1,
        1045: -13, 1510: -14.2, 2595: -16,
    },
}  # fmt: skip


def faded(phone, channel, seed, first=0, count=GRID.subframe_samples):
    return faded_burst(CELL, GRID, phone, channel, np.random.default_rng(seed), first, count)


@pytest.mark.parametrize(
    ("name", "spread_ns"), [("EPA", 43), ("EVA", 357), ("ETU", 991), ("TDLC300", 300)]
)
def test_profiles_have_the_standards_taps_and_delay_spread(name, spread_ns):
    delays_ns, powers_db, _ = CHANNELS[name]
    assert list(zip(delays_ns, powers_db, strict=True)) == list(TAPS[name].items())
    variance = np.cov(delays_ns, aweights=10 ** (np.array(powers_db) / 10), ddof=0)
    assert np.sqrt(variance) == pytest.approx(spread_ns, abs=1)


@pytest.mark.parametrize(
    ("text", "profile", "doppler_hz"),
    [
        ("ETU70", "ETU", 70),
        ("eva5", "EVA", 5),
        (" Epa ", "EPA", 5),
        ("ETU0.5", "ETU", 0.5),
        ("TDLC300", "TDLC300", 100),
        ("tdlc300-600", "TDLC300", 600),
    ],
)
def test_parse(text, profile, doppler_hz):
    assert Channel.parse(text) == Channel(profile, doppler_hz)
    assert Channel.parse(str(Channel.parse(text))) == Channel(profile, doppler_hz)


@pytest.mark.parametrize("text", ["", "TDL", "ETU-5", "70", "ETU70Hz", "ETU99999", "TDLC3001"])
def test_parse_rejects(text):
    with pytest.raises(InputError):
        Channel.parse(text)


def test_taps_are_rayleigh_with_jakes_correlation():
    rng, times_s = np.random.default_rng(1), np.linspace(0, 0.01, 6)
    gains = np.array([tap_gains(Channel("ETU", 70), rng, times_s) for _ in range(1500)])
    assert (np.abs(gains) ** 2).sum(axis=1).mean() == pytest.approx(1, abs=0.03)
    power = np.abs(gains[:, :, 0]) ** 2
    assert (power < 0.1 * power.mean(axis=0)).mean() == pytest.approx(1 - np.exp(-0.1), abs=0.01)
    correlation = (gains * gains[:, :, :1].conj()).sum(axis=1).mean(axis=0)
    assert correlation == pytest.approx(scipy.special.j0(2 * np.pi * 70 * times_s), abs=0.04)


def test_a_still_channel_is_a_sum_of_delayed_bursts():
    channel, phone = Channel("EVA", 0), Phone(3, 2e-6, 6.0, 250.0, 1.0)
    gains = tap_gains(channel, np.random.default_rng(2), np.zeros(1))[:, 0]
    taps = [Phone(3, 2e-6 + ns * 1e-9, 6.0, 250.0, 1.0) for ns in CHANNELS["EVA"].delays_ns]
    expected = gains @ [burst(CELL, GRID, tap, 0, GRID.subframe_samples) for tap in taps]
    assert faded(phone, channel, 2) == pytest.approx(expected)


def test_doppler_changes_the_channel_within_a_burst():
    samples = faded(Phone(0), Channel("EPA", 300), 3)
    prefix, tail = samples[10:300], samples[10 + GRID.sequence_samples :][:290]
    assert np.linalg.norm(prefix - tail) > 0.1 * np.linalg.norm(prefix)


def test_the_channel_does_not_depend_on_the_samples_asked_for():
    phone, channel = Phone(9, 4e-6, cfo_hz=100), Channel("ETU", 300)
    assert faded(phone, channel, 4, 1000, 50) == pytest.approx(faded(phone, channel, 4)[1000:1050])
    assert not faded(phone, channel, 4, -40, 50).any()


@pytest.mark.parametrize("name", ["NR A1 15 kHz", "LTE 4", "NR 2"])
def test_the_last_occasion_of_any_format_fades_throughout(name):
    cell = cell_for(name)
    grid, number = SampleGrid.from_rate(3.84e6, cell.format), len(cell.starts) - 1
    span = sequence_span(cell, grid, number)
    part = span.start, span.stop - span.start, number
    still, moving = (
        faded_burst(cell, grid, Phone(0), Channel("EPA", hz), np.random.default_rng(5), *part)
        for hz in (0, 2000)
    )
    assert np.abs(np.vdot(still, burst(cell, grid, Phone(0), *part))) > 0.1 * len(still)
    tail = slice(-len(still) // 4, None)
    match = np.vdot(moving[tail], still[tail])
    assert abs(match) < 0.9999 * np.linalg.norm(moving[tail]) * np.linalg.norm(still[tail])
