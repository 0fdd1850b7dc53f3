"""Runs the host's samples through a board's detector."""

import time
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from prach.gateware.board.registers import Source
from prach.host.board.board import Board
from prach.host.board.connecting import open_board
from prach.host.board.links.link import BoardLost
from prach.host.board.reception import Reception
from prach.host.board.session import Session
from prach.host.engines.engines import Engine, Result
from prach.host.engines.setup import Setup
from prach.host.pipeline import Watch, run_engines
from prach.host.recordings.subframes import Subframe
from prach.host.records.arrival import Arrival
from prach.model.golden.arithmetic import quantise
from prach.model.report import Report
from prach.model.settings import Settings
from prach.model.timing import FrameTime, Occasion

_PATIENCE_S = 60.0  # a simulated board needs seconds where a real one needs a millisecond
_LEAD_SAMPLES = 8  # the earliest that a sequence may begin


def replay_occasion(
    board: Board, settings: Settings, occasion: Occasion, sequence: np.ndarray
) -> Report:
    """`sequence` is 12-bit integers, (2, n) or (2, antennas, n). Nothing else is sent."""
    alone = replace(settings, start=_LEAD_SAMPLES, later_starts=0)
    session = Session(board, alone, Source.MEMORY, FrameTime(occasion.sfn, occasion.subframe))
    session.replay(np.pad(sequence, [(0, 0)] * (sequence.ndim - 1) + [(_LEAD_SAMPLES, 0)]))
    deadline = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline:
        if reports := session.poll().reports:
            report = reports[0].report
            return replace(report, sample=report.sample + occasion.sample, number=occasion.number)
    raise BoardLost(f"{board.name}: the detector gave no report in {_PATIENCE_S:g} s")


class BoardEngine(Engine):
    """Each occasion is a session of its own, so several engines can share a board."""

    def __init__(self, setup: Setup, board: Board, reception: Reception) -> None:
        super().__init__(setup)
        wanted = replace(reception, cell=setup.cell, cfo_hz=setup.cfo_hz, antennas=setup.antennas)
        self._board, self._settings = board, wanted.settings(board, setup.grid)

    def run(self, stream: Iterable[Subframe]) -> Iterator[tuple[Subframe, Result]]:
        for subframe in stream:
            if subframe.occasion:
                sequence = quantise(subframe.sequence_samples)
                report = replay_occasion(self._board, self._settings, subframe.occasion, sequence)
                yield subframe, self._result(report)


def replay_recording(
    port: str, reception: Reception, every: Sequence[Watch], streams: Sequence[Iterable[Subframe]]
) -> Generator[Arrival, None, None]:
    """What `prach detect` gives, from a board."""
    with open_board(port) as board:
        engines = [BoardEngine(watch.setup, board, reception) for watch in every]
        for watch, processed in run_engines(every, engines, streams):
            yield from watch.detections(processed, reception.station)
