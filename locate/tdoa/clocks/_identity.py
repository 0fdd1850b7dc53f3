"""Tells the reference's bursts from other phones', by preamble, by level and by consistency."""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from prach.locate.tdoa.clocks import _tuning as tuning
from prach.locate.tdoa.clocks._filter import Belief, ClockModel, Fit
from prach.locate.tdoa.clocks._gatherer import Gathered
from prach.locate.tdoa.clocks._runs import is_firm
from prach.model.cell import BaseCell

_CHECKING_STATIONS = 3  # that must agree before another may be called an outlier


class Verdict(NamedTuple):
    """Which of some bursts come from the one still phone that is most like the reference."""

    chosen: list[Gathered]
    rivalled: bool  # another phone is about as loud


class _Chain(NamedTuple):
    """Bursts that fit one place, with the belief that they give."""

    bursts: list[Gathered]
    belief: Belief
    chi2: float


def fits(fit: Fit) -> bool:
    """Whether all the stations agree, or all but one."""
    agreeing = int(fit.inliers.sum())
    return agreeing >= max(len(fit.inliers) - 1, min(len(fit.inliers), _CHECKING_STATIONS))


class Identity:
    """What is known of the reference without the clocks."""

    def __init__(self, distances_m: np.ndarray, preamble: int | None, cell: BaseCell | None):
        self.preamble = preamble
        self.by_distance = np.argsort(distances_m).tolist()
        self.loudest_db = np.full(len(distances_m), -np.inf)  # as far as whole logs show
        self.levels_db = np.full(len(distances_m), np.nan)  # once it has been chosen
        self._seen: set[int] = set()
        self._mark: tuple[int, float] | None = None  # the named preamble's root and shift
        if cell is not None and preamble is not None:
            self._mark = cell.preamble(preamble).root, cell.lag_s(preamble, 0.0)

    @property
    def nearest(self) -> int:
        """Of the stations that have shared a burst."""
        return next((n for n in self.by_distance if n in self._seen), self.by_distance[0])

    def notice(self, burst: Gathered) -> None:
        """Learns from each shared burst, ahead of any question about it."""
        self._seen.update(each.station for each in burst.members)
        if self._mark is None and self.preamble is not None and self._votes(burst) > 0:
            self._mark = burst.members[0].entry.root, burst.shift_s

    def learn(self, burst: Gathered, anew: bool) -> None:
        """Takes a burst that is the reference's."""
        if anew:
            self.levels_db[:] = np.nan
        for each in burst.firsts:
            if (level_db := each.entry.snr_db) is not None:
                gap_db = level_db - self.levels_db[each.station]
                self.levels_db[each.station] = level_db - (1 - tuning.LEVEL_GAIN) * (
                    gap_db if math.isfinite(gap_db) else 0.0
                )

    def level_db(self, burst: Gathered) -> float:
        """At the nearest station. A log that gives no levels makes all phones equal."""
        nearest = self.nearest
        levels_db = [each.entry.snr_db or 0.0 for each in burst.members if each.station == nearest]
        if levels_db:
            return max(levels_db)
        # That station missed it, but the others may show the reference's pattern of levels.
        gaps_db = [
            (each.entry.snr_db or 0.0) - self.levels_db[each.station] for each in burst.firsts
        ]
        is_alike = len(gaps_db) >= _CHECKING_STATIONS and np.abs(gaps_db).max() < tuning.LOUD_DB
        return float(self.levels_db[nearest]) if is_alike else -math.inf

    def excess_db(self, burst: Gathered) -> float:
        """Over the reference's usual level, at the nearest station that heard both."""
        levels_db = {each.station: each.entry.snr_db for each in burst.firsts}
        for station in self.by_distance:
            level_db = levels_db.get(station)
            if level_db is not None and math.isfinite(self.levels_db[station]):
                return float(level_db - self.levels_db[station])
        return 0.0

    def may_be(self, burst: Gathered) -> bool:
        """Whether nothing rules it out."""
        if self.preamble is None:
            return self.excess_db(burst) > -tuning.WEAK_DB
        reach_s = tuning.ARRIVAL_SIGMAS * burst.vague_s + tuning.ARRIVAL_FLOOR_S
        votes = self._votes(burst)
        return votes > 0 or (votes == 0 and self._shift_gap_s(burst) < reach_s)

    def is_likely(self, burst: Gathered) -> bool:
        """Whether it has the reference's preamble, or else its level."""
        if sum(is_firm(each.entry) for each in burst.firsts) < 2:
            return False
        if self.preamble is not None:
            votes = self._votes(burst)
            return votes > 0 or (votes == 0 and self._shift_gap_s(burst) < tuning.ARRIVAL_FLOOR_S)
        usual_db = np.fmax(self.levels_db, self.loudest_db)[self.nearest]
        return bool(self.level_db(burst) > usual_db - tuning.LOUD_DB)

    def judge(self, model: ClockModel, likely: Sequence[Gathered]) -> Verdict:
        """Tries each of the first bursts as the reference's, and counts those that then fit."""
        if self.preamble is None:
            least_db = max(map(self.level_db, likely)) - tuning.LOUD_DB
            likely = [burst for burst in likely if self.level_db(burst) >= least_db]
        phones = [_longest(model, likely)]
        if self.preamble is not None:
            return Verdict(phones[0], False)
        while len(phones) < tuning.MOST_RIVALS:
            likely = [burst for burst in likely if burst not in phones[-1]]
            if len(phone := _longest(model, likely)) < min(
                len(phones[0]), tuning.CONFIRMING_BURSTS
            ):
                break
            phones.append(phone)
        levels_db = [median(map(self.level_db, phone)) for phone in phones]
        least_db = max(levels_db) - tuning.RIVAL_DB
        phones = [phones[n] for n in np.argsort(levels_db)[::-1] if levels_db[n] > least_db]
        if len(phones) == 1:
            return Verdict(phones[0], False)
        # With the wrong one for the reference, the others seldom fit any place.
        misfits = [_misfit(model, phone, phones) for phone in phones]
        return Verdict(phones[int(np.argmin(misfits))], True)

    def _votes(self, burst: Gathered) -> int:
        """How many more stations name the reference's preamble than name another."""
        named = [each.entry.preamble for each in burst.firsts if each.entry.preamble is not None]
        return 2 * named.count(self.preamble or 0) - len(named)

    def _shift_gap_s(self, burst: Gathered) -> float:
        entry = burst.members[0].entry
        if self._mark is None or entry.root != self._mark[0]:
            return math.inf
        return abs(math.remainder(burst.shift_s - self._mark[1], entry.symbol_s))


