"""From a recording that starts at an unknown time to one record for each burst."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from prach.host._parallel import carried
from prach.host.engines.engines import SIMULATORS, Announce, open_engine
from prach.host.engines.setup import Setup
from prach.host.pipeline import Watch, _keep_heap
from prach.host.recordings import Recording
from prach.host.searching import _tuning as tuning
from prach.host.searching._carrier_finder import CarrierFinder
from prach.host.searching._tuning import LEAST_SHARE
from prach.host.searching.baseband import Block, BurstLayout
from prach.host.searching.edges import BurstEdges, find_edges
from prach.host.searching.open_cell import OpenCell
from prach.host.searching.screen import Screen
from prach.host.searching.sighting import Sighting
from prach.host.searching.sweep import Progress, Sweep, _BlockPlan, _Spans, no_progress
from prach.host.searching.window_detector import WindowDetector
from prach.model import zadoff_chu
from prach.model.cell import BaseCell
from prach.model.combining import Combining
from prach.model.errors import InputError
from prach.model.tables import SUBFRAME_TS
from prach.model.threshold import gateware_pfa, threshold_ratio
from prach.model.timing import FRAME_ZERO


def search_recording(
    recording: Recording,
    setup: Setup,
    engine_name: str = "fixed",
    station: str = "",
    *,
    announce: Announce = lambda _: None,
    progress: Progress = no_progress,
    jobs: int = 1,
) -> Iterator[Sighting]:
    """The bursts at `setup.cell`'s frequency position, in order of time.

    `setup.pfa` is per millisecond, and `setup.start` plays no part. `progress` wraps the blocks
    that are read, and is given their count. With more `jobs`, a long recording is shared among that
    many forked processes, which changes no result. A simulator runs as one job.
    """
    _require_room(recording, setup)
    _keep_heap()
    waiting: list[Sighting] = []
    nothing_struck: _Spans = ()
    jobs = 1 if engine_name in SIMULATORS else jobs
    with _BlockSearch(recording, setup, engine_name, station, announce) as search:
        firsts = progress(search.plan.firsts, len(search.plan.firsts))
        for found, done_sample in carried(search.step, firsts, nothing_struck, jobs):
            waiting = sorted(waiting + found, key=lambda each: (each.sample, each.delay_s))
            while waiting and waiting[0].sample < done_sample:
                yield waiting.pop(0)
    yield from waiting


class _BlockSearch:
    """The search of one block at a time. It is a context manager because a simulator is one."""

    def __init__(
        self,
        recording: Recording,
        setup: Setup,
        engine_name: str,
        station: str,
        announce: Announce = lambda _: None,
        plan: _BlockPlan | None = None,
    ) -> None:
        cell, self._setup, self._station = setup.cell, setup, station
        opened, self._screen = _open_setup_and_screen(setup)
        self.plan = plan or _BlockPlan.of(self._screen.layout, recording)
        self._sweep = Sweep(recording, self._screen, cell.first_bin, setup.cfo_hz, self.plan)
        self._engine = engine = open_engine(engine_name, opened, announce)
        self._detector = WindowDetector(recording, cell, engine, setup.pfa, _chances_per_ms(cell))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._engine.__exit__(*exception)

    def step(
        self, first: int, struck: _Spans, give_up: Callable[[], bool] = lambda: False
    ) -> tuple[tuple[list[Sighting], float], _Spans]:
        """A block's bursts and the sample before which no more can come, and what it strikes."""
        sweep, screen, cell = self._sweep, self._screen, self._setup.cell
        (block, done), found = sweep._block(first, struck), []
        for start in sweep.windows(block):
            if give_up():
                break
            start = max(start, 0)
            if span := _cut_burst_span(block, start, screen):
                sweep.strike(block, *span)
                continue
            start, bursts = _occasion_bursts(block, start, cell, screen, self._detector)
            if bursts:
                whole = [burst for burst in bursts if _is_whole_enough(block, burst)]
                found += _sightings(block, whole, self._setup, self._station)
                sweep.strike(block, *_extent(block.layout, start, bursts))
        return (found, done * block.samples_per_point), sweep._struck_after(done)


