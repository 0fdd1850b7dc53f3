"""The powers in logs of `prach detect` and `prach listen`, gathered by burst."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from prach.host.files._json_lines import HalfWrittenError, parse_line
from prach.host.files.text_file import read_text
from prach.host.positioning.methods.columns import POWER_LIMIT_DB, folded
from prach.model.errors import InputError

FORMAT_VERSION = 1
LIMIT_BYTES = 128 << 20
SUFFIXES = (".jsonl", ".ndjson", ".json", ".log")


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


def read_bursts(paths: Sequence[Path]) -> Bursts:
    """Where a station has several peaks on a preamble, the strongest counts."""
    bursts: Bursts = defaultdict(dict)
    for path in paths:
        for where, record in records(path):
            if not isinstance(station := record.get("station"), str):
                raise InputError(f"{where}: not a detection: it needs a station, as text")
            time_s = number(where, record, "second") + number(where, record, "occasion_s")
            frame_ms = None
            if record.get("time_base") != "utc" and record.get("sfn") is not None:
                frame_ms = round(
                    10 * number(where, record, "sfn") + number(where, record, "subframe")
                )
            reading = Reading(
                number(where, record, "power_dbfs", POWER_LIMIT_DB),
                number(where, record, "delay_s", 1.0),
                frame_ms,
            )
            burst = bursts[round(time_s * 1000), round(number(where, record, "preamble", 64))]
            rival = burst.get(name := folded(station))
            if reading.power_dbfs > (rival.power_dbfs if rival else -math.inf):
                burst[name] = reading
    return dict(sorted(bursts.items()))
