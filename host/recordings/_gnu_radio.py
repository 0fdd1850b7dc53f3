"""The files of GNU Radio's File Meta Sink. Each segment has a header, in line or in FILE.hdr."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from prach.host.recordings._gaps import Break, continued, gap_from_clock
from prach.host.recordings._pmt import read_dictionaries
from prach.host.recordings.contents import Contents
from prach.host.recordings.problems import naming
from prach.host.recordings.sigmf_captures import Segment, segmented
from prach.host.recordings.storage import open_file, read_bytes, size_bytes
from prach.model.errors import InputError

MOST_SEGMENTS = 20_000
HEADER_LIMIT_BYTES = 1 << 12

_FIXED_HEADER_BYTES = 149
_KINDS = {0: "i", 1: "i", 2: "i", 3: "i", 5: "f", 6: "f"}  # by gr_file_types
_ITEM_BYTES = {"i": (2, 4, 8), "f": (8, 16)}
_TIME_RESOLUTION_S = 1e-9


class _Header(NamedTuple):
    own_bytes: int
    data_bytes: int
    component: np.dtype
    rate_hz: float
    time_s: Fraction
    center_hz: float | None

    @property
    def sample_count(self) -> int:
        return self.data_bytes // (2 * self.component.itemsize)


def is_header(head: bytes) -> bool:
    fixed = head[:_FIXED_HEADER_BYTES]
    return fixed[:4] in (b"\x09\x07\x02\0", b"\x07\x07\x02\0") and b"\x02\0\x07rx_rate" in fixed


def detached_pair(path: Path) -> tuple[Path, Path] | None:
    """The samples and their headers, if `path` is one of such a pair."""
    data = path.with_suffix("") if path.suffix.lower() == ".hdr" else path
    headers = path if data != path else Path(f"{path}.hdr")
    if not headers.is_file():
        return None
    with headers.open("rb") as file:
        return (data, headers) if is_header(file.read(_FIXED_HEADER_BYTES)) else None


def read_inline(path: Path, file: BinaryIO) -> Contents:
    return _contents(path, file, list(_headers(file, inline=True)), inline=True)


def read_detached(path: Path, data: Path, headers: Path, resources: ExitStack) -> Contents:
    with naming(headers.name):
        found = list(_headers(open_file(headers, resources), inline=False))
    with naming(data.name):
        file = open_file(data, resources)
    return _contents(path, file, found, inline=False)


def _contents(path: Path, file: BinaryIO, headers: list[_Header], inline: bool) -> Contents:
    stated_bytes = sum(header.data_bytes + inline * header.own_bytes for header in headers)
    rest_bytes = size_bytes(file) - stated_bytes
    if rest_bytes < 0:
        raise InputError(f"cut short: it has {-rest_bytes:,} bytes fewer than its headers state")
    if headers[-1].data_bytes == 0:  # a flowgraph that is killed never fills in the last length
        headers[-1] = headers[-1]._replace(data_bytes=rest_bytes)
    segments, count, skipped_bytes = [], 0, 0
    for header in headers:
        skipped_bytes += inline * header.own_bytes
        segments.append(Segment(count, skipped_bytes, {}))
        count += header.sample_count
    filled = [pair for pair in zip(segments, headers, strict=True) if pair[1].sample_count]
    first = filled[0][1] if filled else headers[0]
    components = segmented(file, 0, first.component, segments, 1)
    contents = Contents.of_type(components, count, first.component)
    contents.sample_rate_hz = first.rate_hz
    contents.center_frequency_hz = first.center_hz
    return continued(path, contents, _breaks(filled), "its headers")


def _breaks(filled: list[tuple[Segment, _Header]]) -> Iterator[Break]:
    if not filled:
        return
    (_, last), *others = filled
    anchor_start, anchor_s = 0, last.time_s  # the last time that came from the radio
    for segment, header in others:
        rate_hz = Fraction(last.rate_hz)
        # The sink counts time on by itself, but not when a tag of another kind ends a segment.
        step_s = header.time_s - last.time_s
        is_counted = not step_s or abs(step_s * rate_hz - last.sample_count) < 0.5
        if (header.rate_hz, header.component) != (last.rate_hz, last.component):
            yield Break(segment.start, "a change of rate or type")
        elif last.center_hz not in (None, header.center_hz):
            yield Break(segment.start, f"a retune from {last.center_hz:.12g} Hz")
        elif not is_counted:
            jump_s = header.time_s - anchor_s - (segment.start - anchor_start) / rate_hz
            if gap := gap_from_clock(segment.start, jump_s, _TIME_RESOLUTION_S, last.rate_hz):
                yield gap._replace(reason=f"{gap.reason} (rx_time)")
            anchor_start, anchor_s = segment.start, header.time_s
        last = header


def _headers(file: BinaryIO, inline: bool) -> Iterator[_Header]:
    position_bytes, end_bytes = 0, size_bytes(file)
    for _ in range(MOST_SEGMENTS):
        header = _header(file, position_bytes)
        yield header
        position_bytes += header.own_bytes + inline * header.data_bytes
        if position_bytes >= end_bytes:
            return
        if not header.data_bytes:
            file.seek(position_bytes)
            if not is_header(file.read(_FIXED_HEADER_BYTES)):
                return
    raise InputError(
        f"it has more than {MOST_SEGMENTS:,} segments; record with a larger Max Seg. Size"
    )


def _header(file: BinaryIO, position_bytes: int) -> _Header:
    content = read_bytes(file, position_bytes, _FIXED_HEADER_BYTES)
    fields = read_dictionaries(content, 1)
    own_bytes, data_bytes, item_bytes, kind = (
        int(_number(fields.get(key), key)) for key in ("strt", "bytes", "size", "type")
    )
    if not _FIXED_HEADER_BYTES <= own_bytes <= HEADER_LIMIT_BYTES:
        raise InputError(
            f"a GNU Radio header states {own_bytes:,} bytes; one may have from "
            f"{_FIXED_HEADER_BYTES} to {HEADER_LIMIT_BYTES:,}"
        )
    if fields.get("cplx") is not True:
        raise InputError("its samples are real-valued; the detector needs complex I/Q")
    if kind not in _KINDS or item_bytes not in _ITEM_BYTES[_KINDS[kind]]:
        raise InputError(f"items of type {kind} and {item_bytes} bytes are not single I/Q samples")
    if data_bytes % item_bytes:
        raise InputError("damaged: a segment is not a whole number of samples")
    extra_bytes = own_bytes - _FIXED_HEADER_BYTES
    extra = read_dictionaries(read_bytes(file, position_bytes + _FIXED_HEADER_BYTES, extra_bytes))
    time = fields.get("rx_time")
    parts = time if isinstance(time, tuple) else (time,)
    if not (rate_hz := _number(fields.get("rx_rate"), "rx_rate")):
        raise InputError("damaged: a GNU Radio header gives a rate of 0")
    return _Header(
        own_bytes,
        data_bytes,
        np.dtype(f"<{_KINDS[kind]}{item_bytes // 2}"),
        rate_hz,
        sum((Fraction(_number(part, "rx_time")) for part in parts), Fraction()),
        _number(extra["rx_freq"], "rx_freq") if "rx_freq" in extra else None,
    )


def _number(value: object, key: str) -> float:
    if isinstance(value, int | float) and 0 <= value < math.ldexp(1, 64):
        return value
    raise InputError(f"damaged: a GNU Radio header has no valid {key}")
