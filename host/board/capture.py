"""Saves the samples of an occasion in which a board heard a phone."""

import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from prach.host.board.following import POLL_S
from prach.host.board.listener import HeardOccasion, Listener
from prach.host.recordings import write_sigmf
from prach.host.records.arrival import Arrival
from prach.model.cell import BaseCell
from prach.model.tables import BASIC_RATE_HZ
from prach.model.timing import Occasion, SampleGrid

CAPTURE_VERSION = 1


class Capture(NamedTuple):
    """The samples of one occasion as a board held them, and the phones heard in it."""

    samples: np.ndarray  # 12-bit integers, (2, n) or (2, antennas, n), from the subframe's first
    arrivals: list[Arrival]
    crystal_offset_hz: float  # the board removed it, but the samples still have it


def capture_occasion(
    listener: Listener, note: Callable[[str], None], locked: bool = False
) -> Capture:
    """Waits for the next occasion with a detection; with `locked`, for one timed by the pulses.

    The listener must be `capturing`.
    """
    session, held, told = listener.session, None, False
    while True:
        for heard in listener.poll():
            if heard.stamped.held_at is not None:
                held = heard
            elif not (held or told) and _is_wanted(heard, locked):
                note("warning: a phone was heard, but its samples were gone; waiting for another")
                told = True
        if listener.capture_held and held and _is_wanted(held, locked):
            assert held.stamped.held_at is not None
            samples = session.read_samples(held.stamped.held_at, listener.capture_samples)
            return Capture(samples, held.arrivals, listener.crystal_offset_hz)
        if listener.capture_held and (held or not listener.awaits_capture):
            session.board.write(capture=1)  # a false alarm, or its report was dropped
            held = None
        time.sleep(POLL_S)


def _is_wanted(heard: HeardOccasion, locked: bool) -> bool:
    return any(not (locked and arrival.pps_lost) for arrival in heard.arrivals)


def save_capture(
    path: Path, capture: Capture, cell: BaseCell, grid: SampleGrid, carrier_hz: int | None
) -> Path:
    """The converter's own integers, so that `prach detect` gives the board's report again."""
    first = capture.arrivals[0]
    into_subframe_s = cell.starts[first.number].burst_ts / BASIC_RATE_HZ
    began = datetime.fromtimestamp(first.second + first.occasion_s - into_subframe_s, UTC)
    occasion = Occasion(0, first.sfn, first.subframe, first.number)
    start, end = occasion.first_sample(cell, grid), occasion.sequence(cell, grid).stop
    return write_sigmf(
        path,
        [capture.samples[0] + 1j * capture.samples[1]],
        sample_rate_hz=grid.rate_hz,
        datatype="ci16_le",
        description=f"12-bit samples that start SFN {first.sfn}, subframe {first.subframe}",
        annotations=[
            {
                "core:sample_start": start,
                "core:sample_count": end - start,
                "core:label": f"preamble {arrival.preamble}",
                "prach:detection": arrival.to_record(),
            }
            for arrival in capture.arrivals
        ],
        metadata={
            "prach:capture_version": CAPTURE_VERSION,
            "prach:crystal_offset_hz": capture.crystal_offset_hz,
            "prach:cell": cell.describe(),
            "core:datetime": began.strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
            **({"core:frequency": carrier_hz} if carrier_hz else {}),
        },
    )
