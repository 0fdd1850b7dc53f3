import numpy as np
import pytest

from prach.locate.geodesy import WGS84, Frame, Place
from prach.locate.sites import Network
from prach.locate.tdoa.simulation import ring, sites_at
from prach.locate.tdoa.solver import closed_form
from prach.model.errors import InputError
from tests.locate.tdoa import trials
from tests.locate.tdoa.trials import error_m, errors_m, place, rms, run, share_held

PHONE = place(20, -30)
LINE = sites_at([[-600, 0, 0], [-200, 0, 0], [200, 0, 0], [600, 0, 0]])
SPREAD_M = [[400, 0, 0], [0, 380, 200], [-420, 30, -100], [10, -400, 150], [250, 250, -50]]


@pytest.mark.parametrize("origin", [(0, 0, 0), (-33.9, 151.2, 40), (64, 180, 3000), (89.999, 5, 0)])
@pytest.mark.parametrize("given", [True, False])
def test_exact_arrivals_give_the_exact_place_anywhere(origin, given):
    frame = Frame(Place(*origin))
    truth = Place(*frame.places(np.array([[130.0, -75.0, 12.0]]))[0])
    height_m = truth.height_m if given else None
    positions = run(sites_at(SPREAD_M, frame), [truth], 1, height_m, sigma_m=0.0).positions
    assert trials.errors_in_space_m(positions, truth) == pytest.approx([0], abs=0.002)


def test_a_given_height_follows_the_earths_curve():
    truth = place(7000, -9000)
    (position,) = run(ring(5, 20_000, 900), [truth], 1, sigma_m=0.0).positions
    assert error_m(position, truth) < 0.01


@pytest.mark.parametrize("count", [4, 5])
def test_the_closed_form_alone_is_exact(count):
    network = Network(sites_at(SPREAD_M[:count]))
    point_m = np.array([[55.0, -140.0, 20.0]])
    roots_m = closed_form(network, network.distances_m(point_m) + 1234.5, np.ones((1, count)))
    assert np.linalg.norm(roots_m - point_m, axis=2).min() < 1e-3


def test_stations_in_a_line_give_both_mirror_images():
    truth, mirror = place(50, 300), place(50, -300)
    positions = run(LINE, [truth] * 300, 2).positions
    assert len(positions) == 600 and all(position.ambiguous for position in positions)
    assert [position.label for position in positions[:2]] == ["1a?", "1b?"]
    assert min(share_held(positions, truth), share_held(positions, mirror)) > 0.9


def test_a_weak_hint_does_not_settle_the_mirror():
    sites = sites_at([[-600, 0, 0], [-200, 25, 0], [200, 0, 0], [600, 0, 0]])
    positions = run(sites, [place(50, 300)] * 1000, 3).positions
    certain = [position for position in positions if not position.ambiguous]
    assert certain and (errors_m(certain, place(50, 300)) > 200).sum() <= 5


def test_three_stations_give_both_crossings():
    positions = run(ring(3), [place(30, 700)], 1, sigma_m=0.01, terrain="open").positions
    assert [position.notes for position in positions] == [("mirror", "unchecked")] * 2
    assert errors_m(positions, place(30, 700)).min() < 1


@pytest.mark.parametrize(
    "sites", [ring(5), ring(4, ups_m=[5, 20, 10, 30]), sites_at(np.multiply(SPREAD_M, [1, 1, 0]))]
)
def test_flat_stations_claim_no_height(sites):
    positions = run(sites, [PHONE] * 300, 4, height_m=None).positions
    assert np.median([position.vertical_m for position in positions]) > 80
    assert np.mean(["no_height" in position.notes for position in positions]) > 0.9
    assert share_held(positions, PHONE, trials.holds_height) > 0.92
    assert share_held(positions, PHONE) > 0.92


@pytest.mark.parametrize("sites, truth", [(ring(5), place(1500, 1000)), (LINE, place(50, 20))])
def test_the_ellipse_holds_in_poor_geometry(sites, truth):
    assert share_held(run(sites, [truth] * 500, 5).positions, truth) > 0.92


def test_the_major_axis_points_away_from_the_stations():
    truth = place(1000, 600)
    (position,) = run(ring(8), [truth], 6, sigma_m=0.1).positions
    azimuth_deg = WGS84.inv(8.0, 46.5, truth.lon, truth.lat)[0]
    assert position.orientation_deg == pytest.approx(azimuth_deg, abs=1)


@pytest.mark.parametrize("late_m, word", [(100, "late"), (-400, "early")])
def test_a_bad_station_is_dropped_and_named(late_m, word):
    located = run(ring(6), [PHONE] * 50, 7, late_m=late_m * np.eye(6)[4])
    assert {(p.dropped, p.receivers) for p in located.positions} == {(("S4",), 5)}
    (warning,) = located.warnings
    assert warning.startswith("S4 was dropped") and word in warning


def test_two_bad_stations_of_nine_are_dropped():
    positions = run(
        ring(9), [PHONE] * 50, 8, late_m=np.array([0, 150, 0, 0, 0, 90, 0, 0, 0])
    ).positions
    assert np.mean([position.dropped == ("S1", "S5") for position in positions]) > 0.95


def test_a_different_late_station_for_each_phone():
    rng = np.random.default_rng(9)
    phones = trials.scattered_phones(rng, 300, apart_m=0)
    located = run(ring(7), phones, 9, late_m=100 * np.eye(7)[rng.integers(7, size=300)])
    assert rms([error_m(p, phones[p.number - 1]) for p in located.positions]) < 8


def test_one_spare_station_blames_nobody_and_widens_the_ellipse():
    positions = run(ring(4), [PHONE] * 200, 10, late_m=100 * np.eye(4)[0]).positions
    assert not any(position.dropped for position in positions)
    assert share_held(positions, PHONE) > 0.93


def test_too_few_stations_are_said():
    with pytest.raises(InputError, match=r"too few stations \(3\).*4, or 3 with --height"):
        run(ring(3), [PHONE], 1, height_m=None)
