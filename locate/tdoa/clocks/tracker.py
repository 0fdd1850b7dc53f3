"""Puts the detections of stations with free clocks on one time scale, as they come."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from prach.locate.position import Position, shapes
from prach.locate.sites import Network
from prach.locate.tdoa._arrivals import Arrivals
from prach.locate.tdoa._detours import BUILT, OPEN, Terrain, detours
from prach.locate.tdoa._regions import EllipseContours
from prach.locate.tdoa.clocks import _tuning as tuning
from prach.locate.tdoa.clocks._archive import Archive
from prach.locate.tdoa.clocks._filter import ClockModel
from prach.locate.tdoa.clocks._gatherer import RESTART_S, Gathered, Gatherer, Member
from prach.locate.tdoa.clocks._identity import Identity
from prach.locate.tdoa.clocks._readings import reading, smoothed
from prach.locate.tdoa.clocks._runs import Run
from prach.locate.tdoa.clocks._tie import Tie
from prach.locate.tdoa.clocks.reference import Reference
from prach.locate.tdoa.timeline import Heard, Logged
from prach.model.cell import BaseCell
from prach.model.tables import SPEED_OF_LIGHT_M_S

_STEP_MATRICES = 3
_SHUFFLED_SHARE = 0.2  # a log that steps back more often is out of order, and has not restarted
_LONG_SILENCE_S, _LONG_WAIT_S = 60.0, 45.0  # for the reference's next burst, and for its first
_ECHOED_SHARE = 0.3  # of the reference's bursts: it then has detours even if no other phone has
_MOST_MARKS = 50_000


class ClockState(NamedTuple):
    """How one station's clock stands."""

    station: str
    # "pps", "tied", "matched" (its bursts line up, but it is not tied), "free" or "silent"
    state: str
    sigma_m: float | None  # what it adds to a range
    rate_ppm: float | None  # against the boards, or else against the mean of the tied stations
    reference_age_s: float | None  # from the reference's last burst there to the latest of any
    breaks: int  # restarts and losses of samples


