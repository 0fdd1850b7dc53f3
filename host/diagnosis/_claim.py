"""What the user has said of a recording, and other things that they could have said."""

from contextlib import ExitStack
from typing import NamedTuple

from prach.host.recordings import Recording
from prach.host.recordings.recording import _with_iq_swapped
from prach.model.cell import BaseCell
from prach.model.timing import FrameTime


class Claim(NamedTuple):
    recording: Recording
    cell: BaseCell
    carrier_at_hz: float = 0.0  # from the recording's centre
    cfo_hz: float = 0.0
    start: FrameTime | None = None  # None under --search
    swap_iq: bool = False
    cfo_is_auto: bool = False  # it then gives its own reasons where it fails

    @property
    def burst_s(self) -> float:
        format = self.cell.format
        return format.prefix_s + format.repeats * format.symbol_s

    def at_rate(self, rate_hz: float) -> "Claim":
        own = self.recording
        return self._replace(recording=Recording(own.path, own._contents, rate_hz, ExitStack()))

    def swapped(self) -> "Claim":
        own = self.recording
        view = Recording(own.path, _with_iq_swapped(own._contents), own.sample_rate_hz, ExitStack())
        return self._replace(recording=view, swap_iq=not self.swap_iq)
