"""The emitted Verilog in its compiled harness, against the golden model."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from prach.host.engines.harness import Harness
from prach.host.engines.stages import compare_stages
from prach.model import budget
from prach.model.cell import Cell
from prach.model.golden.arithmetic import quantise
from prach.model.golden.detector import GoldenDetector
from prach.model.interference import tone
from prach.model.parameters import Build
from prach.model.settings import SEND_BINS_ALWAYS, Settings
from prach.model.timing import SampleGrid
from prach.model.waveform import Phone, occasion_samples
from tests.host.engines.random_occasions import random_occasion

regression = pytest.mark.regression


@pytest.mark.parametrize(
    ("build", "count"),
    [
        (Build(), 12),
        pytest.param(Build(), 200, marks=regression),
        pytest.param(Build(max_passes=48), 40, marks=regression),
        pytest.param(Build(max_passes=48, lanes=2), 40, marks=regression),
        pytest.param(Build(lanes=4), 40, marks=regression),
        pytest.param(Build(lanes=8), 40, marks=regression),
    ],
    ids=str,
)
def test_random_occasions_are_bit_exact_at_every_stage(verilator, build, count):
    rng = np.random.default_rng([count, build.max_passes, build.lanes])
    seen, totals = Counter(), Counter()
    with Harness(verilator, build) as rtl:
        rtl.show_taps(True)
        for number in range(count):
            settings, start, samples = random_occasion(rng, build)
            rtl.configure(settings)
            rtl.restart(start)
            rtl.feed(samples)
            outcome = rtl.run()
            trace = GoldenDetector(settings, start).feed_subframe(samples)
            stages = compare_stages(outcome, trace, build)
            assert {name for name, each in stages.items() if each.differing} == set(), number
            assert outcome.reports == [trace.report]
            bound = budget.occasion_clocks(
                settings.passes, settings.root_count, len(trace.fine), build.lanes
            )
            assert outcome.report_ends[0] - outcome.sequence_ends[0] <= bound

            report = trace.report
            for name in ("roots_unrefined", "peaks_dropped", "bins_blanked", "bins_saturated"):
                totals[name] += getattr(report, name)
                assert getattr(outcome.counters, name) == totals[name]
            cases = {
                "peaks": report.peaks,
                "no peak": not report.peaks,
                "coarse peak": any(peak.coarse for peak in report.peaks),
                "full list": report.peaks_dropped,
                "tone": report.bins_blanked,
                "clipping": report.samples_clipped,
                "64 roots": settings.root_count == 64,
                "roots wrap": settings.first_root + settings.root_count > 838,
                "highest rate": settings.passes == build.max_passes,
            }
            seen.update({name: int(bool(met)) for name, met in cases.items()})
    print(f"{count} of {count} occasions bit-exact; cases met: {dict(seen)}")
    assert seen["peaks"]
    assert count < 200 or all(seen.values())


@pytest.mark.parametrize(
    "build",
    [
        Build(),
        pytest.param(Build(max_passes=48), marks=regression),
        pytest.param(Build(lanes=8), marks=regression),
    ],
    ids=str,
)
def test_it_keeps_up_at_200_mhz_in_the_worst_case(verilator, build):
    """An occasion in every subframe, 64 roots that all hit, a tone, and peaks everywhere."""
    cell, grid = Cell(100, 14, 0, 0, 47), SampleGrid(build.max_passes)
    settings = replace(Settings.for_cell(cell, grid, build=build), gate=0, threshold=0)
    golden, rng, expected = GoldenDetector(settings), np.random.default_rng(0), []
    with Harness(verilator, build) as rtl:
        rtl.configure(settings)
        rtl.pace(grid.rate_hz)
        for _ in range(6):
            phones = [Phone(int(p), 3e-6, -10) for p in rng.choice(64, 8, replace=False)]
            samples = occasion_samples(cell, grid, phones, rng)
            samples = quantise(20 * (samples + tone(grid, 100_625, 30, 0, len(samples))))
            rtl.feed(samples)
            expected.append(golden.feed_subframe(samples).report)
        outcome = rtl.run()
    assert outcome.reports == expected
    assert outcome.counters.occasions_dropped == 0
    assert {report.roots_unrefined for report in expected} == {64 - settings.refine_limit}
    assert np.allclose(np.diff(outcome.sequence_ends), budget.SUBFRAME_CLOCKS, atol=1.5)
    busy = np.subtract(outcome.report_ends, outcome.sequence_ends).max()
    bound = budget.occasion_clocks(grid.passes, 64, settings.refine_limit, build.lanes)
    print(f"busy for {busy} of {budget.SUBFRAME_CLOCKS} clocks; the bound is {bound}")
    assert busy <= bound <= budget.SUBFRAME_CLOCKS


def test_a_stalled_output_drops_whole_occasions_and_counts_them(verilator):
    cell, grid = Cell(6, 14, 0, 1, 0), SampleGrid(3)
    settings = replace(Settings.for_cell(cell, grid), send_bins=SEND_BINS_ALWAYS)
    golden, rng, expected = GoldenDetector(settings), np.random.default_rng(0), []
    with Harness(verilator) as rtl:
        rtl.configure(settings)
        rtl.pace(grid.rate_hz * 4)
        rtl.accept_reports(False)
        for number in range(6):
            if number == 4:
                rtl.accept_reports(True)
                first = rtl.run()
            samples = quantise(100 * occasion_samples(cell, grid, [Phone(number)], rng))
            rtl.feed(samples)
            expected.append(golden.feed_subframe(samples).report)
        second = rtl.run()
    assert first.reports + second.reports == [expected[n] for n in (0, 1, 4, 5)]
    assert (second.counters.occasions_reported, second.counters.occasions_dropped) == (4, 2)


@regression
def test_every_count_of_lanes_gives_the_same_reports(verilator):
    rng = np.random.default_rng(5)
    occasions = [random_occasion(rng, Build()) for _ in range(10)]
    reports = []
    for build in (Build(), Build(48, lanes=2), Build(lanes=4), Build(lanes=8)):
        with Harness(verilator, build) as rtl:
            reports.append([])
            for settings, start, samples in occasions:
                rtl.configure(settings)
                rtl.restart(start)
                rtl.feed(samples)
                reports[-1] += rtl.run().reports
    assert len(reports[0]) == len(occasions)
    assert reports == [reports[0]] * 4
