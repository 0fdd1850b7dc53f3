"""`plan`'s predictions against simulated logs and `locate`, and those logs against waveforms."""

import numpy as np
import pytest

from prach.host.evaluation.studies.bench import Bench
from prach.locate.geodesy import Place
from prach.locate.sites import Network, Site
from prach.locate.tdoa import _timed_paths, planning
from prach.locate.tdoa._built_plan import Conditions
from prach.locate.tdoa.locating import Options, locate
from prach.locate.tdoa.simulation import ring, simulate_built, sites_at
from prach.model._multipath import Paths, burst_by_paths
from prach.model._urban import Urban
from prach.model.cell import Cell
from prach.model.tables import SPEED_OF_LIGHT_M_S
from prach.model.waveform import Phone
from tests.locate.tdoa.trials import HEIGHT_M, bound_m, error_m, place, write_sites

# A half circle, which leaves phones to its north and to its south badly placed.
LOPSIDED = sites_at([[-200, 0, 10], [-120, -160, 10], [120, -160, 10], [200, 0, 10]])


def simulated_errors_m(sites, phones, seed, **conditions):
    """Of each phone's one burst, or NaN if it got no position."""
    network = Network(sites, HEIGHT_M)
    log = simulate_built(network, phones, np.random.default_rng(seed), **conditions)
    errors_m = np.full(len(phones), np.nan)
    for position in locate(network, log, Options(timing_ns=0.0)).positions:
        phone = round(position.time_s / 0.02)
        if position.receivers + len(position.dropped) >= 3 and np.isnan(errors_m[phone]):
            errors_m[phone] = error_m(position, phones[phone])
    return errors_m


def planned(sites):
    network = Network(sites, HEIGHT_M)
    return network, planning.plan(network, HEIGHT_M, 7.11, 200.0)


def test_a_still_phone_is_as_late_in_every_burst():
    network = Network(ring(5, 150), HEIGHT_M)
    log = simulate_built(
        network, [place(20, 0)] * 30, np.random.default_rng(0), bursts=6, loss_db=0
    )
    delays_m = np.reshape([each.delay_s for each in log], (30, 6, 5)) * SPEED_OF_LIGHT_M_S
    assert np.median(delays_m.std(axis=1)) < 1 and delays_m.mean(axis=1).std(axis=0).min() > 10


