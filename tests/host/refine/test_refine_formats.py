"""The refinement on other formats, restricted sets and two antennas."""

from dataclasses import replace

import numpy as np
import pytest

from prach.host.evaluation.studies.bench import Bench, digitise
from prach.host.refine import find_carrier_offset
from prach.model.examples import cell_for
from prach.model.formats import FORMATS
from prach.model.measurement import MeasuredPeak, Measurement
from prach.model.tables import SPEED_OF_LIGHT_M_S
from prach.model.waveform import Phone, range_bound_m


@pytest.fixture
def rng():
    return np.random.default_rng(2026)


def bench_for(name, antennas=2, **keys):
    bench = Bench.at_lowest_rate(cell_for(name, **keys), antennas)
    return replace(bench, number=len(bench.cell.starts) - 1)


def preambles(found):
    return [one.preamble for one in found]


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(("antennas", "snr_db"), [(1, 30), (2, 0)])
def test_one_phone_of_every_format(name, antennas, snr_db, rng):
    bench = bench_for(name, antennas, root_sequence_index=40)
    phone = bench.random_phone(rng, snr_db, 400)
    seen = bench.measure_fixed(digitise(bench.sequence([phone], rng)))
    (one,) = bench.refine(seen)
    assert (one.preamble, one.number) == (phone.preamble, bench.number)
    assert abs(one.delay_s - phone.delay_s) < 4 * one.sigma_s
    assert one.snr_db == pytest.approx(snr_db, abs=1.5)
    # An offset costs folded repeats up to 1.5 dB.
    bound_s = range_bound_m(bench.grid, snr_db, antennas) / SPEED_OF_LIGHT_M_S
    assert 0.85 < one.sigma_s / bound_s < 1.4
    assert preambles(bench.refine(replace(seen, bins=None))) == [phone.preamble]


@pytest.mark.parametrize(
    ("name", "restricted", "offset_bins"),
    [("LTE 0", "A", 0.5), ("LTE 0", "A", -1.45), ("NR 3", "A", 1.1), ("LTE 2", "B", 2.45)],
)
@pytest.mark.parametrize("snr_db", [-15, 30])
def test_a_fast_phone_keeps_its_name_and_its_whole_offset(
    name, restricted, offset_bins, snr_db, rng
):
    bench = bench_for(name, restricted=restricted, root_sequence_index=384)
    spacing_hz = bench.cell.format.spacing_hz
    phone = replace(bench.random_phone(rng, snr_db), cfo_hz=offset_bins * spacing_hz)
    seen = bench.measure_fixed(digitise(bench.sequence([phone], rng)))
    (one,) = bench.refine(seen)
    assert one.preamble == phone.preamble
    assert one.cfo_hz == pytest.approx(phone.cfo_hz, abs=0.12 * spacing_hz)
    assert abs(one.delay_s - phone.delay_s) < 4 * one.sigma_s
    assert preambles(bench.refine(replace(seen, bins=None))) == [phone.preamble]


def test_phones_on_one_restricted_root_at_different_speeds(rng):
    bench = bench_for("LTE 0", restricted="A", root_sequence_index=384)
    phones = [Phone(0, 9e-6, 10, 1300), Phone(1, 2e-6, -5, -1100), Phone(5, 4e-6, -12, 0)]
    found = bench.detect(bench.sequence(phones, rng))
    assert preambles(found) == [0, 1, 5]
    assert [one.cfo_hz for one in found] == pytest.approx([1300, -1100, 0], abs=150)


@pytest.mark.parametrize(
    ("name", "delay_s", "held"),
    [
        ("NR A1 15 kHz", -0.6e-6, 1),
        ("NR A2 15 kHz", 45e-6, 1),
        ("NR 2", 400e-6, 1),
        ("NR B4 30 kHz", 2e-6, 0.94),
        ("LTE 2", 2e-6, 0.92),
    ],
)
def test_a_burst_that_fills_only_part_of_one_repeat(name, delay_s, held, rng):
    bench = bench_for(name, ncs=0, root_sequence_index=40)
    sequence = bench.sequence([Phone(2, delay_s, 25, 200)], rng)
    sequence[:, round(held * sequence.shape[1]) :] = 0
    (one,) = bench.detect(sequence)
    assert one.delay_s == pytest.approx(delay_s, abs=2e-9)


MIXES = {
    "dead": [[1, 0], [0, 0]],
    "noisier": [[1, 0], [0, 10]],
    "shared interference": [[1, 0.2], [1j, -0.2j]],
}


@pytest.mark.parametrize("mix", MIXES)
def test_unlike_antennas_raise_no_false_alarms(mix, rng):
    bench, alarms = replace(bench_for("LTE 4"), pfa=0.1), 0
    peaks = (MeasuredPeak(0, 0.0, 1.0, False),)  # as if the gateware had passed every occasion
    for _ in range(500):
        bins = bench.reference.bands((np.array(MIXES[mix]) @ bench.sequence([], rng))[None])[0]
        alarms += bool(bench.refine(Measurement(bench.occasion, 1.0, peaks, bins, antennas=2)))
    assert 10 <= alarms <= 55  # the aim is 35, with a deviation of 6


def test_a_dead_antenna_leaves_the_others_figures(rng):
    bench = bench_for("LTE 2")
    (one,) = bench.detect(bench.sequence([Phone(7, 3e-6, -10)], rng) * [[0], [1]])
    assert one.snr_db == pytest.approx(-10, abs=1)
    bound_s = range_bound_m(bench.grid, -10) / SPEED_OF_LIGHT_M_S
    assert one.sigma_s == pytest.approx(bound_s, rel=0.15)


@pytest.mark.parametrize(("second_db", "expected"), [(-17, [9]), (-8.5, [8, 9])])
def test_a_late_copy_in_the_next_window_is_an_echo_only_if_much_weaker(second_db, expected, rng):
    bench = bench_for("LTE 0")
    phones = [Phone(9, 8e-6, -8), Phone(9, 12.5e-6, second_db, phase_rad=1.0)]
    assert preambles(bench.detect(bench.sequence(phones, rng))) == expected


@pytest.mark.parametrize("name", ["LTE 2", "LTE 4", "NR 3", "NR A1 15 kHz", "NR B4 30 kHz"])
@pytest.mark.parametrize(("antennas", "cfo_hz"), [(1, -28_300), (2, 7600)])
def test_the_carrier_offset_of_other_formats(name, antennas, cfo_hz, rng):
    bench = bench_for(name, antennas, root_sequence_index=40)
    sequence = bench.sequence([Phone(21, 1e-6, 20, cfo_hz)], rng)
    assert find_carrier_offset([sequence], bench.cell, bench.grid) == pytest.approx(cfo_hz, abs=60)