def search_carrier_offset(
    recording: Recording, setup: Setup, progress: Progress = no_progress
) -> float | None:
    """The receiver's offset in hertz beyond `setup.cfo_hz`, if any bursts settle it."""
    _require_room(recording, setup)
    finder = CarrierFinder(setup, recording.center_frequency_hz)
    return finder.find([Watch(recording, setup, setup.cfo_hz)], progress)


def _require_room(recording: Recording, setup: Setup) -> None:
    if recording.sample_count < LEAST_SHARE * setup.grid.sequence_samples:
        raise InputError(
            f"{recording.path}: too short, or cut: its {recording.sample_count} samples cannot "
            f"hold a preamble, which takes {setup.grid.burst_samples} at "
            f"{setup.grid.rate_hz / 1e6:g} Msps"
        )


def _chances_per_ms(cell: BaseCell) -> float:
    """How many independent chances noise has at each lag in a millisecond."""
    return tuning.CHANCES_PER_SEQUENCE * SUBFRAME_TS / cell.format.sequence_ts


def _open_setup_and_screen(setup: Setup) -> tuple[Setup, Screen]:
    """The engine's setup, and a screen with the same threshold."""
    cell = OpenCell.whole_roots(setup.cell)
    pfa = cell.pfa_like(gateware_pfa(cell, setup.pfa), _chances_per_ms(setup.cell))
    threshold = threshold_ratio(cell, pfa, Combining.for_cell(cell, setup.antennas))
    opened = replace(setup, cell=cell, pfa=pfa, start=FRAME_ZERO)
    return opened, Screen(setup.cell, setup.antennas, threshold)


def _cut_burst_span(block: Block, start: int, screen: Screen) -> tuple[float, float] | None:
    """The span of a badly cut burst in this window, which refinement would take for several."""
    layout = block.layout
    at_start, at_end = start < layout.prefix, start + layout.sequence > block.recorded_end
    if not (at_start or at_end) or (fill := screen.fill(block, start)) >= LEAST_SHARE:
        return None
    if screen.is_unmistakable(block, start):
        _warn_of_cut(at_start)
    guard = tuning.RINGING_CHIPS * layout.chip
    return (0, start + fill * layout.sequence + guard) if at_start else (start - guard, math.inf)


def _warn_of_cut(at_start: bool) -> None:
    side = "begins" if at_start else "ends"
    warnings.warn(f"the recording {side} inside a burst, which is left out", stacklevel=2)


def _occasion_bursts(
    block: Block, start: int, cell: BaseCell, screen: Screen, detector: WindowDetector
) -> tuple[int, list[BurstEdges]]:
    """The bursts around a window, and the window that suits them all."""

    def bursts_at(start: int) -> list[BurstEdges]:
        phones = detector.examine(block, start, screen.lag_chips(block, start))
        bursts = find_edges(block, cell, start, phones) if phones else []
        middle = start + block.layout.sequence / 2  # a neighbour's fringe does not reach it
        return [each for each in bursts if each.begin < middle < each.end or _is_broken(each)]

    bursts = bursts_at(start)
    if bursts and (overrun := round(bursts[0].tone.overrun)) and overrun <= start:
        # It may be only the part after dropped samples, whose timing is wrong.
        earlier = bursts_at(start - overrun)
        if earlier and _is_broken(earlier[0]):
            return start - overrun, earlier
    if (
        bursts
        and not _is_broken(bursts[0])
        and (better := _best_start(block, start, bursts)) != start
    ):
        return better, bursts_at(better)
    return start, bursts


def _is_broken(burst: BurstEdges) -> bool:
    return burst.tone.detection.dropout


