"""The moments at which a burst could have begun, given where its correlation peaks."""

import math
from typing import NamedTuple

import numpy as np

from prach.host.searching import _tuning as tuning
from prach.host.searching.baseband import BurstLayout
from prach.model import zadoff_chu
from prach.model.cell import BaseCell
from prach.model.tables import PREAMBLE_COUNT

NO_PREAMBLE = -1


class Onsets(NamedTuple):
    """One entry for each hypothesis, in order of time. Times are in points."""

    begin: np.ndarray
    end: np.ndarray
    preamble: np.ndarray
    image: np.ndarray  # whole subcarriers to add to the carrier offset
    log_prior: np.ndarray


def onsets(
    cell: BaseCell, root: int, peak: float, offset_bins: float, earliest: float, latest: float
) -> Onsets:
    """The possible onsets whose sequence starts between `earliest` and `latest`.

    A cyclic shift and a delay move the peak alike, so each preamble of the root implies its own
    beginning, and so does each image of a restricted set and each length of prefix.
    """
    layout, reach = BurstLayout(cell.format), cell.image_reach
    own = [n for n in range(PREAMBLE_COUNT) if cell.preamble(n).root == root]
    shifts = np.array([cell.preamble(n).shift_chips for n in own])
    if cell.ncs_assumed:  # any whole number of chips may then be some preamble's shift
        unnamed = np.setdiff1d(np.arange(cell.format.length), shifts)
        own, shifts = own + [NO_PREAMBLE] * len(unnamed), np.append(shifts, unnamed)
    whole = round(offset_bins) if reach else 0
    prefixes = sorted({layout.points(start.sequence_ts - start.burst_ts) for start in cell.starts})
    symbols = np.arange(math.ceil((latest - earliest) / layout.symbol))
    index, total, prefix, symbol = (
        axis.ravel()
        for axis in np.meshgrid(
            np.arange(len(own)), np.arange(-reach, reach + 1), prefixes, symbols
        )
    )
    image = total - whole
    chips = shifts[index] - image * zadoff_chu.image_spacing_chips(root, cell.format.length)
    start = earliest + (peak + chips * layout.chip - earliest) % layout.symbol
    start += symbol * layout.symbol
    prior = tuning.IMAGE_PRIOR_RATIO ** np.abs(total)

    strays = np.arange(earliest, latest, layout.chip)
    taken = np.concatenate([[-np.inf], np.sort(start), [np.inf]])
    after = np.searchsorted(taken, strays)
    gaps = np.minimum(taken[after] - strays, strays - taken[after - 1])
    strays = strays[gaps > tuning.STRAY_CHIPS * layout.chip]
    stray_prior = tuning.STRAY_PRIOR_SHARE * prior.sum() / max(len(strays), 1)

    def joined(values: np.ndarray, stray: float | np.ndarray) -> np.ndarray:
        return np.concatenate([values[start < latest], np.broadcast_to(stray, len(strays))])

    columns = (
        joined(start - prefix, strays - layout.prefix),
        joined(start, strays) + layout.sequence,
        joined(np.array(own)[index], NO_PREAMBLE),
        joined(image, 0),
        np.log(joined(prior, stray_prior)),
    )
    order = np.argsort(columns[0])
    return Onsets(*(column[order] for column in columns))
