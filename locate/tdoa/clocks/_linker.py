"""Decides which runs are linked to the common time scale, and links them anew after a jump."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from prach.locate.tdoa.clocks import _tuning as tuning
from prach.locate.tdoa.clocks._pattern import Hints, Match, Pairs
from prach.locate.tdoa.clocks._runs import Run, Sensed

_SOUND_SHARE = 0.75  # of a run's detections: if these match, its offset is not in doubt
_JUMP_MATCHES, _BETTER_MATCHES = 2, 4  # that only a new offset explains: after a jump, or all along
_LOOKED_THROUGH = 20  # detections for each firm one that is wanted


def _firm(sensed: Iterable[Sensed], most: int, span_s: float = tuning.WINDOW_S) -> list[Sensed]:
    """The first firm ones, in either direction."""
    found: list[Sensed] = []
    for each in itertools.islice(sensed, _LOOKED_THROUGH * most):
        if len(found) == most or (found and abs(each.own_s - found[0].own_s) > span_s):
            break
        if each.firm:
            found.append(each)
    return found


class Linker:
    """The common scale is that of the boards, or else that of the first run to be linked."""

    def __init__(self, stations: int, reach_s: float) -> None:
        self.runs: list[Run] = []
        self.carrier_hz: float | None = None
        self.epoch_unix_s: float | None = None  # of the common scale's zero
        self.breaks = [0] * stations
        self._reach_s = reach_s
        self._links = itertools.count(1)
        self._zero_s = 0.0  # when the recording that founded the scale began
        self._has_guesses = False

    @property
    def linked(self) -> list[Run]:
        return [run for run in self.runs if run.link]

    def open(self, run: Run) -> None:
        """Takes a new run. A board's is on the common scale as it is."""
        self.runs.append(run)
        if run.utc:
            run.link, self.epoch_unix_s = next(self._links), float(run.origin_second)

    def link_waiting(self, time_s: float, now_s: float, settled_s: float) -> bool:
        """Tries the runs that are due. Detections added after `settled_s` may lack partners yet."""
        changed = False
        for run in self.runs:
            if run.link or not run.may_retry(time_s, now_s):
                continue
            if not (run.before and run.before.link and run.before.pending):
                changed |= self._try(run, self.linked, time_s, settled_s)
                if not run.link:
                    run.put_off(time_s, now_s)
        return changed

    def found(self, time_s: float, now_s: float, settled_s: float) -> bool:
        """Starts a scale from two runs that match, when no linked run has anything to offer."""
        waiting = [run for run in self.runs if not run.link and run.pending]
        waiting = [run for run in waiting if run.before not in waiting] + [
            run for run in waiting if run.before in waiting
        ]
        if not any(run.may_retry(-math.inf, now_s) for run in waiting):
            return False
        for first, founder in enumerate(waiting):
            saved = self.epoch_unix_s, self._zero_s, founder.before
            own_s = founder.pending[0].own_s
            start_s = own_s
            if time_s > -math.inf:
                hints = self._hints(founder, founder.pending[0], time_s)
                start_s = max(time_s, hints.stamp_s or hints.others_s[0])
            self._zero_s = start_s - own_s
            if self.epoch_unix_s is None and founder.start_unix_s is not None:
                self.epoch_unix_s = founder.start_unix_s - self._zero_s
            founder.set(own_s, start_s, 0.0, (self._reach_s, 0.0))
            for run in waiting[first + 1 :]:
                if run.station != founder.station and self._try(run, [founder], start_s, settled_s):
                    founder.link = next(self._links)
                    for each in waiting:
                        each.hurry()
                    return True
            self.epoch_unix_s, self._zero_s, founder.before = saved
        for run in waiting:
            run.put_off(-math.inf, now_s)
        return False

    def is_stale(self, run: Run, time_s: float) -> bool:
        """Whether the first detection of an unlinked run is too old to find a partner."""
        hints = self._hints(run, run.pending[0], time_s)
        return max(hints.stamp_s or -math.inf, hints.others_s[0]) < time_s - tuning.WINDOW_S

    def relink(self, run: Run, sharing: set[int], time_s: float, now_s: float) -> bool:
        """Checks a run against the stations that lack its next burst, which are most of them."""
        others = [other for other in self.linked if other.station not in sharing]
        if run.utc or not others or not run.may_retry(time_s, now_s):
            return False
        half = tuning.WINDOW_DETECTIONS // 2
        past, ahead = _firm(reversed(run.recent), half)[::-1], _firm(run.pending, half)
        lone = past[len(past) - min(run.lone, len(past)) :]
        has_jumped = len(lone) + len(ahead) >= _JUMP_MATCHES
        own = lone + ahead if has_jumped else past + ahead
        if not own:
            return False
        pairs = self._pairs(own, others, time_s)
        old = pairs.matched_by(run)
        times_s = np.array([run.common_s(each.own_s) for each in own])
        # A detection has no partner while the others do not listen, and that says nothing.
        missed = ~old & (times_s > pairs.from_s) & (times_s < pairs.to_s)
        if missed.sum() > (1 - _SOUND_SHARE) * len(own):
            hints = Hints(None, [run.common_s(own[0].own_s)])
            if found := pairs.best(hints, self._images(run)):
                gained, lost = found.matched & missed, old & ~found.matched
                least = _JUMP_MATCHES if has_jumped else _BETTER_MATCHES
                if not found.distinct and old[gained.argmax() :].any():
                    gained[:] = False  # it is only another period of a phone's rhythm
                if gained.sum() >= least and not lost.any():
                    self.breaks[run.station] += not (old.any() or found.image != run.image)
                    self._link(run, own[0], found)
                    return True
                if gained.sum() >= least and np.flatnonzero(lost)[-1] < gained.argmax():
                    return False  # the jump is still to come
        if has_jumped:
            run.put_off(time_s, now_s)
        return False

    def _try(self, run: Run, others: list[Run], time_s: float, settled_s: float) -> bool:
        others = [other for other in others if other.station != run.station]
        windows = [_firm(run.pending, tuning.WINDOW_DETECTIONS)]
        if settled_s < math.inf:  # live, the others have moved on from a backlog's beginning
            windows.append(_firm(reversed(run.pending), tuning.WINDOW_DETECTIONS)[::-1])
        for window in windows[: 1 + (windows[0] != windows[-1])]:
            own = [each for each in window if each.added_s <= settled_s]
            if not own or not others:
                continue
            hints = self._hints(run, own[0], time_s)
            if settled_s < math.inf:
                hints = hints._replace(
                    others_s=[*hints.others_s, time_s - (run.last_own_s - own[0].own_s)],
                    more_to_come=True,
                )
            elif hints.stamp_s is not None and hints.stamp_s > time_s + tuning.HINT_REACH_S:
                hints = hints._replace(stamp_s=math.inf)  # not due: only plain evidence will do
            if found := self._pairs(own, others, time_s).best(hints, self._images(run)):
                self._link(run, own[0], found)
                return True
        return False

    def _link(self, run: Run, first: Sensed, found: Match) -> None:
        run.set(first.own_s, found.time_s, found.rate, (self._reach_s, found.rate_sigma))
        run.link, run.image = next(self._links), found.image
        if self.epoch_unix_s is None and run.start_unix_s is not None:
            self.epoch_unix_s = run.start_unix_s - run.common_s(0.0)

    def _hints(self, run: Run, first: Sensed, time_s: float) -> Hints:
        before, guess_s, stamp_s = run.before, self._zero_s + first.own_s, None
        if before and before.link:
            guess_s = before.common_s(before.last_own_s) + first.own_s
        if run.start_unix_s is not None and self.epoch_unix_s is not None:
            stamp_s = run.start_unix_s - self.epoch_unix_s + first.own_s
            if abs(stamp_s - max(guess_s, time_s)) > tuning.WILD_STAMP_S:
                stamp_s = None
        return Hints(stamp_s, [guess_s])

    def _images(self, run: Run) -> list[int]:
        """The present one first."""
        self._has_guesses |= any(each.unsettled for each in self.runs)
        most = tuning.MOST_IMAGE * self._has_guesses
        return list(dict.fromkeys([run.image, *range(-most, most + 1)]))

    def _pairs(self, own: list[Sensed], others: list[Run], time_s: float) -> Pairs:
        span_s = tuning.WINDOW_S + 2 * tuning.HINT_REACH_S
        others = sorted(others, key=lambda run: (run.lone > 1, -min(run.anchor_s, time_s)))
        pool = [
            (
                run,
                _firm(reversed(run.recent), tuning.POOL_PAST, span_s)
                + _firm(run.pending, tuning.POOL_FUTURE, span_s),
            )
            for run in others[: tuning.POOL_RUNS]
        ]
        return Pairs(own, pool, self.carrier_hz, self._reach_s)
