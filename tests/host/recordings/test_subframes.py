"""How recordings of any scale reach the 12-bit input, and what happens at their end."""

import numpy as np
import pytest

from prach.host.pipeline import detect
from prach.host.recordings import open_recording
from prach.host.recordings.subframes import input_level
from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.timing import SampleGrid
from prach.model.waveform import Phone, occasion_samples

CELL = Cell(n_prb=6, prach_config_index=14, prach_freq_offset=0)
GRID = SampleGrid(3)
SAMPLES = occasion_samples(CELL, GRID, [Phone(11, 2e-6, 0)], np.random.default_rng(3))


@pytest.fixture
def detections(tmp_path):
    def run(samples, cell=CELL, engine="fixed"):
        np.save(tmp_path / "iq.npy", samples)
        with open_recording(tmp_path / "iq.npy", sample_rate_hz=GRID.rate_hz) as recording:
            return list(detect(recording, cell, engine=engine))

    return run


@pytest.mark.parametrize("engine", ["fixed", "float"])
@pytest.mark.parametrize("exponent", [-300, -30, -4, 3, 30, 300])
def test_any_scale_gives_the_same_phone_and_its_true_power(detections, exponent, engine):
    (plain,), (scaled,) = detections(SAMPLES), detections(SAMPLES * 10.0**exponent, engine=engine)
    assert (scaled.preamble, scaled.clipped) == (11, False)
    assert scaled.delay_s == pytest.approx(plain.delay_s, abs=1e-10)
    assert scaled.power_dbfs == pytest.approx(20 * exponent, abs=0.5)


def test_twelve_bit_integers_pass_unchanged_and_wider_ones_lose_only_low_bits():
    noise = np.random.default_rng(0).integers(-2046, 2047, 6144).astype(float)
    gains = [
        input_level(each).gain_bits for each in (noise, noise // 512, noise * 16, noise / 2048)
    ]
    assert gains == [0, 0, -4, 11]


def test_one_glitch_clips_instead_of_burying_the_signal(detections):
    samples = SAMPLES.copy()
    samples[2000] = 1e200
    (found,) = detections(samples)
    assert (found.preamble, found.clipped) == (11, True)


def test_a_loud_burst_does_not_deafen_the_other_occasions(detections):
    found = detections(np.concatenate([SAMPLES * 1e-6, SAMPLES]))
    assert [each.sample for each in found] == [0, 3840]
    assert found[1].power_dbfs - found[0].power_dbfs == pytest.approx(120, abs=0.05)


def test_an_occasion_cut_by_under_a_tenth_is_filled_and_flagged(detections):
    found = detections(np.concatenate([SAMPLES, SAMPLES[:3130]]))
    assert [(each.preamble, each.truncated) for each in found] == [(11, False), (11, True)]


def test_an_occasion_cut_by_more_is_left_out_with_a_warning(detections):
    with pytest.warns(UserWarning, match="ends inside the occasion at sample 3840"):
        assert len(detections(np.concatenate([SAMPLES, SAMPLES[:3110]]))) == 1


def test_a_recording_that_misses_every_occasion_says_how_to_mend_it(detections):
    with pytest.warns(UserWarning, match="nothing was examined.*--start 0:4"):
        assert detections(SAMPLES, Cell(6, 1, 0, 1, 0)) == []


def test_a_recording_shorter_than_a_preamble_is_refused(detections):
    with pytest.raises(InputError, match="too short"):
        detections(SAMPLES[:1000])


@pytest.mark.parametrize("engine", ["fixed", "float"])
def test_phones_before_a_damaged_sample_are_still_reported(tmp_path, engine):
    np.save(tmp_path / "iq.npy", np.concatenate([np.tile(SAMPLES, 11), [np.nan]]))
    found = []
    with open_recording(tmp_path / "iq.npy", sample_rate_hz=GRID.rate_hz) as recording:
        with pytest.raises(InputError, match="sample 42240 is NaN"):
            found.extend(each.sample for each in detect(recording, CELL, engine=engine))
    assert found == list(range(0, 42240, 3840))
