"""Keeps a wrong second from hiding the phones of a sparse NR schedule.

A second is 100 frames, so each one by which the host's clock or its count of leap seconds is off
moves the SFN by a multiple of 4. Only schedules of 8 and 16 frames feel that. Pulses cannot show
such an error, so the board watches every frame to which it could have moved the occasions.
"""

from dataclasses import replace

from prach.model.parameters import THRESHOLD_FRACTION_BITS
from prach.model.report import Report
from prach.model.settings import SCHEDULE_FRAMES, Settings
from prach.model.timing import FrameTime

_SURE_PERIOD_FRAMES = 4
# Noise never reaches this multiple of the threshold.
_UNMISTAKABLE_RATIO = 2

WRONG_SECOND = (
    "warning: a phone was heard in a frame that the cell's schedule leaves out, so the host's "
    "clock or --leap-seconds is off by whole seconds. No phone is missed for that, but `sfn` is "
    "wrong, and `second` too if the clock is at fault"
)


def surely_skipped_frames(settings: Settings) -> int:
    """The bits of `skipped_frames` that hold whichever second it is."""
    skipped = twice = settings.skipped_frames | settings.skipped_frames << SCHEDULE_FRAMES
    for frames in range(0, SCHEDULE_FRAMES, _SURE_PERIOD_FRAMES):
        skipped &= twice >> frames
    return skipped % (1 << SCHEDULE_FRAMES)


def is_possible(report: Report, settings: Settings) -> bool:
    """Whether the schedule has an occasion there, whichever second it is."""
    widened = replace(settings, skipped_frames=surely_skipped_frames(settings))
    return widened.is_scheduled(FrameTime(report.sfn, report.subframe))


def shows_wrong_second(report: Report, settings: Settings) -> bool:
    """Whether it is surely a phone, and in a frame in which the cell should have none."""
    least = _UNMISTAKABLE_RATIO * settings.threshold * report.noise >> THRESHOLD_FRACTION_BITS
    strong = any(peak.power > least for peak in report.peaks)
    return strong and not settings.is_scheduled(FrameTime(report.sfn, report.subframe))
