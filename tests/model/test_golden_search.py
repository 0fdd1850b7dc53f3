"""The golden model of the search against the truth, and its settings and reports."""

import math
from dataclasses import replace

import numpy as np
import pytest

from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.examples import cell_for
from prach.model.golden.detector import trace_occasion
from prach.model.golden.search import GoldenSearch
from prach.model.parameters import SEARCH_LAGS, Build
from prach.model.report import decode_report
from prach.model.search_settings import SearchSettings
from prach.model.settings import SEND_BINS_ALWAYS, Settings
from prach.model.timing import Occasion, SampleGrid
from prach.model.window_report import UNSEEN, decode_window_report, encode_window_report
from tests.model.burst_streams import Burst, positions, stream

BUILD = Build(lanes=8, all_formats=True, search=True)
CELL, GRID = cell_for("LTE 0", ncs=26), SampleGrid(3)
SEARCH = SearchSettings.for_search([CELL], GRID, build=BUILD, pfa=1e-6)
STRADDLED = [
    [Burst(1.17, 3, 30), Burst(2.32, 9, 36.5)],
    [Burst(0.75, 9, 36.5), Burst(1.9, 3, 30)],
]


def reports_of(bursts, search=SEARCH, cells=(CELL,), grid=GRID):
    return GoldenSearch(search).feed(stream(cells, grid, bursts, np.random.default_rng(0)))


def fill(burst, window_start):
    begins, length = round(burst.at_sequences * GRID.sequence_samples), GRID.sequence_samples
    shared = min(window_start + length, begins + GRID.burst_samples) - max(window_start, begins)
    return max(0, shared / length)


@pytest.mark.parametrize("energy_db", [20, 27, 60])
@pytest.mark.parametrize("hop", [SEARCH.hop, 2457], ids=["usual hop", "that of all roots"])
def test_each_burst_is_reported_once_with_its_root_and_lag(energy_db, hop):
    search = replace(SEARCH, hop=hop, hop_lags=round(hop * SEARCH_LAGS / GRID.symbol_samples))
    bursts = [Burst(0.5 + 1.25 * n, 7 * n, energy_db) for n in range(9)]  # one each millisecond
    reports = reports_of(bursts, search)
    assert len(reports) == len(bursts)
    for burst, report in zip(bursts, reports, strict=True):
        _, root, shift_chips = CELL.preamble(burst.preamble)
        begins = round(burst.at_sequences * GRID.sequence_samples) + GRID.prefix_samples
        turns = (begins - report.sample) / GRID.symbol_samples - shift_chips / 839
        assert search.roots[report.peak.slot] == root
        assert abs(math.remainder(report.peak.lag - turns * SEARCH_LAGS, SEARCH_LAGS)) < 4
        assert fill(burst, report.sample) > search.least_fill(GRID.prefix_samples) - 0.1


def test_the_neighbours_amplitudes_are_their_shares_of_the_burst():
    burst = Burst(1.23, 9, 60)
    (report,) = reports_of([burst])
    sights = report.before, report.peak, report.after
    fills = [fill(burst, report.sample + n * SEARCH.hop) for n in (-1, 0, 1)]
    amplitudes = np.sqrt([sight.level for sight in sights])
    assert amplitudes / amplitudes[1] == pytest.approx(np.divide(fills, fills[1]), abs=0.01)


def test_a_weak_burst_survives_beside_one_that_is_12_db_stronger():
    bursts = [Burst(0.5 + 1.25 * n, n, (34, 22)[n % 2]) for n in range(8)]
    assert len(reports_of(bursts)) == len(bursts)


@pytest.mark.parametrize("bursts", STRADDLED)
def test_a_burst_between_two_sparse_windows_survives_a_stronger_neighbour(bursts):
    """Its better window also holds a quarter of the other burst."""
    search = replace(SEARCH, hop=2457, hop_lags=6552)
    assert len(reports_of(bursts, search)) == 2


def test_two_phones_in_one_occasion_share_a_report():
    assert len(reports_of([Burst(0.9, 3, 25), Burst(0.9, 40, 25)])) == 1


def test_the_bins_are_an_occasions_and_pieces_change_nothing():
    samples = stream([CELL], GRID, [Burst(0, 1, 30)], np.random.default_rng(1))
    (report,) = GoldenSearch(SEARCH).feed(samples)
    assert (report.sample, report.before) == (0, UNSEEN)
    settings = replace(SEARCH.settings, send_bins=SEND_BINS_ALWAYS)
    timed = trace_occasion(samples[:, : GRID.sequence_samples], Occasion(0, 0, 0), settings).report
    assert report.as_report() == replace(timed, peaks=(), roots_hit=0)
    golden = GoldenSearch(SEARCH)
    pieces = np.split(samples, [0, 1, 3071, 3072, 5000], axis=1)
    assert [each for piece in pieces for each in golden.feed(piece)] == [report]


def test_all_roots_find_a_cell_that_nobody_described():
    grid, cell = SampleGrid(3).of(cell_for("LTE 4")), cell_for("LTE 4", root_sequence_index=130)
    search = SearchSettings.for_search([cell_for("LTE 4")], grid, all_roots=True, pfa=1e-6)
    samples = stream([cell], grid, [Burst(0, 63, 30)], np.random.default_rng(2))
    (report,) = GoldenSearch(search).feed(samples)
    assert sorted(search.roots) == list(range(1, 139))
    assert search.roots[report.peak.slot] == cell.preamble(63).root


def test_a_report_survives_its_words_even_without_its_bins():
    (report,) = reports_of([Burst(0.7, 1, 30)])
    words = encode_window_report(report)
    assert decode_window_report(words) == report
    assert decode_window_report(words[:-839]) == replace(report, bins=None)
    for damaged, cause in ((words[:-1], "851 words"), ([0xA5, *words[1:]], "first byte")):
        with pytest.raises(InputError, match=cause):
            decode_window_report(damaged)
    with pytest.raises(InputError, match="not a report"):
        decode_report(words)


def test_each_position_has_its_own_frequency_and_all_share_the_schedule():
    cells = positions(Cell(100, 12, duplex="tdd", tdd_config=2))
    grid = SampleGrid(24)
    timed = SearchSettings.for_schedule(cells, grid, build=BUILD, cfo_hz=300)
    alone = [Settings.for_cell(cell, grid, cfo_hz=300) for cell in cells]
    assert len(cells) > 1
    assert [timed.at(n).mix_step for n in range(len(cells))] == [each.mix_step for each in alone]
    assert all(each.schedule & ~timed.settings.schedule == 0 for each in alone)
    assert timed.load(BUILD) <= 1


@pytest.mark.parametrize("cells", [[], [CELL] * 9, [CELL, CELL.replaced(root_sequence_index=5)]])
def test_positions_that_cannot_be_watched_together_are_refused(cells):
    with pytest.raises(InputError, match="frequency positions"):
        SearchSettings.for_search(cells, GRID)


def test_the_hop_grows_with_the_work_but_leaves_no_gap():
    grid, slow = SampleGrid(24), Build(search=True)
    usual, every, overloaded = (
        SearchSettings.for_search([CELL], grid, build=build, all_roots=all_roots)
        for build, all_roots in ((BUILD, False), (BUILD, True), (slow, True))
    )
    assert usual.hop < every.hop < overloaded.hop == grid.sequence_samples
    assert usual.load(BUILD) < every.load(BUILD) <= 1 < overloaded.load(slow)
    assert replace(every, hop=every.hop - 1).load(BUILD) > 1
