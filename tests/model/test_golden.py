"""The golden model against numpy and against the float reference."""

import subprocess
import sys
from dataclasses import astuple, replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.golden.arithmetic import as_complex, quantise, round_even
from prach.model.golden.detector import trace_occasion
from prach.model.golden.fft import fft
from prach.model.measurement import measure
from prach.model.reference import Reference
from prach.model.report import decode_report, encode_report
from prach.model.settings import Settings
from prach.model.timing import Occasion, SampleGrid
from prach.model.waveform import Phone, occasion_samples

OCCASION = Occasion(2**47 + 5, 1023, 9)
C = 299_792_458


def run(cell, phones, passes=24, lsb=100, noisy=True, cfo_hz=0.0, extra=0, **changes):
    grid = SampleGrid(passes)
    rng = np.random.default_rng(1) if noisy else None
    sequence = quantise(lsb * (occasion_samples(cell, grid, phones, rng) + extra))[:, grid.sequence]
    config = replace(Settings.for_cell(cell, grid, cfo_hz=cfo_hz), **changes)
    report = trace_occasion(sequence, OCCASION, config).report
    exact = Reference(cell, config, cfo_hz).trace(as_complex(sequence) / 2048, OCCASION)
    return report, measure(report, cell, grid), exact.measurement


@settings(derandomize=True, database=None)
@given(st.integers(-(2**44), 2**44), st.integers(1, 20), st.booleans())
def test_rounding_is_pythons(value, shift, tie):
    if tie:
        value = (value >> shift << shift) + (1 << shift - 1)
    assert round_even(np.array([value]), shift)[0] == round(Fraction(value, 1 << shift))


def test_the_fft_is_numpys_to_90_db():
    values = np.random.default_rng(0).integers(-32768, 32768, (2, 1024, 3))
    exact = np.fft.fft(as_complex(values), axis=0)
    assert np.linalg.norm(as_complex(fft(values)) - exact) < 10 ** (-90 / 20) * np.linalg.norm(
        exact
    )


@pytest.mark.parametrize(("passes", "n_prb"), [(3, 15), (6, 25), (18, 75), (24, 100), (48, 100)])
@pytest.mark.parametrize(("root", "zone"), [(0, 1), (830, 12), (400, 0)])
def test_golden_and_float_agree_and_both_are_right(passes, n_prb, root, zone):
    cell = Cell(n_prb, 0, root, zone, 2)
    phones = [Phone(0, -1e-6, -6, 3000), Phone(63, 4.321e-6, -5, 3000), Phone(30, 9e-6, -7, 3000)]
    _, fixed, exact = run(cell, phones, passes, cfo_hz=3000)
    assert fixed.occasion == OCCASION
    assert np.linalg.norm(fixed.bins - exact.bins) < 10 ** (-70 / 20) * np.linalg.norm(exact.bins)
    assert fixed.noise == pytest.approx(exact.noise, rel=1e-4)
    assert [peak.preamble for peak in fixed.peaks] == [peak.preamble for peak in exact.peaks]
    for ours, theirs in zip(fixed.peaks, exact.peaks, strict=True):
        assert ours.power == pytest.approx(theirs.power, rel=1e-3)
        assert abs(ours.lag_s - theirs.lag_s) * C < 0.1
    delays = {peak.preamble: cell.delay_s(peak.preamble, peak.lag_s) for peak in fixed.peaks}
    assert delays == {phone.preamble: pytest.approx(phone.delay_s, abs=25 / C) for phone in phones}


@pytest.mark.parametrize("delay_samples", [-0.3, 0, 0.25, 0.5, 23.6, 100.9])
def test_a_clean_phone_is_one_peak_timed_to_five_centimetres(delay_samples):
    delay_s = delay_samples / 30.72e6
    _, fixed, _ = run(Cell(), [Phone(0, delay_s)], lsb=1024, noisy=False)
    (peak,) = fixed.peaks
    assert abs(Cell().delay_s(0, peak.lag_s) - delay_s) * C < 0.05
    assert peak.power == pytest.approx(0.25, rel=1e-3)


def test_a_dc_offset_in_the_band_does_not_hide_a_weak_phone():
    report, _, exact = run(Cell(prach_freq_offset=47), [Phone(9, 1e-6, -25)], lsb=20, extra=30)
    assert (
        [peak.preamble for peak in report.peaks] == [peak.preamble for peak in exact.peaks] == [9]
    )
    assert (report.bins_blanked, report.bins[419]) == (1, (0, 0))


def test_the_weakest_roots_are_left_coarse_and_flagged():
    cell = Cell(prach_config_index=14, zero_correlation_zone_config=0)
    report, fixed, _ = run(cell, [Phone(10 * n, 5e-6, -12 - 3 * (n > 2)) for n in range(5)])
    assert {peak.preamble: peak.coarse for peak in report.peaks} == {
        0: 0,
        10: 0,
        20: 0,
        30: 1,
        40: 1,
    }
    assert report.roots_unrefined == report.roots_hit - 3
    assert all(abs(peak.lag_s - 5e-6) < 0.4e-6 for peak in fixed.peaks)


def test_peaks_beyond_the_list_are_counted():
    report, _, _ = run(Cell(), [Phone(3 * n, 2e-6, -10, phase_rad=n * n) for n in range(20)])
    assert (len(report.peaks), report.peaks_dropped) == (16, 4)


def test_silence_is_no_phone():
    report, _, exact = run(Cell(), [], noisy=False)
    assert (report.noise, report.peaks, report.bins, exact.peaks) == (0, (), None, ())


def test_a_report_survives_its_encoding_and_a_damaged_one_is_refused():
    report, _, _ = run(Cell(), [Phone(1), Phone(40)])
    words = encode_report(report)
    assert (len(words), decode_report(words)) == (7 + 2 * 2 + 839, report)
    for damaged, cause in (
        (words[:-1], "promises"),
        ([words[0] ^ 1, *words[1:]], "not a report"),
        ([words[0] ^ 0x300, *words[1:]], "format 2"),
    ):
        with pytest.raises(InputError, match=cause):
            decode_report(damaged)


def test_report_format_1_keeps_its_layout():
    header = [0x000101A5, 0x0000001E, 0xF4D98140, 0x4B000001, 0x04001810, 0x030000A0, 0x00000280]
    report = decode_report([*header, 9000, 0x22800100])
    assert astuple(report)[:14] == (30720, 517, 9, 13, 500, 11, 2, 1, 3, 4, 5, 6, 1, 2)
    assert vars(report.peaks[0]) == {"power": 9000, "position": 256, "preamble": 5, "coarse": 1}


def test_the_model_needs_no_amaranth():
    code = "import sys, prach.model.golden.detector, prach.model.reference; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "amaranth" not in loaded
    assert "prach.gateware" not in loaded


def test_the_float_shortcut_misses_no_peak_near_the_threshold():
    cell, grid, rng = Cell(6, 0, 0, 2, 0), SampleGrid(3), np.random.default_rng(0)
    reference = Reference(cell, Settings.for_cell(cell, grid))
    phones = ([Phone(n % 64, rng.uniform(0, 9e-6), -23)] for n in range(200))
    sequences = np.array(
        [occasion_samples(cell, grid, each, rng)[grid.sequence] for each in phones]
    )
    quick = [each.peaks for each in reference.measure(sequences, [OCCASION] * 200)]
    for found, sequence in zip(quick, sequences, strict=True):
        plain = reference.trace(sequence, OCCASION).measurement.peaks
        assert found == tuple(pytest.approx(peak, rel=1e-5, abs=1e-11) for peak in plain)
    assert 50 < sum(map(bool, quick)) < 150
