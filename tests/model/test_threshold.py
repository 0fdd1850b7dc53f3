import numpy as np
import pytest

from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.threshold import gateware_pfa, threshold_ratio


def test_noise_passes_the_threshold_as_often_as_asked():
    pfa, trials = 0.05, 4000
    bins = np.random.default_rng(0).standard_normal((trials, 839, 2)).view(complex)[..., 0]
    power = abs(np.fft.ifft(bins.astype(np.complex64), 4096)) ** 2
    passed = np.sum(power.max(axis=1) / power.mean(axis=1) > threshold_ratio(Cell(), pfa))
    assert 0.75 < passed / (pfa * trials) < 1.25


def test_more_roots_need_a_higher_threshold():
    extra = threshold_ratio(Cell(zero_correlation_zone_config=0)) - threshold_ratio(Cell())
    assert extra == pytest.approx(np.log(64), rel=0.05)


@pytest.mark.parametrize("pfa", [0, 1, -0.1, np.nan])
def test_an_impossible_probability_is_refused(pfa):
    with pytest.raises(InputError, match="false-alarm"):
        threshold_ratio(Cell(), pfa)


def test_only_a_restricted_set_lets_more_noise_through_the_gateware():
    fast = Cell(high_speed_flag=True)
    assert gateware_pfa(Cell(), 1e-3) == 1e-3
    assert [gateware_pfa(fast, pfa) for pfa in (1e-5, 1e-2, 0.1)] == pytest.approx(
        [3e-4, 0.03, 0.1]
    )
