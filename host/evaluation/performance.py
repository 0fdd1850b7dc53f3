"""The gateware's speed and size, measured by simulation and synthesis."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from prach.gateware.verilog import TOP_MODULE
from prach.host.engines.harness import Harness, Outcome
from prach.host.engines.simulators import Announce, cached_verilog
from prach.host.evaluation.scorecard import Figure
from prach.host.records.wording import counted
from prach.model.cell import Cell
from prach.model.errors import ToolError
from prach.model.golden.arithmetic import quantise
from prach.model.golden.detector import GoldenDetector
from prach.model.parameters import Build
from prach.model.settings import Settings
from prach.model.timing import SampleGrid
from prach.model.waveform import Phone, occasion_samples
from prach.platforms import ecp5, figures
from prach.platforms.project import write_project
from prach.platforms.variant import Variant
from prach.platforms.yosys import synthesise

_GRID = SampleGrid(24)
_NOISE_LSB = 100
_ONE_ROOT = Cell(prach_config_index=14)
_ALL_ROOTS = Cell(prach_config_index=14, zero_correlation_zone_config=0)
_LATENCY_TARGETS = {(1, 1): 60_000, (8, 1): 12_000, (8, 64): 30_000}  # by lanes and roots
_LATENCY_OCCASIONS = 20
_LATENCY_SNR_DB = -20
_SUSTAINED_SUBFRAMES = 100
_SUSTAINED_PHONES = 8
_NAMES = {"lut": "LUT", "flip_flops": "flip-flops", "dsp48": "DSP48E1", "bram36": "BRAM36"}


def latency_figures(build: Build, announce: Announce) -> Iterator[Figure]:
    """From a sequence's last sample to its report's last peak, with one phone: the worst of 20."""
    for cell in (_ONE_ROOT, _ALL_ROOTS):
        outcome, _ = _run(build, cell, _LATENCY_OCCASIONS, 1, _LATENCY_SNR_DB, announce)
        clocks = np.subtract(outcome.last_peaks, outcome.sequence_ends)
        name = f"Latency, {_described(build)}, {counted(len(cell.roots), 'root')}"
        target = _LATENCY_TARGETS.get((build.lanes, len(cell.roots)))
        yield Figure(f"{name}, median", float(np.median(clocks)), "clocks")
        yield Figure(f"{name}, worst", int(clocks.max()), "clocks", target)


def sustained_figures(build: Build, announce: Announce) -> Iterator[Figure]:
    """Eight phones on 64 roots in every subframe, at a radio's pace against a 200 MHz clock."""
    outcome, missed = _run(
        build, _ALL_ROOTS, _SUSTAINED_SUBFRAMES, _SUSTAINED_PHONES, -15, announce
    )
    assert outcome.counters
    name = f"Sustained, {_described(build)}"
    yield Figure(f"{name}, reported", len(outcome.reports), "subframes", None, _SUSTAINED_SUBFRAMES)
    yield Figure(f"{name}, dropped", outcome.counters.occasions_dropped, "subframes", 0)
    yield Figure(f"{name}, dropped", outcome.counters.peaks_dropped, "peaks", 0)
    yield Figure(f"{name}, left coarse", outcome.counters.roots_unrefined, "roots", 0)
    yield Figure(f"{name}, missed", missed, "phones", 0)


def core_figures(build: Build, folder: Path) -> Iterator[Figure]:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "core.v").write_bytes(cached_verilog(build).read_bytes())
    cells = synthesise(folder, ["core.v"], TOP_MODULE, "-abc9 -noiopad -noclkbuf")
    name = f"Core, {_described(build)}"
    budget = figures.CORE_BUDGET if build == Build() else {}
    for resource, used in figures.Resources.of(cells)._asdict().items():
        yield Figure(name, used, _NAMES[resource], budget.get(resource))
    path_ns = figures.longest_path_ns(folder, TOP_MODULE)
    yield Figure(f"{name}, longest logic path", path_ns, "ns", figures.PATH_BUDGET_NS)


def board_figures(build: Build, folder: Path, link: str = "uart") -> Iterator[Figure]:
    project = write_project(folder, Variant(build, link))
    used = figures.Resources.of(synthesise(folder, project.sources, project.top, "-abc9"))
    name = f"Whole board, {_described(build)}, {link}"
    for resource, count, total in zip(used._fields, used, figures.XC7VX485T, strict=True):
        share = f"{name} ({count / total:.1%} of the chip)"
        yield Figure(share, count, _NAMES[resource], total * figures.BOARD_SHARE)
    path_ns = figures.longest_path_ns(folder, project.top)
    yield Figure(f"{name}, longest logic path", path_ns, "ns", figures.PATH_BUDGET_NS)


def routed_figures(build: Build, folder: Path) -> Iterator[Figure]:
    frequency_mhz = ecp5.route(build, folder)
    yield Figure(f"Core, {_described(build)}, routed on an ECP5", frequency_mhz, "MHz")


def _described(build: Build) -> str:
    options = ["all formats"] * build.all_formats + ["2 antennas"] * (build.antennas == 2)
    options += ["search"] * build.search
    return ", ".join([counted(build.lanes, "lane"), *options])


def _run(
    build: Build, cell: Cell, subframes: int, phone_count: int, snr_db: float, announce: Announce
) -> tuple[Outcome, int]:
    """Also counts the phones that have no peak."""
    settings = Settings.for_cell(cell, _GRID, build=build)
    golden, rng = GoldenDetector(settings), np.random.default_rng(0)
    expected, missed = [], 0
    with Harness("verilator", build, announce) as rtl:
        rtl.configure(settings)
        rtl.pace(_GRID.rate_hz)
        for _ in range(subframes):
            preambles = rng.choice(64, phone_count, replace=False).tolist()
            phones = [Phone(preamble, rng.uniform(0, 9e-6), snr_db) for preamble in preambles]
            samples = quantise(_NOISE_LSB * occasion_samples(cell, _GRID, phones, rng))
            rtl.feed(samples)
            trace = golden.feed_subframe(samples)
            assert trace
            expected.append(trace.report)
            missed += len(set(preambles) - {peak.preamble for peak in trace.report.peaks})
        outcome = rtl.run()
    if any(report not in expected for report in outcome.reports):
        raise ToolError("the RTL's reports differ from the golden model's")
    return outcome, missed
