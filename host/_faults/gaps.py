"""Finds the samples that a driver filled in, with zeros or one held value, for those it lost."""

import numpy as np

from prach.host._faults import tuning

Span = tuple[float, float]


def filled_gaps(samples: np.ndarray, rate_hz: float, least_share: float = 0.0) -> list[Span]:
    """Each one's first sample and end. A gap is in all antennas at once.

    Those under `least_share` of the samples may be missed, which saves time.
    """
    samples = np.atleast_2d(samples)
    step = max(tuning.LEAST_GAP_SAMPLES - 1, int(least_share * samples.shape[1]))
    words = samples[0].view(np.int64) if samples.dtype == np.complex64 else samples[0]
    if not (words[:-1:step] == words[1::step]).any():
        return []
    same = (samples[:, 1:] == samples[:, :-1]).all(axis=0)
    edges = np.flatnonzero(np.diff(same, prepend=False, append=False))
    firsts, ends = edges[::2], edges[1::2] + 1
    lengths = ends - firsts
    if len(lengths) > tuning.RARE_RUNS_SHARE * len(same):
        least = max(tuning.LONG_RUN_RATIO * np.median(lengths), tuning.LEAST_HELD_S * rate_hz)
        is_gap = lengths >= least
    else:
        held = (samples[0, firsts] == 0) | (lengths >= tuning.LEAST_HELD_S * rate_hz)
        is_gap = held & (lengths >= tuning.LEAST_GAP_SAMPLES)
    return list(zip(firsts[is_gap].tolist(), ends[is_gap].tolist(), strict=True))


def longest_between(gaps: list[Span]) -> Span:
    """The longest part of 0 to 1 that these gaps leave, less a guard beside each."""
    begins = [0.0, *(end + tuning.GUARD_SHARE for _, end in gaps)]
    ends = [*(begin - tuning.GUARD_SHARE for begin, _ in gaps), 1.0]
    return max(zip(begins, ends, strict=True), key=lambda span: span[1] - span[0])
