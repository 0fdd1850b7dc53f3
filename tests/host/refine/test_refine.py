"""One detection per phone, through the fixed engine."""

import json
from dataclasses import replace

import numpy as np
import pytest

from prach.host.evaluation.studies import crowding, fading, ghost_counts, under_interference
from prach.host.evaluation.studies.bench import AWKWARD_ROOTS, Bench, digitise, range_error_m
from prach.model.cell import Cell
from prach.model.channel import Channel
from prach.model.tables import CHIP_S, SPEED_OF_LIGHT_M_S
from prach.model.timing import SampleGrid
from prach.model.waveform import Phone, range_bound_m

BENCH = Bench()


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


def detect(phones, rng, bench=BENCH, **options):
    return bench.detect(bench.sequence(phones, rng), **options)


def preambles(found):
    return [one.preamble for one in found]


@pytest.mark.parametrize("snr_db", [-15, 0, 30])
def test_every_field_of_one_phone(snr_db, rng):
    (one,) = detect([Phone(17, 4.2e-6, snr_db, -330.0)], rng)
    assert (one.preamble, one.root) == (17, 129)
    assert abs(one.delay_s - 4.2e-6) < 4 * one.sigma_s
    bound_s = range_bound_m(BENCH.grid, snr_db) / SPEED_OF_LIGHT_M_S
    assert one.sigma_s == pytest.approx(bound_s, rel=0.1)
    assert one.strongest_delay_s == pytest.approx(one.delay_s, abs=1e-12)
    assert one.snr_db == pytest.approx(snr_db, abs=0.7)
    assert one.cfo_hz == pytest.approx(-330, abs=60)
    share_db = -10 * np.log10(1 + 10 ** (-snr_db / 10))
    assert one.power_dbfs == pytest.approx(20 * np.log10(256 / 2048) + share_db, abs=0.7)
    assert not (one.shared_preamble or one.coarse or one.clipped or one.truncated)


def test_records_are_plain_finite_json(rng):
    (one,) = detect([Phone(1)], rng)
    record = replace(one, sample=np.int64(7), clipped=np.True_).to_record()
    assert json.loads(json.dumps(record, allow_nan=False)) == record
    assert (record["format_version"], record["sample"], record["clipped"]) == (1, 7, True)
    with pytest.raises(ValueError, match="delay_s"):
        replace(one, delay_s=np.nan)


def test_a_correction_is_added_to_the_offset(rng):
    (one,) = detect([Phone(5, 1e-6, 0, 7600.0)], rng, Bench(cfo_hz=7500.0))
    assert (one.preamble, one.cfo_hz) == (5, pytest.approx(7600, abs=15))


def test_no_peaks_means_no_detections(rng):
    measurement = BENCH.measure_fixed(digitise(BENCH.sequence([Phone(1)], rng)))
    assert BENCH.refine(replace(measurement, peaks=())) == []


@pytest.mark.parametrize("bins", [np.zeros(839, complex), np.ones(839, complex)])
def test_bins_without_a_preamble_give_nothing(bins, rng):
    measurement = BENCH.measure_fixed(digitise(BENCH.sequence([Phone(1)], rng)))
    assert BENCH.refine(replace(measurement, bins=bins)) == []


@pytest.mark.parametrize("scene", ghost_counts.SCENES)
def test_one_phone_is_one_detection(scene, rng):
    assert all(ghost_counts.trial(ghost_counts.SCENES[scene][0], rng)[0] for _ in range(10))


@pytest.mark.parametrize("config", range(16))
def test_the_last_preamble_of_every_ncs(config, rng):
    bench = Bench.at_rate(SampleGrid(3)).with_cell(zero_correlation_zone_config=config)
    phone = Phone(63, 5e-6, 10, 380.0)
    found = detect([phone], rng, bench)
    assert preambles(found) == [63]
    assert abs(range_error_m(found, phone)) < 3


@pytest.mark.parametrize("delay_s", [-1.3e-6, 250e-6, 520e-6])
def test_a_burst_that_does_not_fill_the_sequence(delay_s, rng):
    bench = BENCH.with_cell(zero_correlation_zone_config=0)
    (one,) = detect([Phone(2, delay_s, 25)], rng, bench)
    assert one.delay_s == pytest.approx(delay_s, abs=2e-9)
    assert one.snr_db == pytest.approx(25, abs=1)


def test_the_float_engine_agrees_and_results_repeat(rng):
    words = digitise(BENCH.sequence([Phone(9, 3e-6, -20)], rng))
    (fixed,), (exact,) = (
        BENCH.refine(BENCH.measure_fixed(words)),
        BENCH.refine(BENCH.measure_float(words)),
    )
    assert fixed.delay_s == pytest.approx(exact.delay_s, abs=0.1 / SPEED_OF_LIGHT_M_S)
    assert BENCH.refine(BENCH.measure_fixed(words)) == [fixed]


def test_two_phones_on_one_preamble(rng):
    assert sum(crowding.pair_trial(BENCH, 150, 400, rng)[0] for _ in range(30)) >= 25


@pytest.mark.parametrize("adjacent", [False, True])
def test_a_weak_phone_beside_a_strong_one(adjacent, rng):
    assert sum(crowding.near_far_trial(BENCH, adjacent, rng)[0] for _ in range(20)) >= 19


