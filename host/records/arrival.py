"""A detection placed on its station's clock: one line of a station's log."""

from dataclasses import dataclass

from prach.host.records.detection import Detection
from prach.model.cell import BaseCell
from prach.model.formats import FORMAT_0

RECORDING_TIME, UTC_TIME = "recording", "utc"


@dataclass(frozen=True, kw_only=True)
class Arrival(Detection):
    """The burst reached the antenna at `second` + `occasion_s` + `delay_s`.

    The whole second stands apart because one float cannot hold a date to a nanosecond.
    """

    lag_s: float  # in the root's circular correlation, whichever preamble's window that is
    symbol_s: float = FORMAT_0.symbol_s  # the period of that correlation
    time_base: str  # seconds count from the recording's first sample, or are Unix time
    second: int
    occasion_s: (
        float  # from that second to the occasion's nominal start, which may be between samples
    )
    pps_lost: bool = False  # the station's clock was not tied to a pulse per second

    @classmethod
    def of(
        cls,
        detection: Detection,
        cell: BaseCell,
        time_base: str,
        second: int,
        occasion_s: float,
        pps_lost: bool = False,
    ) -> "Arrival":
        return cls(
            **vars(detection),
            lag_s=cell.lag_s(detection.preamble, detection.delay_s),
            symbol_s=cell.format.symbol_s,
            time_base=time_base,
            second=second,
            occasion_s=occasion_s,
            pps_lost=pps_lost,
        )
