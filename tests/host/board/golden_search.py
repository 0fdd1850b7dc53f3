"""The host's reading of a search, with the golden model in place of a board."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from prach.host.board._windows.company import Company, run_out_samples
from prach.host.board._windows.plan import SearchPlan
from prach.host.board._windows.reading import phones_in
from prach.host.board._windows.sightings import WindowTime, sightings_in
from prach.model.golden.arithmetic import quantise
from prach.model.golden.search import GoldenSearch
from prach.model.parameters import Build
from tests.host.searching import air

VC707 = Build(lanes=8, all_formats=True, antennas=2, search=True)
_RMS_LSB = 200


def search_for(cell, grid=None, pfa=1e-6, antennas=1, all_roots=False):
    grid = grid or air.lowest_grid(cell)
    return SearchPlan.of([cell], grid, VC707, pfa=pfa, antennas=antennas, all_roots=all_roots)


def reports_of(search, bursts, duration_s, rng, run_out=True, **given):
    antennas, grid = search.settings.settings.combining.antennas, search.grid
    duration_s += (
        run_out * run_out_samples(search.settings.hop, grid.sequence_samples) / grid.rate_hz
    )
    samples = air.samples_of(search.cells[0], grid, bursts, duration_s, rng, antennas, **given)
    gain = _RMS_LSB / math.sqrt(np.quantile(np.abs(samples) ** 2, 0.99) / 4)
    return GoldenSearch(search.settings).feed(quantise(gain * samples))


def sightings_of(search, reports, bins=True):
    company, rate_hz = Company(search.settings), Fraction(search.grid.rate_hz)
    company.add(report if bins else replace(report, bins=None) for report in reports)
    return [
        sighting
        for each in company.take(math.inf)
        for sighting in sightings_in(
            search,
            each.report,
            phones_in(search, each),
            WindowTime(each.report.sample / rate_hz, rate_hz),
            "a",
        )
    ]


def spaced_bursts(cell, rng, count, energy_db, most_cfo_hz=0.0):
    """Single phones at random times, and how long a recording of them is."""
    burst_s = air.burst_s(cell)
    bursts = [
        air.Sent(
            int(rng.integers(64)),
            (3.5 * n + 1.5 + rng.uniform()) * burst_s,
            energy_db,
            rng.uniform(-most_cfo_hz, most_cfo_hz),
        )
        for n in range(count)
    ]
    return bursts, (3.5 * count + 1) * burst_s
