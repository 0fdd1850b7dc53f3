"""Correlation positions for logs that give only a preamble and a delay.

They need the cell's Ncs, which matters when an arrival spills into the next preamble's window.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from prach.locate.sites import Network
from prach.locate.tdoa.clusters import SLACK_M, as_rows, clusters, occasions
from prach.locate.tdoa.fixes import agrees
from prach.locate.tdoa.solver import minima
from prach.locate.tdoa.timeline import Heard
from prach.model.cell import EARLY_CHIPS, BaseCell, Cell
from prach.model.errors import InputError
from prach.model.tables import (
    CHIP_S,
    NCS_UNRESTRICTED,
    PHYSICAL_ROOTS,
    SEQUENCE_S,
    SPEED_OF_LIGHT_M_S,
)

_MOST_OCCASIONS = 300
_FLOOR_M = 30.0  # a wrong Ncs is off by 570 m or more, so the test can be lenient


def with_lags(heard: Sequence[Heard], cell: BaseCell) -> list[Heard]:
    """Fills in a missing `lag_s` from the preamble, the delay and the cell's cyclic shifts."""
    result = []
    for each in heard:
        if each.lag_s is None and each.preamble is not None:
            if (root := cell.preamble(each.preamble).root) != each.root:
                raise InputError(
                    f"the logs are not from this cell: they have preamble {each.preamble} on "
                    f"root {each.root}, and the cell has it on root {root}"
                )
            lag_s = cell.lag_s(each.preamble, each.delay_s)
            each = each._replace(lag_s=lag_s, symbol_s=cell.format.symbol_s)
        result.append(each)
    return result


def infer_cell(network: Network, heard: Sequence[Heard]) -> Cell | None:
    """A cell with the one Ncs under which spilled arrivals fit, if there is exactly one.

    Only unrestricted cells with format 0's symbol are tried.
    """
    if any(each.symbol_s != SEQUENCE_S for each in heard):
        return None
    runs = (run for run in occasions(heard) if _may_spill(run))
    suspects = [each for run in itertools.islice(runs, _MOST_OCCASIONS) for each in run]
    if not suspects:
        return None
    cells = _possible_cells(network, heard)
    scores = [_score(network, with_lags(suspects, cell)) for cell in cells]
    best = max(scores, default=0)
    if best <= _score(network, suspects) or scores.count(best) > 1:
        return None
    return cells[scores.index(best)]


def _may_spill(run: list[Heard]) -> bool:
    seen = {(each.station, each.preamble) for each in run}
    preambles = {each.preamble for each in run}
    return any(
        preamble is not None
        and (station, neighbour := preamble + side) not in seen
        and neighbour in preambles
        for station, preamble in seen
        for side in (1, -1)
    )


def _possible_cells(network: Network, heard: Sequence[Heard]) -> list[Cell]:
    """Those that put each preamble on its root, and whose window ends soon after the delays do."""
    roots = {(each.preamble, each.root) for each in heard if each.preamble is not None}
    preamble, root = min(roots)
    if root not in PHYSICAL_ROOTS:
        return []
    latest_s = max(each.delay_s + network.sites[each.station].delay_ns * 1e-9 for each in heard)
    reach_s = (2 * network.radius_m + SLACK_M) / SPEED_OF_LIGHT_M_S
    cells = []
    for zone, ncs in enumerate(NCS_UNRESTRICTED):
        if ncs and -CHIP_S / 2 < (ncs - EARLY_CHIPS) * CHIP_S - latest_s < reach_s:
            slot = Cell(zero_correlation_zone_config=zone).preamble(preamble).slot
            first = (PHYSICAL_ROOTS.index(root) - slot) % len(PHYSICAL_ROOTS)
            cell = Cell(root_sequence_index=first, zero_correlation_zone_config=zone)
            if all(cell.preamble(index).root == its_root for index, its_root in roots):
                cells.append(cell)
    return cells


def _score(network: Network, heard: Sequence[Heard]) -> int:
    """How many detections lie in bursts that fit a place."""
    bursts = [
        cluster.peaks
        for cluster in clusters(network, heard)
        if len(cluster.peaks) == cluster.station_count >= network.needed
    ]
    ranges_m, variances_m2 = as_rows(network, bursts)
    counts = np.isfinite(variances_m2).sum(axis=1)
    cost = minima(network, ranges_m, 1 / (variances_m2 + _FLOOR_M**2)).cost[:, 0]
    return int(counts[agrees(cost, counts - network.needed)].sum())
