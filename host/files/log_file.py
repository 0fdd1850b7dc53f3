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

_LINE_END = re.compile(r"\r\n|\n|\r")
_CHECKED_BYTES = 1024  # at the start and at the end of what has been read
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
        self._offset = self._line = 0  # at the end of the last whole line
        self._head = self._tail = b""  # of the bytes before that offset
        self._encoding = "utf-8"
        self._unfinished = b""
        self._has_records = self._is_in_long_line = False

    def read(self, room: int = MAX_DETECTIONS) -> None:
        """`room` is how many more detections may be taken."""
        most = len(self.entries) + room
        try:
            with self.path.open("rb") as file:
                while self._read_from(file, 1):
                    if len(self.entries) > most:
                        raise InputError(f"over {MAX_DETECTIONS:,} detections: split the logs")
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror or error}") from error
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from error

    def finish(self) -> None:
        """Takes a last line that has no line end."""
        try:
            self._take_lines(len(self._unfinished))
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from error

    def _read_from(self, file: BinaryIO, block_count: int) -> bool:
        """Whether it got that many blocks, so that there may be more."""
        if file.seekable():
            self._resume(file)
        for _ in range(block_count):
            if not (block := file.read(SNIFF_BYTES)):
                return False
            self._take(block)
        return True

    def _resume(self, file: BinaryIO) -> None:
        def holds(offset: int, content: bytes) -> bool:
            file.seek(offset)
            return file.read(len(content)) == content

        if not (holds(0, self._head) and holds(self._offset - len(self._tail), self._tail)):
            self._begun_anew()
            self._rewind()  # what the station said before stands
        # A station that restarts cuts off its half-written line. The new one is no end to it.
        if not holds(self._offset, self._unfinished):
            self._unfinished = b""
        file.seek(self._offset + len(self._unfinished))

    def _begun_anew(self) -> None:
        pass

    def _take(self, block: bytes) -> None:
        self._unfinished = content = self._unfinished + block
        if not self._offset:
            self._encoding = _plain_encoding(content)
        end = 0
        for ending in ("\n", "\r"):
            mark = ending.encode(self._encoding)
            # A last \r may be half of \r\n.
            at = content.rfind(mark, 0, len(content) - (2 * len(mark) - 1) * (ending == "\r"))
            if at >= 0 and at % len(mark) == 0:
                end = max(end, at + len(mark))
        self._take_lines(end)
        if len(self._unfinished) > MAX_LINE_CHARACTERS * len(mark):
            if not self._is_in_long_line:
                self._bad_line(f"line {self._line + 1} is too long for a log of detections", True)
            self._pass(len(self._unfinished) // len(mark) * len(mark))
            self._is_in_long_line = True

    def _take_lines(self, count_bytes: int) -> None:
        lines = _LINE_END.split(self._pass(count_bytes).decode(self._encoding, "replace"))
        for line in lines if lines[-1] else lines[:-1]:
            self._line += 1
            if not self._is_in_long_line:
                self._parse(line)
            self._is_in_long_line = False

    def _pass(self, count_bytes: int) -> bytes:
        content, self._unfinished = self._unfinished[:count_bytes], self._unfinished[count_bytes:]
        self._head = self._head or content[:_CHECKED_BYTES]
        self._tail = (self._tail + content[-_CHECKED_BYTES:])[-_CHECKED_BYTES:]
        self._offset += count_bytes
        return content

    def _parse(self, line: str) -> None:
        try:
            record = parse_line(line, FORMAT_VERSION, after_records=self._has_records)
            if record is not None:
                self.entries.append(logged(record))
                self._has_records = True
        except HalfWrittenError:
            self._bad_line(f"line {self._line} is half written", is_fatal=False)
        except InputError as error:
            self._bad_line(f"line {self._line}: {error}", is_fatal=True)

    def _bad_line(self, message: str, is_fatal: bool) -> None:
        if is_fatal:
            raise InputError(message)
        self.warnings.append(f"{self.path}: {message}; left out")


def _plain_encoding(head: bytes) -> str:
    """One that can decode any line by itself. A byte-order mark is then just a character."""
    encoding = sniff_encoding(head[:SNIFF_BYTES]).removesuffix("-sig")
    order = "-le" if head.startswith(codecs.BOM_UTF16_LE) else "-be"
    return encoding + order * (encoding in ("utf-16", "utf-32"))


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
