"""Gathers the stations' detections into bursts, in order of time, whatever their clocks read."""

import bisect
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from prach.locate.sites import Network
from prach.locate.tdoa._echoes import ECHO_REACH_M
from prach.locate.tdoa.clocks import _tuning as tuning
from prach.locate.tdoa.clocks._linker import Linker
from prach.locate.tdoa.clocks._runs import Run, Sensed
from prach.locate.tdoa.timeline import Heard, Logged
from prach.model.tables import SPEED_OF_LIGHT_M_S

RESTART_S = 0.1  # a log that steps back further has begun again; a search's order is not strict

_LEAST_REACH_S = 1e-6  # noise and detours
_MOST_PEAKS = 64  # of one station, looked through for one burst


class Member(NamedTuple):
    """One detection of a burst."""

    station: int
    link: int  # the station's offset is the same for as long as this is
    tuning: tuple[int, int]  # and likewise the error of its carrier offsets
    arrival_s: float  # on the station's clock. Within a burst, the differences are exact
    rate: float  # roughly
    cfo_hz: float
    entry: Logged


class Gathered(NamedTuple):
    """The detections of one burst and its echoes, earliest first."""

    time_s: float  # on the common scale, to some microseconds
    shift_s: float  # from the arrivals to the lags, which tells the preamble
    vague_s: float  # of both those
    members: list[Member]
    late: bool  # later bursts have been handed on already

    @property
    def firsts(self) -> list[Member]:
        """Each station's first path."""
        return list({each.station: each for each in reversed(self.members)}.values())

    def heard(self, member: Member, time_ns: int, delay_s: float, clock_m2: float) -> Heard:
        """One of its detections, given when that arrived on the common scale."""
        entry = member.entry
        return Heard(
            *(time_ns, member.station, entry.root, entry.preamble, delay_s, delay_s + self.shift_s),
            *(entry.sigma_s, entry.shared_preamble, entry.symbol_s, entry.number, entry.resource),
            *(self.vague_s, entry.snr_db, entry.peak_excess_s, entry.peak_sigma_s, entry.spread_s),
            clock_m2,
        )


