"""The figures of docs/locate.md. Run with -rP to see them."""

import numpy as np
import pytest

from prach.host.evaluation.studies.bench import Bench
from prach.locate.sites import Network
from prach.locate.tdoa.locating import Options, locate
from prach.locate.tdoa.simulation import ring
from prach.model.channel import Channel
from tests.locate.tdoa import trials
from tests.locate.tdoa.trials import HEIGHT_M, errors_m, place, rms, run, share_held

TRIALS = 2000
PHONE = place(20, -30)
FIVE = ring(5)


def best(positions):
    return [position for position in positions if not position.rival]


def check_single_bursts(positions):
    errors = errors_m(best(positions), PHONE)
    bound_m, held = trials.bound_m(FIVE, PHONE, 2), share_held(best(positions), PHONE)
    print(
        f"rms {rms(errors):.2f} m, {rms(errors) / bound_m:.3f} of the bound of {bound_m:.2f} m; "
        f"95% within {np.percentile(errors, 95):.2f} m; the ellipse holds {held:.2%}"
    )
    assert len(errors) == TRIALS
    assert rms(errors) <= 1.05 * bound_m
    assert np.percentile(errors, 95) <= 13
    assert 0.93 <= held <= 0.97


def check_fused(results):
    positions = [position for result in results for position in best(result)]
    within_m, held = (
        np.percentile(errors_m(positions, PHONE), 95),
        np.mean([trials.holds(position, PHONE) for position in positions]),
    )
    print(
        f"25 bursts fused, {len(results)} times: {len(positions)} positions, "
        f"95% within {within_m:.2f} m; the ellipse holds {held:.2%}"
    )
    assert within_m <= 3
    assert len(results) <= len(positions) <= 1.003 * len(results)
    return held


def test_single_bursts_reach_the_bound():
    check_single_bursts(run(FIVE, [PHONE] * TRIALS, seed=1).positions)


def test_three_dimensions_reach_the_bound():
    sites = ring(5, ups_m=[0, 250, -150, 200, -100])
    positions = best(run(sites, [PHONE] * TRIALS, seed=2, height_m=None).positions)
    error_m, bound_m = (
        rms(trials.errors_in_space_m(positions, PHONE)),
        trials.bound_m(sites, PHONE, 3),
    )
    held, upright = share_held(positions, PHONE), share_held(positions, PHONE, trials.holds_height)
    print(
        f"rms {error_m:.2f} m, {error_m / bound_m:.3f} of the bound of {bound_m:.2f} m; "
        f"the ellipse holds {held:.2%} and vertical_m {upright:.2%}"
    )
    assert error_m <= 1.1 * bound_m
    assert 0.93 <= held <= 0.97 and 0.93 <= upright <= 0.97


@pytest.mark.parametrize("count", [60, pytest.param(400, marks=pytest.mark.regression)])
def test_fusing_25_bursts(count):
    held = check_fused([run(FIVE, [PHONE] * 25, [3, n], fuse=True).positions for n in range(count)])
    assert held >= (0.93 if count == 400 else 0.9)


@pytest.mark.parametrize("count", [4, pytest.param(200, marks=pytest.mark.regression)])
def test_ten_phones_are_ten_positions(count):
    right = 0
    for scene in range(count):
        phones = trials.scattered_phones(np.random.default_rng([4, scene]), 10)
        positions = trials.retry(FIVE, phones, 4000 + scene, miss=0.1)
        near = all(errors_m(positions, phone).min() < 6 for phone in phones)
        right += len(positions) == 10 and near
    print(f"ten positions, each within 6 m of its phone, in {right} of {count} scenes")
    assert right == count


@pytest.mark.parametrize("scene", [162, 164])
def test_a_mismatch_takes_no_burst_from_a_real_phone(scene):
    phones = trials.scattered_phones(np.random.default_rng([4, scene]), 10)
    assert len(trials.retry(FIVE, phones, 4000 + scene, miss=0.1)) == 10


def test_one_late_station_of_seven():
    sites = ring(7)
    clean_m = rms(errors_m(best(run(sites, [PHONE] * TRIALS, seed=5).positions), PHONE))
    ratios, named = [], []
    for station, late_m in enumerate(100 * np.eye(7)):
        positions = best(run(sites, [PHONE] * 500, seed=5, late_m=late_m).positions)
        ratios.append(rms(errors_m(positions, PHONE)) / clean_m)
        named += [position.dropped == (f"S{station}",) for position in positions]
    print(f"rms {clean_m:.2f} m, at worst times {max(ratios):.2f}; named in {np.mean(named):.2%}")
    assert max(ratios) <= 2
    assert np.mean(named) > 0.99


@pytest.mark.regression
def test_the_same_from_waveforms():
    network = Network(FIVE, HEIGHT_M)
    log = trials.through_detector(network, [[PHONE]] * TRIALS, 6, Bench(), -20.0)
    check_single_bursts(locate(network, log, Options()).positions)
    parts = [[entry for entry in log if entry.second // 25 == n] for n in range(TRIALS // 25)]
    check_fused([locate(network, part, Options(fuse=True)).positions for part in parts])


@pytest.mark.regression
@pytest.mark.parametrize("channel", ["EPA5", "ETU70"])
def test_fading_widens_the_ellipse_and_makes_no_second_phone(channel):
    network = Network(FIVE, HEIGHT_M)
    log = trials.through_detector(
        network, [[PHONE]] * 100, 7, Bench(), -20.0, Channel.parse(channel)
    )
    single = locate(network, log, Options()).positions
    fused = locate(network, log, Options(fuse=True)).positions
    print(
        f"{channel}: median error {np.median(errors_m(best(single), PHONE)):.1f} m; the ellipse "
        f"holds {share_held(single, PHONE):.0%}; fused errors {errors_m(fused, PHONE).round(1)} m"
    )
    assert share_held(single, PHONE) >= 0.9
    assert len(fused) == 1


@pytest.mark.regression
def test_how_close_two_phones_may_lie():
    split = {}
    for apart_m in (8, 12, 16, 20):
        phones = [place(0, 0), place(apart_m, 0)]
        results = [trials.retry(FIVE, phones, 8000 + n, span=100_000) for n in range(100)]
        split[apart_m] = sum(len(result) == 2 for result in results)
        noted = sum(len(result) == 1 and bool(result[0].notes) for result in results)
        print(f"{apart_m} m apart: two in {split[apart_m]} of 100, one with a note in {noted}")
    assert split[20] >= 98