def test_plan_suggests_a_site_for_each_terrain(prach, tmp_path):
    sites = write_sites(tmp_path / "sites.csv", LOPSIDED)
    given = "--sites", sites, "--height", HEIGHT_M, "--plot", tmp_path / "plan.png"
    records = prach("plan", *given, "--loss", 35, "--json").records
    chosen = {name: record for record in records for name in record["next_site"]}
    assert [chosen[name]["lon"] for name in ("open", "built")] == pytest.approx([8, 8], abs=6e-4)
    # Distance costs signal only in built ground, so there the new station stays close.
    open_m, built_m = (
        error_m(place(0, -80), Place(chosen[name]["lat"], chosen[name]["lon"], 0))
        for name in ("open", "built")
    )
    assert built_m < 200 < open_m
    middle, corner = records[len(records) // 2], records[-1]
    assert 20 < middle["built_median_m"] < middle["built_within_95_m"]
    assert middle["built_located"] > 0.3 and corner["built_median_m"] is None
    for option, value in (("--channel", "RMa"), ("--loss", "nan"), ("--carrier", "1750")):
        assert prach("plan", *given, option, value).status == 2


def test_the_gain_in_open_ground_is_that_of_the_bound():
    network, plan = planned(LOPSIDED)
    best = planning._next_site_open(network, plan, 7.11)
    phones = network.frame.places(planning._phones_m(network, plan))
    others = [place(*at_m, 610) for at_m in ((0, -80), (0, 320), (400, -80), (-300, 200))]
    means_m = [
        np.mean([bound_m([*LOPSIDED, Site("new", added)], at, 2) for at in phones])
        for added in (best.place, *others)
    ]
    assert best.after_m == pytest.approx(means_m[0], 0.01) and means_m[0] == min(means_m)


@pytest.mark.regression
@pytest.mark.parametrize(
    ("count", "channel", "loss_db", "east_m"),
    [
        (5, "UMi", 15, 0),
        (5, "UMi", 15, 150),
        (5, "UMi", 35, 0),
        (8, "UMa", 15, 0),
        (5, "UMi", 15, 300),
    ],
)
def test_built_ground_is_as_predicted(count, channel, loss_db, east_m):
    sites = ring(count, 200)
    network, plan = planned(sites)
    built = planning._built_plan(network, plan, Conditions(Urban(channel), loss_db))
    point = np.hypot(plan.points_m[:, 0] - east_m, plan.points_m[:, 1]).argmin()
    phones = [place(*plan.points_m[point, :2])] * 400
    errors_m = simulated_errors_m(sites, phones, 11, channel=channel, loss_db=loss_db)
    found = *np.nanpercentile(errors_m, [50, 95]), np.isfinite(errors_m).mean()
    predicted = [values[point] for values in built]
    print("median, 95%, located: predicted", np.round(predicted, 2), "found", np.round(found, 2))
    assert found[2] == pytest.approx(predicted[2], abs=0.1)
    if east_m < 200:
        assert 0.67 < found[0] / predicted[0] < 1.5
    else:  # outside the stations, where a linearised fit overstates
        assert found[0] < 1.5 * predicted[0]


@pytest.mark.regression
def test_the_suggested_station_helps_most():
    network, plan = planned(LOPSIDED)
    best = planning._next_site_built(network, plan, Conditions())
    phones = [Place(*at) for at in network.frame.places(planning._phones_m(network, plan))] * 12
    others = [place(*at_m, best.place.height_m) for at_m in ((0, -80), (0, -330), (300, -80))]
    errors_m = []
    for added in (None, best.place, *others):
        sites = LOPSIDED + [Site("new", added)] * bool(added)
        errors_m.append(np.fmin(simulated_errors_m(sites, phones, 12), network.radius_m))
    means_m = np.mean(errors_m, axis=1)
    chance_m = 3 * np.std(errors_m) * np.sqrt(2 / len(phones))  # in a difference of two means
    print(f"predicted {best.before_m:.0f} to {best.after_m:.0f}; found", means_m.round(1))
    assert means_m[1] < means_m[0] - chance_m
    assert means_m[1] < min(means_m[2:]) + chance_m


@pytest.mark.regression
@pytest.mark.parametrize("energy_db", [22, 38])
def test_paths_are_timed_as_the_detector_times_them(energy_db):
    cell = Cell(n_prb=6, prach_freq_offset=0, zero_correlation_zone_config=8)
    bench, rng = Bench.at_lowest_rate(cell), np.random.default_rng(13)
    links = Urban().scattered(np.zeros(1000, bool), rng)
    links = Paths(links.delays_s, links.gains / np.sqrt(links.power)[:, None, None])
    phone = Phone(5, 3e-6, energy_db - 10 * np.log10(bench.grid.sequence_samples))
    part = bench.grid.prefix_samples, bench.grid.sequence_samples
    found_m = []
    for link in map(links.link, range(1000)):
        heard = bench.sequence([], rng) + burst_by_paths(cell, bench.grid, phone, link, 0, *part)
        delays_s = [each.delay_s for each in bench.detect(heard) if each.preamble == 5]
        found_m.append((min(delays_s, default=np.nan) - 3e-6) * SPEED_OF_LIGHT_M_S)
    late_m, energy = _timed_paths.timed(links, 10 ** (energy_db / 10))
    late_m += rng.normal(0, _timed_paths.range_sigma_m(energy))
    predicted = np.percentile(late_m[energy > _timed_paths.HEARD_ENERGY], [50, 90])
    found = np.nanpercentile(found_m, [50, 90])
    print("median and 90% late: predicted", predicted.round(), "found", found.round())
    assert predicted == pytest.approx(found, rel=0.35)
