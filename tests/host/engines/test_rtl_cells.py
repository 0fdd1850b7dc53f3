"""The RTL against the golden model on every kind of cell, rate and antenna count."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from prach.host.engines.harness import Harness
from prach.host.engines.stages import compare_stages
from prach.model import budget
from prach.model.examples import cell_for
from prach.model.golden.arithmetic import quantise
from prach.model.golden.detector import GoldenDetector
from prach.model.parameters import Build
from prach.model.settings import Settings
from prach.model.timing import FrameTime, SampleGrid, sequence_span
from prach.model.waveform import Phone, occasion_samples
from tests.host.engines.random_cells import (
    LTE_BANDWIDTHS,
    Case,
    Coverage,
    covering_cases,
    random_burst,
)

regression = pytest.mark.regression
# test_rtl_search.py shares these two builds. Here they show that `search` leaves occasions alone.
FULL = Build(all_formats=True, antennas=2, search=True)
FULL_AND_FAST = replace(FULL, lanes=8)
_MOST_TAPPED_PASSES = 300  # beyond this, printing every stage takes too long
QUICK_CASES = [
    Case("LTE 1", 1_920_000, 2, "tdd", 0),
    Case("LTE 2", 5_760_000, 1, "fdd", 1),
    Case("LTE 0", 3_840_000, 2, "fdd", 2),
    Case("LTE 4", 11_520_000, 2, "tdd", 0),
    Case("NR 2", 3_840_000, 2, "tdd", 0),
    Case("NR 3", 5_760_000, 1, "fdd", 0),
    Case("NR B2 15 kHz", 23_040_000, 1, "tdd", 0),
    Case("NR B4 30 kHz", 5_760_000, 2, "fdd", 0),
    Case("NR A1 15 kHz", 30_720_000, 2, "fdd", 0),
]


def check_case(rtl, rng, case, build, n_prb=None):
    """Gives what the last occasion held. Those before it in its subframe are checked too."""
    cell, settings, start, samples = random_burst(rng, case, build, n_prb)
    combining = settings.combining
    tapped = combining.looks * (settings.root_count + 24) <= _MOST_TAPPED_PASSES
    traces = GoldenDetector(settings, start).feed(samples)
    rtl.configure(settings)
    rtl.restart(start)
    fed = 0
    for first, trace in zip(settings.starts, traces, strict=False):
        shown = tapped and trace is traces[-1]
        rtl.show_taps(shown)
        rtl.feed(samples[..., fed : (fed := first + settings.sequence_samples)])
        outcome = rtl.run()
        if shown:
            stages = compare_stages(outcome, trace, build)
            assert [name for name, each in stages.items() if each.differing] == [], (case, cell)
        assert outcome.reports == [trace.report], (case, cell)
        bound = settings.occasion_clocks(len(trace.fine), build.lanes)
        assert outcome.report_ends[0] - outcome.sequence_ends[0] <= bound, (case, cell)
    assert fed == samples.shape[-1]
    report = traces[-1].report
    return {
        "occasions": len(traces),
        "every stage": tapped,
        "peaks": bool(report.peaks),
        "coarse peak": any(peak.coarse for peak in report.peaks),
        "tone": bool(report.bins_blanked),
        "clipping": bool(report.samples_clipped),
        "skipped root": cell.logical_roots[-1] - cell.logical_roots[0] >= len(cell.roots),
        "roots wrap": cell.logical_roots[-1] < cell.logical_roots[0],
        "period over 20 ms": bool(settings.skipped_frames),
        "later resource": bool(cell.resource),
        f"{cell.n_prb} blocks": cell.rat == "lte",
    }


def check_cases(simulator, build, cases, rng):
    seen = Counter()
    with Harness(simulator, build) as rtl:
        for case, n_prb in cases:
            seen.update({k: int(v) for k, v in check_case(rtl, rng, case, build, n_prb).items()})
    print(f"{len(cases)} configurations bit-exact; cases met: {dict(+seen)}")
    assert seen["peaks"] > len(cases) // 2
    return seen


def test_each_option_is_bit_exact(verilator):
    check_cases(verilator, FULL, [(case, None) for case in QUICK_CASES], np.random.default_rng(0))


@regression
def test_every_format_at_every_rate_is_bit_exact(verilator):
    rng, coverage = np.random.default_rng(1), Coverage()
    cases = [(case, None) for case in covering_cases(rng)]
    cases += [
        (Case(f"LTE {n % 4}", 30_720_000, 1, "fdd", 0), n_prb)
        for n, n_prb in enumerate(LTE_BANDWIDTHS)
    ]
    seen = check_cases(verilator, replace(FULL, max_passes=48), cases, rng)
    for case, _ in cases:
        coverage.add(case)
    print(coverage.table())
    assert coverage.empty_cells() == []
    wanted = [name for name in seen if not name.endswith("blocks")]
    assert all(seen[name] for name in wanted + [f"{n} blocks" for n in LTE_BANDWIDTHS])


@regression
@pytest.mark.parametrize("build", [FULL_AND_FAST, Build(all_formats=True)], ids=str)
def test_other_builds_are_bit_exact_on_a_random_choice(verilator, build):
    rng = np.random.default_rng([build.lanes, build.antennas])
    cases = list(covering_cases(rng, 30.72e6, build.antennas))
    check_cases(verilator, build, [(cases[n], None) for n in rng.permutation(len(cases))[:30]], rng)


@regression
def test_two_antennas_alone_are_bit_exact(verilator):
    names = ["LTE 0", "LTE 1", "NR 0"]
    cases = [Case(name, hz, 2, "tdd", 0) for name in names for hz in (3_840_000, 30_720_000)]
    cases += [Case("LTE 0", 7_680_000, 1, "fdd", 0)]
    rng = np.random.default_rng(2)
    check_cases(verilator, Build(antennas=2), [(case, None) for case in cases], rng)


@pytest.mark.parametrize(
    ("build", "name", "keys", "antennas"),
    [
        (FULL, "NR A1 15 kHz", {"prach_configuration_index": 105, "ncs": 4}, 1),
        pytest.param(FULL, "LTE 2", {"prach_config_index": 44, "ncs": 76}, 2, marks=regression),
        pytest.param(
            FULL_AND_FAST, "NR B1 30 kHz", {"prach_configuration_index": 195}, 2, marks=regression
        ),
        pytest.param(
            FULL_AND_FAST,
            "NR A1 30 kHz",
            {"prach_configuration_index": 106, "ncs": 0},
            1,
            marks=regression,
        ),
        pytest.param(
            FULL_AND_FAST,
            "LTE 0",
            {"prach_config_index": 14, "restricted": "B", "ncs": 137},
            2,
            marks=regression,
        ),
    ],
    ids=str,
)
def test_it_keeps_up_at_200_mhz_where_the_load_says_so(verilator, build, name, keys, antennas):
    """The gate is 0, so every occasion refines all the roots that it may."""
    cell, rng = cell_for(name, **keys), np.random.default_rng(3)
    grid = SampleGrid(24).of(cell)
    settings = replace(Settings.for_cell(cell, grid, build=build, antennas=antennas), gate=0)
    assert 0.6 < settings.load(build.lanes) <= 1
    start = FrameTime().after(cell.occasion_subframes[0])
    burst = occasion_samples(cell, grid, [Phone(9, 0.2e-6, -10)])
    count = 4 * grid.subframe_samples + sequence_span(cell, grid, -1).stop
    noise = rng.standard_normal((antennas, count, 2)).view(complex)[..., 0]
    samples = quantise(100 * (np.resize(burst, count) + noise))
    expected = [trace.report for trace in GoldenDetector(settings, start).feed(samples)]
    with Harness(verilator, build) as rtl:
        rtl.configure(settings)
        rtl.restart(start)
        rtl.pace(grid.rate_hz)
        rtl.feed(samples)
        outcome = rtl.run()
    assert len(expected) >= 3
    assert outcome.reports == expected
    waits = np.subtract(outcome.report_ends, outcome.sequence_ends)
    assert waits.max() <= len(cell.starts) * settings.gap_subframes * budget.SUBFRAME_CLOCKS


def test_the_default_build_refuses_what_it_lacks(verilator):
    with Harness(verilator) as rtl:
        for refused, name in enumerate(("LTE 2", "NR C0 15 kHz"), 1):
            cell = cell_for(name)
            rtl.configure(Settings.for_cell(cell, SampleGrid(6)))
            rtl.restart(FrameTime().after(cell.occasion_subframes[0]))
            rtl.feed(np.zeros((2, 7680), np.int64))
            outcome = rtl.run()
            assert (outcome.reports, outcome.counters.occasions_refused) == ([], refused)
