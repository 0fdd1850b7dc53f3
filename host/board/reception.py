"""What a user asks a board to listen for."""

from dataclasses import dataclass, field, replace

from prach.host.board.board import Board, Tuning
from prach.host.board.clock import Timing
from prach.host.records.detection import Detection
from prach.host.refine import refine
from prach.model.cell import BaseCell
from prach.model.measurement import measure
from prach.model.report import Report
from prach.model.settings import SEND_BINS_ON_HIT, SEND_NO_BINS, Settings
from prach.model.threshold import DEFAULT_PFA
from prach.model.timing import FRAME_ZERO, FrameTime, SampleGrid


@dataclass(frozen=True)
class Reception:
    """The cell, the tuning and the settings with which a board listens."""

    cell: BaseCell  # at the frequency position to watch
    station: str = ""
    tuning: Tuning = field(default_factory=lambda: Tuning(None, None))  # overrides the board's
    start: FrameTime = FRAME_ZERO  # until the pulses say otherwise
    pfa: float = DEFAULT_PFA
    cfo_hz: float = 0.0
    bins: bool = True
    timing: Timing = field(default_factory=Timing)
    antennas: int | None = None  # None: all that the board has

    def settings(self, board: Board, grid: SampleGrid) -> Settings:
        settings = Settings.for_cell(
            self.cell,
            grid,
            pfa=self.pfa,
            cfo_hz=self.cfo_hz,
            build=board.build,
            antennas=self.antennas or board.build.antennas,
        )
        return replace(settings, send_bins=SEND_BINS_ON_HIT if self.bins else SEND_NO_BINS)

    def detections(self, report: Report, grid: SampleGrid) -> list[Detection]:
        return refine(
            measure(report, self.cell, grid),
            self.cell,
            grid,
            pfa=self.pfa,
            cfo_hz=self.cfo_hz,
            station=self.station,
        )
