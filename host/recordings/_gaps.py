"""Keeps time across the gaps that a recording declares, or ends it where that cannot be done."""

import bisect
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from prach.host.recordings.contents import Contents
from prach.host.recordings.problems import warn
from prach.host.recordings.storage import Components
from prach.host.records.wording import counted

MOST_FILLED_S = 10.0  # over all gaps, since the zeros take as long to examine as samples do

# A time that is to name one sample must be this much finer than the samples.
_TRUSTED_SAMPLES = 0.25


class Break(NamedTuple):
    start: int  # the first stored sample that does not continue those before it
    reason: str
    missing: int | None = None  # samples, if they are known exactly


def gap_from_clock(
    start: int, jump_s: Fraction, resolution_s: float, rate_hz: float
) -> Break | None:
    """The break that a time stamp shows. A radio's clock jumps by a whole number of samples."""
    samples, resolution = float(jump_s) * rate_hz, resolution_s * rate_hz
    if abs(samples) <= max(resolution, 0.5):
        return None
    missing = round(samples)
    is_exact = missing > 0 and abs(samples - missing) <= resolution <= _TRUSTED_SAMPLES
    return Break(start, f"a gap of {float(jump_s):.3g} s", missing if is_exact else None)


def continued(path: Path, contents: Contents, breaks: Iterable[Break], source: str) -> Contents:
    """With zeros in each gap of known length, up to the first break of any other kind."""
    gaps: list[tuple[int, int]] = []
    count, total = contents.sample_count, 0
    most = MOST_FILLED_S * min(contents.sample_rate_hz or 1e6, 1e9)
    for start, reason, missing in breaks:
        if start >= count:
            break
        if missing is None or total + missing > most:
            warn(
                path,
                f"{source} declare {reason} at sample {start}, which breaks the frame timing; "
                f"reading only the first {start} of {count} samples",
            )
            count = start
            break
        gaps.append((start, missing))
        total += missing
    if not gaps:
        return replace(contents, sample_count=count)
    warn(
        path,
        f"{source} declare {counted(len(gaps), 'gap')}, the first at sample {gaps[0][0]}; "
        f"zeros stand in for the {counted(total, 'missing sample')}, and count in sample numbers",
    )
    components = _with_zeros(contents.components, gaps, count, contents.zero_level)
    return replace(contents, components=components, sample_count=count + total)


def _with_zeros(
    stored: Components, gaps: list[tuple[int, int]], stored_count: int, zero_level: float
) -> Components:
    # Run n is stored from edges[n] to edges[n + 1], and begins at sample firsts[n].
    edges = [0, *(start for start, _ in gaps), stored_count]
    firsts = (np.array(edges[:-1]) + np.cumsum([0, *(missing for _, missing in gaps)])).tolist()
    model = np.asarray(stored(0, 1))

    def components(start: int, count: int) -> np.ndarray:
        result = np.full((*model.shape[:-1], count), zero_level, model.dtype)
        first_run = bisect.bisect_right(firsts, start) - 1
        for run in range(first_run, bisect.bisect_left(firsts, start + count)):
            shift = firsts[run] - edges[run]
            low, high = max(start, firsts[run]), min(start + count, edges[run + 1] + shift)
            if low < high:
                result[..., low - start : high - start] = stored(low - shift, high - low)
        return result

    return components
