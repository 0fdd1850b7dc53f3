"""From a recording to detections."""

import heapq
import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from prach.host._faults.vetting import Terms, vetted
from prach.host._parallel import in_order
from prach.host.engines._screen import OccasionScreen
from prach.host.engines.engines import SIMULATORS, Engine, Result, _batches, open_engine
from prach.host.engines.setup import Setup
from prach.host.recordings import Recording
from prach.host.recordings._pieces import Piece, pieces
from prach.host.recordings.preparation import carrier_offset_hz, positions_within, prepared
from prach.host.recordings.subframes import Subframe, _read_pieces, subframe_count, subframes
from prach.host.records.arrival import RECORDING_TIME, Arrival
from prach.host.records.detection import Detection
from prach.host.refine import find_carrier_offset
from prach.model.cell import BaseCell
from prach.model.measurement import measure
from prach.model.report import Report
from prach.model.tables import BASIC_RATE_HZ, SUBFRAMES_PER_FRAME
from prach.model.threshold import DEFAULT_PFA
from prach.model.timing import FRAME_ZERO, FrameTime, Occasion

Item = TypeVar("Item")

_HEAP_HINT_BYTES = 16 << 20
# A worker's task: enough occasions to outweigh handing it over, even where they hold only noise.
_BLOCK_OCCASIONS = 256
# Enough to share the cost of each call, and few enough to stay in the cache.
_REFINED_TOGETHER = 16


class Processed(NamedTuple):
    """One occasion, and what an engine made of it."""

    subframe: Subframe
    result: Result

    def detections(self, setup: Setup, station: str = "") -> list[Arrival]:
        """In terms of the samples that the engine got."""
        return self._placed(_refined([self], setup, station)[0], setup)

    def _placed(self, found: list[Detection], setup: Setup) -> list[Arrival]:
        if not found:
            return []
        second, rest_ts = divmod(self.start_ts(setup), BASIC_RATE_HZ)
        return [
            replace(
                Arrival.of(detection, setup.cell, RECORDING_TIME, second, rest_ts / BASIC_RATE_HZ),
                power_dbfs=detection.power_dbfs + self.subframe.full_scale_dbfs,
                clipped=detection.clipped or self.subframe.clipped,
                truncated=self.subframe.truncated,
            )
            for detection in found
        ]

    def start_ts(self, setup: Setup) -> int:
        """The occasion's nominal start, from the recording's."""
        occasion = self.result.measurement.occasion
        subframe_ts = occasion.sample * BASIC_RATE_HZ // setup.grid.rate_hz
        return subframe_ts + setup.cell.starts[occasion.number].burst_ts


def _refined(batch: Sequence[Processed], setup: Setup, station: str) -> list[list[Detection]]:
    pairs = [(subframe, result.measurement) for subframe, result in batch]
    return [each.detections for each in vetted(pairs, Terms(setup, setup.cell, setup.pfa, station))]


class Watch(NamedTuple):
    """One frequency position of a cell in a recording: the work of one engine."""

    recording: Recording  # at the engine's rate
    setup: Setup
    carrier_at_hz: float  # the part of `setup.cfo_hz` that is tuning, and no phone's offset

    def subframes(self, gaps: bool = True) -> Iterator[Subframe]:
        setup = self.setup
        return subframes(self.recording, setup.cell, setup.grid, setup.start, gaps=gaps)

    def subframe_count(self, gaps: bool = True) -> int:
        setup = self.setup
        return subframe_count(self.recording, setup.cell, setup.grid, setup.start, gaps=gaps)

    def detections(self, searched: Processed, station: str = "") -> list[Arrival]:
        """In terms of the user's recording."""
        return self._placed(_refined([searched], self.setup, station)[0], searched)

    def _placed(self, refined: list[Detection], searched: Processed) -> list[Arrival]:
        found = searched._placed(refined, self.setup)
        if not found:
            return []
        rate_hz = self.recording.source.sample_rate_hz
        sample = math.floor(searched.start_ts(self.setup) * rate_hz / BASIC_RATE_HZ + 0.5)
        more_noise_db = 10 * math.log10(rate_hz / self.recording.sample_rate_hz)
        return [
            replace(
                each,
                sample=sample,
                snr_db=each.snr_db - more_noise_db,
                cfo_hz=each.cfo_hz - self.carrier_at_hz,
            )
            for each in found
        ]


