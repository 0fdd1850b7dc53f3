"""What a user asks a board to listen for."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

from prach.host.board._windows.plan import SearchPlan
from prach.host.board.board import Board, Tuning
from prach.host.board.clock import Timing
from prach.host.records.detection import Detection
from prach.host.refine import refine
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.measurement import measure
from prach.model.parameters import LANE_CHOICES, MAX_RESOURCES
from prach.model.report import Report
from prach.model.search_settings import SearchSettings
from prach.model.settings import SEND_BINS_ON_HIT, SEND_NO_BINS, Settings
from prach.model.threshold import DEFAULT_PFA
from prach.model.timing import FRAME_ZERO, FrameTime, SampleGrid


@dataclass(frozen=True)
class Reception:
    """The cell, the tuning and the settings with which a board listens."""

    cell: BaseCell  # at the frequency position to watch, unless it is `all_positions`
    station: str = ""
    tuning: Tuning = field(default_factory=lambda: Tuning(None, None))  # overrides the board's
    start: FrameTime = FRAME_ZERO  # until the pulses say otherwise
    pfa: float = DEFAULT_PFA
    cfo_hz: float = 0.0
    bins: bool = True  # a search always fetches them
    timing: Timing = field(default_factory=Timing)
    antennas: int | None = None  # None: all that the board has
    all_positions: bool = False  # as many of the cell's as the board can watch
    search: bool = False  # the cell's timing is unknown, and `pfa` is for each millisecond
    all_roots: bool = False  # so are its roots; only for a search
    _rate_error: float = field(default=0.0, repr=False)  # the true rate over the grid's, less 1

    def at(self, cell: BaseCell) -> "Reception":
        """The same for that cell's frequency position alone."""
        return replace(self, cell=cell, all_positions=False)

    def watched_cells(self, board: Board, grid: SampleGrid) -> list[BaseCell]:
        """The cell at each frequency position that this board will watch."""
        if not (self.all_positions and self.cell.resource_count > 1):
            return [self.cell]
        held = []
        for position in map(self.cell.at_resource, range(self.cell.resource_count)):
            with suppress(InputError):
                position.require_band_within(grid.rate_hz, self.cfo_hz)
                held.append(position)
        return held[: MAX_RESOURCES if board.build.search else 1] or [self.cell]

    def settings(self, board: Board, grid: SampleGrid) -> Settings:
        """For the schedule of `cell`'s own position."""
        settings = Settings.for_cell(
            self.cell,
            grid,
            pfa=self.pfa,
            cfo_hz=self.cfo_hz,
            build=board.build,
            antennas=self.antennas or board.build.antennas,
        )
        return self._sending(settings)

    def schedule_settings(self, board: Board, grid: SampleGrid) -> SearchSettings:
        """For the schedule at every watched position."""
        timed = SearchSettings.for_schedule(
            self.watched_cells(board, grid),
            grid,
            pfa=self.pfa,
            cfo_hz=self.cfo_hz,
            build=board.build,
            antennas=self.antennas or board.build.antennas,
        )
        return replace(timed, settings=self._sending(timed.settings))

    def search_plan(self, board: Board, grid: SampleGrid, samples_wait: bool) -> SearchPlan:
        """If the `samples_wait` for the detector, any build searches as well as the largest."""
        if not board.build.search:
            lack = board.lack_of_search("search")
            raise InputError(f"{board.name}: {lack}, or listen with the cell's frame timing")
        return SearchPlan.of(
            self.watched_cells(board, grid),
            grid,
            replace(board.build, lanes=max(LANE_CHOICES)) if samples_wait else board.build,
            pfa=self.pfa,
            cfo_hz=self.cfo_hz,
            antennas=self.antennas or board.build.antennas,
            all_roots=self.all_roots,
        )

    def detections(self, report: Report, grid: SampleGrid) -> list[Detection]:
        """The phones in a report from `cell`'s own position."""
        return refine(
            measure(report, self.cell, grid)._without_drift(self.cell, self._rate_error),
            self.cell,
            grid,
            pfa=self.pfa,
            cfo_hz=self.cfo_hz,
            station=self.station,
        )

    def _sending(self, settings: Settings) -> Settings:
        return replace(settings, send_bins=SEND_BINS_ON_HIT if self.bins else SEND_NO_BINS)
