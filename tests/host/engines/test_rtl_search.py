"""A build with `search` against the golden model: windows, positions, overload and pace."""

from dataclasses import replace

import numpy as np
import pytest

from prach.host.engines.harness import Harness
from prach.model.counters import SearchCounters
from prach.model.examples import cell_for
from prach.model.golden.search import GoldenPositions, GoldenSearch
from prach.model.search_settings import SearchSettings
from prach.model.timing import FrameTime, SampleGrid
from tests.host.engines.test_rtl_cells import FULL, FULL_AND_FAST
from tests.model.burst_streams import Burst, positions, stream
from tests.model.test_golden_search import STRADDLED

regression = pytest.mark.regression
EIGHT_POSITIONS = {"n_prb": 106, "msg1_fdm": 8}


def searched(simulator, build, search, samples):
    """The samples wait for the detector, so that any build searches every window."""
    reports = []
    with Harness(simulator, build) as rtl:
        rtl.configure_search(search)
        for first in range(0, samples.shape[-1], search.hop):
            rtl.feed(samples[..., first : first + search.hop])
            outcome = rtl.run()
            assert outcome.reports == []
            reports += outcome.windows
    assert outcome.search_counters == SearchCounters(window_count(search, samples), 0)
    assert outcome.counters.occasions_reported == len(reports)
    return reports


def window_count(search, samples):
    return (samples.shape[-1] - search.settings.sequence_samples) // search.hop + 1


def random_bursts(rng, cells, count, gap_sequences=2.0):
    """From barely detectable to clipping, so that neighbouring windows differ in exponent."""
    return [
        Burst(
            at_sequences=0.3 + gap_sequences * (n + rng.uniform(0, 0.3)),
            preamble=int(rng.integers(64)),
            energy_db=(62, 19, 30, 17, 45)[n % 5],
            resource=(n - 1) % len(cells),
            cfo_bins=rng.uniform(-0.5, 0.5) / cells[0].format.repeats,  # or the repeats cancel
        )
        for n in range(count)
    ]


CASES = [
    (FULL, "LTE 0", {"root_sequence_index": 837, "ncs": 26}, 1.5, 1, False, 2),
    (FULL, "NR A1 30 kHz", {"n_prb": 24, "msg1_fdm": 2, "ncs": 4}, 12, 1, False, 3),
    (FULL, "LTE 0", {"restricted": "A", "root_sequence_index": 384}, 3, 2, False, 2, regression),
    (FULL, "NR 2", {}, 3, 2, False, 2, regression),
    (FULL, "LTE 4", {}, 9, 1, True, 3, regression),
    (FULL_AND_FAST, "LTE 0", {"root_sequence_index": 500}, 3, 1, True, 3, regression),
    (FULL_AND_FAST, "LTE 3", {"ncs": 119}, 4.5, 2, False, 3, regression),
    (FULL_AND_FAST, "NR 3", {"restricted": "B"}, 6, 1, False, 3, regression),
    (FULL_AND_FAST, "NR 0", EIGHT_POSITIONS, 24, 1, False, 3, regression),
    (FULL_AND_FAST, "NR B4 30 kHz", {}, 24, 2, True, 5, regression),
]


@pytest.mark.parametrize(
    ("build", "name", "keys", "steps", "antennas", "all_roots", "count"),
    [pytest.param(*case[:7], marks=case[7:], id=f"{case[1]}-{n}") for n, case in enumerate(CASES)],
)
def test_a_search_is_bit_exact(verilator, build, name, keys, steps, antennas, all_roots, count):
    cells, rng = positions(cell_for(name, **keys)), np.random.default_rng(4)
    grid = SampleGrid(steps).of(cells[0])
    search = SearchSettings.for_search(
        cells, grid, build=FULL_AND_FAST, antennas=antennas, all_roots=all_roots
    )
    bursts = random_bursts(rng, cells, count)
    samples = stream(cells, grid, bursts, rng, antennas=antennas, tone_db=-10, noise_lsb=150)
    expected = GoldenSearch(search).feed(samples)
    assert searched(verilator, build, search, samples) == expected
    assert len(expected) >= count - 1
    assert {report.clipped for report in expected} == {0, 1} or steps > 6


@pytest.mark.parametrize("bursts", STRADDLED)
def test_the_choice_between_sparse_windows_is_bit_exact(verilator, bursts):
    cells, grid = [cell_for("LTE 0")], SampleGrid(3)
    search = replace(SearchSettings.for_search(cells, grid), hop=2457, hop_lags=6552)
    samples = stream(cells, grid, bursts, np.random.default_rng(9))
    expected = GoldenSearch(search).feed(samples)
    assert searched(verilator, FULL, search, samples) == expected
    assert len(expected) == 2


