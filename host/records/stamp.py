"""What a record says of the receiver's clock, so that stations can be tied together later."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import NamedTuple, Protocol


class _Recordable(Protocol):
    def to_record(self) -> Mapping[str, object]: ...


@dataclass(frozen=True)
class Stamp:
    """docs/live.md describes each field. One that is None is left out of the record."""

    start_unix_s: float | None = None  # of sample 0, by the computer's clock; new at each restart
    breaks: int | None = None  # how often an unknown number of samples has gone missing since
    carrier_hz: float | None = None
    receiver_cfo_hz: float | None = None  # what `--cfo auto` has settled on
    cfo_unsettled: bool | None = None  # the lag and the preamble may be those of an image

    def to_record(self) -> dict[str, object]:
        """The fields that join a detection's in JSON Lines."""
        return {name: value for name, value in asdict(self).items() if value is not None}


class _Stamped(NamedTuple):
    """One line of a station's log."""

    found: _Recordable
    stamp: Stamp

    def to_record(self) -> dict[str, object]:
        return {**self.found.to_record(), **self.stamp.to_record()}