class ClockTracker:
    """Running state in bounded memory. docs/clocks.md describes the method.

    Call `add` and `release` in turn and `finish` at the end, or give whole logs to `tie`. The
    reference's own detections are not handed back.
    """

    def __init__(
        self,
        network: Network,
        reference: Reference,
        cell: BaseCell | None = None,
        *,
        patience_s: float = 1.0,
    ) -> None:
        """A burst waits `patience_s` for stations that have not yet logged anything later."""
        self._network, self._reference, self._cell = network, reference, cell
        self._distances_m, self._patience_s = reference.distances_m(network), patience_s
        self._numbers = {name: number for number, name in enumerate(network.names)}
        count = len(network.sites)
        self._most_steps = int(tuning.HISTORY_BYTES / (_STEP_MATRICES * 8 * (3 * count) ** 2))
        self._added, self._untied, self._unfit = [0] * count, [0] * count, [0] * count
        self._heard: list[Heard] = []
        self._marks: tuple[set[int], set[int]] = set(), set()  # of the latest detections
        self._begin()

    def _begin(self) -> None:
        self._gatherer = Gatherer(self._network, self._patience_s)
        self._model = ClockModel(self._network, self._distances_m)
        self._identity = Identity(self._distances_m, self._reference.preamble, self._cell)
        self._tie = Tie(self._model, self._identity)
        self._archive = Archive(self._distances_m)
        self._late: list[Gathered] = []
        self._epoch_ns: int | None = None
        self._has_boards = False

    def tie(self, log: Sequence[Logged]) -> list[Heard]:
        """Whole logs, in any order. Later bursts of the reference then help with earlier times."""
        by_station = defaultdict(list)
        for entry in log:
            by_station[entry.station].append(entry)
        for name, entries in by_station.items():
            levels_db = sorted(each.snr_db for each in entries if each.snr_db is not None)
            if len(levels_db) >= tuning.CONFIRMING_BURSTS:
                loudest_db = levels_db[-tuning.CONFIRMING_BURSTS]
                self._identity.loudest_db[self._numbers[name]] = loudest_db
            self.add(_in_order(entries), 0.0)
        return self.finish()

    def add(self, entries: Iterable[Logged], now_s: float) -> None:
        """Each station's detections in the order in which it wrote them. Repeats count once.

        `now_s` is the time on any steady clock of the caller's.
        """
        for entry in entries:
            if (mark := hash(entry)) in self._marks[0] or mark in self._marks[1]:
                continue
            if len(self._marks[0]) >= _MOST_MARKS:
                self._marks = set(), self._marks[0]
            self._marks[0].add(mark)
            station = self._numbers[entry.station]
            self._added[station] += 1
            if entry.second is None or entry.lag_s is None:
                self._unfit[station] += 1
                continue
            if entry.utc and not self._has_boards:
                if self._gatherer.linker.linked:  # the common scale becomes the boards'
                    self._heard = self.finish()
                    self._begin()
                self._has_boards = True
            self._gatherer.add(station, entry, now_s)

    def release(self, now_s: float) -> list[Heard]:
        """The detections of the bursts that are whole by now, in order of time."""
        tie = self._tie
        for burst in self._gatherer.bursts(now_s):
            self._take(burst)
        if tie.is_ready():
            while tie.ahead:
                self._step()
            self._hand_on(len(tie.steps))
        return self._collect()

    def finish(self) -> list[Heard]:
        """All that is left."""
        for burst in self._gatherer.bursts(math.inf):
            self._take(burst)
        while self._tie.ahead:
            self._step()
        self._hand_on(len(self._tie.steps))
        return self._collect()

    def with_detours(self, arrivals: Arrivals, terrain: Terrain) -> Arrivals:
        """A detour on the reference's path passes for a clock's offset, so others seem early."""
        if terrain is OPEN and self._tie.echoed < _ECHOED_SHARE:
            return arrivals
        levels_db = self._identity.levels_db[None]
        shares, means_m, sigmas_m = detours(BUILT if terrain is OPEN else terrain, levels_db)
        late_m = means_m @ shares[:, 0]
        spread_m2 = (means_m**2 + sigmas_m**2) @ shares[:, 0] - late_m**2
        if self._tie.belief and (boards := np.array(self._tie.belief.boards)).any():
            late_m[boards] = late_m[boards].mean()
            spread_m2[~boards] += spread_m2[boards].mean() / boards.sum()
            spread_m2[boards] = 0
        return replace(
            arrivals, leads_m=arrivals.leads_m - late_m, steady_m2=arrivals.steady_m2 + spread_m2
        )

    def position(self, confidence: float) -> Position | None:
        """The reference at its given place, once it has been heard."""
        if not self._tie.bursts:
            return None
        frame, heard_s = self._network.frame, self._tie.heard_s
        point_m = frame.local_m([self._reference.place])
        covariance_m2 = tuning.SURVEY_SIGMA_M**2 * np.eye(2)[None]
        names = [self._network.names[n] for n in np.flatnonzero(np.isfinite(heard_s))]
        radius_m = float(shapes(frame, point_m, covariance_m2, confidence)[0, 3])
        lat, lon, height_m = self._reference.place
        return Position(
            *(lat, lon, height_m, radius_m, radius_m, 0.0, 0.0, confidence),
            receivers=len(names),
            bursts=self._tie.bursts,
            number=0,
            stations=tuple(names),
            notes=("reference",),
            time_s=round((self._gatherer.linker.epoch_unix_s or 0.0) + float(heard_s.max()), 6),
            preamble=self._reference.preamble,
            extra={"terrain": None, "reference": True},
            contours=EllipseContours(frame, point_m, covariance_m2, confidence),
        )

    def states(self) -> list[ClockState]:
        """For each site, as of the latest burst."""
        tie, gatherer = self._tie, self._gatherer
        latest = self._archive.latest
        sigmas_m = {
            n: math.sqrt(latest.variances_m2[n])
            for n, run in enumerate(gatherer.current)
            if latest and run and run.link == latest.links[n] != 0
            if latest.variances_m2[n] < tuning.MOST_SIGMA_M**2
        }
        rates = np.array(latest.rates_m_s if latest else []) / SPEED_OF_LIGHT_M_S
        if sigmas_m and not self._has_boards:
            rates -= rates[list(sigmas_m)].mean()
        states = []
        for n, (name, run) in enumerate(zip(self._network.names, gatherer.current, strict=True)):
            state = "tied" if n in sigmas_m else "matched" if run and run.link else "free"
            age_s = max(gatherer.time_s - float(tie.heard_s[n]), 0.0)
            states.append(
                ClockState(
                    name,
                    "silent" if run is None else "pps" if run.utc else state,
                    sigmas_m.get(n),
                    float(rates[n]) * 1e6 if n in sigmas_m else None,
                    age_s if np.isfinite(tie.heard_s[n]) else None,
                    gatherer.linker.breaks[n] + int(tie.jumps[n]),
                )
            )
        return states

    def warnings(self) -> list[str]:
        """All that the user should know of the clocks so far."""
        warnings = self._reference_warnings()
        for n, state in enumerate(self.states()):
            name, total = state.station, self._added[n]
            if count := self._unfit[n]:
                warnings.append(f"{count:,} of {name}'s detections lack `second` or `lag_s`")
            if count := state.breaks:
                times = "once" if count == 1 else f"{count:,} times"
                again = "" if state.state in ("free", "matched") else ", and was tied in again"
                warnings.append(f"{name} restarted or lost samples {times}{again}")
            if count := self._gatherer.unmatched[n]:
                warnings.append(
                    f"{count:,} of {name}'s {total:,} detections are left out, as their pattern "
                    "matches no other station's: check its cell file, --cfo auto and its date"
                )
            if self._tie.bursts and (count := self._untied[n]):
                warnings.append(
                    f"{count:,} of {name}'s {total:,} detections are left out, as it had not heard "
                    "the reference recently enough to tie its clock"
                )
        return warnings

    def _reference_warnings(self) -> list[str]:
        tie, preamble = self._tie, self._reference.preamble
        nearest = self._network.names[self._identity.nearest]
        if not tie.bursts:
            waited_s = tie.ahead[-1].time_s - tie.ahead[0].time_s if tie.ahead else 0.0
            if not any(self._untied) and waited_s < _LONG_WAIT_S:
                return []
            if preamble is None:
                return [f"the reference was not heard by {nearest} and another station at once"]
            return [
                f"the reference was not heard: no two stations share a burst on preamble {preamble}"
                + ". If the logs' preambles are null, give --cell" * (self._cell is None)
            ]
        warnings = []
        if tie.rivalled:
            warnings.append(
                f"two phones are about equally loud at {nearest}, and if the wrong one was taken "
                "for the reference, every position is wrong: name it with --reference-preamble, "
                "or stand it nearer to a station"
            )
        if tie.reties:
            warnings.append(
                "the reference stopped fitting its place, so the clocks were tied anew. If it was "
                "moved, or another phone was taken for it, positions before or after that are wrong"
            )
        if (age_s := self._gatherer.time_s - tie.heard_s.max()) > _LONG_SILENCE_S:
            warnings.append(f"the reference has been silent for {age_s:,.0f} s, so regions grow")
        return warnings

    def _take(self, burst: Gathered) -> None:
        self._model.carrier_hz, ahead = self._gatherer.linker.carrier_hz, self._tie.ahead
        if burst.late:
            self._late.append(burst)
            return
        self._tie.add(burst)
        while len(ahead) > tuning.MOST_AHEAD or burst.time_s - ahead[0].time_s > tuning.AHEAD_S:
            self._step()

    def _step(self) -> None:
        self._tie.step()
        steps = self._tie.steps
        span_s = steps[-1].updated.time_s - steps[0].updated.time_s
        if len(steps) > self._most_steps or span_s > 3 * tuning.AHEAD_S:
            self._hand_on(len(steps) // 2)

    def _hand_on(self, count: int) -> None:
        """Converts the bursts of the first `count` steps."""
        if not count:
            return
        steps, has_heard = self._tie.steps, np.isfinite(self._tie.heard_s)
        for step, belief in zip(steps[:count], smoothed(steps), strict=False):
            self._tie.reconsider(step, belief)
            then = reading(belief, step.doubt_m2, has_heard)
            self._archive.keep(then, step.reference)
            for burst in step.bursts:
                for member in burst.members:
                    self._emit(burst, member, *then.corrected(member, burst.time_s))
        del steps[:count]

    def _collect(self) -> list[Heard]:
        tie = self._tie
        busy_s = [step.updated.time_s for step in tie.steps[:1]] or [math.inf]
        busy_s += [tie.ahead[0].time_s] if tie.ahead else []
        late, self._late = self._late, []
        for burst in late:
            if burst.time_s >= min(busy_s) - RESTART_S and len(self._late) < tuning.MOST_AHEAD:
                self._late.append(burst)
                continue
            for corrected in self._archive.corrected(burst, self._model.wander):
                self._emit(burst, *corrected)
        heard, self._heard = self._heard, []
        return sorted(heard, key=attrgetter("occasion_ns"))

    def _emit(self, burst: Gathered, member: Member, time_s: float, variance_m2: float) -> None:
        if self._epoch_ns is None:
            whole_s, part_s = divmod(self._gatherer.linker.epoch_unix_s or 0.0, 1)
            self._epoch_ns = int(whole_s) * 10**9 + round(part_s * 1e6) * 1000
        if variance_m2 > tuning.MOST_SIGMA_M**2:
            self._untied[member.station] += burst.late or len(burst.firsts) > 1
            return
        time_ns = round(time_s * 1e9)
        delay_s = time_s - time_ns * 1e-9
        self._heard.append(burst.heard(member, self._epoch_ns + time_ns, delay_s, variance_m2))


def _in_order(entries: list[Logged]) -> list[Logged]:
    """One station's whole log. Without start times, only the lines' order shows a restart."""

    def own_s(entry: Logged) -> float:
        return (entry.second or 0) + entry.occasion_s + entry.delay_s

    def order(entry: Logged) -> tuple[float, float]:
        utc, start_s = Run.key_of(entry)
        return -math.inf if utc else start_s or 0.0, own_s(entry)

    unstamped = [own_s(each) for each in entries if each.start_unix_s is None and not each.utc]
    restarts = (np.diff(unstamped) < -RESTART_S).sum()
    if 0 < restarts <= _SHUFFLED_SHARE * len(unstamped):
        return entries
    return sorted(entries, key=order)