def watches(
    recording: Recording,
    cell: BaseCell,
    *,
    start: FrameTime = FRAME_ZERO,
    pfa: float = DEFAULT_PFA,
    cfo_hz: float = 0.0,
    lanes: int = 1,
    carrier_at_hz: float = 0.0,
) -> list[Watch]:
    """One for each of the cell's frequency positions that the recording holds."""
    found = []
    for position in positions_within(cell, recording.sample_rate_hz, carrier_at_hz + cfo_hz):
        view, _, grid, at_hz = prepared(recording, position, carrier_at_hz, cfo_hz)
        setup = Setup(position, grid, start, pfa, at_hz + cfo_hz, lanes, recording.channels)
        found.append(Watch(view, setup, at_hz))
    return found


def run_engine(engine: Engine, stream: Iterable[Subframe]) -> Iterator[Processed]:
    """Gives each of the stream's occasions with the engine's result."""
    _keep_heap()
    return itertools.starmap(Processed, engine.run(stream))


def _keep_heap() -> None:
    # Once glibc has freed a block this large it keeps smaller ones, instead of handing each
    # occasion's arrays back to the kernel and faulting them in again.
    np.empty(_HEAP_HINT_BYTES, np.uint8)


def in_time_order(
    every: Sequence[Watch], streams: Sequence[Iterable[tuple[Subframe, Item]]]
) -> Iterator[tuple[Watch, tuple[Subframe, Item]]]:
    """Merges one stream of occasions for each watch. They all count samples at one rate."""
    tagged = (zip(itertools.repeat(w), s) for w, s in zip(every, streams, strict=True))
    return heapq.merge(*tagged, key=lambda pair: pair[1][0].occasion or ())


def run_engines(
    every: Sequence[Watch], engines: Sequence[Engine], streams: Sequence[Iterable[Subframe]]
) -> Iterator[tuple[Watch, Processed]]:
    """By time, and then by frequency position."""
    merged = in_time_order(every, list(map(run_engine, engines, streams)))
    return ((watch, Processed(*processed)) for watch, processed in merged)


class _Examined(NamedTuple):
    """What an occasion held, without its samples."""

    position: int  # the index of its watch
    occasion: Occasion
    strength: float  # its highest peak over its noise, or 0
    detections: list[Arrival]
    report: Report | None  # only if it was not refined


_Block = list[list[Piece]]  # the occasions of a span of time, watch by watch
_Progress = Callable[[Iterable[Item], int], Iterable[Item]]


