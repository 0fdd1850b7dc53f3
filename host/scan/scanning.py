"""The strong bursts in a recording of an unknown cell, in constant memory."""

import math
from collections.abc import Generator

from prach.host._parallel import carried
from prach.host.pipeline import _keep_heap
from prach.host.recordings import Recording
from prach.host.scan import _tuning as tuning
from prach.host.scan.burst_measurement import MeasuredBurst, measure
from prach.host.scan.root_candidates import FAMILIES, RootCandidate, _all_candidates
from prach.host.searching.baseband import read_padded, single_precision
from prach.host.searching.sweep import Progress, no_progress
from prach.model.errors import InputError
from prach.model.tables import SEQUENCE_S

_Bursts = tuple[MeasuredBurst, ...]


def scan_recording(
    recording: Recording, progress: Progress = no_progress, *, jobs: int = 1
) -> Generator[MeasuredBurst, None, None]:
    """The clearest burst of each occasion and frequency position, nearly in order of time.

    With more `jobs`, a long recording is shared among that many forked processes, which changes no
    result.
    """
    rate_hz = recording.sample_rate_hz
    narrowest_hz = min(family.width_hz for family in FAMILIES)
    if rate_hz < narrowest_hz:
        raise InputError(
            f"a sample rate of {rate_hz / 1e6:g} Msps is too low: the narrowest PRACH is "
            f"{narrowest_hz / 1e6:.2f} MHz wide"
        )
    step, overlap = round(tuning.BLOCK_S * rate_hz), math.ceil(SEQUENCE_S * rate_hz)
    firsts = range(0, recording.sample_count, step)
    _keep_heap()

    def in_block(first: int, earlier: _Bursts) -> tuple[list[MeasuredBurst], _Bursts]:
        """The block's new bursts, and all that reach into the next block."""
        count = min(step + overlap, recording.sample_count - first + overlap // 2)
        samples = single_precision(read_padded(recording, first, count))
        seen = list(earlier)
        candidates = _all_candidates(samples, rate_hz, first / rate_hz)
        for candidate in sorted(candidates, key=lambda candidate: -candidate.clarity):
            explained = any(_explains(each, candidate, rate_hz) for each in seen)
            if not explained and (burst := measure(recording, candidate)):
                wraps_hz = math.remainder(burst.middle_hz, rate_hz) - burst.middle_hz
                seen.append(burst._replace(lowest_hz=burst.lowest_hz + wraps_hz))
        found: list[MeasuredBurst] = []
        for new in sorted(seen[len(earlier) :], key=lambda each: -each.power_dbfs):
            if not any(_is_copy(new, old) for old in (*earlier, *found)):
                found.append(new)
        lasting = tuple(each for each in seen if each.end_s > (first + step) / rate_hz)
        return sorted(found, key=lambda each: each.begin_s), lasting

    nothing_seen: _Bursts = ()
    for found in carried(in_block, progress(firsts, len(firsts)), nothing_seen, jobs):
        yield from found


def _explains(burst: MeasuredBurst, candidate: RootCandidate, rate_hz: float) -> bool:
    """Whether the candidate is another view of that burst."""
    same = (burst.family, burst.root) == (candidate.family, candidate.root)
    symbol_s = 1 / candidate.family.spacing_hz
    shared_s = min(burst.end_s, candidate.time_s + symbol_s) - max(burst.begin_s, candidate.time_s)
    apart_hz = abs(math.remainder(burst.middle_hz - candidate.middle_hz, rate_hz))
    reach_hz = burst.family.width_hz * (
        tuning.SAME_ROOT_BANDWIDTHS if same else tuning.OTHER_ROOT_BANDWIDTHS
    )
    return shared_s > tuning.SAME_BURST_OVERLAP_SYMBOLS * symbol_s and apart_hz < reach_hz


def _is_copy(new: MeasuredBurst, old: MeasuredBurst) -> bool:
    """Mixers and converters put faint copies of a burst, or of its mirror, all over the band."""
    shared_s = min(new.end_s, old.end_s) - max(new.begin_s, old.begin_s)
    if shared_s < tuning.COPY_OVERLAP_SHARE * (new.end_s - new.begin_s):
        return False
    alike = new.family == old.family and new.root in (old.root, old.family.length - old.root)
    return abs(new.middle_hz - old.middle_hz) < max(
        new.family.width_hz, old.family.width_hz
    ) * tuning.COPY_BANDWIDTHS or old.power_dbfs - new.power_dbfs > (
        tuning.COPY_DB if alike else tuning.DYNAMIC_RANGE_DB
    )
