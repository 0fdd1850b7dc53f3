"""From a recording to detections."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from prach.host.engines.engines import SIMULATORS, Engine, Result, open_engine
from prach.host.engines.setup import Setup
from prach.host.recordings import Recording
from prach.host.recordings.preparation import carrier_offset_hz, positions_within, prepared
from prach.host.recordings.subframes import Subframe, subframe_count, subframes
from prach.host.records.arrival import RECORDING_TIME, Arrival
from prach.host.refine import find_carrier_offset, refine
from prach.model.cell import BaseCell
from prach.model.tables import BASIC_RATE_HZ
from prach.model.threshold import DEFAULT_PFA
from prach.model.timing import FRAME_ZERO, FrameTime

Item = TypeVar("Item")

_HEAP_HINT_BYTES = 16 << 20


class Processed(NamedTuple):
    """One occasion, and what an engine made of it."""

    subframe: Subframe
    result: Result

    def detections(self, setup: Setup, station: str = "") -> list[Arrival]:
        """In terms of the samples that the engine got."""
        found = refine(
            self.result.measurement,
            setup.cell,
            setup.grid,
            pfa=setup.pfa,
            cfo_hz=setup.cfo_hz,
            station=station,
        )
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
        found = searched.detections(self.setup, station)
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
    # Once glibc has freed a block this large it keeps smaller ones, instead of handing each
    # occasion's arrays back to the kernel and faulting them in again.
    np.empty(_HEAP_HINT_BYTES, np.uint8)
    return itertools.starmap(Processed, engine.run(stream))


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
) -> Iterator[Arrival]:
    """The phones in a recording, in order of time. The last two are --carrier and --center."""
    at_hz = carrier_offset_hz(recording, carrier_hz, center_hz)
    every = watches(recording, cell, start=start, pfa=pfa, cfo_hz=cfo_hz, carrier_at_hz=at_hz)
    with ExitStack() as stack:
        engines = [stack.enter_context(open_engine(engine, watch.setup)) for watch in every]
        streams = [watch.subframes(gaps=engine in SIMULATORS) for watch in every]
        for watch, processed in run_engines(every, engines, streams):
            yield from watch.detections(processed, station)
