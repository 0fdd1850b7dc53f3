"""SigMF's capture segments: where their samples lie, and whether they follow one another."""

import bisect
import re
from datetime import UTC, datetime
from typing import BinaryIO, NamedTuple

import numpy as np

from prach.host.recordings.sigmf_metadata import Document
from prach.host.recordings.storage import Components, column, interleaved
from prach.model.errors import InputError

# Recorders stamp segments with the computer's clock, which jitters against the sample clock.
_CLOCK_JITTER_S = 0.01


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
    frequency_hz = stamped = None
    lead = 0  # of the original stream's index over the dataset's
    for segment in segments:
        fields, reason = segment.fields, None
        new_frequency_hz = fields.get("core:frequency", frequency_hz)
        new_lead = lead
        if "core:global_index" in fields:
            new_lead = int(fields["core:global_index"]) - int(fields["core:sample_start"])
        if frequency_hz not in (None, new_frequency_hz):
            reason = f"a retune from {frequency_hz:.12g} to {new_frequency_hz:.12g} Hz"
        elif new_lead != lead:
            reason = f"a gap of {new_lead - lead} samples (core:global_index)"
        elif stamped and sample_rate_hz and "core:global_index" not in fields:
            jump_s = _clock_jump_s(stamped, segment, sample_rate_hz)
            reason = f"a gap of {jump_s:.3g} s (core:datetime)" if jump_s else None
        if reason and segment.start > segments[0].start:
            return segment.start, reason
        frequency_hz, lead = new_frequency_hz, new_lead
        if "core:datetime" in fields:
            stamped = segment
    return None


def _start_unix_s(first: Segment, sample_rate_hz: float | None) -> float | None:
    """The time of sample 0, if the first segment has a core:datetime that can be read."""
    try:
        stamp = datetime.fromisoformat(str(first.fields.get("core:datetime")))
    except ValueError:
        return None
    lead_s = first.start / sample_rate_hz if sample_rate_hz else 0.0
    return stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp() - lead_s


def _clock_jump_s(earlier: Segment, later: Segment, sample_rate_hz: float) -> float:
    stamps = [str(segment.fields.get("core:datetime")) for segment in (earlier, later)]
    try:
        first, second = (datetime.fromisoformat(stamp) for stamp in stamps)
    except ValueError:
        return 0.0
    elapsed = second.replace(tzinfo=second.tzinfo or UTC) - first.replace(
        tzinfo=first.tzinfo or UTC
    )
    jump_s = elapsed.total_seconds() - (later.start - earlier.start) / sample_rate_hz
    decimals = max(len("".join(re.findall(r"\.(\d+)", stamp))) for stamp in stamps)
    return jump_s if abs(jump_s) > max(_CLOCK_JITTER_S, 10.0**-decimals) else 0.0
