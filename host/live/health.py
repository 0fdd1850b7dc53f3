"""The figures of a running receiver, for the status line and for a heartbeat."""

import math
from dataclasses import dataclass

import numpy as np

from prach.host.live import _tuning as tuning
from prach.host.recordings import Recording
from prach.host.records.stamp import Stamp
from prach.model.golden.arithmetic import SAMPLE_MAX


@dataclass(frozen=True)
class Health:
    """Plain values, which `dataclasses.asdict` makes fit for JSON. Totals count from the start."""

    source: str = "waiting"  # or unpaced, live, stalled or ended
    time_s: float = 0.0  # the samples received, as time
    pace: float | None = None  # their rate over the stated one, if it is steady
    level_dbfs: float | None = None  # None before the first block, or if all samples are zero
    clipped_share: float = 0.0  # of the I and Q values
    load: float = 0.0  # seconds of work for each second of samples
    behind_s: float = 0.0
    detections: int = 0
    last_heard_s: float | None = None  # on the scale of `time_s`
    lost_s: float = 0.0  # that the source declared missing
    skipped_checks: int = 0  # of the carrier offset
    unsaved_bursts: int = 0
    unfinished_blocks: int = 0
    skipped_s: float = 0.0
    clock: Stamp = Stamp()  # noqa: RUF009  # it is frozen


def _measure_level(source: Recording, first: int, count: int) -> tuple[float | None, float]:
    """The level in dBFS and the share that clips, from samples spread evenly over that span."""
    contents = source._contents
    stored = np.asarray(contents.components(first, count))
    values = stored[..., :: max(1, count // tuning.METERED_SAMPLES)].astype(float)
    with np.errstate(all="ignore"):
        sizes = np.abs(values - contents.zero_level) / source.full_scale
        power, peak = 2 * float(np.mean(sizes**2)), float(sizes.max())
    rail = 1.0
    if source.is_integer and peak * source.full_scale <= SAMPLE_MAX + 1 < source.full_scale:
        rail = (SAMPLE_MAX + 1) / source.full_scale  # a 12-bit radio's
    # Floats that go beyond full scale have no rail there.
    clipped = np.mean(sizes >= tuning.RAIL_SHARE * rail) if peak <= 1 / tuning.RAIL_SHARE else 0
    return 10 * math.log10(power) if 0 < power < math.inf else None, float(clipped)