class _Examination:
    """Leads every occasion of a recording through an engine and, unless `raw`, the refinement.

    Occasions that the float engine's screen rules out are only counted, in `occasion_count`.
    """

    def __init__(
        self, every: Sequence[Watch], engine: str, station: str = "", raw: bool = False
    ) -> None:
        self._every, self._engine_name, self._station, self._raw = every, engine, station, raw
        self._engines: list[Engine] = []
        self._screens = [
            # Resampling costs more than the engine, and must not be done twice.
            OccasionScreen(recording, setup)
            if engine == "float" and recording is recording.source
            else None
            for recording, setup, _ in every
        ]
        self.occasion_count = 0

    def run(
        self,
        jobs: int = 1,
        announce: Callable[[str], None] = lambda _: None,
        progress: _Progress = lambda items, _: items,
    ) -> Iterator[_Examined]:
        """By time, and then by frequency position. A simulator runs as one job."""
        every = self._every
        with ExitStack() as stack:
            self._engines = [
                stack.enter_context(open_engine(self._engine_name, watch.setup, announce))
                for watch in every
            ]
            if self._engine_name not in SIMULATORS:
                _keep_heap()
                yield from in_order(self._in_block, self._blocks(progress), jobs)
                return
            first, *others = (watch.subframes() for watch in every)
            for each in self._examined([progress(first, every[0].subframe_count()), *others]):
                self.occasion_count += 1
                yield each

    def again(self, examined: _Examined | None) -> tuple[Watch, Subframe, list[Arrival]] | None:
        """That occasion's samples and phones, or with None the first one's, if there is any."""
        with warnings.catch_warnings(action="ignore"):  # they have been given once
            wanted = (
                (self._every[position], piece)
                for position, piece in self._pieces()
                if not piece.warning
                and (examined is None or (position, piece.occasion) == examined[:2])
            )
            if (place := next(wanted, None)) is None:
                return None
        watch, piece = place
        (subframe,), found = _read_pieces(watch.recording, [piece]), []
        if examined and (report := examined.report):
            seen = measure(report, watch.setup.cell, watch.setup.grid)
            found = watch.detections(Processed(subframe, Result(seen, report)))
        return watch, subframe, found or (examined.detections if examined else [])

    def _pieces(self) -> Iterator[tuple[int, Piece]]:
        tagged = (
            zip(itertools.repeat(n), pieces(recording, setup.cell, setup.grid, setup.start, False))
            for n, (recording, setup, _) in enumerate(self._every)
        )
        return heapq.merge(*tagged, key=lambda pair: pair[1].occasion or ())

    def _blocks(self, progress: _Progress) -> Iterator[_Block]:
        recording, setup, _ = self._every[0]
        cell, tagged = setup.cell, self._pieces()
        per_period = len(self._every) * len(cell.occasion_subframes) * len(cell.starts)
        period_samples = cell.period_frames * SUBFRAMES_PER_FRAME * setup.grid.subframe_samples
        count = math.ceil(recording.sample_count / period_samples * per_period / _BLOCK_OCCASIONS)
        batches = iter(lambda: list(itertools.islice(tagged, _BLOCK_OCCASIONS)), [])
        for batch in progress(batches, count + 1):  # the last period may have more than its share
            self.occasion_count += sum(not piece.warning for _, piece in batch)
            yield [[piece for n, piece in batch if n == own] for own in range(len(self._every))]

    def _in_block(self, block: _Block) -> Iterator[_Examined]:
        return self._examined(
            [
                _read_pieces(watch.recording, screen.passed(own) if screen else own)
                for watch, screen, own in zip(self._every, self._screens, block, strict=True)
            ]
        )

    def _examined(self, streams: Sequence[Iterable[Subframe]]) -> Iterator[_Examined]:
        every = self._every
        # A simulator is slow, so each of its results is shown at once.
        size = 1 if self._engine_name in SIMULATORS else _REFINED_TOGETHER
        for batch in _batches(run_engines(every, self._engines, streams), size):
            refined = [
                iter(_refined([p for w, p in batch if w is watch], watch.setup, self._station))
                for watch in ([] if self._raw else every)
            ]
            for watch, processed in batch:
                seen, report = processed.result
                position = next(n for n, each in enumerate(every) if each is watch)
                yield _Examined(
                    position,
                    seen.occasion,
                    seen.peaks[0].power / seen.noise if seen.peaks else 0.0,
                    [] if self._raw else watch._placed(next(refined[position]), processed),
                    report if self._raw else None,
                )


def estimate_carrier_offset(stream: Iterable[Subframe], watch: Watch) -> float | None:
    """The receiver's offset in hertz, from the first burst that settles it, if any does."""
    cell, grid = watch.setup.cell, watch.setup.grid
    sequences = (each.sequence_samples for each in stream if each.occasion)
    if watch.carrier_at_hz:
        turns = watch.carrier_at_hz / grid.rate_hz * np.arange(grid.sequence_samples)
        mixer = np.exp(-2j * np.pi * turns)
        sequences = (sequence * mixer for sequence in sequences)
    return find_carrier_offset(sequences, cell, grid)


def detect(
    recording: Recording,
    cell: BaseCell,
    *,
    engine: str = "fixed",
    start: FrameTime = FRAME_ZERO,
    pfa: float = DEFAULT_PFA,
    cfo_hz: float = 0.0,
    station: str = "",
    carrier_hz: float | None = None,
    center_hz: float | None = None,
    jobs: int = 1,
) -> Iterator[Arrival]:
    """The phones in a recording, in order of time.

    `carrier_hz` and `center_hz` are --carrier and --center. With more `jobs`, a long recording is
    shared among that many forked processes, which changes no result.
    """
    at_hz = carrier_offset_hz(recording, carrier_hz, center_hz)
    every = watches(recording, cell, start=start, pfa=pfa, cfo_hz=cfo_hz, carrier_at_hz=at_hz)
    for examined in _Examination(every, engine, station).run(jobs):
        yield from examined.detections
