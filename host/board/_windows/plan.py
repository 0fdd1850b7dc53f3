"""What a board searches for."""

from collections.abc import Sequence
from typing import NamedTuple

from prach.model.cell import BaseCell
from prach.model.nr_cell import NrCell
from prach.model.parameters import Build
from prach.model.search_settings import SearchSettings
from prach.model.timing import SampleGrid
from prach.model.window_report import WindowReport


class SearchPlan(NamedTuple):
    """The board's settings, and what they were made from. `cells` has one for each position."""

    cells: Sequence[BaseCell]
    grid: SampleGrid
    settings: SearchSettings
    pfa: float
    cfo_hz: float
    all_roots: bool

    @classmethod
    def of(
        cls,
        cells: Sequence[BaseCell],
        grid: SampleGrid,
        build: Build,
        *,
        pfa: float,
        cfo_hz: float = 0.0,
        antennas: int = 1,
        all_roots: bool = False,
    ) -> "SearchPlan":
        """The windows are as close together as `build` has time for."""
        cells = [_unrestricted(cell) if all_roots else cell for cell in cells]
        settings = SearchSettings.for_search(
            cells, grid, pfa=pfa, cfo_hz=cfo_hz, build=build, antennas=antennas, all_roots=all_roots
        )
        return cls(cells, grid.of(cells[0]), settings, pfa, cfo_hz, all_roots)

    def can_read(self, report: WindowReport) -> bool:
        """The images of a restricted set give equal peaks, and only the bins tell them apart."""
        return report.bins is not None or not self.cells[0].image_reach


def _unrestricted(cell: BaseCell) -> BaseCell:
    """Without the roots, a restricted set's images mean nothing."""
    if isinstance(cell, NrCell):
        return cell.replaced(restricted_set_config="unrestricted")
    return cell.replaced(high_speed_flag=False, restricted_set_b=False)