@regression
def test_noise_that_passes_the_threshold_in_most_windows_is_bit_exact(verilator):
    """Neighbours then hold unrelated peaks of nearly equal power, which tries each comparison."""
    cells, rng = [cell_for("NR C0 15 kHz")], np.random.default_rng(5)
    grid = SampleGrid(3).of(cells[0])
    search = SearchSettings.for_search(cells, grid, build=FULL_AND_FAST)
    search = replace(search, settings=replace(search.settings, threshold=7 * 256, gate=0))
    samples = stream(cells, grid, [Burst(100, 0, 0)], rng)
    expected = GoldenSearch(search).feed(samples)
    assert searched(verilator, FULL_AND_FAST, search, samples) == expected
    assert 0.2 < len(expected) / window_count(search, samples) < 0.8


@pytest.mark.parametrize(
    ("build", "name", "keys", "steps"),
    [
        (FULL, "NR 0", {"n_prb": 15, "msg1_fdm": 2}, 3),
        pytest.param(FULL_AND_FAST, "NR A2 15 kHz", EIGHT_POSITIONS, 24, marks=regression),
    ],
)
def test_every_position_of_an_occasion_is_bit_exact(verilator, build, name, keys, steps):
    cells, rng = positions(cell_for(name, **keys)), np.random.default_rng(6)
    grid, start = SampleGrid(steps).of(cells[0]), FrameTime().after(cells[0].occasion_subframes[0])
    search = SearchSettings.for_schedule(cells, grid, build=build)
    bursts = [Burst(0, 5 + n, 30, resource=n) for n in range(len(cells))]
    samples = stream(cells, grid, bursts, rng)[..., : grid.subframe_samples]
    expected = GoldenPositions(search, start).feed(samples)
    with Harness(verilator, build) as rtl:
        rtl.configure_search(search)
        rtl.restart(start)
        rtl.feed(samples)
        assert rtl.run().reports == expected
    first = [(each.resource, each.peaks[0].preamble) for each in expected[: len(cells)]]
    assert first == [(burst.resource, burst.preamble) for burst in bursts]


def test_a_stalled_output_drops_windows_and_the_search_resumes(verilator):
    """The stall comes between a window's two positions, and lasts until that is overwritten."""
    cells = positions(cell_for("NR C0 15 kHz", n_prb=25, msg1_fdm=2, ncs=2))
    grid, rng = SampleGrid(24).of(cells[0]), np.random.default_rng(7)
    search = SearchSettings.for_search(cells, grid, build=FULL)
    hop, length = search.hop, search.settings.sequence_samples
    stalled, resumed = 2, 2 + (FULL.max_sequence_samples + FULL.spare_samples) // hop + 1
    bursts = [Burst(0.7, 1, 30), Burst((resumed + 0.7) * hop / length, 2, 30, resource=1)]
    samples = stream(cells, grid, bursts, rng)
    count = window_count(search, samples)

    reports = []
    with Harness(verilator, FULL) as rtl:
        rtl.configure_search(search)
        rtl.feed(samples[..., : length - hop])
        for n in range(count):
            rtl.feed(samples[..., length + (n - 1) * hop :][..., :hop])
            rtl.accept_reports(not stalled <= n < resumed)
            outcome = rtl.run()
            reports += outcome.windows

    golden, kept = GoldenSearch(search), [*range(stalled + 1), *range(resumed, count)]
    windows = ((n * hop, samples[:, None, n * hop :][..., :length]) for n in kept)
    assert reports == [report for window in windows for report in golden.examine(*window)]
    assert [report.resource for report in reports] == [0, 1]
    assert outcome.search_counters == SearchCounters(len(kept) - 1, count - len(kept) + 1)


@regression
@pytest.mark.parametrize(
    ("name", "keys", "antennas", "all_roots"),
    [
        ("LTE 0", {}, 1, True),
        ("NR 0", EIGHT_POSITIONS | {"ncs": 0}, 1, False),
        ("NR 2", {"ncs": 0}, 2, False),
        ("NR A1 30 kHz", {}, 1, False),
    ],
)
def test_it_keeps_up_at_200_mhz_with_a_full_load(verilator, name, keys, antennas, all_roots):
    """The gate is 0 for the long sequence, there is a tone, and each millisecond has a burst."""
    cells, rng = positions(cell_for(name, **keys)), np.random.default_rng(8)
    grid = SampleGrid(24).of(cells[0])
    search = SearchSettings.for_search(
        cells, grid, build=FULL_AND_FAST, antennas=antennas, all_roots=all_roots
    )
    assert 0.95 < search.load(FULL_AND_FAST) <= 1
    if not search.settings.short:
        search = replace(search, settings=replace(search.settings, gate=0))
    gap = max(grid.subframe_samples, grid.burst_samples) / grid.sequence_samples
    bursts = [Burst(n * gap, n, 35, 3 * n % len(cells)) for n in range(4)]
    samples = stream(cells, grid, bursts, rng, antennas=antennas, tone_db=0)
    with Harness(verilator, FULL_AND_FAST) as rtl:
        rtl.configure_search(search)
        rtl.pace(grid.rate_hz)
        rtl.feed(samples)
        outcome = rtl.run()
    assert outcome.search_counters == SearchCounters(window_count(search, samples), 0)
    assert outcome.windows == GoldenSearch(search).feed(samples)
    assert len(outcome.windows) == len(bursts)
