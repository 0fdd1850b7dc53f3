"""The fitted model of a path, against the generator's waveform."""

import numpy as np
import pytest

from prach.host.evaluation.studies.bench import Bench
from prach.host.refine.fit import Fit
from prach.host.refine.noise import whitening_weights
from prach.host.refine.paths import Band, Path
from prach.model.tables import CHIP_S, SEQUENCE_LENGTH, SUBCARRIER_SPACING_HZ
from prach.model.timing import SampleGrid
from prach.model.waveform import Phone, noise


def unexplained_db(bench, phone, change=lambda band, path: path):
    band, bins = (
        Band(bench.cell, bench.grid),
        bench.reference.bands(bench.sequence([phone], None)[None])[0],
    )
    lag_chips = bench.cell.lag_s(phone.preamble, phone.delay_s) / CHIP_S
    path = change(band, Path(0, lag_chips, phone.cfo_hz / SUBCARRIER_SPACING_HZ))
    fit = Fit(band, bins[None], np.full((1, SEQUENCE_LENGTH), 1e4), [path])
    return 20 * np.log10(np.linalg.norm(fit.residual) / np.linalg.norm(bins))


@pytest.mark.parametrize("passes", [3, 24, 48])
@pytest.mark.parametrize("root", [129, 1, 420])
def test_a_path_is_the_generators_burst(root, passes):
    bench = Bench.at_rate(SampleGrid(passes)).with_root(root)
    assert unexplained_db(bench, Phone(7, 3.3e-6, cfo_hz=400)) < -48


@pytest.mark.parametrize("cfo_hz", [-700, 700])
def test_the_next_image_is_all_but_the_same_signal(cfo_hz):
    phone = Phone(7, 3.3e-6, cfo_hz=cfo_hz)
    assert unexplained_db(Bench(), phone, lambda band, path: band.next_image(path, cfo_hz)) < -24


def test_white_noise_keeps_equal_weights_and_interference_loses_its_own():
    residual, kept = (
        noise(np.random.default_rng(1), SEQUENCE_LENGTH),
        np.ones(SEQUENCE_LENGTH, bool),
    )
    assert np.ptp(whitening_weights(residual[None], kept[None], 0)[0]) == 0
    residual[200:344] *= 10
    residual[600], kept[700] = 30, False
    weights = whitening_weights(residual[None], kept[None], 0)[0]
    assert np.median(weights[200:344]) == pytest.approx(0.1, rel=0.25)
    assert np.median(weights[400:]) == pytest.approx(1, rel=0.25)
    assert weights[600] < 0.05
    assert weights[700] == 0


@pytest.mark.parametrize("turn_rad", [0.0, 2.0])
def test_the_shape_is_that_of_the_summed_paths(turn_rad):
    bench, rng = Bench.at_rate(SampleGrid(3)), np.random.default_rng(8)
    paths = [Phone(9, 3e-6, 20.0), Phone(9, 3.2e-6, 14.0, phase_rad=turn_rad)]
    (found,) = bench.detect(bench.sequence(paths, rng))

    band_hz = 1250.0 * (bench.cell.first_bin + np.arange(839))
    channel = sum(
        10 ** (path.snr_db / 20)
        * np.exp(1j * (path.phase_rad - 2 * np.pi * band_hz * path.delay_s))
        for path in paths
    )
    delays_s = np.arange(2.8e-6, 3.3e-6, 1e-9)
    caught = np.abs(np.exp(2j * np.pi * np.outer(delays_s, band_hz)) @ channel / 839) ** 2
    left = 1 - caught.max() / np.mean(np.abs(channel) ** 2)
    assert found.delay_s + found.peak_excess_s == pytest.approx(delays_s[caught.argmax()], abs=5e-9)
    assert found.spread_s == pytest.approx(left**0.5 / (2 * np.pi * band_hz.std()), abs=3e-9)
    assert 0 < found.peak_sigma_s < 1e-9


def test_one_clean_path_has_no_spread():
    bench = Bench.at_rate(SampleGrid(3))
    (found,) = bench.detect(bench.sequence([Phone(9, 3e-6, 20.0)], np.random.default_rng(8)))
    assert (found.peak_excess_s, found.peak_sigma_s, found.spread_s) == (0, found.sigma_s, 0)