def _best_start(block: Block, start: int, bursts: Sequence[BurstEdges]) -> int:
    """Phones at different ranges leave less room for the window than one alone."""
    layout = block.layout
    guard = min(tuning.RINGING_CHIPS * layout.chip, tuning.MOST_GUARD_PREFIX_SHARE * layout.prefix)
    shifts = np.arange(-layout.sequence // 2, layout.sequence // 2 + 1, layout.format.repeats)
    starts = np.append(start + shifts[start + shifts >= 0], start)
    lost = np.zeros(len(starts))
    shares = tuning.ONSET_QUANTILES
    for burst in bursts:
        for index in map(burst.quantile, shares):
            lowest = burst.onsets.begin[index] + burst.tone.excess + guard
            end = min(burst.onsets.end[index], block.recorded_end)
            highest = max(end - layout.sequence - guard, lowest, 0)
            missed = np.maximum(np.maximum(lowest - starts, starts - highest), 0)
            lost += missed * burst.energy / (layout.sequence * len(shares))
    if lost[-1] < lost.min() + tuning.WORTH_SHIFTING_ENERGY_RATIO:
        return start
    return round(float(np.median(starts[lost <= lost.min() + tuning.EQUAL_WINDOWS_ENERGY_RATIO])))


def _extent(layout: BurstLayout, start: int, bursts: Sequence[BurstEdges]) -> tuple[float, float]:
    """The time that these bursts surely fill. What a weak one leaves beyond it is too little."""
    guard = tuning.RINGING_CHIPS * layout.chip
    begin = min(
        burst.onsets.begin[burst.quantile(1 - tuning.STRIKE_DOUBT_PROBABILITY)] for burst in bursts
    )
    end = max(
        burst.onsets.end[burst.quantile(tuning.STRIKE_DOUBT_PROBABILITY)] + burst.tone.excess
        for burst in bursts
    )
    return min(begin - guard, start), max(end + guard, start + layout.sequence)


def _is_whole_enough(block: Block, burst: BurstEdges) -> bool:
    least = LEAST_SHARE * block.layout.sequence
    if min(burst.end, block.recorded_end) - max(burst.begin, 0) < least:
        _warn_of_cut(burst.begin < 0)
        return False
    known = block.known(np.arange(round(burst.begin), round(burst.end)))
    return _is_broken(burst) or known.sum() >= least


def _sightings(
    block: Block, bursts: Sequence[BurstEdges], setup: Setup, station: str
) -> list[Sighting]:
    layout, format, rate_hz = block.layout, setup.cell.format, setup.grid.rate_hz
    phones_on = Counter(burst.preamble for burst in bursts if burst.preamble is not None)
    sightings = []
    for burst in bursts:
        found, image = burst.tone.detection, burst.image
        sample = math.floor(burst.begin * block.samples_per_point)
        second = max(sample // rate_hz, 0)
        at = sample / block.samples_per_point
        image_chips = image * zadoff_chu.image_spacing_chips(found.root, format.length)
        lag = (burst.tone.peak - at - image_chips * layout.chip - layout.prefix) % layout.symbol
        delay_s = (burst.begin - at) * layout.point_s
        shared = found.shared_preamble if burst.preamble is None else phones_on[burst.preamble] > 1
        sightings.append(
            Sighting(
                station=station,
                sample=sample,
                preamble=burst.preamble,
                root=found.root,
                delay_s=delay_s,
                sigma_s=found.sigma_s,
                snr_db=found.snr_db,
                cfo_hz=found.cfo_hz + image * format.spacing_hz,
                power_dbfs=found.power_dbfs,
                strongest_delay_s=delay_s + burst.tone.excess * layout.point_s,
                shared_preamble=shared,
                coarse=found.coarse,
                clipped=found.clipped,
                truncated=burst.begin < -tuning.CUT_SLACK_POINTS
                or burst.end > block.recorded_end + tuning.CUT_SLACK_POINTS,
                resource=setup.cell.resource,
                lag_s=lag * layout.point_s,
                symbol_s=format.symbol_s,
                second=second,
                occasion_s=(sample - second * rate_hz) / rate_hz,
                arrival_sigma_s=math.hypot(found.sigma_s, burst.spread * layout.point_s),
                peak_excess_s=found.peak_excess_s,
                peak_sigma_s=found.peak_sigma_s,
                spread_s=found.spread_s,
                dropout=found.dropout,
            )
        )
    return sightings
