"""The detector of a whole file, made to take one block at a time, with or without timing."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from prach.host.engines.engines import open_engine
from prach.host.pipeline import Watch, _Examination
from prach.host.recordings._pieces import Piece, cuts, left_out_at_end
from prach.host.records.arrival import Arrival
from prach.host.searching import Sighting
from prach.host.searching.baseband import BurstLayout
from prach.host.searching.bursts import _BlockSearch
from prach.host.searching.frequency_positions import _as_recorded
from prach.host.searching.sweep import _BlockPlan, _Spans

Found = Arrival | Sighting
Struck = dict[int, _Spans]  # by frequency position
Gaps = Sequence[tuple[float, float]]  # in seconds

# An occasion may begin this long after its subframe does.
_LATEST_START_SUBFRAMES = 2


class Outcome(NamedTuple):
    """What a block held. A detector keeps nothing, so a block can be examined again."""

    found: list[Found]
    struck: Struck  # for the next block
    done_s: float  # no later block finds a burst that began before this
    occasion_count: int = 0


class SearchingDetector:
    """As `detect --search`."""

    def __init__(self, every: Sequence[Watch], plan: _BlockPlan, engine: str, station: str) -> None:
        self._point_s = BurstLayout(every[0].setup.cell.format).point_s
        self._searches = [
            (watch, _BlockSearch(watch.recording, watch.setup, engine, station, plan=plan))
            for watch in every
        ]

    def examine(
        self, first: int, struck: Struck, gaps: Gaps, give_up: Callable[[], bool]
    ) -> Outcome:
        missing = tuple((begin / self._point_s, end / self._point_s) for begin, end in gaps)
        found: list[Found] = []
        after: Struck = {}
        for watch, search in self._searches:
            resource = watch.setup.cell.resource
            blanked = struck.get(resource, ()) + missing
            (sightings, done_sample), after[resource] = search.step(first, blanked, give_up)
            found += (_as_recorded(each, watch) for each in sightings)
        return Outcome(found, after, done_sample / watch.recording.sample_rate_hz)


class TimedDetector(_Examination):
    """As plain `detect`. A block takes the occasions whose sequences begin in its own time."""

    def __init__(self, every: Sequence[Watch], plan: _BlockPlan, engine: str, station: str) -> None:
        super().__init__(every, engine, station)
        self._plan = plan
        self._engines = [open_engine(engine, watch.setup) for watch in every]

    def examine(
        self, first: int, struck: Struck, gaps: Gaps, give_up: Callable[[], bool]
    ) -> Outcome:
        block = [list(self._own_pieces(watch, first, gaps)) for watch in self._every]
        found: list[Found] = []
        for examined in self._in_block(block):
            found += examined.detections
            if give_up():
                break
        count = sum(not piece.warning for piece in itertools.chain(*block))
        return Outcome(found, struck, math.inf, count)

    def _own_pieces(self, watch: Watch, first: int, gaps: Gaps) -> Iterator[Piece]:
        recording, setup, _ = watch
        cell, grid = setup.cell, setup.grid
        begin, end = (n * grid.symbol_samples for n in (first, first + self._plan.firsts.step))
        passed = max(begin // grid.subframe_samples - _LATEST_START_SUBFRAMES, 0)
        origin = passed * grid.subframe_samples
        count = min(end, recording.sample_count) - origin
        for piece in cuts(count, cell, grid, setup.start.after(passed), gaps=False):
            piece = _moved(piece, origin)
            from_s, to_s = piece.sequence_first / grid.rate_hz, piece.sequence_end / grid.rate_hz
            is_whole = not any(from_s < stop_s and begin_s < to_s for begin_s, stop_s in gaps)
            if begin <= piece.sequence_first < end and is_whole:
                left_out = left_out_at_end(piece, recording, cell, grid)
                yield left_out or piece
                if left_out:
                    return


def _moved(piece: Piece, samples: int) -> Piece:
    assert piece.occasion
    return Piece(
        piece.first + samples,
        piece.end + samples,
        piece.occasion._replace(sample=piece.occasion.sample + samples),
        piece.sequence_first + samples,
        piece.sequence_end + samples,
    )
