"""The powers in logs of `prach detect` and `prach listen`, gathered by burst."""

import math
import warnings
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from prach.host.files._json_lines import HalfWrittenError, parse_line
from prach.host.files.text_file import read_text
from prach.host.positioning.methods.columns import POWER_LIMIT_DB, folded
from prach.model.errors import InputError
from prach.model.tables import PREAMBLE_COUNT, SEQUENCE_S, SFN_COUNT, SUBFRAMES_PER_FRAME

FORMAT_VERSION = 1
LIMIT_BYTES = 128 << 20
SUFFIXES = (".jsonl", ".ndjson", ".json", ".log")

_CYCLE_MS = SFN_COUNT * SUBFRAMES_PER_FRAME
_ROUNDING_MS = 0.001  # an occasion's time may fall just short of its subframe's start
_SHORTEST_SYMBOL_S = 1e-6
_SPREAD_S = 20e-6  # of one burst's peaks among stations, which is 6 km
_ECHO_S = 3e-6  # a second peak this near at one station is taken as the same phone's


class Reading(NamedTuple):
    """What one station measured of one burst."""

    power_dbfs: float
    delay_s: float
    frame_ms: int | None  # 10 × SFN + subframe, unless the time is Unix time


# By the occasion's time in milliseconds and the preamble, and then by station.
Bursts = dict[tuple[int, int], dict[str, Reading]]


def records(path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each JSON object of a file, after the words that a complaint about it begins with."""
    after_records = False
    for count, line in enumerate(read_text(path, limit_bytes=LIMIT_BYTES).split("\n"), 1):
        where = f"{path}: line {count}"
        try:
            record = parse_line(line, FORMAT_VERSION, after_records)
        except HalfWrittenError:
            warnings.warn(f"{where} is half written; left out", stacklevel=2)
            continue
        except InputError as error:
            raise InputError(f"{where}: {error}") from error
        if record is not None:
            after_records = True
            yield where, record


def number(where: str, record: Mapping[str, Any], key: str, limit: float = 1e12) -> float:
    """The record's number at `key`, within ±`limit`. An error begins with `where`."""
    value: Any = record.get(key)
    if type(value) not in (int, float) or not abs(value) <= limit:
        raise InputError(f"{where}: {key} must be a number within ±{limit:g}, not {value!r:.40}")
    return float(value)


class _Heard(NamedTuple):
    time_s: float  # of the occasion, or from a search of the arrival
    station: str
    resource: int
    root: int | None  # only from a search, whose preambles cannot be relied on
    preamble: int | None
    peak_s: float  # when its correlation peaks, modulo `symbol_s`
    symbol_s: float
    slack_s: float  # how far the same burst's time may lie at another station
    reading: Reading


class _Burst(NamedTuple):
    first: _Heard
    readings: dict[str, Reading]  # by station


def read_bursts(paths: Sequence[Path]) -> Bursts:
    """The bursts whose preamble is known, with their times rounded to a millisecond."""
    return {
        (round(first.time_s * 1000), first.preamble): readings
        for first, readings in _gathered(paths)
        if first.preamble is not None
    }


def _gathered(paths: Sequence[Path], from_frame_zero: bool = False) -> list[_Burst]:
    """In order of time. Where a station has several peaks on a preamble, the strongest counts.

    With `from_frame_zero`, times count from the SFN 0 before each recording, as a fix's do.
    """
    heard = (_heard(*each, from_frame_zero) for path in paths for each in records(path))
    bursts: list[_Burst] = []
    recent: defaultdict[object, deque[_Burst]] = defaultdict(partial(deque, maxlen=PREAMBLE_COUNT))
    for each in sorted(heard, key=lambda each: (each.time_s, each.preamble or 0)):
        near = recent[each.resource, each.root, each.preamble if each.root is None else None]
        while near and each.time_s - near[0].first.time_s > each.slack_s + near[0].first.slack_s:
            near.popleft()
        fitting = [(gap_s, burst) for burst in near if (gap_s := _gap_s(burst, each)) is not None]
        if not fitting:
            near.append(_Burst(each, {}))
            bursts.append(near[-1])
        readings = min(fitting, key=lambda pair: pair[0])[1].readings if fitting else near[-1][1]
        rival = readings.get(each.station)
        if each.reading.power_dbfs > (rival.power_dbfs if rival else -math.inf):
            readings[each.station] = each.reading
    return bursts


def _gap_s(burst: _Burst, heard: _Heard) -> float | None:
    """How far their peaks lie apart, or None if they cannot be one phone's."""
    if heard.root is None:
        return 0.0
    first = burst.first
    gap_s = abs(math.remainder(heard.peak_s - first.peak_s, heard.symbol_s))
    reach_s = _ECHO_S if heard.station in burst.readings else _SPREAD_S
    return gap_s if gap_s <= min(reach_s, heard.symbol_s / 4) else None


def _heard(where: str, record: Mapping[str, Any], from_frame_zero: bool) -> _Heard:
    def optional(key: str, default: float, limit: float) -> float:
        return default if record.get(key) is None else number(where, record, key, limit)

    if not isinstance(station := record.get("station"), str):
        raise InputError(f"{where}: not a detection: it needs a station, as text")
    second, occasion_s = number(where, record, "second"), number(where, record, "occasion_s")
    time_s, delay_s = second + occasion_s, number(where, record, "delay_s", 1.0)
    frame_ms = None
    if record.get("time_base") != "utc" and record.get("sfn") is not None:
        frame_ms = round(10 * number(where, record, "sfn") + number(where, record, "subframe"))
        if from_frame_zero:
            time_s += (frame_ms - math.floor(1000 * time_s + _ROUNDING_MS)) % _CYCLE_MS / 1000
    symbol_s = max(optional("symbol_s", SEQUENCE_S, 1.0), _SHORTEST_SYMBOL_S)
    is_searched = "arrival_sigma_s" in record
    is_known = not is_searched or record.get("preamble") is not None
    return _Heard(
        time_s + delay_s * is_searched,
        folded(station),
        round(optional("resource", 0, 255)),
        round(number(where, record, "root")) if is_searched else None,
        round(number(where, record, "preamble", PREAMBLE_COUNT)) if is_known else None,
        # A second holds a whole number of every format's symbols, so it can be left out.
        occasion_s + optional("lag_s", 0, 1.0),
        symbol_s,
        symbol_s / 4 + 3 * abs(optional("arrival_sigma_s", 0, 1e-2)),
        # A search cannot tell the delay from the time of sending.
        Reading(
            number(where, record, "power_dbfs", POWER_LIMIT_DB),
            math.nan if is_searched else delay_s,
            frame_ms,
        ),
    )
