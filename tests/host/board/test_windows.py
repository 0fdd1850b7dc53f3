"""From a search's reports to records, with the golden model in place of the board."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from prach.host.board._windows.band_edges import OffsetWatch
from prach.host.board._windows.company import Accompanied
from prach.host.board._windows.reading import phones_in
from prach.host.board._windows.sightings import WindowTime, sightings_in
from prach.host.records.arrival import UTC_TIME
from prach.model.examples import cell_for
from tests.host.board.conftest import CELL
from tests.host.board.golden_search import reports_of, search_for, sightings_of, spaced_bursts
from tests.host.searching import air
from tests.host.searching.test_locating import NETWORK, PHONE, assert_found, flights_s

RESTRICTED = cell_for("LTE 0", restricted="A", root_sequence_index=384, ncs=15)


def heard(cell, bursts, duration_s, rng, **given):
    plan = search_for(cell, **given)
    return sightings_of(plan, reports_of(plan, bursts, duration_s, rng))


def check_lags(cell, bursts, sightings):
    for sent in bursts:
        (found,) = air.answers(cell, sent, sightings)
        assert abs(air.lag_error_s(cell, sent, found)) < 4 * found.sigma_s + 0.5e-9
        short_db = air.snr_db(air.lowest_grid(cell), sent.energy_db) - found.snr_db
        # What the fit leaves of a very strong burst's edge counts as noise.
        assert -1.5 < short_db < (1.5 if sent.energy_db < 50 else 4)


@pytest.mark.parametrize(
    ("cell", "antennas", "cfo_hz"),
    [
        (CELL, 1, 300),
        (cell_for("LTE 2"), 2, 100),
        (RESTRICTED, 1, 1200),
        (cell_for("NR A2 30 kHz"), 1, 500),
    ],
    ids=["format_0", "two_antennas", "restricted", "short"],
)
def test_a_strong_burst_is_timed_and_named_wherever_it_falls(cell, antennas, cfo_hz):
    rng = np.random.default_rng(11)
    bursts, duration_s = spaced_bursts(cell, rng, 4, 55, cfo_hz)
    sightings = heard(cell, bursts, duration_s, rng, antennas=antennas)
    tally = air.score(cell, bursts, sightings)
    assert (tally["missed"], tally["extra"], tally["wrong"]) == (0, 0, 0)
    assert tally["settled"] >= 2
    check_lags(cell, bursts, sightings)


def test_phones_in_every_subframe_are_each_reported_once():
    rng = np.random.default_rng(12)
    bursts, duration_s = air.traffic(CELL, rng, 8, (24, 44))
    sightings = heard(CELL, bursts, duration_s, rng)
    tally = air.score(CELL, bursts, sightings)
    assert (tally["missed"], tally["extra"], tally["wrong"]) == (0, 0, 0)
    check_lags(CELL, bursts, sightings)


def test_all_roots_find_a_phone_far_under_another_in_a_window_that_cuts_them():
    rng, cell = (
        np.random.default_rng(13),
        CELL.replaced(root_sequence_index=300, zero_correlation_zone_config=0),
    )
    plan = search_for(CELL, all_roots=True)
    hop_s = plan.settings.hop / plan.grid.rate_hz
    bursts = [air.Sent(5, 0.4 * hop_s, 56), air.Sent(40, 0.4 * hop_s + 4e-6, 28)]
    reports = reports_of(plan._replace(cells=[cell]), bursts, 2.3e-3, rng, run_out=False)
    sightings = sightings_of(plan, reports)
    assert [each.preamble for each in sightings] == [None, None]
    check_lags(cell, bursts, sightings)
    assert [each.arrival_s for each in sightings] == pytest.approx([0.4 * hop_s] * 2, abs=3e-5)


def test_a_report_without_bins_gives_its_strongest_phone_coarsely():
    rng, plan = np.random.default_rng(14), search_for(CELL)
    bursts, duration_s = spaced_bursts(CELL, rng, 4, 30)
    sightings = sightings_of(plan, reports_of(plan, bursts, duration_s, rng), bins=False)
    assert [(each.coarse, each.preamble) for each in sightings] == [(True, None)] * 4
    assert air.score(CELL, bursts, sightings)["beyond 3 sigma"] == 0
    check_lags(CELL, bursts, sightings)


def test_without_bins_a_restricted_set_gives_nothing_rather_than_an_image():
    rng, plan = np.random.default_rng(15), search_for(RESTRICTED)
    reports = reports_of(plan, *spaced_bursts(RESTRICTED, rng, 1, 30), rng)
    assert (len(reports), sightings_of(plan, reports, bins=False)) == (1, [])


def test_a_burst_that_two_windows_report_gives_one_record():
    """That happens when the window between them was dropped."""
    rng, plan = np.random.default_rng(16), search_for(CELL)
    (report,) = reports_of(plan, *spaced_bursts(CELL, rng, 1, 30), rng)
    lag = (report.peak.lag - 2 * plan.settings.hop_lags) % 8192
    peak = replace(report.peak, power=report.peak.power // 2, lag=lag)
    again = replace(report, sample=report.sample + 2 * plan.settings.hop, peak=peak, bins=None)
    assert [each.coarse for each in sightings_of(plan, [report, again])] == [False]


@pytest.mark.parametrize("cfo_hz", [-3495, 1250, 1694])
def test_a_cell_that_is_subcarriers_off_is_noticed_and_no_preamble_is_named(cfo_hz):
    """On this root an image lies just where the next preamble would."""
    rng, plan, watch = np.random.default_rng(17), search_for(CELL), OffsetWatch()
    bursts, duration_s = spaced_bursts(CELL, rng, 3, 48)
    reports = reports_of(plan, [b._replace(cfo_hz=cfo_hz) for b in bursts], duration_s, rng)
    phones = [phone for report in reports for phone in phones_in(plan, Accompanied(report))]
    assert [phone.placement.preamble for phone in phones] == [None] * 3
    told = [watch.add(phone.offset_bins) for phone in [*phones, phones[0]]]
    assert told == [None, None, pytest.approx(cfo_hz / 1250, abs=0.02), None]


def test_locate_takes_the_records_of_five_stations():
    rng, plan, log = np.random.default_rng(18), search_for(CELL), []
    for name, flight_s in zip(NETWORK.names, flights_s(NETWORK, PHONE), strict=True):
        began_s = Fraction(int(rng.integers(1000)), plan.grid.rate_hz)  # so their windows differ
        sent = air.Sent(9, 1e-3 + flight_s - float(began_s), rng.uniform(26, 40))
        (report,) = reports_of(plan, [sent], 2.5e-3, rng, run_out=False)
        first_s = 1_800_000_000 + began_s + Fraction(report.sample, plan.grid.rate_hz)
        time = WindowTime(first_s, Fraction(plan.grid.rate_hz), UTC_TIME)
        phones = phones_in(plan, Accompanied(report))
        log += (each.to_record() for each in sightings_in(plan, report, phones, time, name))
    assert_found(log, [PHONE], within_m=10)
