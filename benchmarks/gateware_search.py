"""The figures of docs/gateware-search.md: what the VC707's search finds, loses and sustains."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from prach.host.engines.harness import Harness
from prach.host.engines.simulators import Announce
from prach.host.evaluation.scorecard import Figure
from prach.model.cell import BaseCell, Cell
from prach.model.examples import cell_for
from prach.model.golden.arithmetic import quantise
from prach.model.golden.search import GoldenSearch
from prach.model.parameters import SEARCH_LAGS
from prach.model.search_settings import SearchSettings
from prach.model.settings import Settings
from prach.model.tables import PHYSICAL_ROOTS, PREAMBLE_COUNT
from prach.model.timing import SampleGrid
from prach.model.waveform import Phone, burst, noise
from prach.model.window_report import WindowReport
from prach.platforms.variant import BOARD_BUILD

_GRID = SampleGrid(24)
_NOISE_LSB = 100
_WIDE_CELL = Cell(prach_config_index=14, zero_correlation_zone_config=0)  # 64 roots
_ONE_ROOT = Cell(prach_config_index=14)
_STRONG_ENERGY_DB = 45  # noise then moves a peak's height by only 0.04 dB
FORMATS = (
    "LTE 0", "LTE 1", "LTE 2", "LTE 3", "LTE 4", "NR 2", "NR 3", "NR A1 15 kHz", "NR A1 30 kHz",
    "NR A3 30 kHz", "NR B4 15 kHz", "NR B4 30 kHz", "NR C0 30 kHz", "NR C2 30 kHz",
)  # fmt: skip


class _Sent(NamedTuple):
    root: int
    sequence_at: float  # the sample at which its prefix ends
    peak_at: float  # and that at which its root's correlation peaks, modulo a symbol


class _Air:
    """Bursts one after another in noise, and which of them each report belongs to."""

    def __init__(self, cell: BaseCell, all_roots: bool, seed: int, pfa: float = 1e-3) -> None:
        self.grid, self.rng = _GRID.of(cell), np.random.default_rng(seed)
        self.search = SearchSettings.for_search(
            [cell], self.grid, build=BOARD_BUILD, all_roots=all_roots, pfa=pfa
        )
        self.sent: list[_Sent] = []
        self._samples = 0

    def silence(self, count: int) -> np.ndarray:
        return self._heard(np.zeros(count))

    def ending(self) -> np.ndarray:
        """Enough for the last burst's report to come out."""
        return self.silence(2 * self.search.hop)

    def phone(self, cell: BaseCell, snr_db: float, delay_samples: float, count: int) -> np.ndarray:
        """`count` samples with a random preamble that begins `delay_samples` into them."""
        grid, index = self.grid, int(self.rng.integers(PREAMBLE_COUNT))
        _, root, shift_chips = cell.preamble(index)
        burst_at, sequence_at = map(grid.samples, cell.starts[0])
        whole, fraction = divmod(delay_samples, 1)
        phone = Phone(index, fraction / grid.rate_hz, snr_db, 0, self.rng.uniform(0, math.tau))
        at = self._samples + delay_samples + sequence_at - burst_at
        self.sent.append(
            _Sent(root, at, at - shift_chips * grid.symbol_samples / cell.format.length)
        )
        return self._heard(burst(cell, grid, phone, burst_at - int(whole), count))

    def at_any_time(self, cell: BaseCell, snr_db: float) -> np.ndarray:
        """A burst that is alone in its millisecond, anywhere among the windows."""
        delay = self.rng.uniform(0, self.search.hop)
        least = max(self.grid.subframe_samples, self.grid.burst_samples + 1)
        return self.phone(cell, snr_db, delay, int(delay) + least)

    def owner(self, report: WindowReport) -> int | None:
        """The burst that overlaps the window and has the report's root, and its lag to a chip."""
        grid, root = self.grid, self.search.roots[report.peak.slot]
        peak_at = report.sample + report.peak.lag * grid.symbol_samples / SEARCH_LAGS
        for number, sent in enumerate(self.sent):
            early = sent.sequence_at - report.sample
            error = math.remainder(peak_at - sent.peak_at, grid.symbol_samples)
            if (
                sent.root == root
                and -grid.sequence_samples < early < grid.burst_samples
                and abs(error) < grid.symbol_samples / grid.format.length
            ):
                return number
        return None

    def tally(self, reports: Iterable[WindowReport]) -> tuple[int, int, int]:
        """The bursts that were found, further reports of those, and reports of nothing."""
        counts = Counter(map(self.owner, reports))
        strays = counts.pop(None, 0)
        return len(counts), counts.total() - len(counts), strays

    def _heard(self, signal: np.ndarray) -> np.ndarray:
        self._samples += len(signal)
        return quantise(_NOISE_LSB * (signal + noise(self.rng, len(signal))))


def _phones_cell(air: _Air, cell: Cell, all_roots: bool) -> Cell:
    """With all roots, each phone belongs to a cell of its own."""
    first = int(air.rng.integers(len(PHYSICAL_ROOTS))) if all_roots else cell.root_sequence_index
    return cell.replaced(root_sequence_index=first)


def _golden_reports(air: _Air, count: int, piece: Callable[[], np.ndarray]) -> list[WindowReport]:
    golden = GoldenSearch(air.search)
    reports = [report for _ in range(count) for report in golden.feed(piece())]
    return reports + golden.feed(air.ending())


