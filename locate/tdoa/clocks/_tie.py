"""Runs the filter over the bursts, and decides which of them are the reference's."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from prach.locate.tdoa._arrivals import _ECHO_SPREAD_M
from prach.locate.tdoa.clocks import _tuning as tuning
from prach.locate.tdoa.clocks._filter import Belief, ClockModel, Fit
from prach.locate.tdoa.clocks._gatherer import Gathered
from prach.locate.tdoa.clocks._identity import Identity, Verdict, fits
from prach.model.tables import SPEED_OF_LIGHT_M_S

_PLACING_STATIONS = 3  # the fewest whose arrivals say where a phone is
_BY_TIMING, _BY_CARRIER = 0, 1


@dataclass
class Step:
    """One update of the filter, with the other phones' bursts up to the next."""

    transition: np.ndarray
    predicted: Belief
    updated: Belief
    doubt_m2: np.ndarray  # for each clock that may have jumped
    bursts: list[Gathered] = field(default_factory=list)
    reference: Gathered | None = None
    unsure: bool = False  # the clocks were too vague to say that its first burst is another phone's


def _vague(fit: Fit) -> bool:
    return bool((fit.vague < tuning.SHARP_SIGMA_M).sum() < min(_PLACING_STATIONS, len(fit.vague)))


