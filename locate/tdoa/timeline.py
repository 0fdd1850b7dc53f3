"""Puts the stations' detections on one time scale."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prach.locate.sites import Network
from prach.model.errors import InputError
from prach.model.tables import SEQUENCE_S, SFN_COUNT, SUBFRAMES_PER_FRAME

CYCLE_MS = SFN_COUNT * SUBFRAMES_PER_FRAME
NS_PER_MS = 1_000_000
_ROUNDING_NS = 1000  # an occasion's time may fall just short of its subframe's start

# Samples in a subframe: the usual rates first, since one detection may fit several.
_SUBFRAME_SAMPLES = tuple(
    dict.fromkeys([30720, 15360, 23040, 7680, 3840, 61440, *range(1920, 61441, 640)])
)


class Logged(NamedTuple):
    """What positioning needs of one line of a log. None stands for a field that it lacks."""

    station: str
    root: int
    preamble: int | None
    delay_s: float
    sigma_s: float
    sample: int | None = None
    frame_ms: int | None = None  # 10 × SFN + subframe
    lag_s: float | None = None
    second: int | None = None
    occasion_s: float = 0.0
    utc: bool = False
    pps_lost: bool = False
    shared_preamble: bool = False
    symbol_s: float = SEQUENCE_S  # the period of `lag_s`
    number: int = 0
    resource: int = 0
    arrival_sigma_s: float | None = None  # only a search states it
    snr_db: float | None = None
    peak_excess_s: float | None = None
    peak_sigma_s: float | None = None
    spread_s: float | None = None
    cfo_hz: float | None = None
    carrier_hz: float | None = None
    start_unix_s: float | None = None  # of the recording, by the computer's clock
    breaks: int = 0  # how often samples have gone missing since
    cfo_unsettled: bool = False


class Heard(NamedTuple):
    """A detection on the common time scale, its station's delay removed."""

    occasion_ns: int
    station: int
    root: int
    preamble: int | None
    delay_s: float
    lag_s: float | None
    sigma_s: float
    shared_preamble: bool
    symbol_s: float = SEQUENCE_S
    number: int = 0
    resource: int = 0
    # None where `occasion_ns` is an occasion's start. A search gives the arrival in its place.
    arrival_sigma_s: float | None = None
    snr_db: float | None = None
    peak_excess_s: float | None = None
    peak_sigma_s: float | None = None
    spread_s: float | None = None
    clock_m2: float = 0.0  # the variance that a free clock adds to this range


def align(network: Network, log: Sequence[Logged]) -> list[Heard]:
    """In order of time. Every station in `log` must be one of the network's."""
    if len({entry.utc for entry in log}) > 1:
        board, other = (next(e.station for e in log if e.utc is utc) for utc in (True, False))
        raise InputError(
            f"{board!r} counts UTC and {other!r} counts from the start of a recording: "
            "such logs have no common clock, unless --reference ties them together"
        )
    untimed = defaultdict(list)
    for entry in log:
        if entry.second is None:
            untimed[entry.station].append(entry)
    rates = {name: _subframe_samples(name, entries) for name, entries in untimed.items()}
    numbers = {name: number for number, name in enumerate(network.names)}
    first_start_ms = None
    heard = []
    for entry in log:
        station = numbers[entry.station]
        shift_s = -network.sites[station].delay_ns * 1e-9
        arrival_sigma_s = entry.arrival_sigma_s
        if entry.second is not None:
            if entry.preamble is None:
                arrival_sigma_s = arrival_sigma_s or 0.0
            moved_s = 0.0 if arrival_sigma_s is None else entry.delay_s
            part_ns = round((entry.occasion_s + moved_s) * 1e9)
            occasion_ns = entry.second * 1000 * NS_PER_MS + part_ns
            shift_s += entry.occasion_s - part_ns * 1e-9
        elif rate := rates[entry.station]:
            occasion_ns = (entry.sample or 0) // rate * NS_PER_MS
        else:
            occasion_ns = (entry.frame_ms or 0) * NS_PER_MS
        if not entry.utc and entry.frame_ms is not None:
            # Recordings may begin at different subframes, within half a cycle of each other.
            start_ms = entry.frame_ms - (occasion_ns + _ROUNDING_NS) // NS_PER_MS
            if first_start_ms is None:
                first_start_ms = start_ms % CYCLE_MS
            start_ms = first_start_ms + int(math.remainder(start_ms - first_start_ms, CYCLE_MS))
            occasion_ns += start_ms * NS_PER_MS
        heard.append(
            Heard(
                occasion_ns,
                station,
                entry.root,
                entry.preamble,
                entry.delay_s + shift_s,
                None if entry.lag_s is None else entry.lag_s + shift_s,
                entry.sigma_s,
                entry.shared_preamble,
                entry.symbol_s,
                entry.number,
                entry.resource,
                arrival_sigma_s,
                entry.snr_db,
                entry.peak_excess_s,
                entry.peak_sigma_s,
                entry.spread_s,
            )
        )
    if first_start_ms:  # a searched recording is taken to have begun with the first of the others
        for index, (entry, each) in enumerate(zip(log, heard, strict=True)):
            if entry.frame_ms is None:
                moved_ns = each.occasion_ns + first_start_ms * NS_PER_MS
                heard[index] = each._replace(occasion_ns=moved_ns)
    return sorted(heard, key=lambda each: each.occasion_ns)


def _subframe_samples(station: str, entries: Sequence[Logged]) -> int | None:
    """The rate at which `sample` keeps step with the frame time, which wraps every 10.24 s.

    None if there is no such rate but the frame time alone tells the occasions apart.
    """
    pairs = {(entry.sample or 0, entry.frame_ms or 0) for entry in entries}
    samples, frames_ms = np.array(sorted(pairs)).T
    fitting: list[tuple[bool, bool, int, int]] = []
    for rate in _SUBFRAME_SAMPLES:
        starts_ms = (frames_ms - samples // rate) % CYCLE_MS
        if (starts_ms == starts_ms[0]).all():
            fitting.append((samples[0] % rate != 0, starts_ms[0] != 0, len(fitting), rate))
    if fitting:
        return min(fitting)[-1]
    if len(set(frames_ms.tolist())) < len(pairs):
        raise InputError(
            f"the log of {station!r} has no times, and its `sample` does not keep step with its "
            "`sfn` and `subframe` at any sample rate: does it mix several recordings?"
        )
    return None
