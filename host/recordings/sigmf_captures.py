"""SigMF's capture segments: where their samples lie, and whether they follow one another."""

import bisect
import itertools
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy as np

from prach.host.recordings._gaps import Break, gap_from_clock
from prach.host.recordings.sigmf_metadata import Document
from prach.host.recordings.storage import Components, column, interleaved
from prach.model.errors import InputError

# Recorders stamp segments with the computer's clock, which jitters against the sample clock.
_CLOCK_JITTER_S = 0.01
_RADIO_RESOLUTION_S = 1.5e-6  # stamps with fewer than six decimals are not from a sample clock


class Segment(NamedTuple):
    start: int  # index of its first sample in the dataset
    skipped_bytes: int  # its own header and every earlier one
    fields: Document


def segments_of(document: Document) -> list[Segment]:
    captures = document["captures"] or [{"core:sample_start": 0}]
    starts = [int(capture["core:sample_start"]) for capture in captures]
    if starts != sorted(starts):
        raise InputError("invalid SigMF metadata: captures are not in order of core:sample_start")
    # Writers differ on whether captures count from core:offset or from the file's start.
    offset = int(document["global"].get("core:offset", 0))
    origin = offset if starts[0] >= offset else 0
    segments, skipped_bytes = [], 0
    for start, capture in zip(starts, captures, strict=True):
        skipped_bytes += int(capture.get("core:header_bytes", 0))
        segments.append(Segment(start - origin, skipped_bytes, capture))
    return segments


def segmented(
    file: BinaryIO, offset_bytes: int, component: np.dtype, segments: list[Segment], channels: int
) -> Components:
    """The dataset's samples without the headers between them."""
    if not segments[-1].skipped_bytes:
        return interleaved(column(file, offset_bytes, component), channels)
    starts = [0, *(2 * channels * segment.start for segment in segments)]  # in values
    skipped_bytes = [0, *(segment.skipped_bytes for segment in segments)]

    def values(first: int, count: int) -> np.ndarray:
        parts, end = [], first + count
        while first < end:
            following = bisect.bisect_right(starts, first)
            stop = min(end, starts[following]) if following < len(starts) else end
            stored = column(file, offset_bytes + skipped_bytes[following - 1], component)
            parts.append(stored(first, stop - first))
            first = stop
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    return interleaved(values, channels)


def first_break(segments: list[Segment], sample_rate_hz: float | None) -> tuple[int, str] | None:
    """The first sample that does not continue the stream before it, and the reason."""
    return next((each[:2] for each in _breaks(segments, sample_rate_hz)), None)


def _breaks(segments: list[Segment], sample_rate_hz: float | None) -> Iterator[Break]:
    by_clock = _clock_gaps(segments, sample_rate_hz) if sample_rate_hz else {}
    frequency_hz = None
    lead = 0  # of the original stream's index over the dataset's
    for number, (start, _, fields) in enumerate(segments):
        new_frequency_hz = fields.get("core:frequency", frequency_hz)
        new_lead, found = lead, by_clock.get(number)
        if "core:global_index" in fields:
            new_lead = int(fields["core:global_index"]) - int(fields["core:sample_start"])
            missing = new_lead - lead
            reason = f"a gap of {missing} samples (core:global_index)"
            found = Break(start, reason, missing if missing > 0 else None) if missing else None
        elif found and found.missing:
            new_lead += found.missing
        if frequency_hz not in (None, new_frequency_hz):
            found = Break(start, f"a retune from {frequency_hz:.12g} to {new_frequency_hz:.12g} Hz")
        if found and start > segments[0].start:
            yield found
        frequency_hz, lead = new_frequency_hz, new_lead


def _clock_gaps(segments: list[Segment], rate_hz: float) -> dict[int, Break]:
    """By the number of the segment whose core:datetime shows the gap."""
    stamped = [(n, each.start, stamp) for n, each in enumerate(segments) if (stamp := _stamp(each))]
    # Some writers leave out trailing zeros, so the longest stamp tells the resolution.
    resolution_s = 10.0 ** -max((stamp.decimals for _, _, stamp in stamped), default=0)
    jumps = [
        (number, start, later.unix_s - earlier.unix_s - (start - before) / Fraction(rate_hz))
        for (_, before, earlier), (number, start, later) in itertools.pairwise(stamped)
    ]
    gaps = {n: gap_from_clock(start, jump_s, resolution_s, rate_hz) for n, start, jump_s in jumps}
    # Coarse stamps, or ones that also run backwards, come from the computer and not the radio.
    jitters = resolution_s > _RADIO_RESOLUTION_S or any(
        gaps[n] and -_CLOCK_JITTER_S < jump_s < 0 for n, _, jump_s in jumps
    )
    return {
        n: Break(start, f"{gap.reason} (core:datetime)", None if jitters else gap.missing)
        for n, start, jump_s in jumps
        if (gap := gaps[n]) and not (jitters and abs(jump_s) <= _CLOCK_JITTER_S)
    }


def _start_unix_s(first: Segment, sample_rate_hz: float | None) -> float | None:
    """The time of sample 0, if the first segment has a core:datetime that can be read."""
    stamp = _stamp(first)
    lead_s = first.start / sample_rate_hz if sample_rate_hz else 0.0
    return float(stamp.unix_s) - lead_s if stamp else None


class _Stamp(NamedTuple):
    unix_s: Fraction
    decimals: int


def _stamp(segment: Segment) -> _Stamp | None:
    """With nanoseconds, which `datetime` would drop."""
    text = str(segment.fields.get("core:datetime"))
    try:
        time = datetime.fromisoformat(text)
        whole_s = int(time.replace(microsecond=0, tzinfo=time.tzinfo or UTC).timestamp())
    except (ValueError, OverflowError):
        return None
    digits = "".join(re.findall(r"[.,](\d{1,9})", text)[:1])
    return _Stamp(whole_s + Fraction(int(digits or 0), 10 ** len(digits)), len(digits))
