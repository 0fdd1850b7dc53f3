import numpy as np
import pytest

from prach.locate.sites import Network
from prach.locate.tdoa import grouping
from prach.locate.tdoa.locating import Options, locate
from prach.locate.tdoa.simulation import SIGMA_M, ring, simulate, sites_at
from prach.model.errors import InputError
from prach.model.tables import SPEED_OF_LIGHT_M_S
from tests.locate.tdoa.trials import HEIGHT_M, errors_m, holds, place, retry, run

FIVE, PHONE = ring(5), place(20, -30)


@pytest.mark.parametrize("tries", [1, 2, 1500])
def test_one_phone_is_never_split(tries):
    (position,) = retry(FIVE, [PHONE], 1, tries, span=2000, miss=0.1 * (tries > 2), terrain="open")
    assert position.bursts >= 0.98 * tries
    assert position.semi_major_m == pytest.approx(11.3 / tries**0.5, rel=0.15)


def test_phones_20_m_apart_stay_two():
    phones = [place(0, 0), place(20, 0)]
    positions = retry(FIVE, phones, 2, span=100_000)
    assert len(positions) == 2
    assert all(errors_m(positions, phone).min() < 4 for phone in phones)


def test_phones_too_close_to_part_are_noted_and_both_in_the_ellipse():
    phones = [place(0, 0), place(2, 0)]
    (position,) = run(
        FIVE, phones * 20, 3, fuse=True, occasions=np.repeat(range(20), 2).tolist()
    ).positions
    assert position.notes == ("several_phones",)
    assert all(holds(position, phone) for phone in phones)


def test_bursts_that_spread_are_not_given_a_small_ellipse():
    walk = [place(east_m, 0) for east_m in np.random.default_rng(4).normal(0, 4, 100)]
    (position,) = run(FIVE, walk, 4, fuse=True).positions
    assert position.notes == ("spread",) and position.semi_major_m > 8


def test_fusing_claims_no_more_than_the_clocks_allow():
    rng = np.random.default_rng(5)
    held = []
    for seed in range(100):
        late_m = rng.normal(0, 30 * 0.2998, 5)
        positions = retry(FIVE, [PHONE], seed, late_m=late_m, timing_ns=30.0, terrain="open")
        held.append(any(holds(position, PHONE) for position in positions))
        assert positions[0].semi_major_m > 13.9
    assert np.mean(held) >= 0.89


def test_clock_errors_that_were_not_declared_split_nothing_and_widen_the_regions():
    phones = [PHONE, place(-100, 60), place(90, 120)]
    late_m = np.array([10.0, -9, 8, -3, -12])
    located = run(FIVE, phones * 20, 6, fuse=True, sigma_m=1.0, late_m=late_m)
    assert [position.bursts for position in located.positions] == [20] * 3
    assert all(map(holds, located.positions, phones))
    assert {position.extra["terrain"] for position in located.positions} == {"built"}


def test_fusing_finds_a_detour_too_small_for_one_burst():
    (position,) = retry(ring(7), [PHONE], 7, late_m=20 * np.eye(7)[1], terrain="open")
    assert (position.dropped, position.bursts) == (("S1",), 25)


def test_one_mistimed_burst_is_no_second_phone():
    late_m = np.zeros((25, 4))
    late_m[9, 2] = 90
    (position,) = retry(ring(4), [PHONE], 8, late_m=late_m)
    (unspoilt,) = retry(ring(4), [PHONE], 8)
    assert position.bursts == 25 and errors_m([position], unspoilt) < 0.6


def test_an_early_outlier_and_its_follower_are_no_second_phone():
    network, late_m = Network(ring(5), HEIGHT_M), np.zeros((25, 5))
    late_m[:3, 0] = SIGMA_M * np.array([-3.0, 5.8, 3.5])
    rng = np.random.default_rng(0)
    exact = simulate(network, [place(20, -30)] * 25, rng, sigma_m=1e-3, late_m=late_m)
    log = [entry._replace(sigma_s=SIGMA_M / SPEED_OF_LIGHT_M_S) for entry in exact]
    found = locate(network, log, Options(fuse=True, terrain="built")).positions
    assert [position.bursts for position in found] == [25]


def test_a_burst_that_a_station_missed_goes_to_the_phone_that_it_fits_best():
    ranges_m, weights = np.repeat([[0.0, 0, 0, 0, 0], [4, 0, 30, 0, 0]], 10, 0), np.ones((20, 5))
    weights[-1, 2] = 0
    groups = grouping.group(grouping.Bursts(ranges_m, weights, np.arange(20)), 3)
    assert sorted(sorted(rows) for rows in groups) == [[*range(10)], [*range(10, 20)]]


def test_fading_is_no_second_phone():
    late_m = np.random.default_rng(9).exponential(25, (60, 5))
    located = run(FIVE, [PHONE] * 60, 9, fuse=True, late_m=late_m)
    (position,) = located.positions
    assert holds(position, PHONE) and "scatter" in located.warnings[0]


def test_a_mirror_stays_after_fusing():
    line = sites_at([[-600, 0, 0], [-200, 0, 0], [200, 0, 0], [600, 0, 0]])
    positions = retry(line, [place(50, 300)], 10)
    assert [(p.number, p.bursts, p.ambiguous) for p in positions] == [(1, 25, True)] * 2


def test_a_phone_heard_once_is_kept():
    positions = run(FIVE, [PHONE] * 25 + [place(-90, 40)], 11, fuse=True).positions
    assert [position.bursts for position in positions] == [25, 1]


def test_too_many_places_are_refused(monkeypatch):
    monkeypatch.setattr(grouping, "MAX_PLACES", 2)
    with pytest.raises(InputError, match="too many to fuse"):
        run(FIVE, [place(east_m, 0) for east_m in (-200, 0, 200)], 12, fuse=True)
