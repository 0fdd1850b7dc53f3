"""Where a recording is cut into subframes and occasions. No sample is read here."""

import itertools
import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from prach.host.recordings import Recording
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.tables import SUBFRAMES_PER_FRAME
from prach.model.timing import FrameTime, Occasion, SampleGrid, occasions, sequence_span

MOST_MISSING = 0.1  # of a burst, at the end of the file


class Piece(NamedTuple):
    """The place of a `Subframe`, in samples of the recording, whose end it may pass."""

    first: int
    end: int
    occasion: Occasion | None = None
    sequence_first: int = 0
    sequence_end: int = 0
    warning: str = ""  # if it is left out, once it has been read for faults


def pieces(
    recording: Recording, cell: BaseCell, grid: SampleGrid, start: FrameTime, gaps: bool
) -> Iterator[Piece]:
    """Those of `subframes`, with its errors and warnings."""
    grid, source = grid.of(cell), recording.source
    if recording.sample_count < grid.burst_samples - _most_missing(grid):
        raise InputError(
            f"{recording.path}: too short, or cut: its {source.sample_count} samples cannot "
            f"hold a preamble, which takes {recording.source_index(grid.burst_samples)} at "
            f"{source.sample_rate_hz / 1e6:g} Msps"
        )
    has_occasion = False
    for piece in cuts(recording.sample_count, cell, grid, start, gaps):
        if piece.occasion:
            if left_out := left_out_at_end(piece, recording, cell, grid):
                yield left_out
                return
            has_occasion = True
        yield piece
    positions = map(cell.at_resource, range(cell.resource_count))
    firsts = (next(occasions(position, grid, start)).sample for position in positions)
    if not has_occasion and min(firsts) >= recording.sample_count:
        sfn, subframe = divmod(cell.occasion_subframes[0], SUBFRAMES_PER_FRAME)
        warnings.warn(
            "nothing was examined: none of the cell's occasions falls in the recording. If it "
            f"begins at one, give --start {sfn}:{subframe}; if its start is unknown, --search",
            stacklevel=2,
        )


def left_out_at_end(
    piece: Piece, recording: Recording, cell: BaseCell, grid: SampleGrid
) -> Piece | None:
    """The piece with its warning, if the recording lacks too much of its occasion."""
    if not piece.occasion or piece.sequence_end - recording.sample_count <= _most_missing(grid):
        return None
    first = recording.source_index(piece.occasion.first_sample(cell, grid))
    warning = f"the recording ends inside the occasion at sample {first}, which is left out"
    return piece._replace(warning=warning)


def _most_missing(grid: SampleGrid) -> int:
    return math.ceil(grid.burst_samples * MOST_MISSING) - 1


def cuts(
    sample_count: int, cell: BaseCell, grid: SampleGrid, start: FrameTime, gaps: bool
) -> Iterator[Piece]:
    """Every piece that begins within that many samples, or without `gaps` only the occasions."""
    step, first = grid.subframe_samples, 0
    spans = [sequence_span(cell, grid, number) for number in range(len(cell.starts))]
    for occasion, following in itertools.pairwise(occasions(cell, grid, start)):
        while first < occasion.sample and first < sample_count:
            if gaps:
                yield Piece(first, first + step)
            first += step
        if first >= sample_count:
            return
        span = spans[occasion.number]
        stop = occasion.sample + span.stop
        end = -(-stop // step) * step
        end = end if end <= following.sample else stop
        yield Piece(first, end, occasion, occasion.sample + span.start, stop)
        first = end
