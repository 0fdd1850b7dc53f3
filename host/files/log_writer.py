"""A station's log: JSON Lines that stay whole whenever the writer is killed."""

import codecs
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import FileIO
from pathlib import Path

from prach.host.records.detection import FORMAT_VERSION
from prach.host.records.stamp import _Recordable
from prach.model.errors import InputError

_RECORD_START = b'{"format_version"'
_LONGEST_LINE_BYTES = 1 << 16


@contextmanager
def open_log(path: Path, note: Callable[[str], None]) -> Iterator[Callable[[_Recordable], None]]:
    """Gives a function that appends a detection. Any other kind of file is left untouched."""
    if path.exists() and not path.is_file():
        raise InputError(f"cannot log to {path}: it is not a plain file")
    with path.open("a+b", buffering=0) as file:
        _require_log(file, path)
        _mend_end(file, path, note)

        def append(detection: _Recordable) -> None:
            line = f"{json.dumps(detection.to_record(), allow_nan=False)}\n".encode()
            # One call, so that a kill comes before the line or after it.
            if (written := file.write(line)) != len(line):
                file.truncate(file.tell() - written)
                raise InputError(f"cannot log to {path}: the disk is full")

        yield append


def _require_log(file: FileIO, path: Path) -> None:
    text = os.pread(file.fileno(), _LONGEST_LINE_BYTES, 0).removeprefix(codecs.BOM_UTF8).lstrip()
    line, ending, _ = text.replace(b"\r", b"\n").partition(b"\n")
    record = _parsed(line)
    if record is None and not ending and _is_cut_record(line):
        return
    if record is None or "format_version" not in record or "delay_s" not in record:
        raise InputError(f"cannot log to {path}: it is no UTF-8 log of detections")
    if record["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"cannot log to {path}: its format_version is {record['format_version']!r}, and this "
            f"release writes {FORMAT_VERSION}"
        )


def _mend_end(file: FileIO, path: Path, note: Callable[[str], None]) -> None:
    """A power cut can leave part of a line, and an editor can drop the last newline."""
    size = file.seek(0, os.SEEK_END)
    end = os.pread(file.fileno(), _LONGEST_LINE_BYTES, max(0, size - _LONGEST_LINE_BYTES))
    line = end.replace(b"\r", b"\n").rpartition(b"\n")[2]
    if line and _parsed(line) is None and _is_cut_record(line):
        file.truncate(size - len(line))
        note(f"warning: removed an unfinished line from the end of {path}")
    elif line:
        file.write(b"\n")


def _is_cut_record(line: bytes) -> bool:
    return _RECORD_START.startswith(line[: len(_RECORD_START)])


def _parsed(line: bytes) -> dict[str, object] | None:
    try:
        record = json.loads(line.decode())
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None