def _longest(model: ClockModel, bursts: Sequence[Gathered]) -> list[Gathered]:
    """The most bursts that come from one place, and of as many those that fit it best."""
    best: list[Gathered] = []
    best_score = 0, 0.0
    for first, seed in enumerate(bursts[: tuning.TRIAL_SEEDS]):
        if seed in best and 2 * len(best) > len(bursts):
            continue
        left = list(bursts[first:])
        while len(left) >= max(len(best), len(bursts) - first - tuning.TRIAL_SEEDS, 1):
            chain = _fitting(model, left)
            if (score := (len(chain.bursts), -chain.chi2)) > best_score:
                best, best_score = chain.bursts, score
            if len(chain.bursts) in (1, len(left)) or len(chain.bursts) > tuning.CONFIRMING_BURSTS:
                break
            # While the rates are vague, another phone's burst fits too, and bars the true ones.
            left.remove(chain.bursts[1])
    return best


def _fitting(model: ClockModel, bursts: Sequence[Gathered]) -> _Chain:
    """The first and those that come from its place."""
    belief = model.blank(bursts[0].time_s)
    found: list[Gathered] = []
    chi2 = 0.0
    for burst in bursts:
        belief, _ = model.advance(belief, burst)
        if carrier := model.by_carrier(belief, burst):
            belief = carrier.updated
        fit = model.by_timing(belief, burst)
        if fit.inliers.all() or (fits(fit) and len(found) >= tuning.CONFIRMING_BURSTS):
            belief = fit.updated
            found.append(burst)
            chi2 += float(((fit.errors / fit.sigmas)[fit.inliers] ** 2).sum())
    return _Chain(found, belief, chi2)


def _misfit(model: ClockModel, own: list[Gathered], phones: list[list[Gathered]]) -> float:
    """How badly the other phones fit any place if `own` is the reference, in chi-squared."""
    belief = _fitting(model, own).belief
    others = [burst for phone in phones if phone is not own for burst in phone]
    others.sort(key=lambda burst: (-len(burst.firsts), abs(burst.time_s - belief.time_s)))
    return max(model.misfit(belief, others[: tuning.CONFIRMING_BURSTS]), tuning.FITTING_CHI2)