@pytest.mark.parametrize(
    ("echo_db", "late_s", "count"), [(-17, 3e-6, 1), (-13, 3e-6, 2), (6, 0.25e-6, 1), (6, 1e-6, 2)]
)
def test_echoes_fold_and_the_first_path_is_timed(echo_db, late_s, count, rng):
    phone = Phone(30, 2e-6, 5)
    found = detect([phone, Phone(30, 2e-6 + late_s, 5 + echo_db, phase_rad=2.0)], rng)
    assert [one.shared_preamble for one in found] == [count > 1] * count
    assert abs(range_error_m(found[:1], phone)) < 10
    strongest_s = max(found, key=lambda one: one.power_dbfs).strongest_delay_s
    assert strongest_s == pytest.approx(2e-6 + late_s * (echo_db > 0), abs=30e-9)


def test_phones_on_each_others_images_stay_apart(rng):
    for _ in range(5):
        phones = [Phone(n, 2e-6, -10, 0, rng.uniform(0, 7)) for n in range(4)]
        assert preambles(detect(phones, rng)) == [0, 1, 2, 3]


def test_all_64_preambles_at_once(rng):
    phones = [
        replace(BENCH.random_phone(rng, rng.uniform(-5, 5), 200), preamble=n) for n in range(64)
    ]
    found = detect(phones, rng)
    assert sum(abs(range_error_m(found, phone)) < 20 for phone in phones) >= 60
    assert len(found) <= 66


@pytest.mark.parametrize("level_lsb", [1800, 3000, 20_000])
def test_clipping_does_not_mix_a_third_phone(level_lsb, rng):
    found = detect([Phone(20, 1e-6, 30), Phone(27, 3e-6, 30)], rng, level_lsb=level_lsb)
    assert [(one.preamble, one.clipped) for one in found] == [(20, True), (27, True)]


def test_iq_imbalance_is_no_phone_on_the_paired_root(rng):
    bench = Bench(Cell(zero_correlation_zone_config=12, prach_freq_offset=47))
    sequence = bench.sequence([Phone(3, 20e-6, 25)], rng)
    assert preambles(bench.detect(sequence + 0.03 * sequence.conj())) == [3]


@pytest.mark.parametrize("channel", ["EPA5", "EVA70", "ETU70"])
def test_fading_keeps_the_preamble_and_times_the_first_path(channel, rng):
    trials = [fading.trial(BENCH, Channel.parse(channel), 5, rng) for _ in range(10)]
    own, others, _, first_m, _ = np.array(trials).T
    assert own.min() >= 1
    assert own.mean() <= {"EPA5": 1.2, "EVA70": 2, "ETU70": 3}[channel]
    assert not others.any()
    assert np.median(np.abs(first_m)) < 70


def test_a_tones_leakage_passes_the_gateware_but_not_the_host(rng):
    bench = Bench.at_rate(SampleGrid(3)).with_root(AWKWARD_ROOTS[0])
    measurements = [
        bench.measure_fixed(
            digitise(bench.sequence([], rng) + under_interference.tone_in_band(bench, 20, rng))
        )
        for _ in range(300)
    ]
    assert sum(bool(one.peaks) for one in measurements) >= 10
    assert sum(bool(bench.refine(one)) for one in measurements) <= 3


@pytest.mark.parametrize(
    "interferer", [under_interference.tone_in_band, under_interference.data_on_top]
)
def test_a_phone_under_interference(interferer, rng):
    bench = BENCH.with_cell(prach_freq_offset=47)
    assert sum(under_interference.phone_trial(bench, interferer, rng)[0] for _ in range(10)) >= 9


def test_peaks_alone_drop_images_and_keep_phones(rng):
    phones = [Phone(10, 3e-6, 0, 380.0), Phone(40, 6e-6, -6)]
    measurement = BENCH.measure_fixed(digitise(BENCH.sequence(phones, rng)))
    assert len(measurement.peaks) > 2
    found = BENCH.refine(replace(measurement, bins=None))
    assert preambles(found) == [10, 40]
    assert all(abs(range_error_m(found, phone)) < 10 for phone in phones)


def test_a_coarse_peak_says_so_unless_the_bins_refine_it(rng):
    measurement = BENCH.measure_fixed(digitise(BENCH.sequence([Phone(10, 3e-6, -10)], rng)))
    measurement = replace(measurement, peaks=(measurement.peaks[0]._replace(coarse=True),))
    (rough,), (fine,) = BENCH.refine(replace(measurement, bins=None)), BENCH.refine(measurement)
    assert (rough.coarse, fine.coarse) == (True, False)
    assert rough.sigma_s > 0.2 * CHIP_S > 10 * fine.sigma_s


@pytest.mark.parametrize("subcarriers", [3, 8])
@pytest.mark.parametrize(("sideband_db", "reported"), [(-37, False), (-31, True)])
def test_faint_sidebands_of_transmitter_ripple_are_no_phones(
    subcarriers, sideband_db, reported, rng
):
    """On root 129 each subcarrier shifts the peak by one preamble, where a phone could be."""
    sequence = BENCH.sequence([Phone(17, 4.2e-6, 20)], rng)
    ripple = np.cos(2 * np.pi * subcarriers * np.arange(len(sequence)) / len(sequence))
    found = BENCH.detect(sequence * (1 + 2 * 10 ** (sideband_db / 20) * ripple))
    assert preambles(found) == ([17 - subcarriers, 17, 17 + subcarriers] if reported else [17])