class Tie:
    """Bursts wait in `ahead`, so that those which follow can confirm a choice."""

    def __init__(self, model: ClockModel, identity: Identity) -> None:
        self._model, self._identity = model, identity
        self.ahead: deque[Gathered] = deque()
        self.steps: list[Step] = []
        self.belief: Belief | None = None
        count = model.count
        self.heard_s = np.full(count, -np.inf)  # when each station last heard the reference
        self.jumps = np.zeros(count, int)
        self.bursts = self.reties = 0
        self.rivalled = False
        self.echoed = 0.0  # the share of the reference's bursts that show more than one path
        self._last_s, self._interval_s = -math.inf, 0.0
        self._likely: deque[Gathered] = deque(maxlen=tuning.TRIAL_PAST)
        self._verdicts: dict[float, bool] = {}  # by the time of a burst that is still ahead
        self._news = False
        self._surprise = np.ones((2, count))
        self._doubt_m2 = np.zeros(count)
        self._jumped_at = np.full(count, -np.inf)  # in bursts of the reference

    def add(self, burst: Gathered) -> None:
        """Takes the next burst."""
        self.ahead.append(burst)
        if len(burst.firsts) > 1:
            self._identity.notice(burst)
            self._news = self._news or self._identity.is_likely(burst)

    def is_ready(self) -> bool:
        """Whether a live run has heard enough to choose the reference."""
        if not self.bursts and self._news:
            self._news = False
            if likely := self._likely_ahead(reversed(self.ahead))[::-1]:
                chosen = self._judge(likely).chosen
                is_slow = chosen[-1].time_s - chosen[0].time_s > tuning.SLOW_REFERENCE_S
                # Any phone may happen on a named preamble, but few are as loud as the reference.
                # Among several phones' bursts, three that lie far apart may fit by chance.
                is_named, is_alone = self._identity.preamble is not None, chosen == likely
                return len(chosen) >= tuning.CONFIRMING_BURSTS + is_slow * (is_named - is_alone)
        return bool(self.bursts)

    def step(self) -> None:
        """Takes the first burst that waits into the filter."""
        burst = self.ahead.popleft()
        belief = self.belief or self._model.blank(burst.time_s)
        shared = len(burst.firsts) > 1
        possible = shared and self._identity.may_be(burst)
        is_new = any(each.link != belief.links[each.station] for each in burst.members)
        is_due = is_new or not self.steps or burst.time_s - belief.time_s > tuning.STEP_S
        if not (is_due or possible):
            self.steps[-1].bursts.append(burst)
            return
        for each in burst.members:
            if each.link != belief.links[each.station]:
                self._doubt_m2[each.station] = 0
        step, carrier = self._advance(belief, burst)
        fit = self._model.by_timing(step.updated, burst) if possible else None
        is_reference, anew = self._decide(burst, fit) if fit else (False, False)
        step.unsure = fit is not None and not is_reference and _vague(fit)
        if not (is_due or is_reference or step.unsure):
            self.steps[-1].bursts.append(burst)
            return
        if carrier:
            self._adapt(_BY_CARRIER, carrier)
        if fit and is_reference:
            step = self._tie(belief, burst, step, fit, anew)
        else:
            step.bursts.append(burst)
        self.steps.append(step)
        self.belief = step.updated

    def reconsider(self, step: Step, smoothed: Belief) -> None:
        """Hindsight may show that a burst was the reference's after all."""
        if step.unsure and self.bursts and self._identity.may_be(burst := step.bursts[0]):
            fit = self._model.by_timing(smoothed, burst)
            if fit.inliers.all() and not _vague(fit):
                step.reference = step.bursts.pop(0)

    def _advance(
        self, belief: Belief, burst: Gathered, *forgotten: list[int]
    ) -> tuple[Step, Fit | None]:
        predicted, transition = self._model.advance(belief, burst, *forgotten)
        carrier = self._model.by_carrier(predicted, burst)
        updated = carrier.updated if carrier else predicted
        return Step(transition, predicted, updated, self._doubt_m2.copy()), carrier

    def _decide(self, burst: Gathered, fit: Fit) -> tuple[bool, bool]:
        """Whether it is the reference's, and whether the tie so far must then be given up."""
        identity, verdict = self._identity, self._verdicts.pop(burst.time_s, None)
        likely = identity.is_likely(burst)
        if likely:
            self._likely.append(burst)
        if verdict is False and self.bursts < tuning.CONFIRMING_BURSTS:
            return False, False  # the bursts that follow have shown more than its fit can
        sharp = (fit.inliers & (fit.vague < tuning.SHARP_SIGMA_M)).sum()
        enough = _PLACING_STATIONS - (likely and not self.rivalled)
        if self.bursts and fits(fit) and sharp >= enough:
            return True, False
        if not likely:
            return False, False
        overdue_s = max(tuning.OVERDUE_INTERVALS * self._interval_s, tuning.LEAST_OVERDUE_S)
        is_overdue = burst.time_s - self._last_s > overdue_s
        if self.rivalled and is_overdue and verdict is None:
            return False, False  # the rival would take its place
        is_louder = identity.preamble is None and identity.excess_db(burst) > tuning.LOUD_DB
        if not (fits(fit) or is_overdue or is_louder):
            return False, False
        if verdict is None:
            verdict = self._is_chosen(burst, must_confirm=bool(self.bursts) and not fits(fit))
        is_loose_start = not (self.bursts or self._model.trusts_carrier)
        return verdict, verdict and (is_loose_start or not fits(fit))

    def _is_chosen(self, burst: Gathered, must_confirm: bool) -> bool:
        ahead = self._likely_ahead(iter(self.ahead))
        past = [each for each in self._likely if not must_confirm or each.time_s > self._last_s]
        likely = past[-1 if len(ahead) > tuning.CONFIRMING_BURSTS else 0 :] + ahead
        chosen, rivalled = self._judge(likely)
        if len(chosen) < tuning.CONFIRMING_BURSTS and must_confirm:
            return False
        if len(chosen) < min(2, len(likely)) and self.bursts:
            return False
        if burst in chosen:
            self.rivalled = rivalled or (self.rivalled and not must_confirm)
        self._verdicts = {
            each.time_s: each in chosen
            for each in ahead
            if burst in chosen or each.time_s < chosen[0].time_s
        }
        return burst in chosen

    def _judge(self, likely: list[Gathered]) -> Verdict:
        """If no phone keeps time with a TCXO that also drives the tuner, less is assumed."""
        model = self._model
        verdict = self._identity.judge(model, likely)
        if 2 * len(verdict.chosen) > len(likely) or self.bursts or not model.trusts_carrier:
            return verdict
        wander = model.wander
        model.trusts_carrier, model.wander = False, np.maximum(wander, tuning.LOOSE_WANDER)
        loose = self._identity.judge(model, likely)
        if len(loose.chosen) > max(2 * len(verdict.chosen), tuning.CONFIRMING_BURSTS):
            return loose
        model.trusts_carrier, model.wander = True, wander
        return verdict

    def _likely_ahead(self, bursts: Iterator[Gathered]) -> list[Gathered]:
        likely = filter(self._identity.is_likely, bursts)
        return list(itertools.islice(likely, tuning.TRIAL_BURSTS))

    def _tie(self, before: Belief, burst: Gathered, step: Step, fit: Fit, anew: bool) -> Step:
        """The step for a burst of the reference."""
        free = np.flatnonzero(~np.array(step.updated.boards))
        if anew:
            self.reties += bool(self.bursts)
            step, _ = self._advance(before, burst, list(range(self._model.count)), free.tolist())
            for earlier in self.steps:
                if earlier.updated.time_s > self._last_s:
                    earlier.doubt_m2[free] = np.inf
        else:
            self._adapt(_BY_TIMING, fit)
            if jumped := self._jumped(fit, free):
                again = [n for n in jumped if self.bursts - self._jumped_at[n] < tuning.JUMP_MEMORY]
                self._model.wander[again] *= tuning.JUMP_WANDER
                self._jumped_at[jumped] = self.bursts
                step, _ = self._advance(before, burst, jumped, again)
        if step.updated is not fit.updated and (anew or not fit.inliers.all()):
            fit = self._model.by_timing(step.updated, burst)
        agreeing = fit.stations[fit.inliers]
        self._doubt_m2[agreeing] = 0
        self.heard_s[agreeing] = burst.time_s
        step.updated, step.doubt_m2 = fit.updated, self._doubt_m2.copy()
        step.reference = burst
        self._identity.learn(burst, anew)
        spread_m = max(each.entry.spread_s or 0.0 for each in burst.members) * SPEED_OF_LIGHT_M_S
        gain = max(tuning.LEVEL_GAIN, 1 / (1 + self.bursts))
        self.echoed += gain * ((spread_m > _ECHO_SPREAD_M) - self.echoed)
        if self.bursts:
            gap_s = burst.time_s - self._last_s
            self._interval_s += (gap_s - self._interval_s) * max(tuning.LEVEL_GAIN, 1 / self.bursts)
        self.bursts, self._last_s = self.bursts + 1, burst.time_s
        return step

    def _jumped(self, fit: Fit, free: np.ndarray) -> list[int]:
        """One outlier may be an echo, and puts its clock in doubt. A second is a jump."""
        jumped = []
        for station, error_m in zip(
            fit.stations[~fit.inliers], fit.errors[~fit.inliers], strict=True
        ):
            if station not in free:
                continue
            if self._doubt_m2[station]:
                jumped.append(int(station))
                self.jumps[station] += 1
            self._doubt_m2[station] = error_m**2
            for step in reversed(self.steps):
                if step.updated.time_s < self.heard_s[station]:
                    break
                step.doubt_m2[station] = max(step.doubt_m2[station], error_m**2)
        return jumped

    def _adapt(self, kind: int, fit: Fit) -> None:
        """A clock that keeps surprising the filter is taken to wander more than a TCXO."""
        stations, surprise, wander = fit.stations, self._surprise[kind], self._model.wander
        squares = np.minimum((fit.errors / fit.sigmas) ** 2, tuning.MOST_SURPRISE)
        surprise[stations] += tuning.SURPRISE_GAIN * (squares - surprise[stations])
        calm = (self._surprise[:, stations] < tuning.CALM).all(axis=0)
        surprised = surprise[stations] > tuning.SURPRISED
        factors = np.where(surprised, 2.0, np.where(calm, tuning.WANDER_KEPT, 1.0))
        wander[stations] = (wander[stations] * factors).clip(1, tuning.MOST_WANDER)
