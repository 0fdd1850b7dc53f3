"""One phone's burst, found without the cell's timing: one line of a searching station's log."""

from dataclasses import asdict, dataclass

from prach.host.records.arrival import RECORDING_TIME
from prach.host.records.detection import FORMAT_VERSION


@dataclass(frozen=True, kw_only=True)
class Sighting:
    """The fields of `Arrival`, with the burst's own first sample in place of an occasion's.

    It began at `second` + `occasion_s` + `delay_s`, give or take `arrival_sigma_s`. Whatever that
    error, `second` + `occasion_s` + `lag_s` is good to `sigma_s`, modulo `symbol_s`.
    """

    station: str
    sample: int  # negative if the burst began before the recording
    sfn: None = None
    subframe: None = None
    preamble: int | None
    root: int
    delay_s: float
    sigma_s: float
    snr_db: float
    cfo_hz: float
    power_dbfs: float
    strongest_delay_s: float
    shared_preamble: bool
    coarse: bool
    clipped: bool
    truncated: bool
    number: None = None
    resource: int
    lag_s: float
    symbol_s: float
    time_base: str = RECORDING_TIME
    second: int
    occasion_s: float
    pps_lost: bool = False
    arrival_sigma_s: float
    peak_excess_s: float = 0.0
    peak_sigma_s: float = 0.0
    spread_s: float = 0.0
    dropout: bool = False
    may_be_early: bool = False  # never, since a search has no occasion to be early for

    @property
    def arrival_s(self) -> float:
        """From the recording's first sample to the start of the cyclic prefix."""
        return self.second + self.occasion_s + self.delay_s

    def to_record(self) -> dict[str, str | int | float | bool | None]:
        """The object that stands for this burst in JSON Lines."""
        return {"format_version": FORMAT_VERSION, **asdict(self), "arrival_s": self.arrival_s}
