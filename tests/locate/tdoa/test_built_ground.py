"""Detours: the regions must hold on the urban channel of TR 38.901, which nothing was fitted to."""

import json

import numpy as np
import pytest
import shapely
from shapely.geometry import shape

from prach.host.files.log_file import logged
from prach.locate.geodesy import WGS84
from prach.locate.sites import Network
from prach.locate.tdoa import _posterior
from prach.locate.tdoa._arrivals import Arrivals
from prach.locate.tdoa._detours import BUILT, STRAY_PER_M, detours
from prach.locate.tdoa._likelihood import Likelihood
from prach.locate.tdoa.clusters import StationPeak
from prach.locate.tdoa.locating import Options, locate
from prach.locate.tdoa.simulation import as_record, ring, simulate, simulate_built, sites_at
from prach.model.errors import InputError
from prach.model.tables import SPEED_OF_LIGHT_M_S
from tests.locate.tdoa import trials
from tests.locate.tdoa.trials import HEIGHT_M, error_m, errors_m, holds, in_region, place, run

FIVE, PHONE = ring(5), place(20, -30)
TOWN = Network(ring(8, 220), HEIGHT_M)


def town_figures(network, count, seed, bursts=1, fuse=False, east_m=0, **channel):
    rng = np.random.default_rng(seed)
    phones = [place(*at) for at in rng.uniform(-130, 130, (count, 2)) + np.array([east_m, 0])]
    log = simulate_built(network, phones, rng, bursts=bursts, **channel)
    located = locate(network, log, Options(fuse))
    found = [each for each in located.positions if each.receivers > 2 and not each.rival]
    truths = [phones[round(each.time_s / 0.02) // bursts] for each in found]
    errors = list(map(error_m, found, truths))
    held = [np.mean(list(map(test, found, truths))) for test in (in_region, holds)]
    print(
        f"{len(found)} positions, median error {np.median(errors):.0f} m, 95% within "
        f"{np.percentile(errors, 95):.0f} m, median region "
        f"{np.median([each.region_m2 for each in found]) / 1e4:.2f} ha; "
        f"the region holds {held[0]:.0%} and the ellipse {held[1]:.0%}"
    )
    assert not any("clock" in warning for warning in located.warnings)
    return found, np.median(errors), min(held)


def test_regions_hold_in_a_town():
    found, median_m, held = town_figures(TOWN, 60, 21)
    assert len(found) == 60 and median_m < 30 and held >= 0.87
    assert {each.extra["terrain"] for each in found} == {"built"}


@pytest.mark.regression
@pytest.mark.parametrize("channel", ["UMi", "UMa"])
@pytest.mark.parametrize("stations", [8, 5])
def test_the_urban_figures(channel, stations):
    network = Network(ring(stations, 220), HEIGHT_M)
    assert town_figures(network, 300, 22, channel=channel)[2] >= 0.9
    assert town_figures(network, 60, 23, 5, fuse=True, channel=channel)[2] >= 0.88


@pytest.mark.regression
def test_a_town_whose_first_sixty_places_look_mild():
    assert town_figures(TOWN, 300, np.random.SeedSequence(22, spawn_key=[8001]))[2] >= 0.9


def test_the_posterior_is_that_of_a_plain_sum():
    network = Network(ring(4, 200), HEIGHT_M)
    ranges_m = network.distances_m(np.array([[40.0, -20.0]]))[0] + [2, 60, 9, 0]
    peaks = [StationPeak(range_m, n, 5.0, 0, False) for n, range_m in enumerate(ranges_m)]
    arrivals = Arrivals.of(network, [peaks])
    likelihood = Likelihood(network, arrivals, [BUILT, BUILT])  # by the times alone
    cells, masses, _ = _posterior.posterior(likelihood)

    steps_m = np.arange(-300.0, 300, 4)
    grid_m = np.stack(np.meshgrid(steps_m, steps_m), axis=-1).reshape(-1, 2)
    lateness_m = np.arange(-1200.0, 1200, 0.25)
    shares, means_m, sigmas_m = detours(BUILT, arrivals.snr_db)
    widths_m = np.hypot(sigmas_m, 5)[:, None]
    bells = np.exp(-(((lateness_m - means_m[:, None]) / widths_m) ** 2) / 2) / widths_m
    density = shares[:, 0, 0] @ bells / np.sqrt(2 * np.pi) + STRAY_PER_M
    errors = ranges_m - network.distances_m(grid_m)
    errors -= errors.min(axis=1, keepdims=True)
    plain = sum(
        np.interp(errors - sent_m, lateness_m, density).prod(axis=1)
        for sent_m in range(-150, 90, 4)
    )
    at = cells._replace(east_m=grid_m[None, :, 0], north_m=grid_m[None, :, 1])
    plain *= np.exp(likelihood._log_prior(np.array([0]), at)[0])
    for radius_m in (15, 30, 60):
        near = np.hypot(cells.east_m[0] - 40, cells.north_m[0] + 20) < radius_m
        plainly_near = np.hypot(*(grid_m - [40, -20]).T) < radius_m
        assert masses[0, near].sum() == pytest.approx(plain @ plainly_near / plain.sum(), abs=0.06)


@pytest.mark.parametrize("terrain", ["open", "built"])
def test_the_region_is_geojson_with_its_area_and_nested_contours(terrain):
    (position,) = run(FIVE, [PHONE], 1, terrain=terrain).positions
    record = json.loads(json.dumps(position.to_record()))
    region = shape(record["region"])
    assert region.geom_type == "MultiPolygon" and region.is_valid
    assert WGS84.geometry_area_perimeter(region)[0] == pytest.approx(record["region_m2"], 1e-3)
    assert record["region_m2"] < 1.05 * np.pi * position.semi_major_m * position.semi_minor_m
    assert [each.probability for each in position.contours] == [0.5, 0.8, 0.95]
    core, middle, _ = (shape(each.geometry()) for each in position.contours)
    assert region.contains(middle) and middle.contains(core)
    assert core.contains(shapely.Point(position.lon, position.lat))


@pytest.mark.parametrize("confidence", [0.1, 0.9999])
def test_the_extreme_confidences_give_regions(confidence):
    log = simulate(TOWN, [PHONE], np.random.default_rng(1))
    (position,) = locate(TOWN, log, Options(confidence=confidence, terrain="built")).positions
    assert position.region_m2 > 0 and in_region(position, PHONE) >= (confidence > 0.5)


def test_auto_starts_cautious_and_narrows_with_clean_paths():
    (alone,) = run(FIVE, [PHONE], 2).positions
    among, *_ = run(FIVE, [PHONE] * 300, 2).positions
    told, *_ = run(FIVE, [PHONE] * 30, 2, terrain="built").positions
    assert [each.extra["terrain"] for each in (alone, among, told)] == ["built", "open", "built"]
    assert min(alone.region_m2, told.region_m2) > 2 * among.region_m2


def test_a_burst_with_echoes_is_not_taken_for_open_ground():
    network = Network(FIVE, HEIGHT_M)
    phones = trials.scattered_phones(np.random.default_rng(2), 9)
    log = simulate(network, phones, np.random.default_rng(2), sigma_m=0.3)
    shown = {"peak_excess_s": 0.0, "peak_sigma_s": log[-1].sigma_s, "spread_s": 5e-8}
    log[-1] = logged(as_record(log[-1]) | shown)
    *_, clean, echoed = locate(network, log, Options()).positions
    assert (clean.extra["terrain"], echoed.extra["terrain"]) == ("open", "built")


def test_fusing_does_not_average_detours_away():
    late_m = np.array([3.0, 25, 0, 12, 40])
    (few,), (many,) = (
        run(FIVE, [PHONE] * count, 3, fuse=True, sigma_m=1.0, late_m=late_m).positions
        for count in (4, 100)
    )
    assert many.region_m2 > 0.7 * few.region_m2 and in_region(many, PHONE) and holds(many, PHONE)


def test_phones_that_sent_once_are_not_fused_as_one_fading_phone():
    found, _, _ = town_figures(TOWN, 30, 24, fuse=True)
    assert len(found) >= 27


def test_the_weak_station_is_taken_for_the_late_one():
    network = Network(ring(4), HEIGHT_M)
    log = simulate(
        network, [PHONE], np.random.default_rng(4), sigma_m=1.0, late_m=np.eye(4)[0] * 90
    )
    right, wrong = (
        locate(
            network,
            [each._replace(snr_db=-15.0 if each.station == weak else 20.0) for each in log],
            Options(),
        ).positions[0]
        for weak in ("S0", "S1")
    )
    assert error_m(right, PHONE) < 15 < error_m(wrong, PHONE)


def test_two_stations_give_a_band():
    (position,) = run(sites_at([[-200, 0, 10], [200, 0, 10]]), [place(80, 150)], 5).positions
    assert "band" in position.notes and position.ambiguous
    assert in_region(position, place(80, 150)) and in_region(position, place(80, -150))
    assert not in_region(position, place(-120, 0))


def test_a_burst_at_two_stations_joins_its_phone():
    late_m = np.zeros((6, 5))
    late_m[5, 2:] = np.inf
    (position,) = run(FIVE, [PHONE] * 6, 6, fuse=True, late_m=late_m).positions
    assert position.bursts == 6


def test_a_phone_outside_the_ring_is_found():
    phone = place(430, 150)
    positions = run(ring(6, 220), [phone] * 10, 7, terrain="built", sigma_m=2.0).positions
    assert all(in_region(each, phone) and each.semi_major_m < 1000 for each in positions)


@pytest.mark.parametrize("later_m", [0, 900])
def test_two_phones_on_one_preamble_stay_two_among_detours(later_m):
    phones = [place(150, -60), place(-120, 90)]
    late_m = np.random.default_rng(8).exponential(12, (2, 8)) + np.array([[0], [later_m]])
    log = simulate(
        TOWN, phones, np.random.default_rng(8), occasions=[0, 0], preambles=[5, 5], late_m=late_m
    )
    positions = locate(TOWN, log, Options()).positions
    assert len(positions) == 2 and all(errors_m(positions, each).min() < 40 for each in phones)


@pytest.mark.parametrize("stations, later_m", [(5, 480), (5, 1500), (2, 1700)])
def test_an_echo_from_the_same_place_is_no_phone(stations, later_m):
    network = Network(FIVE, HEIGHT_M)
    log = simulate(network, [PHONE], np.random.default_rng(9), preambles=[5])
    echoes = [e._replace(lag_s=e.lag_s + later_m / SPEED_OF_LIGHT_M_S) for e in log[:stations]]
    (position,) = locate(network, log + echoes, Options()).positions
    assert error_m(position, PHONE) < 20


def test_only_a_delay_that_every_place_sees_is_laid_on_the_station():
    late_m = 100 * np.eye(7)[3]
    (blocked,) = run(ring(7), [PHONE] * 30, 10, late_m=late_m).warnings
    phones = trials.scattered_phones(np.random.default_rng(10), 30)
    (steady,) = run(ring(7), phones, 10, late_m=late_m).warnings
    assert blocked.endswith("as a blocked path makes it") and steady.endswith("calibrate it")


def test_a_height_far_from_the_sites_is_named():
    (warning,) = run(FIVE, [PHONE], 11, height_m=1.5).warnings
    assert warning.startswith("--height 1.5 lies 609 m below")


def test_an_unknown_terrain_is_refused():
    with pytest.raises(InputError, match="auto, open or built"):
        Options(terrain="forest")
