"""Runs the host's samples through a board's search."""

import heapq
import math
import time
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from prach.gateware.board.registers import Source
from prach.host.board._steady_gain import steady_pieces
from prach.host.board._windows.company import Company
from prach.host.board._windows.reading import phones_in
from prach.host.board._windows.sightings import WindowTime, sightings_in
from prach.host.board.board import Board
from prach.host.board.connecting import open_board
from prach.host.board.links.link import BoardLost
from prach.host.board.reception import Reception
from prach.host.board.replay import _PATIENCE_S
from prach.host.board.session import Session
from prach.host.pipeline import Watch
from prach.host.searching import Sighting
from prach.host.searching.frequency_positions import _in_source
from prach.model.golden.arithmetic import quantise
from prach.model.search_settings import SearchSettings
from prach.model.window_report import WindowReport


def replay_windows(
    board: Board, search: SearchSettings, blocks: Iterable[np.ndarray]
) -> Iterator[WindowReport]:
    """Each block is 12-bit integers, (2, n) or (2, antennas, n). Zeros follow the last.

    It sends a hop at a time and waits for the detector, so no window is dropped.
    """
    session = Session(board, search.settings, Source.MEMORY, search=search)
    sent, sequence = 0, search.settings.sequence_samples
    for block in with_run_out(search, blocks):
        for first in range(0, block.shape[-1], search.hop):
            session.replay(piece := block[..., first : first + search.hop])
            sent += piece.shape[-1]
            _await_windows(session, max(0, (sent - sequence) // search.hop + 1))
            yield from session.take_windows()


def with_run_out(search: SearchSettings, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """The blocks, and the zeros that bring out the report of the last window that they reach."""
    rows: tuple[int, ...] = (2, search.settings.combining.antennas)
    for block in blocks:
        rows = block.shape[:-1]
        yield block
    yield np.zeros((*rows, search.settings.sequence_samples + 2 * search.hop), int)


def search_by_board(
    port: str, reception: Reception, every: Sequence[Watch]
) -> Generator[Sighting, None, None]:
    """The bursts of a recording, as a board finds them. It takes one position after another."""
    with open_board(port) as board:
        found = [list(_sightings(board, reception, watch)) for watch in every[:-1]]
        last = _sightings(board, reception, every[-1])
        yield from heapq.merge(*found, last, key=lambda each: each.arrival_s)


def _sightings(board: Board, reception: Reception, watch: Watch) -> Iterator[Sighting]:
    setup, rate_hz = watch.setup, Fraction(watch.setup.grid.rate_hz)
    wanted = replace(reception.at(setup.cell), cfo_hz=setup.cfo_hz, antennas=setup.antennas)
    plan = wanted.search_plan(board, setup.grid, samples_wait=True)
    company, full_scale_dbfs = Company(plan.settings), 0.0

    def blocks() -> Iterator[np.ndarray]:
        nonlocal full_scale_dbfs
        for piece in steady_pieces(watch.recording, plan.settings.hop):
            full_scale_dbfs = piece.full_scale_dbfs
            yield quantise(piece.samples)

    def ready(searched_samples: float) -> Iterator[Sighting]:
        for each in company.take(searched_samples):
            time = WindowTime(each.report.sample / rate_hz, rate_hz)
            for found in sightings_in(
                plan, each.report, phones_in(plan, each), time, reception.station
            ):
                yield _in_source(
                    replace(found, power_dbfs=found.power_dbfs + full_scale_dbfs), watch
                )

    for report in replay_windows(board, plan.settings, blocks()):
        company.add([report])
        yield from ready(report.sample)
    yield from ready(math.inf)


def _await_windows(session: Session, count: int) -> None:
    board, deadline = session.board, time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline:
        done = sum(board.read("windows_searched", "windows_dropped").values())
        session.poll(take_reports=False)
        if done >= count:
            return
    raise BoardLost(f"{board.name}: the detector searched no window in {_PATIENCE_S:g} s")
