"""Looking only where the power rises loses no candidate that looking everywhere finds."""

import math

import numpy as np
import pytest

from prach.host.scan.root_candidates import FAMILIES, _all_candidates, root_candidates
from prach.model.cell import Cell
from prach.model.nr_cell import NrCell
from prach.model.timing import SampleGrid
from tests.host.searching.air import Sent, burst_s, samples_of

# Each has a level in its band at which a scan finds about half of its bursts.
LONG, SHORT = (Cell(15, 14, 0, 1, 3), -5), (NrCell(15, 15, "fdd", 104, 0, 14, 2, 15), -1)


def both_ways(cell, band_db, arrivals_s, rng):
    grid = SampleGrid.from_rate(3.84e6, cell.format)
    energy_db = band_db + 10 * math.log10(cell.format.length * cell.format.repeats)
    bursts = [Sent(int(rng.integers(64)), time_s, energy_db) for time_s in arrivals_s]
    samples = samples_of(cell, grid, bursts, 0.0168, rng).astype(np.complex64)
    every = [one for each in FAMILIES for one in root_candidates(samples, grid.rate_hz, 0, each)]
    gated = _all_candidates(samples, grid.rate_hz, 0)
    return ({(one.root, one.time_s) for one in found} for found in (gated, every))


@pytest.mark.parametrize(("cell", "band_db"), [LONG, SHORT], ids=["long", "short"])
@pytest.mark.parametrize("blocks", [3, pytest.param(60, marks=pytest.mark.regression)])
def test_the_weakest_bursts_that_can_be_found_rise_far_enough(cell, band_db, blocks):
    rng, found, lost = np.random.default_rng(blocks), 0, 0
    for _ in range(blocks):
        gated, every = both_ways(cell, band_db, np.arange(5) * 3e-3 + rng.uniform(0, 2e-3, 5), rng)
        found, lost = found + len(every), lost + len(every - gated)
    print(f"{5 * blocks} bursts gave {found} candidates, of which the gate lost {lost}")
    assert found >= blocks and lost <= found / 100


@pytest.mark.parametrize(("cell", "band_db"), [LONG, SHORT], ids=["long", "short"])
def test_bursts_with_no_pause_between_them_are_found(cell, band_db):
    arrivals_s = np.arange(0, 0.0168, burst_s(cell))
    gated, every = both_ways(cell, band_db + 6, arrivals_s, np.random.default_rng(1))
    assert len(gated) >= 0.95 * len(every) >= 15
