"""Samples that are still coming, and a whole file behind the same interface."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from prach.host.live import _tuning as tuning
from prach.host.live._pace import Pace
from prach.host.live._ring import Ring
from prach.host.live._sources import STANDARD_INPUT, ZMQ, Event, Gap, open_source
from prach.host.recordings import Recording
from prach.host.recordings.contents import Contents
from prach.host.recordings.datatypes import component_type, zero_level
from prach.host.recordings.problems import naming
from prach.host.recordings.rates import require_plausible
from prach.host.recordings.raw import EXTENSIONS
from prach.host.recordings.recording import _with_iq_swapped
from prach.host.records.wording import counted
from prach.model.errors import InputError

# Centuries at any rate, and a float still holds each index exactly.
ENDLESS_SAMPLES = 1 << 53
_LATEST_FIRST_SAMPLE = 1 << 48
_KEPT_GAPS = 4096


class Feed:
    """A whole file. Every sample has come, and none is ever dropped."""

    capacity: float = math.inf  # the samples that can be held at once
    first = 0  # the index of the first sample that came
    lost = 0  # samples that the source declared missing

    def __init__(self, recording: Recording) -> None:
        self._whole, self.label = recording, str(recording.path)
        self.rate_hz = recording.sample_rate_hz
        self.breaks: int | None = None
        self.ended = True
        self.error: Exception | None = None  # that ended it
        self.warnings: deque[str] = deque()

    @property
    def received(self) -> int:
        return self._whole.sample_count

    @property
    def is_live(self) -> bool:
        """Whether the source goes on without waiting for the detector."""
        return False

    @property
    def quiet_s(self) -> float:
        """For how long the source has sent nothing, though it could have."""
        return 0.0

    @property
    def pace(self) -> float | None:
        """The rate over the stated one, if it is steady."""
        return None

    @property
    def start_unix_s(self) -> float | None:
        return self._whole.start_unix_s

    def recording(self, sample_count: int) -> Recording:
        """The samples as if they ended there."""
        return self._whole

    def wait_for(self, sample_count: int) -> bool:
        """Whether that many have come, after a moment at most."""
        return True

    def gaps(self, first: int, end: int) -> list[tuple[int, int]]:
        """The parts of that span whose samples are missing."""
        return []

    def release(self, before: int) -> None:
        """Says that earlier samples will not be read again."""

    def stop(self) -> None:
        """Ends the input at what has come by now."""


class LiveFeed(Feed):
    """Reads a source in a thread of its own, so that a radio never waits for the detector.

    `is_live` overrules what the source's pace shows.
    """

    def __init__(
        self,
        name: str,
        resources: ExitStack,
        *,
        rate_hz: float | None,
        datatype: str | None,
        center_hz: float | None = None,
        swap_iq: bool = False,
        is_live: bool | None = None,
    ) -> None:
        label = "standard input" if name == STANDARD_INPUT else name
        with naming(label):
            rate_hz, component = _settled_type(name, rate_hz, datatype)
            self._sample_bytes = 2 * component.itemsize
            source = open_source(name, rate_hz, self._sample_bytes, resources)
        self.capacity = _capacity(rate_hz, self._sample_bytes)
        self._ring = ring = Ring(component, self.capacity)
        contents = Contents.of_type(ring.components, ENDLESS_SAMPLES, component)
        contents.center_frequency_hz = center_hz
        contents = _with_iq_swapped(contents) if swap_iq else contents
        super().__init__(Recording(Path(label), contents, rate_hz, ExitStack()))
        self.label, self.ended, self.breaks = label, False, 0
        self._stated_live = False if source.is_file and is_live is None else is_live
        ring.overwrites = bool(self._stated_live)
        self._silence = np.full(tuning.PIPE_BYTES // 8, zero_level(component), component)
        self._pace, self._gaps = Pace(), deque[tuple[int, int]](maxlen=_KEPT_GAPS)
        self._heard_s, self._stop_s = time.monotonic(), math.inf
        self._start_unix_s: float | None = None
        self._pace_doubted = self._stated_live is False
        thread = threading.Thread(target=self._read, args=(source.events,), daemon=True)
        thread.start()
        resources.callback(thread.join)
        resources.callback(self._abandon)

    @property
    def received(self) -> int:
        return self._ring.received

    @property
    def is_live(self) -> bool:
        return self._ring.overwrites and not self.ended

    @property
    def quiet_s(self) -> float:
        return 0.0 if self._ring.is_full else time.monotonic() - self._heard_s

    @property
    def pace(self) -> float | None:
        return self._pace.steady

    @property
    def start_unix_s(self) -> float | None:
        """It is fixed when first asked for, since it also tells one run from the next."""
        if self._start_unix_s is None and math.isfinite(late_s := self._pace.least_late_s):
            self._start_unix_s = round(time.time() - time.monotonic() + late_s, 6)
        return self._start_unix_s

    def recording(self, sample_count: int) -> Recording:
        contents = replace(self._whole._contents, sample_count=sample_count)
        return Recording(self._whole.path, contents, self.rate_hz, ExitStack())

    def wait_for(self, sample_count: int) -> bool:
        return self._ring.wait_for(sample_count, tuning.POLL_S)

    def gaps(self, first: int, end: int) -> list[tuple[int, int]]:
        spans = ((max(begin, first), min(stop, end)) for begin, stop in self._gaps.copy())
        return [(begin, stop) for begin, stop in spans if begin < stop]

    def release(self, before: int) -> None:
        self._ring.release(before)

    def stop(self) -> None:
        self._stop_s = min(self._stop_s, time.monotonic() + tuning.DRAIN_S)

    def _abandon(self) -> None:
        self._stop_s = 0.0
        self._ring.close()

    def _read(self, events: Iterator[Event]) -> None:
        try:
            with naming(self.label):
                for event in events:
                    self._take(event)
                    if time.monotonic() > self._stop_s:
                        break
                else:
                    self._check_end()
        except Exception as error:  # raised by the detector's thread, after what came before
            self.error = error
        self.ended = True
        self._ring.close()

    def _check_end(self) -> None:
        if not self.received:
            raise InputError("it ended without any samples")
        if loose := self._ring.loose_bytes:
            self._warn(
                f"it ended {counted(loose, 'byte')} into a sample: it is cut short, or its "
                "datatype is another"
            )

    def _take(self, event: Event) -> None:
        if isinstance(event, str):
            self._warn(event)
        elif isinstance(event, Gap):
            self._fill(event.samples)
        elif event:
            self._heard_s, count = time.monotonic(), self.received + len(event) / self._sample_bytes
            missing_s = self._pace.add(self._heard_s, count / self.rate_hz)
            if missing_s and self._ring.overwrites:
                self._break(f"about {missing_s:.2f} s of samples never came")
            self._ring.overwrites |= self._pace.is_live and self._stated_live is None
            self._doubt_pace()
            if self._ring.put(event):
                self._heard_s = time.monotonic()
                self._pace.interrupt()

    def _fill(self, count: int | None) -> None:
        """Silence stands in for missing samples, so that time stays right."""
        begin = self.received
        if count and not begin and count < _LATEST_FIRST_SAMPLE:  # it was running before we joined
            self.first = count
            self._gaps.append((0, count))
            self._ring.begin_at(max(count - self._lead_samples(), 0))
            self._put_silence(count - self.received)
        elif count is None or count > tuning.LONGEST_GAP_S * self.rate_hz:
            self._break("it has begun counting its samples anew")
        else:
            if not self.lost:
                self._warn(
                    f"it lost {counted(count, 'sample')} at {begin / self.rate_hz:.3f} s. Time "
                    "stays right, and the status counts such losses"
                )
            self.lost += count
            self._gaps.append((begin, begin + count))
            self._put_silence(count)

    def _lead_samples(self) -> int:
        """Enough silence before a late first sample for the block that holds it."""
        return int(self.capacity) // 4

    def _put_silence(self, count: int) -> None:
        for done in range(0, 2 * count, len(self._silence)):
            self._ring.put(self._silence[: 2 * count - done].tobytes())

    def _break(self, what: str) -> None:
        self.breaks = (self.breaks or 0) + 1
        self._warn(
            f"{what}, by {self.received / self.rate_hz:.1f} s. Later times are out of step with "
            "earlier ones, and any frame timing is lost"
        )

    def _doubt_pace(self) -> None:
        pace = self.pace
        if self._pace_doubted or pace is None or abs(pace - 1) < tuning.PACE_TOLERANCE_SHARE:
            return
        self._pace_doubted = True
        self._warn(
            f"its pace is {pace * self.rate_hz / 1e6:.3g} Msps, and --rate is "
            f"{self.rate_hz / 1e6:g} Msps. If it is a radio, check --rate and --datatype"
            + (", and whether it drops samples" if pace < 1 else "")
        )

    def _warn(self, message: str) -> None:
        self.warnings.append(f"{self.label}: {message}")


def _settled_type(name: str, rate_hz: float | None, datatype: str | None) -> tuple[float, np.dtype]:
    # GNU Radio's streams are complex floats unless a flowgraph converts them.
    implied = "cf32_le" if name.startswith(ZMQ) else EXTENSIONS.get(Path(name).suffix.lower())
    datatype = datatype or implied
    if rate_hz is None or datatype is None:
        missing = ["--rate 1.92e6"] * (rate_hz is None) + ["--datatype cu8"] * (datatype is None)
        raise InputError(
            f"live samples do not say what they are; give it, as in {' '.join(missing)}"
        )
    component = component_type(datatype)
    if require_plausible(rate_hz, "--rate") * 2 * component.itemsize > tuning.MOST_BYTES_PER_S:
        raise InputError(
            f"--rate {rate_hz:g} is beyond the {tuning.MOST_BYTES_PER_S / 1e9:g} GB/s of live input"
        )
    return float(rate_hz), component


def _capacity(rate_hz: float, sample_bytes: int) -> int:
    held_s = tuning.BUFFER_BYTES / (rate_hz * sample_bytes)
    held_s = min(max(held_s, tuning.LEAST_BUFFER_S), tuning.MOST_BUFFER_S)
    return min(round(held_s * rate_hz), tuning.MOST_BUFFER_BYTES // sample_bytes)
