"""Stations' logs: JSON Lines of detections, which may still be growing."""

import codecs
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

from prach.host.files._json_lines import HalfWrittenError, parse_line
from prach.host.files.sites_file import station_name
from prach.host.files.text_file import SNIFF_BYTES, sniff_encoding
from prach.host.files.versions import require_version
from prach.host.records.arrival import RECORDING_TIME, UTC_TIME
from prach.host.records.detection import FORMAT_VERSION
from prach.locate.tdoa.timeline import Logged
from prach.model.errors import InputError
from prach.model.tables import PREAMBLE_COUNT, SEQUENCE_LENGTH, SFN_COUNT, SUBFRAMES_PER_FRAME

MAX_DETECTIONS = 1_000_000
MAX_LINE_CHARACTERS = 1 << 16

_LINE_END = re.compile(r"\r\n|\n|\r(?!\Z)")  # a last \r may be half of \r\n
_MARK_BYTES = 4
_SHORTEST_LINE_BYTES = 80
_FLAGS = ("pps_lost", "shared_preamble", "cfo_unsettled")
_RANGES = {
    "root": (0, SEQUENCE_LENGTH),
    "preamble": (0, PREAMBLE_COUNT - 1),
    "delay_s": (-1.0, 1.0),
    "sigma_s": (0.0, 1e-3),
    "sample": (0, 2**53),
    "sfn": (0, SFN_COUNT - 1),
    "subframe": (0, SUBFRAMES_PER_FRAME - 1),
    "lag_s": (-1.0, 1.0),
    "second": (0, 2**33),
    "occasion_s": (-1e6, 1e6),
    "symbol_s": (1e-6, 1e-2),
    "number": (0, 255),
    "resource": (0, 255),
    "arrival_sigma_s": (0.0, 1e-2),
    "snr_db": (-1000.0, 1000.0),
    "peak_excess_s": (-1e-3, 1e-3),
    "peak_sigma_s": (0.0, 1e-3),
    "spread_s": (0.0, 1e-3),
    "cfo_hz": (-1e9, 1e9),
    "carrier_hz": (-1e12, 1e12),
    "start_unix_s": (-1e12, 1e12),
    "breaks": (0, 2**53),
}


class Log:
    """One file. Each `read` adds what has been written since the last to `entries`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: list[Logged] = []
        self.warnings: list[str] = []
        self._rewind()

    def _rewind(self) -> None:
        self._offset = self._line = 0
        self._head = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._unfinished = ""

    def read(self, room: int = MAX_DETECTIONS) -> None:
        """`room` is how many more detections may be taken."""
        most = len(self.entries) + room
        try:
            with self.path.open("rb") as file:
                if file.seekable():
                    self._resume(file)
                while block := file.read(SNIFF_BYTES):
                    self._take(block)
                    if len(self.entries) > most:
                        raise InputError(f"over {MAX_DETECTIONS:,} detections: split the logs")
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror or error}") from error
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from error

    def finish(self) -> None:
        """Takes a last line that has no line end."""
        text, self._unfinished = self._unfinished, ""
        try:
            self._parse(text)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from error

    def _resume(self, file: BinaryIO) -> None:
        replaced = file.read(len(self._head)) != self._head
        if replaced or file.seek(0, 2) < self._offset:
            self._rewind()  # the station has begun the file anew; what it said before stands
        file.seek(self._offset)

    def _take(self, block: bytes) -> None:
        if self._decoder is None:
            if len(block) < _MARK_BYTES and not block.strip(b"\xef\xbb\xbf\xfe\xff\0"):
                return  # half a byte-order mark
            self._decoder = codecs.getincrementaldecoder(sniff_encoding(block))("replace")
            self._head = block
        self._offset += len(block)
        *lines, self._unfinished = _LINE_END.split(self._unfinished + self._decoder.decode(block))
        for line in lines:
            self._parse(line)
        if len(self._unfinished) > MAX_LINE_CHARACTERS:
            raise InputError(f"line {self._line + 1} is too long for a log of detections")

    def _parse(self, line: str) -> None:
        self._line += 1
        try:
            record = parse_line(line, FORMAT_VERSION, after_records=bool(self.entries))
            if record is not None:
                self.entries.append(logged(record))
        except HalfWrittenError:
            self.warnings.append(f"{self.path}: line {self._line} is half written; left out")
        except InputError as error:
            raise InputError(f"line {self._line}: {error}") from error


def logged(record: dict[str, Any]) -> Logged:
    """One detection from a log's JSON object. A missing or impossible field is an InputError."""
    require_version(record.get("format_version", FORMAT_VERSION), FORMAT_VERSION)
    station = record.get("station")
    if not isinstance(station, str):
        raise InputError("not a detection: it needs a station, as text")
    values: dict[str, Any] = {}
    for key, (lowest, highest) in _RANGES.items():
        value = record.get(key)
        if value is not None:
            kind = type(lowest)
            if type(value) not in (int, float) or not lowest <= value <= highest:
                raise InputError(
                    f"{key} must lie from {lowest:g} to {highest:g}, not {value!r:.40}"
                )
            if kind(value) != value:
                raise InputError(f"{key} must be a whole number, not {value}")
            values[key] = kind(value)
    timed = "second" in values or "occasion_s" in values
    needed = ("second", "occasion_s") if timed else ("sample", "sfn", "subframe")
    for key in ("root", "delay_s", "sigma_s", *needed):
        if key not in values:
            raise InputError(f"not a detection: {key} is missing")
    if "preamble" not in record:
        raise InputError("not a detection: preamble is missing")
    time_base = record.get("time_base", RECORDING_TIME)
    if time_base not in (RECORDING_TIME, UTC_TIME):
        raise InputError(f"time_base must be {RECORDING_TIME} or {UTC_TIME}, not {time_base!r:.40}")
    flags = {key: record.get(key, False) for key in _FLAGS}
    for key, flag in flags.items():
        if flag not in (True, False):
            raise InputError(f"{key} must be true or false, not {flag!r:.40}")
    sfn, subframe = values.pop("sfn", None), values.pop("subframe", None)
    if sfn is not None and subframe is not None:
        values["frame_ms"] = sfn * SUBFRAMES_PER_FRAME + subframe
    values.setdefault("preamble", None)
    name = sys.intern(station_name(station))
    return Logged(name, utc=timed and time_base == UTC_TIME, **values, **flags)


def _require_few(paths: Sequence[Path]) -> None:
    """Counting lines is a hundred times quicker than parsing them."""
    files = [path for path in paths if path.is_file()]
    if sum(path.stat().st_size for path in files) < MAX_DETECTIONS * _SHORTEST_LINE_BYTES:
        return
    count = 0
    for path in files:
        with path.open("rb") as file:
            while block := file.read(1 << 22):
                count += min(block.count(b"\n"), block.count(b"}"))
                if count > MAX_DETECTIONS:
                    raise InputError(f"{path}: over {MAX_DETECTIONS:,} detections: split the logs")


def read_logs(paths: Sequence[Path]) -> tuple[list[Logged], list[str]]:
    """The detections of whole files, and warnings."""
    _require_few(paths)
    entries: list[Logged] = []
    warnings = []
    for log in map(Log, paths):
        log.read(MAX_DETECTIONS - len(entries))
        log.finish()
        entries += log.entries
        warnings += log.warnings[:3]
        if len(log.warnings) > 3:
            warnings.append(f"{log.path}: {len(log.warnings) - 3:,} more lines are half written")
    return entries, warnings
