"""Leads samples through the detector block by block, as they come."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from prach.host.live import _tuning as tuning
from prach.host.live._detectors import Found, Outcome, SearchingDetector, Struck, TimedDetector
from prach.host.live._feeds import ENDLESS_SAMPLES, Feed
from prach.host.live._lateness import Lateness
from prach.host.live._pending import Pending, began_s
from prach.host.live._ring import OverrunError
from prach.host.live._saver import BurstSaver
from prach.host.live._status import Status
from prach.host.live._tuner import Tuner
from prach.host.live.health import Health
from prach.host.pipeline import Watch, _keep_heap
from prach.host.recordings import Recording
from prach.host.recordings._pieces import pieces
from prach.host.records.stamp import Stamp
from prach.host.searching._carrier_finder import CarrierFinder
from prach.host.searching._tuning import ASSUMED_CARRIER_HZ
from prach.host.searching.baseband import BurstLayout
from prach.host.searching.bursts import _require_room
from prach.host.searching.sweep import _BlockPlan
from prach.model.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Job:
    """What to look for. `watching` gives the watches of a recording at a carrier offset."""

    watching: Callable[[Recording, float], list[Watch]]
    cfo_hz: float | None  # None finds and follows it
    carrier_hz: float | None
    search: bool
    engine: str
    station: str
    saver: BurstSaver | None = None


class _Auto(NamedTuple):
    finder: CarrierFinder
    tuner: Tuner


class _Tuned(NamedTuple):
    """The detector for one length of recording and one carrier offset."""

    sample_count: int
    cfo_hz: float
    every: list[Watch]
    detector: SearchingDetector | TimedDetector


class Receiver:
    """Cuts a feed into the blocks that a search of the whole file would, and so finds the same.

    `note` is given what the user should read, and `show` the health a few times a second.
    """

    def __init__(
        self, feed: Feed, job: Job, note: Callable[[str], None], show: Callable[[Health], None]
    ) -> None:
        self._feed, self._job, self._note = feed, job, note
        self._status, self._lateness = Status(feed, note, show), Lateness(feed)
        setup = job.watching(feed.recording(ENDLESS_SAMPLES), job.cfo_hz or 0.0)[0].setup
        self._layout = BurstLayout(setup.cell.format)
        self._sample_count = ENDLESS_SAMPLES
        self._plan = _BlockPlan(self._layout, ENDLESS_SAMPLES / feed.rate_hz, feed.rate_hz)
        self._auto: _Auto | None = None
        if job.cfo_hz is None:
            finder = CarrierFinder(setup, job.carrier_hz)
            self._auto = _Auto(finder, Tuner(setup.cell, feed.rate_hz))
        self._tuned: _Tuned | None = None
        self._first = self._unweighed = self._plan.firsts.start  # the next block of each kind
        self._struck: Struck = {}
        self._pending = Pending(self._layout, sort=job.search)
        self._peeked_count = self._peek_weighed_count = 0
        self._weighing_s = 0.0
        self._warned: set[str] = set()
        self.occasion_count = 0

    @property
    def health(self) -> Health:
        return self._status.health

    def run(self, stopped: Callable[[], bool] = lambda: False) -> Iterator[tuple[Found, Stamp]]:
        """In order of time, until the feed ends. Once `stopped`, it ends at what has come."""
        feed = self._feed
        _keep_heap()
        self._tuned_now()
        while not self._is_done():
            if stopped():
                feed.stop()
            self._update_status()
            yield from self._skip_if_due()
            weighing = self._weighs_next()
            first = self._unweighed if weighing else self._first
            if self._has_ended() or feed.wait_for(self._span(first)[1]):
                if feed.first <= self._span(first)[1]:
                    yield from self._guarded(self._advance(weighing))
            elif feed.quiet_s > tuning.PAUSE_S and feed.received > self._peeked_count:
                yield from self._guarded(self._peek())
        yield from self._report_until(math.inf)
        self._update_status(at_once=True)
        if feed.error:
            raise feed.error
        if self._auto and self._auto.tuner.offset_hz is None and feed.received:
            self._note(f"warning: {self._auto.finder.failure()}")

    def _has_ended(self) -> bool:
        return self._sample_count != ENDLESS_SAMPLES

    def _is_done(self) -> bool:
        """Also takes note of the feed's end."""
        feed = self._feed
        if feed.ended and not self._has_ended():
            self._sample_count = feed.received
            self._plan = _BlockPlan(self._layout, feed.received / feed.rate_hz, feed.rate_hz)
            if feed.received and not feed.error and feed.received < self._span(0)[1]:
                self._require_enough()
        return self._has_ended() and (not feed.received or self._first >= self._plan.firsts.stop)

    def _require_enough(self) -> None:
        """Refuses a short input, or warns of it, as for a file."""
        recording, setup, _ = self._tuned_now().every[0]
        if self._job.search:
            _require_room(recording, setup)
        else:
            list(pieces(recording, setup.cell, setup.grid, setup.start, gaps=False))

    def _span(self, first: int) -> tuple[int, int]:
        """The feed's samples that a block needs."""
        begin_s, end_s = self._plan.read_s(first)
        reach_s, rate_hz = tuning.FILTER_REACH_S, self._feed.rate_hz
        return max(int((begin_s - reach_s) * rate_hz), 0), math.ceil((end_s + reach_s) * rate_hz)

    def _tuned_now(self) -> _Tuned:
        cfo_hz = self._auto.tuner.tuned_hz if self._auto else self._job.cfo_hz or 0.0
        if self._tuned is None or self._tuned[:2] != (self._sample_count, cfo_hz):
            self._tuned = self._tune(self._sample_count, cfo_hz)
        return self._tuned

    def _tune(self, sample_count: int, cfo_hz: float) -> _Tuned:
        job = self._job
        with warnings.catch_warnings(action="ignore"):  # they have been given once
            every = job.watching(self._feed.recording(sample_count), cfo_hz)
        kind = SearchingDetector if job.search else TimedDetector
        return _Tuned(sample_count, cfo_hz, every, kind(every, self._plan, job.engine, job.station))

    def _guarded(self, reports: Iterator[tuple[Found, Stamp]]) -> Iterator[tuple[Found, Stamp]]:
        try:
            yield from reports
        except OverrunError:
            yield from self._skip_to(self._feed.received)
        except InputError:
            yield from self._report_until(math.inf)  # what came before the fault still counts
            raise

    def _advance(self, weighing: bool) -> Iterator[tuple[Found, Stamp]]:
        clock_s, step = time.monotonic(), self._plan.firsts.step
        if weighing:
            most_bursts = tuning.LIVE_WEIGHED_BURSTS if self._feed.is_live else None
            self._weigh(self._tuned_now(), self._unweighed, most_bursts)
            self._unweighed += step
            self._weighing_s = time.monotonic() - clock_s
        else:
            yield from self._examine_block()
            took_s, self._weighing_s = time.monotonic() - clock_s + self._weighing_s, 0.0
            self._status.worked(step * self._plan.symbol_s, took_s)

    # --- Finding the carrier offset ---

    def _weighs_next(self) -> bool:
        """Until the offset is settled, a source that can wait is read ahead for it."""
        if not self._is_unsettled() or self._unweighed >= self._plan.firsts.stop:
            return False
        needed = self._span(self._unweighed)[1] - self._span(self._first)[0]
        return self._unweighed <= self._first or (self._can_wait() and needed < self._feed.capacity)

    def _is_unsettled(self) -> bool:
        return self._auto is not None and self._auto.tuner.offset_hz is None

    def _take_guess(self) -> None:
        if self._auto and self._is_unsettled():
            self._auto.tuner.guess(self._auto.finder.guess_hz)

    def _can_wait(self) -> bool:
        feed = self._feed
        return feed.ended or not (feed.is_live or feed.quiet_s > tuning.STALL_S)

    def _weigh(self, tuned: _Tuned, first: int, most_bursts: int | None = None) -> None:
        assert self._auto
        finder, tuner = self._auto
        earlier_hz = tuner.offset_hz
        found_hz = finder.look(tuned.every, self._plan, first, most_bursts)
        tuner.checked(first * self._plan.symbol_s, found_hz)
        if tuner.offset_hz is None:
            return
        spacing_hz = self._layout.format.spacing_hz
        if earlier_hz is None or abs(tuner.offset_hz - earlier_hz) > spacing_hz / 2:
            self._note(f"Carrier offset: {tuner.offset_hz:+.0f} Hz")

    def _warn_of_slip(self, time_s: float, offset_hz: float) -> None:
        """The crystal that detunes a radio mostly clocks its samples too."""
        share = abs(offset_hz / (self._job.carrier_hz or ASSUMED_CARRIER_HZ))
        is_beyond_phones = abs(offset_hz) > self._layout.format.spacing_hz / 2
        if not self._job.search and is_beyond_phones and share * time_s > tuning.NOTABLE_SLIP_S:
            self._warn_once(
                "slip",
                f"a crystal that is {offset_hz:+.0f} Hz off also slips the frame timing, by "
                f"{1e6 * share:.1f} µs a second{'' if self._job.carrier_hz else ' or more'}. "
                "Unless the samples have a better clock, preambles go wrong: use --search",
            )

    # --- Detecting ---

    def _examine_block(self) -> Iterator[tuple[Found, Stamp]]:
        first, step, status = self._first, self._plan.firsts.step, self._status
        time_s, (begin, end) = first * self._plan.symbol_s, self._span(first)
        status.meter(max(begin, self._feed.first), end)
        self._take_guess()
        outcome = self._examine(tuned := self._tuned_now(), first, self._struck)
        if (
            self._auto
            and first >= self._unweighed
            and self._auto.tuner.wants_check(time_s, outcome.found)
        ):
            if self._lateness.must_hurry(end):
                status.count(skipped_checks=1)
            else:
                self._weigh(tuned, first, most_bursts=1)
                if self._tuned_now() is not tuned:
                    outcome = self._examine(self._tuned_now(), first, self._struck)
        if self._auto:
            self._auto.tuner.follow(time_s, outcome.found)
            self._warn_of_slip(time_s, self._auto.tuner.offset_hz or 0.0)
        self._struck, self._first = outcome.struck, first + step
        self.occasion_count += outcome.occasion_count
        self._pending.add(outcome.found, time_s)
        yield from self._report_until(outcome.done_s)
        self._feed.release(self._span(self._first)[0])

    def _examine(self, tuned: _Tuned, first: int, struck: Struck) -> Outcome:
        rate_hz, span, gave_up = self._feed.rate_hz, self._span(first), False

        def give_up() -> bool:
            nonlocal gave_up
            gave_up = gave_up or self._lateness.must_skip(span[1])
            return gave_up

        gaps = [(begin / rate_hz, end / rate_hz) for begin, end in self._feed.gaps(*span)]
        outcome = tuned.detector.examine(first, struck, gaps, give_up)
        self._status.count(unfinished_blocks=int(gave_up))
        return outcome

    def _peek(self) -> Iterator[tuple[Found, Stamp]]:
        """While the source pauses, reports the whole bursts of the blocks that have only begun."""
        count, step = self._feed.received, self._plan.firsts.step
        received_s = count / self._feed.rate_hz
        stop = math.ceil(received_s / self._plan.symbol_s)
        if self._is_unsettled() and count > self._peek_weighed_count:
            self._peek_weighed_count = count
            tuned = self._tune(count, self._tuned_now().cfo_hz)
            for first in range(self._unweighed, stop, step):
                self._weigh(tuned, first)
            return
        if self._is_unsettled() and self._can_wait():
            return
        self._peeked_count, struck = count, self._struck
        self._take_guess()
        tuned = self._tune(count, self._tuned_now().cfo_hz)
        for first in range(self._first, stop, step):
            with warnings.catch_warnings(action="ignore"):  # the input has not really ended
                found, struck, *_ = self._examine(tuned, first, struck)
            self._pending.add_early(found, received_s)
        yield from self._report_until(math.inf)

    # --- Shedding work ---

    def _skip_if_due(self) -> Iterator[tuple[Found, Stamp]]:
        end = self._span(self._first)[1]
        if self._feed.first > end:  # the source was running before we joined, which is no loss
            self._first = self._unweighed = self._block_at(self._feed.first)
        elif self._lateness.must_skip(end):
            yield from self._skip_to(self._feed.received)

    def _block_at(self, sample: int) -> int:
        firsts = self._plan.firsts
        symbol = int(sample / self._feed.rate_hz / self._plan.symbol_s)
        return symbol - (symbol - firsts.start) % firsts.step

    def _skip_to(self, sample: int) -> Iterator[tuple[Found, Stamp]]:
        yield from self._report_until(math.inf)
        self._warn_once(
            "skip",
            "this computer cannot keep up with the source, so samples are skipped. Time stays "
            "right, and the status counts what is skipped",
        )
        first = max(self._block_at(sample) - self._plan.firsts.step, self._first)
        self._status.count(skipped_s=(first - self._first) * self._plan.symbol_s)
        self._first, self._unweighed, self._struck = first, max(first, self._unweighed), {}

    # --- Reporting ---

    def _report_until(self, done_s: float) -> Iterator[tuple[Found, Stamp]]:
        if not (due := self._pending.take(done_s)):
            return
        stamp = self._stamp()
        self._status.count(detections=len(due))
        self._status.set(last_heard_s=began_s(due[-1]))
        yield from ((each, stamp) for each in due)
        if saver := self._job.saver:
            for group in saver.groups(due):
                self._save(saver, group, stamp)

    def _save(self, saver: BurstSaver, group: list[Found], stamp: Stamp) -> None:
        feed = self._feed
        try:
            if not self._lateness.must_hurry(self._span(self._first)[1]):
                saver.save(feed.recording(feed.received), group, stamp)
                return
        except OverrunError:
            pass
        except InputError as error:  # a full disk must not end the watch
            self._warn_once("save", f"{error}; the status counts the bursts that are not saved")
        self._status.count(unsaved_bursts=1)

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            self._note(f"warning: {message}")

    def _stamp(self) -> Stamp:
        feed, offset_hz, unsettled = self._feed, None, None
        if self._auto:
            unsettled = not self._auto.tuner.is_sure(self._first * self._plan.symbol_s)
            offset_hz = None if unsettled else self._auto.tuner.offset_hz
        return Stamp(feed.start_unix_s, feed.breaks, self._job.carrier_hz, offset_hz, unsettled)

    def _update_status(self, at_once: bool = False) -> None:
        behind_s = self._lateness.behind_s(self._span(self._first)[1])
        self._status.update(behind_s, self._stamp, at_once)
