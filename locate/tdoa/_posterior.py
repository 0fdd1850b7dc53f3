"""The whole posterior of each burst, on cells that are small only where the phone may be.

The ground around the stations is tiled coarsely. Round after round, the cells that hold the most
probability are split in four. So a kilometre of band and a centimetre of fix cost much the same.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from prach.locate.tdoa._arrivals import Arrivals
from prach.locate.tdoa._likelihood import Cells, Likelihood

REACH_RADII = 16  # how far the tiles reach, in radii of the stations that heard the burst

_SPLITS = 12  # cells of each burst in each round
_LEAST_ROUNDS, _MOST_ROUNDS = 8, 40
_MORE_ROUNDS_FOR_HEIGHT = 5
_HEAVIEST_SHARE = 0.04  # a Gaussian's heaviest cell is then half a sigma wide
_ROUGH_HEAVIEST_SHARE = 0.15  # and then a whole sigma
_WIDTH_POWER = 1.0  # favours wide cells, since the region's edge lies where there is little mass
_BATCH_ARRIVALS = 600  # it keeps the arrays in the cache


class Posterior(NamedTuple):
    """Rows of cells, one for each burst. Cells that were split or never made have no mass."""

    cells: Cells
    masses: np.ndarray  # each row sums to 1
    log_evidence: np.ndarray


def batches(arrivals: Arrivals, rows: np.ndarray, copies: int = 1) -> Iterator[np.ndarray]:
    """These rows, in sets that one `Likelihood` can take that many `copies` of."""
    counts = arrivals.heard[rows].sum(axis=1)
    for count in np.unique(counts).tolist():
        alike = rows[counts == count]
        yield from np.array_split(alike, math.ceil(len(alike) * count * copies / _BATCH_ARRIVALS))


def posterior(likelihood: Likelihood, rough: bool = False) -> Posterior:
    """Refines each burst's cells until none holds much of its probability.

    A `rough` one is good for its evidence, and too coarse for a region.
    """
    count, tiles = len(likelihood.radii_m), _tiles()
    least_rounds = _LEAST_ROUNDS + _MORE_ROUNDS_FOR_HEIGHT * (likelihood.network.height_m is None)
    heaviest = _HEAVIEST_SHARE
    if rough:
        least_rounds, heaviest = least_rounds // 2, _ROUGH_HEAVIEST_SHARE
    room = tiles.shape[1] + 4 * _SPLITS * _MOST_ROUNDS
    table = np.full((len(Cells._fields), count, room), 0.5)
    log_masses, ranks = np.full((2, count, room), -np.inf)
    too_deep = np.zeros((count, room), bool)

    fresh = np.repeat(tiles[:, None], count, axis=1)
    fresh[:3] *= likelihood.radii_m[:, None]
    fresh[:2] += likelihood.middles_m.T[..., None]
    rows, used = np.arange(count), 0
    for done in range(_MOST_ROUNDS + 1):
        new, cells = slice(used, used := used + fresh.shape[2]), Cells(*fresh)
        weighed = likelihood.weigh(rows, cells)
        table[:, rows, new] = fresh
        log_masses[rows, new], too_deep[rows, new] = weighed
        ranks[rows, new] = weighed.log_mass + _WIDTH_POWER * np.log(cells.width_m)
        if done >= least_rounds:
            rows = rows[_normalised(log_masses[rows, :used])[0].max(axis=1) > heaviest]
        if not len(rows) or done == _MOST_ROUNDS:
            break
        chosen = rows[:, None], np.argpartition(ranks[rows, :used], -_SPLITS)[:, -_SPLITS:]
        log_masses[chosen] = ranks[chosen] = -np.inf
        fresh = _quarters(table[:, *chosen], too_deep[chosen])
    return Posterior(Cells(*table[..., :used]), *_normalised(log_masses[:, :used]))


def _normalised(log_masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    top = log_masses.max(axis=1, keepdims=True)
    masses = np.exp(log_masses - top)
    total = masses.sum(axis=1, keepdims=True)
    return masses / total, (top + np.log(total))[:, 0]


def _tiles() -> np.ndarray:
    """Four by four over the stations, then rings of twelve, each twice as wide. In radii."""
    block = np.array(np.meshgrid(*[np.arange(-1.5, 2)] * 2)).reshape(2, -1)
    block = np.vstack([block, np.ones(16)])
    ring = block[:, np.abs(block[:2]).max(axis=0) > 1]
    level = np.hstack([block / 2, *(ring * 2**n for n in range(REACH_RADII.bit_length() - 1))])
    return np.vstack([level, np.full(level.shape[1], 0.5), np.ones(level.shape[1])])


def _quarters(parents: np.ndarray, too_deep: np.ndarray) -> np.ndarray:
    """Each cell as two by two, or as four layers."""
    east_m, north_m, width_m, level, depth = parents[:, :, None]
    layered = too_deep[:, None]
    step_m, step = np.where(layered, 0, width_m / 4), np.where(layered, depth / 8, 0)
    quarters = np.broadcast_arrays(
        east_m + step_m * [[-1], [1], [-1], [1]],
        north_m + step_m * [[-1], [-1], [1], [1]],
        width_m - 2 * step_m,
        level + step * [[-3], [-1], [1], [3]],
        depth - 6 * step,
    )
    return np.reshape(quarters, (len(parents), parents.shape[1], -1))
