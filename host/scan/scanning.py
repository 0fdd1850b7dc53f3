"""The strong bursts in a recording of an unknown cell, in constant memory."""

import math
from collections.abc import Iterator

from prach.host.recordings import Recording
from prach.host.scan.burst_measurement import MeasuredBurst, measure
from prach.host.scan.root_candidates import FAMILIES, RootCandidate, root_candidates
from prach.host.searching.baseband import read_padded, single_precision
from prach.host.searching.sweep import Progress, no_progress
from prach.model.errors import InputError
from prach.model.tables import SEQUENCE_S

_BLOCK_S = 0.016
_COPY_DB, _DYNAMIC_RANGE_DB = 10.0, 35.0


def scan_recording(
    recording: Recording, progress: Progress = no_progress
) -> Iterator[MeasuredBurst]:
    """The clearest burst of each occasion and frequency position, nearly in order of time."""
    rate_hz = recording.sample_rate_hz
    narrowest_hz = min(family.width_hz for family in FAMILIES)
    if rate_hz < narrowest_hz:
        raise InputError(
            f"a sample rate of {rate_hz / 1e6:g} Msps is too low: the narrowest PRACH is "
            f"{narrowest_hz / 1e6:.2f} MHz wide"
        )
    step, overlap = round(_BLOCK_S * rate_hz), math.ceil(SEQUENCE_S * rate_hz)
    firsts = range(0, recording.sample_count, step)
    seen: list[MeasuredBurst] = []
    for first in progress(firsts, len(firsts)):
        count = min(step + overlap, recording.sample_count - first + overlap // 2)
        samples = single_precision(read_padded(recording, first, count))
        seen = [each for each in seen if each.end_s > first / rate_hz]
        earlier = len(seen)
        every = [
            h
            for family in FAMILIES
            for h in root_candidates(samples, rate_hz, first / rate_hz, family)
        ]
        for hint in sorted(every, key=lambda hint: -hint.clarity):
            explained = any(_explains(each, hint, rate_hz) for each in seen)
            if not explained and (specimen := measure(recording, hint)):
                wraps_hz = math.remainder(specimen.middle_hz, rate_hz) - specimen.middle_hz
                seen.append(specimen._replace(lowest_hz=specimen.lowest_hz + wraps_hz))
        found: list[MeasuredBurst] = []
        for new in sorted(seen[earlier:], key=lambda each: -each.power_dbfs):
            others = (*seen[:earlier], *found)
            if not any(_is_copy(new, old) for old in others):
                found.append(new)
        yield from sorted(found, key=lambda each: each.begin_s)


def _explains(specimen: MeasuredBurst, hint: RootCandidate, rate_hz: float) -> bool:
    """Whether the hint is another view of that burst."""
    same = (specimen.family, specimen.root) == (hint.family, hint.root)
    symbol_s = 1 / hint.family.spacing_hz
    shared_s = min(specimen.end_s, hint.time_s + symbol_s) - max(specimen.begin_s, hint.time_s)
    apart_hz = abs(math.remainder(specimen.middle_hz - hint.middle_hz, rate_hz))
    reach_hz = specimen.family.width_hz * (1.0 if same else 0.75)
    return shared_s > symbol_s / 10 and apart_hz < reach_hz


def _is_copy(new: MeasuredBurst, old: MeasuredBurst) -> bool:
    """Mixers and converters put faint copies of a burst, or of its mirror, all over the band."""
    shared_s = min(new.end_s, old.end_s) - max(new.begin_s, old.begin_s)
    if shared_s < (new.end_s - new.begin_s) / 2:
        return False
    alike = new.family == old.family and new.root in (old.root, old.family.length - old.root)
    return abs(new.middle_hz - old.middle_hz) < max(
        new.family.width_hz, old.family.width_hz
    ) * 0.9 or old.power_dbfs - new.power_dbfs > (_COPY_DB if alike else _DYNAMIC_RANGE_DB)
