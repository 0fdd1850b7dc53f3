"""Searches every frequency position of a cell, and answers in terms of the user's recording."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from prach.host.engines.engines import Announce
from prach.host.pipeline import Watch
from prach.host.recordings.subframes import reaches_rail
from prach.host.searching.bursts import search_recording
from prach.host.searching.sighting import Sighting
from prach.host.searching.sweep import Progress, no_progress


def search_watches(
    every: Sequence[Watch],
    engine_name: str = "fixed",
    station: str = "",
    *,
    announce: Announce = lambda _: None,
    progress: Progress = no_progress,
    jobs: int = 1,
) -> Iterator[Sighting]:
    """The bursts at all of a cell's frequency positions, merged in order of time.

    `every` holds one `Watch` for each position. They advance in step, so only the first reports
    `progress`. Samples and SNR refer to the user's recording, even where it was resampled.
    The positions share `jobs` processes.
    """

    own_jobs = min(jobs, max(2, math.ceil(jobs / len(every))))

    def sightings(watch: Watch) -> Iterator[Sighting]:
        shown = progress if watch is every[0] else no_progress
        for each in search_recording(
            watch.recording,
            watch.setup,
            engine_name,
            station,
            announce=announce,
            progress=shown,
            jobs=own_jobs,
        ):
            yield _as_recorded(each, watch)

    return heapq.merge(*map(sightings, every), key=lambda each: each.arrival_s)


def _as_recorded(sighting: Sighting, watch: Watch) -> Sighting:
    """`_in_source`, with the clipping that resampled samples no longer show."""
    found, view = _in_source(sighting, watch), watch.recording
    if view is view.source or found.clipped:
        return found
    length = view.source_index(watch.setup.grid.burst_samples)
    span = slice(max(found.sample, 0), max(found.sample + length, 0))
    return replace(found, clipped=reaches_rail(view.source, span))


def _in_source(sighting: Sighting, watch: Watch) -> Sighting:
    """The same burst in terms of the recording as it was before tuning and resampling."""
    sighting = replace(sighting, cfo_hz=sighting.cfo_hz - watch.carrier_at_hz)
    if watch.recording is watch.recording.source:
        return sighting
    rate_hz = watch.recording.source.sample_rate_hz
    sample = math.floor(sighting.arrival_s * rate_hz)
    second = max(math.floor(sample / rate_hz), 0)
    occasion_s = (sample - second * rate_hz) / rate_hz
    later_s = second - sighting.second + occasion_s - sighting.occasion_s
    return replace(
        sighting,
        sample=sample,
        second=second,
        occasion_s=occasion_s,
        delay_s=sighting.delay_s - later_s,
        strongest_delay_s=sighting.strongest_delay_s - later_s,
        lag_s=(sighting.lag_s - later_s) % sighting.symbol_s,
        snr_db=sighting.snr_db - 10 * math.log10(rate_hz / watch.recording.sample_rate_hz),
    )
