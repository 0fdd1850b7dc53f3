"""The search's figures in docs/board.md, on the golden model. Run with -m regression -rP."""

import math
import time

import numpy as np
import pytest
from scipy.stats import chi2

from prach.model.cell import Cell
from prach.model.channel import Channel
from prach.model.examples import cell_for
from prach.model.tables import SPEED_OF_LIGHT_M_S
from prach.model.threshold import DEFAULT_PFA
from prach.model.timing import SampleGrid
from prach.model.waveform import range_bound_m
from tests.host.board.conftest import CELL
from tests.host.board.golden_search import reports_of, search_for, sightings_of, spaced_bursts
from tests.host.searching import air

pytestmark = pytest.mark.regression

GRID = SampleGrid(24)
MANY_ROOTS = Cell(root_sequence_index=22, zero_correlation_zone_config=0)


def rms(values):
    return math.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(
    ("all_roots", "count", "most"), [(False, 600, 1.2), (True, 200, 1.5)], ids=["64", "838"]
)
def test_range_error_at_minus_20_db(all_roots, count, most):
    rng = np.random.default_rng(2026)
    plan = search_for(MANY_ROOTS, GRID, DEFAULT_PFA, all_roots=all_roots)
    hop_s, errors_s, sigmas_s, host_s = plan.settings.hop / GRID.rate_hz, [], [], 0.0
    energy_db = -20 + 10 * math.log10(GRID.sequence_samples)
    for _ in range(count):
        # At any time between two windows, and with a window on each side of its best one.
        sent = air.Sent(int(rng.integers(64)), (0.5 + rng.uniform()) * hop_s - 52e-6, energy_db)
        duration_s = (3.02 if all_roots else 4.02) * hop_s + MANY_ROOTS.format.symbol_s
        reports = reports_of(plan, [sent], duration_s, rng, run_out=False)
        began_s = time.process_time()
        (found,) = air.answers(MANY_ROOTS, sent, sightings_of(plan, reports))
        host_s += time.process_time() - began_s
        errors_s.append(air.lag_error_s(MANY_ROOTS, sent, found))
        sigmas_s.append(found.sigma_s)
    error_m, bound_m = SPEED_OF_LIGHT_M_S * rms(errors_s), range_bound_m(GRID, -20)
    stated = rms(np.divide(errors_s, sigmas_s))
    print(
        f"{count} bursts: {error_m:.2f} m, {error_m / bound_m:.2f} times the bound and "
        f"{stated:.2f} times sigma_s; {1e3 * host_s / count:.0f} ms of CPU for each"
    )
    assert error_m < most * bound_m
    assert stated < 1.05 * math.sqrt(chi2.ppf(0.999, count) / count)


def test_arrivals_and_preambles_by_energy():
    rng, plan = np.random.default_rng(2027), search_for(CELL)
    for energy_db in (16, 24, 34, 44):
        bursts, duration_s = spaced_bursts(CELL, rng, 100, energy_db, 200)
        sightings = sightings_of(plan, reports_of(plan, bursts, duration_s, rng))
        tally = air.score(CELL, bursts, sightings)
        errors_s = [
            f.arrival_s - b.arrival_s for b in bursts for f in air.answers(CELL, b, sightings)
        ]
        print(f"{energy_db} dB: {dict(tally)}, arrivals {1e6 * rms(errors_s):.1f} µs rms")
        assert (tally["wrong"], tally["beyond 3 sigma"] <= 5, tally["extra"] <= 2) == (0, 1, 1)


@pytest.mark.parametrize(
    ("cell", "most_phones", "channel", "most_missed"),
    [
        (CELL, 3, None, 0.01),
        (CELL, 1, "ETU70", 0.02),
        (cell_for("NR A1 30 kHz"), 3, None, 0.15),
    ],
    ids=["LTE 0", "LTE 0 ETU70", "NR A1 30 kHz"],
)
def test_phones_in_every_occasion(cell, most_phones, channel, most_missed):
    rng, plan = np.random.default_rng(2028), search_for(cell)
    bursts, duration_s = air.traffic(cell, rng, 150, (22, 42), most_phones)
    reports = reports_of(plan, bursts, duration_s, rng, channel=channel and Channel.parse(channel))
    tally = air.score(cell, bursts, sightings_of(plan, reports), 6 if channel else 1)
    print(dict(tally))
    assert tally["wrong"] == 0
    assert tally["missed"] <= most_missed * tally["sent"]
    assert tally["beyond 3 sigma"] <= 0.05 * tally["sent"]
    assert channel or tally["extra"] <= 0.05 * tally["sent"]
