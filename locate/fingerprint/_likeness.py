"""Which positions of a survey were heard most like a phone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from prach.locate.fingerprint.keys import Observations

ALIKE = 16  # positions behind an answer. More blur it, and fewer leave it to chance

_FALL = 0.3  # a weight falls by e over this share of the least alike position's distance
_ADVANCE_STEPS = 2.0  # timing advances this many steps apart count as clearly different
_UNRELATED = 100.0  # added where no cell is shared, and beyond any distance where one is
_PAIRS_AT_ONCE = 1 << 21


class Scales(NamedTuple):
    """What makes powers and timing advances comparable."""

    floor_db: float  # a cell at this power counts as much as one that is not heard
    advance_step: float
    advance_weight: float  # of a different timing advance, where wholly different powers are 1


class Alike(NamedTuple):
    """For each phone, the survey's positions that are most like it, the likest first."""

    rows: np.ndarray
    weights: np.ndarray  # they sum to 1, or to 0 if the survey shares no cell with the phone
    distances: np.ndarray  # of the likest: 0 if it was heard the same, about 1 if quite otherwise


def chosen(seen: Observations, rows: np.ndarray) -> Observations:
    """Those rows alone."""
    return seen._replace(
        serving=seen.serving[rows], advances=seen.advances[rows], powers_db=seen.powers_db[rows]
    )


def _strengths(seen: Observations, floor_db: float) -> np.ndarray:
    """Squared decibels over the floor, so that the weak cells, which come and go, count little."""
    over_db = np.maximum(seen.powers_db - floor_db, 1.0)
    return np.nan_to_num(over_db**2).astype(np.float32)


def _distances(survey: Observations, phones: Observations, scales: Scales) -> Iterator[np.ndarray]:
    """Squared, from each phone to each position, for some phones at a time."""
    index = {cell: at for at, cell in enumerate(survey.cells)}
    columns = np.array([index.get(cell, -1) for cell in phones.cells])
    known, own = _strengths(survey, scales.floor_db), _strengths(phones, scales.floor_db)
    # A cell that the survey never heard stays in the phone's size: it makes every position unlike.
    known_sizes, own_sizes = (known**2).sum(axis=1), (own**2).sum(axis=1)
    shared = np.flatnonzero(columns >= 0)
    known, own = known[:, columns[shared]], own[:, shared]
    unit = _ADVANCE_STEPS * scales.advance_step
    advances = [(each.advances / unit).astype(np.float32) for each in (phones, survey)]
    count = max(_PAIRS_AT_ONCE // len(known), 1)
    for first in range(0, len(own), count):
        part = slice(first, first + count)
        overlap = own[part] @ known.T
        same = columns[phones.serving[part], None] == survey.serving
        # Over the sizes of both, a phone that many cells hear is judged like one that few hear.
        squares = 1 - 2 * overlap / (own_sizes[part, None] + known_sizes + np.float32(1e-9))
        squares[(overlap == 0) & ~same] += _UNRELATED
        if scales.advance_weight:
            # Advances to different cells, or a missing one, say nothing either way.
            apart = np.full(squares.shape, 0.5, np.float32)
            phone, row = same.nonzero()
            gaps = (advances[0][part][phone] - advances[1][row]) ** 2
            apart[phone, row] = np.nan_to_num(gaps / (1 + gaps), nan=0.5)
            apart[np.isnan(advances[0][part])] = 0
            squares += np.float32(scales.advance_weight) * apart
        yield squares


def most_alike(survey: Observations, phones: Observations, scales: Scales) -> Alike:
    """Cells are matched by name, so the two may list different ones."""
    count = min(ALIKE, len(survey.serving))
    all_rows, all_squares = [], []
    for squares in _distances(survey, phones, scales):
        rows = squares.argpartition(count - 1, axis=1)[:, :count]
        rows = np.take_along_axis(rows, np.take_along_axis(squares, rows, 1).argsort(axis=1), 1)
        all_rows.append(rows)
        all_squares.append(np.take_along_axis(squares, rows, 1))
    squares = np.concatenate(all_squares).astype(float)
    related = squares < _UNRELATED
    distances = np.sqrt(squares.clip(0)) * related
    reach = _FALL * distances.max(axis=1, keepdims=True) + 1e-3
    weights = np.exp((distances[:, :1] - distances).clip(max=0) / reach) * related
    weights /= weights.sum(axis=1, keepdims=True).clip(1e-9)
    return Alike(np.concatenate(all_rows), weights, distances[:, 0])
