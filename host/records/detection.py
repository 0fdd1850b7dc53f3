"""One phone in one occasion: the record that every engine and the board produce."""

import math
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Detection:
    """docs/refinement.md describes each field. All hold plain, finite Python values."""

    station: str
    sample: int  # index of the occasion's first sample
    sfn: int
    subframe: int
    preamble: int
    root: int  # physical u
    delay_s: float  # of the first path, from the occasion's nominal start
    sigma_s: float
    snr_db: float  # per sample, across the whole sample rate
    cfo_hz: float
    power_dbfs: float
    strongest_delay_s: float
    shared_preamble: bool = False  # another phone, or a strong echo, has the same preamble
    coarse: bool = False  # timed on the 1024-point grid only
    clipped: bool = False  # the converter hit a rail during the sequence
    truncated: bool = False  # the recording ends inside the occasion
    number: int = 0  # among the occasions that begin in its subframe
    resource: int = 0  # among the cell's frequency positions
    peak_excess_s: float = 0.0  # from `delay_s` to the one path that fits the burst best
    peak_sigma_s: float = 0.0  # 0 where the burst's shape was not measured
    spread_s: float = 0.0  # how far the burst departs from that one path
    dropout: bool = False  # samples were lost inside the burst, and only its intact part was used
    may_be_early: bool = False  # it could as well be another preamble, arriving a little early

    def __post_init__(self) -> None:
        values = vars(self)
        for name, kind in _kinds(type(self)):  # type: ignore[arg-type]
            if type(value := values[name]) is not kind:
                value = values[name] = kind(value)  # json cannot write numpy's scalars
            if kind is float and not math.isfinite(value):
                raise ValueError(f"a detection's {name} must be finite, not {value}")

    def to_record(self) -> dict[str, str | int | float | bool]:
        """The object that stands for this detection in JSON Lines."""
        return {"format_version": FORMAT_VERSION, **vars(self)}


@cache
def _kinds(record: type) -> list[tuple[str, Any]]:
    return [(field.name, field.type) for field in fields(record)]