class Gatherer:
    """Needs no reference, since any phone's bursts keep the clocks within microseconds."""

    def __init__(self, network: Network, patience_s: float) -> None:
        self._network, self._patience_s = network, patience_s
        self._reach_s = 2 * network.radius_m / SPEED_OF_LIGHT_M_S + _LEAST_REACH_S
        count = len(network.sites)
        self.linker = Linker(count, self._reach_s)
        self.current: list[Run | None] = [None] * count
        self.unmatched = [0] * count  # detections that were given up
        self.time_s = -math.inf
        self._lateness_s = [0.0] * count
        self._numbers = itertools.count()
        self._released_s = -math.inf
        self._utc_second: int | None = None

    def add(self, station: int, entry: Logged, now_s: float) -> None:
        """Takes a station's next detection."""
        delay_s = self._network.sites[station].delay_ns * 1e-9
        run = self.current[station]
        if run is None or run.key != Run.key_of(entry):
            run = self._resumed(station, entry) or self._open(station, entry)
        sensed = run.sensed(entry, delay_s, now_s)
        if sensed.own_s < run.last_own_s - RESTART_S and not run.utc and run.start_unix_s is None:
            run = self._open(station, entry)
        run.opened_s = min(run.opened_s, now_s)
        if sensed.own_s >= run.last_own_s:
            run.pending.append(sensed)
            run.last_own_s = sensed.own_s
        else:
            bisect.insort(run.pending, sensed, key=lambda each: each.own_s)
        if entry.breaks > run.breaks:  # this comes too long after the break to say where that was
            run.breaks = entry.breaks
            run.hurry()
        run.unsettled |= entry.cfo_unsettled
        if entry.carrier_hz and entry.carrier_hz > 0:
            self.linker.carrier_hz = entry.carrier_hz
        if run.link:
            self._note_lateness(station, run.common_s(sensed.own_s) - entry.symbol_s, now_s)

    def bursts(self, now_s: float) -> Iterator[Gathered]:
        """Those that no station can still add to. At an infinite `now_s` that is all of them."""
        linker, settled_s = self.linker, now_s - self._patience_s
        caller_s = now_s if now_s < math.inf else -math.inf
        backlog = sum(len(run.pending) for run in linker.runs) - tuning.MOST_PENDING
        if backlog > 0:
            settled_s = max(settled_s, now_s)
        if now_s == math.inf:
            self._retry_all()
        while True:
            heads = [
                (r.common_s(r.pending[0].own_s), r) for r in linker.runs if r.link and r.pending
            ]
            if not heads:
                if now_s == math.inf:
                    self._retry_all()
                if linker.link_waiting(self.time_s, caller_s, settled_s) or (
                    self._is_orphaned(now_s) and linker.found(self.time_s, caller_s, settled_s)
                ):
                    continue
                break
            time_s, run = min(heads, key=lambda head: head[0])
            if backlog <= 0 and not self._is_whole(time_s, run.pending[0], now_s):
                break
            if len(heads) < len(linker.runs):
                if linker.link_waiting(time_s, caller_s, settled_s):
                    continue
                self._tidy(time_s, now_s)
            if burst := self._take(time_s, run, caller_s):
                backlog -= len(burst.members)
                self.time_s, self._released_s = max(self.time_s, time_s), now_s
                yield burst
        self._tidy(self.time_s, now_s, ended=now_s == math.inf)

    def _resumed(self, station: int, entry: Logged) -> Run | None:
        """A station's old log and its new one may be read side by side."""
        key = Run.key_of(entry)
        return next((r for r in self.linker.runs if (r.station, r.key) == (station, key)), None)

    def _open(self, station: int, entry: Logged) -> Run:
        if entry.utc and self._utc_second is None:
            self._utc_second = entry.second
        run = Run(next(self._numbers), station, entry, (entry.utc and self._utc_second) or 0)
        before = self.current[station]
        self.linker.breaks[station] += before is not None
        if not (before and (run.start_unix_s or math.inf) < (before.start_unix_s or -math.inf)):
            run.before = before if not before or before.link else before.before or before
            self.current[station] = run
        self.linker.open(run)
        return run

    def _retry_all(self) -> None:
        for run in self.linker.runs:
            run.hurry()

    def _is_orphaned(self, now_s: float) -> bool:
        """Whether every linked run has ended, as when all the stations were restarted."""
        if self._utc_second is not None:
            return False
        ended = not any(run.link for run in self.current if run)
        return ended or now_s == math.inf or now_s > self._released_s + tuning.MOST_LATENESS_S

    def _note_lateness(self, station: int, time_s: float, now_s: float) -> None:
        if time_s > self.time_s:
            self._lateness_s[station] *= tuning.LATENESS_KEPT
        elif (late_s := now_s - self._released_s + self.time_s - time_s) < tuning.MOST_LATENESS_S:
            self._lateness_s[station] = min(
                self._lateness_s[station] + late_s if time_s > self.time_s - RESTART_S else late_s,
                tuning.MOST_LATENESS_S,
            )

    def _is_whole(self, time_s: float, seed: Sensed, now_s: float) -> bool:
        """A station that is often late gets more time, unless it has already come this far."""
        overdue_s, symbol_s = now_s - seed.added_s - self._patience_s, seed.entry.symbol_s
        for run, late_s in zip(self.current, self._lateness_s, strict=True):
            if run and not run.link and now_s < run.opened_s + tuning.NEWCOMER_S:
                return False
            ahead_s = run.common_s(run.last_own_s) - time_s if run and run.link else -math.inf
            if ahead_s < symbol_s and overdue_s < late_s * (ahead_s < -symbol_s):
                return False
        return True

    def _tidy(self, time_s: float, now_s: float, ended: bool = False) -> None:
        """Gives up detections that cannot be matched any more, and runs that are over."""
        linker = self.linker
        for run in list(linker.runs):
            is_current = run is self.current[run.station]
            while not run.link and run.pending:
                spare = len(run.pending) - tuning.WINDOW_DETECTIONS * is_current
                is_old = run.pending[0].added_s < now_s - tuning.AHEAD_S < math.inf
                is_many = now_s < math.inf and spare > tuning.MOST_PENDING / len(self.current)
                if not (
                    ended or is_many or (spare > 0 and (is_old or linker.is_stale(run, time_s)))
                ):
                    break
                run.pending.popleft()
                self.unmatched[run.station] += 1
            is_of_use = run.link and run.common_s(run.last_own_s) > time_s - tuning.WINDOW_S
            if not (run.pending or is_current or is_of_use):
                linker.runs.remove(run)

    def _take(self, time_s: float, seed_run: Run, now_s: float) -> Gathered | None:
        """Removes the burst of a run's first detection, unless that shows its clock to be off."""
        seed = seed_run.pending[0]
        found = [
            (error_s, run, sensed)
            for run in self.linker.runs
            if run.link
            for error_s, sensed in self._partners(time_s, seed_run, run)
        ]
        late = seed.added_s >= self._released_s and time_s < self.time_s + seed.entry.symbol_s / 2
        late = (late and self._released_s < now_s) or time_s < self.time_s - seed.entry.symbol_s
        stations = {run.station for _, run, _ in found}
        linked = sum(bool(run and run.link) for run in self.current)
        shared = 2 * len(stations) > max(linked, 2)
        if seed.firm and not (shared or late):
            for run in dict.fromkeys(run for _, run, _ in found):
                if self.linker.relink(run, stations, time_s, now_s):
                    return None
        found.sort(key=lambda each: each[0])
        surest_s, run, surest = min(found, key=lambda each: each[2].vague_s)
        time_s, shift_s = run.common_s(surest.own_s) - surest_s, run.shift_s(surest)
        members = []
        firsts: dict[Run, float] = {}
        for error_s, run, sensed in found:
            run.pending.remove(sensed)
            arrival_s = sensed.own_s + (time_s + error_s - run.common_s(sensed.own_s))
            tuned = run.number, run.image
            members.append(
                Member(
                    *(run.station, run.link, tuned, arrival_s, run.rate),
                    *(run.cfo_hz(sensed), sensed.entry),
                )
            )
            if sensed.firm:
                run.recent.append(sensed)
                run.lone = 0 if shared else run.lone + (not late)
                firsts.setdefault(run, error_s)
        if len(firsts) > 1:
            steady_s = [error_s for run, error_s in firsts.items() if run.utc] or [*firsts.values()]
            middle_s = sum(steady_s) / len(steady_s)
            for run, error_s in firsts.items():
                if not run.utc:
                    run.nudge(time_s, error_s - middle_s, self._reach_s)
        return Gathered(time_s, shift_s, surest.vague_s, members, late)

    def _partners(self, time_s: float, seed_run: Run, run: Run) -> Iterator[tuple[float, Sensed]]:
        """A run's detections of the seed's burst, each with how much later than the seed it is."""
        seed = seed_run.pending[0]
        sent, symbol_s = seed.entry, seed.entry.symbol_s
        exact_s = seed_run.shift_s(seed)
        for sensed in itertools.islice(run.pending, _MOST_PEAKS):
            later_s, entry = run.common_s(sensed.own_s) - time_s, sensed.entry
            if later_s > 2 * symbol_s + self._reach_s:
                break
            if (entry.root, entry.resource, entry.symbol_s) != (sent.root, sent.resource, symbol_s):
                continue
            error_s = math.remainder(later_s + run.shift_s(sensed) - exact_s, symbol_s)
            if abs(later_s - error_s) > symbol_s / 2:
                continue
            gate_s = self._reach_s + ECHO_REACH_M / SPEED_OF_LIGHT_M_S
            if abs(error_s) > gate_s and run is not seed_run:
                slack_s = tuning.ARRIVAL_SIGMAS * (run.sigma_s(time_s) + seed_run.sigma_s(time_s))
                gate_s = max(gate_s, min(slack_s, tuning.MOST_SLACK_SYMBOLS * symbol_s))
            if abs(error_s) <= gate_s:
                yield error_s, sensed