def detection_figures(all_roots: bool, bursts: int, seed: int) -> Iterator[Figure]:
    """The golden model on format 0, at one false alarm a second."""
    air, snr_db = _Air(_WIDE_CELL, all_roots, seed), -24 if all_roots else -27
    reports = _golden_reports(
        air, bursts, lambda: air.at_any_time(_phones_cell(air, _WIDE_CELL, all_roots), snr_db)
    )
    found, repeats, strays = air.tally(reports)
    name = f"Search, {air.search.search_roots} roots, {bursts} bursts at {snr_db} dB"
    yield Figure(f"{name}, detected", 100 * found / bursts, "%", at_least=99)
    yield Figure(f"{name}, repeated", repeats, "reports")
    yield Figure(f"{name}, false", strays, "reports")


def false_alarm_figures(seed: int) -> Iterator[Figure]:
    """On noise alone. The threshold is lowered so that there are some to count."""
    for cell, all_roots, pfa, milliseconds in (
        (_ONE_ROOT, False, 0.02, 2000),
        (_WIDE_CELL, False, 0.1, 400),
        (_WIDE_CELL, True, 0.4, 100),
    ):
        air = _Air(cell, all_roots, seed, pfa)
        reports = _golden_reports(air, milliseconds, partial(air.silence, _GRID.subframe_samples))
        allowed = -milliseconds * math.log1p(-pfa)
        name = f"Search of noise, roots: {air.search.search_roots}, {allowed:.0f} expected"
        yield Figure(name, len(reports), "reports", round(allowed + 3 * math.sqrt(allowed)))


def sustained_figures(
    all_roots: bool, milliseconds: int, seed: int, announce: Announce = lambda _: None
) -> Iterator[Figure]:
    """The RTL at a radio's pace against 200 MHz, with a phone in each millisecond."""
    air = _Air(_WIDE_CELL, all_roots, seed)
    length, rng = _GRID.subframe_samples, air.rng
    pieces = [air.silence(int(rng.integers(length)))]
    for _ in range(milliseconds):
        cell = _phones_cell(air, _WIDE_CELL, all_roots)
        delay = rng.uniform(0, length - _GRID.burst_samples)
        pieces.append(air.phone(cell, rng.uniform(-20, -14), delay, length))
    samples = np.hstack([*pieces, air.ending()])
    with Harness("verilator", BOARD_BUILD, announce) as rtl:
        rtl.configure_search(air.search)
        rtl.pace(_GRID.rate_hz)
        rtl.feed(samples)
        outcome = rtl.run()
    assert outcome.search_counters
    expected = GoldenSearch(air.search).feed(samples)
    found, repeats, strays = air.tally(outcome.windows)
    name = f"Search in RTL, {air.search.search_roots} roots, {milliseconds} ms"
    yield Figure(f"{name}, searched", outcome.search_counters.windows_searched, "windows")
    yield Figure(f"{name}, dropped", outcome.search_counters.windows_dropped, "windows", 0)
    yield Figure(f"{name}, reported", found, "bursts", at_least=milliseconds)
    yield Figure(f"{name}, repeated", repeats, "reports", 0)
    yield Figure(f"{name}, false", strays, "reports")
    differing = len(set(expected) ^ set(outcome.windows))
    yield Figure(f"{name}, unlike the golden model's", differing, "reports", 0)


def format_figures(name: str, bursts: int, seed: int) -> Iterator[Figure]:
    """What a search costs that format: the best window's power against a full one's."""
    cell = cell_for(name)
    air = _Air(cell, False, seed)
    search, grid = air.search, air.grid
    snr_db = _STRONG_ENERGY_DB - 10 * math.log10(grid.sequence_samples)
    snr_db = min(snr_db, 12)  # the converter must not clip
    reports = _golden_reports(air, bursts, lambda: air.at_any_time(cell, snr_db))
    # A full window's peak, by the gains in docs/gateware.md.
    stretch = grid.sequence_samples // search.settings.combining.stretches
    full = (_NOISE_LSB * stretch) ** 2 * 10 ** (snr_db / 10) * cell.format.length / 2**45
    losses_db = [
        10 * math.log10(full / each.peak.level) for each in reports if air.owner(each) is not None
    ]
    found, repeats, strays = air.tally(reports)
    timed = Settings.for_cell(cell, grid)
    name = f"Search, {name}, roots: {search.search_roots}"
    yield Figure(f"{name}, hop", 1e6 * search.hop / grid.rate_hz, "µs")
    yield Figure(f"{name}, load", search.load(BOARD_BUILD))
    yield Figure(f"{name}, mean loss", float(np.mean(losses_db)), "dB")
    yield Figure(f"{name}, worst loss", max(losses_db), "dB")
    rise_db = 10 * math.log10(search.settings.threshold / timed.threshold)
    yield Figure(f"{name}, threshold over that with timing", rise_db, "dB")
    yield Figure(f"{name}, reported", found, "bursts", at_least=bursts)
    yield Figure(f"{name}, repeated or false", repeats + strays, "reports")


def parts(announce: Announce) -> dict[str, Callable[[], Iterable[Figure]]]:
    """By the name that `make bench` takes."""
    both = (False, True)
    return {
        "search-detection": lambda: [
            *detection_figures(False, 1000, 1),
            *detection_figures(True, 500, 1),
        ],
        "search-noise": lambda: false_alarm_figures(2),
        "search-sustained": lambda: (
            f for each in both for f in sustained_figures(each, 50, 3, announce)
        ),
        "search-formats": lambda: (f for name in FORMATS for f in format_figures(name, 40, 4)),
    }
