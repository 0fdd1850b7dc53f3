"""The search's targets, on shorter runs and other seeds than those of `make bench`."""

import pytest

from benchmarks import gateware_search

pytestmark = pytest.mark.regression


def missed(figures):
    return [figure for figure in figures if figure.met is False]


@pytest.mark.parametrize(("all_roots", "bursts"), [(False, 200), (True, 100)])
def test_weak_bursts_are_found_once(all_roots, bursts):
    detected, repeated, false = gateware_search.detection_figures(all_roots, bursts, seed=11)
    assert detected.value >= 97  # at a true 99%, chance gives less in 2 runs of 100
    assert repeated.value + false.value <= 3


@pytest.mark.parametrize("all_roots", [False, True])
def test_the_rtl_sustains_a_phone_in_each_millisecond(verilator, all_roots):
    assert missed(gateware_search.sustained_figures(all_roots, 10, seed=12)) == []


@pytest.mark.parametrize("name", gateware_search.FORMATS)
def test_every_format_is_found_and_loses_little(name):
    figures = list(gateware_search.format_figures(name, 8, seed=13))
    assert missed(figures) == []
    _, _, mean_loss, worst_loss, *_ = (figure.value for figure in figures)
    assert -0.1 < mean_loss <= worst_loss < 6.1  # windows without a gap are at least half full
