"""Any rate and centre frequency, against bursts that are summed directly at those rates."""

from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from prach.host.engines.engines import open_engine
from prach.host.pipeline import detect, run_engine, watches
from prach.host.recordings import Recording, open_recording, write_sigmf
from prach.host.recordings.contents import Contents
from prach.host.recordings.resampled import Resampled
from prach.host.recordings.subframes import Subframe
from prach.model import zadoff_chu
from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.examples import cell_for
from prach.model.tables import BASIC_RATE_HZ, SPEED_OF_LIGHT_M_S
from prach.model.timing import Occasion, SampleGrid
from prach.model.waveform import Phone, noise, occasion_samples

NARROW = Cell(n_prb=6, prach_config_index=14, prach_freq_offset=0)
WIDE = Cell(prach_config_index=14)
PREAMBLE = 9


def computed(signal, rate_hz, duration_s, origin_s=0):
    """A recording of a function of the time since `origin_s`, which takes no disk."""

    def components(start, count):
        samples = signal(float(start / Fraction(rate_hz) - origin_s) + np.arange(count) / rate_hz)
        return samples.real, samples.imag

    contents = Contents(components, round(duration_s * rate_hz), "cf64_le")
    return Recording(Path("computed"), contents, rate_hz, ExitStack())


def burst(cell, delay_s, shift_hz):
    """TS 36.211 5.7.3 at -20 dBFS, from the start of its subframe."""
    format, (_, root, shift_chips) = cell.format, cell.preamble(PREAMBLE)
    spectrum = zadoff_chu.spectrum(root, shift_chips, format.length) * 0.1 / format.length**0.5
    burst_ts, sequence_ts = cell.starts[0]

    def signal(times_s):
        times_s = times_s - delay_s - sequence_ts / BASIC_RATE_HZ
        times_ts = times_s * BASIC_RATE_HZ
        on = (times_ts >= burst_ts - sequence_ts) & (times_ts < format.sequence_ts)
        subcarriers = np.polyval(spectrum[::-1], np.exp(2j * np.pi * format.spacing_hz * times_s))
        lowest_hz = cell.first_bin * format.spacing_hz + shift_hz
        return on * subcarriers * np.exp(2j * np.pi * lowest_hz * times_s)

    return signal


@pytest.mark.parametrize(
    ("cell", "rate_hz", "carrier_at_hz"),
    [
        *((WIDE, hz, 0) for hz in (20e6, 25e6, 56e6, 100e6, 30.72e6 * (1 + 20e-6), 30720000.2)),
        *((WIDE, hz, 7_704_321.7) for hz in (1.2e6, 1.92e6, 2.048e6, 2.4e6, 10e6)),
        (NARROW, 10e6, 4_476_000),  # at the recording's very edge
        (cell_for("LTE 3"), 2.4e6, -1234.5),
        (cell_for("LTE 4"), 2.048e6, 1234.5),
        (cell_for("NR A1 30 kHz"), 25e6, 1234.5),
    ],
    ids=lambda value: value.format.name if hasattr(value, "format") else None,
)
def test_no_bias_even_ten_seconds_into_a_recording(cell, rate_hz, carrier_at_hz):
    subframe_ms, delay_s = 10_000 + cell.occasion_subframes[0], 0.37e-6
    origin_s = Fraction(subframe_ms, 1000)
    recording = computed(burst(cell, delay_s, carrier_at_hz + 40), rate_hz, 10.1, origin_s)
    (watch,) = watches(recording, cell, carrier_at_hz=carrier_at_hz)
    occasion = Occasion(subframe_ms * watch.setup.grid.subframe_samples, 0, 0)
    span = occasion.sequence(cell, watch.setup.grid)
    samples = watch.recording.read(span.start, span.stop - span.start)
    piece = Subframe.cut(watch.recording, samples, slice(0, len(samples)), occasion)
    (processed,) = run_engine(open_engine("float", watch.setup), [piece])

    (found,) = watch.detections(processed)
    start_s = origin_s + Fraction(cell.starts[0].burst_ts, BASIC_RATE_HZ)
    assert (found.preamble, found.sample) == (PREAMBLE, round(start_s * Fraction(rate_hz)))
    assert (found.second, found.occasion_s) == (10, float(start_s - 10))
    assert abs(found.delay_s - delay_s) * SPEED_OF_LIGHT_M_S < 0.03
    assert found.cfo_hz == pytest.approx(40, abs=3)
    assert found.power_dbfs == pytest.approx(-20, abs=0.02)


@pytest.mark.parametrize("rate_hz", [2.4e6, 25e6])
def test_any_part_reads_the_same_and_nothing_folds_into_the_band(rate_hz):
    def tones(times_s):
        return sum(np.exp(2j * np.pi * hz * times_s) for hz in (310e3, -1.1e6))

    view = Resampled(computed(tones, rate_hz, 0.1), 1.92e6, 100e3, 1.1e6)
    for start, count in ((1000, 1), (777, 5000), (20_000, 100_001)):
        wanted = np.exp(2j * np.pi * 210e3 / 1.92e6 * np.arange(start, start + count))
        assert np.abs(view.read(start, count) - wanted).max() < 1e-5
    assert [len(view.read(start, 10)) for start in (191_997, 192_000)] == [3, 0]


@pytest.fixture
def detections(tmp_path):
    """Of 7.68 Msps as it is, and declared a hair faster so that it is resampled."""

    def run(samples, datatype="cf32_le"):
        path = write_sigmf(tmp_path / "x", [samples], sample_rate_hz=7.68e6, datatype=datatype)
        with open_recording(path) as plain, pytest.warns(UserWarning, match="--rate"):
            with open_recording(path, sample_rate_hz=7_680_000.01) as odd:
                return [list(detect(recording, NARROW)) for recording in (plain, odd)]

    return run


def phone(snr_db, seed=0):
    rng = np.random.default_rng(seed)
    return occasion_samples(NARROW, SampleGrid(6), [Phone(PREAMBLE, 2e-6, snr_db)], rng)


def test_weak_phones_are_found_as_often_and_as_strong(detections):
    plain, resampled = detections(np.concatenate([phone(-25.5, seed) for seed in range(30)]))
    assert 10 < len(plain) < 30
    assert [each.sample for each in resampled] == [each.sample for each in plain]
    assert [each.snr_db for each in resampled] == pytest.approx([e.snr_db for e in plain], abs=0.05)


@pytest.mark.parametrize(
    ("datatype", "rail", "rms", "clipped"),
    [("ci8", 127, 60, True), ("ci8", 127, 20, False), ("ci16_le", 2047, 900, True)],
)
def test_clipping_is_judged_on_the_recorded_samples(detections, datatype, rail, rms, clipped):
    samples = np.clip(phone(-10).view(float) * rms, -rail - 1, rail).view(complex)
    assert [found.clipped for (found,) in detections(samples, datatype)] == [clipped, clipped]


def test_a_glitch_clips_instead_of_burying_the_signal(detections):
    samples = phone(-10)
    samples[3000] = 1e5
    assert [(each.preamble, each.clipped) for (each,) in detections(samples)] == [(9, True)] * 2


def test_values_that_overflow_the_filter_are_refused():
    rng = np.random.default_rng(0)
    huge = computed(lambda times_s: np.abs(noise(rng, len(times_s))) * 1e307 + 0j, 2e6, 0.01)
    with pytest.raises(InputError, match="too large to resample"):
        list(detect(huge, NARROW))
