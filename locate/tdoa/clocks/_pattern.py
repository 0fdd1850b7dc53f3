"""Finds a clock's offset from the pattern of the bursts that it shares with other stations.

Each pair of detections that could be one burst votes for an offset. Pairs of the same burst agree
to within the time that light takes to cross the network.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from prach.locate.tdoa.clocks import _tuning as tuning
from prach.locate.tdoa.clocks._runs import Run, Sensed

_GRID_RATIO = 1.5  # a rate that the carrier does not bear out must score this much better
_NEARER_PER_S, _PLAINER_PER_IMAGE = 1e-3, 1e-3  # of the score: these only break ties


class Hints(NamedTuple):
    """Common times at which the first of the detections may have arrived."""

    stamp_s: float | None  # by the computers' clocks
    others_s: Sequence[float]
    more_to_come: bool = False  # so a doubtful match can wait


class Match(NamedTuple):
    """A way to lay the detections over the others'."""

    time_s: float  # of the first, on the common scale
    rate: float
    rate_sigma: float
    image: int
    score: float
    matched: np.ndarray  # for each detection
    distinct: bool  # no other offset comes near it


def _table(run: Run, sensed: Sequence[Sensed], carrier_hz: float) -> np.ndarray:
    """Columns of common time, shift, vagueness, carrier offset and sequence."""
    rows = [
        (
            run.common_s(each.own_s),
            run.shift_s(each),
            each.vague_s,
            run.cfo_hz(each) + run.rate * carrier_hz,
            _sequence(each),
        )
        for each in sensed
    ]
    return np.reshape(rows, (-1, 5))


def _sequence(sensed: Sensed) -> int:
    entry = sensed.entry
    return round(entry.symbol_s * 1e6) << 20 | entry.resource << 10 | entry.root


def _wrapped(values_s: np.ndarray, periods_s: np.ndarray) -> np.ndarray:
    return values_s - periods_s * np.round(values_s / periods_s)


class Pairs:
    """Every pair of one station's detections and the others' that share a root."""

    def __init__(
        self,
        own: Sequence[Sensed],
        pool: Sequence[tuple[Run, Sequence[Sensed]]],
        carrier_hz: float | None,
        reach_s: float,
    ) -> None:
        """`reach_s` is how far apart one burst's arrivals can be."""
        self._own, self._carrier_hz, self._reach_s = own, carrier_hz or math.nan, reach_s
        theirs = np.vstack([_table(run, sensed, carrier_hz or 0.0) for run, sensed in pool])
        self.from_s, self.to_s = theirs[:, 0].min(initial=np.inf), theirs[:, 0].max(initial=-np.inf)
        self._rows, others = np.nonzero(np.equal.outer([*map(_sequence, own)], theirs[:, 4]))
        mine = [
            (*each[:4], each.entry.symbol_s, np.nan if (hz := each.entry.cfo_hz) is None else hz)
            for each in own
        ]
        own_s, shift_s, vague_s, self._image_s, self._symbol_s, cfo_hz = np.array(mine)[
            self._rows
        ].T
        self._times_s, their_shift_s, their_vague_s, their_cfo_hz, _ = theirs[others].T
        self._since_s, self._span_s = own_s - own[0].own_s, own[-1].own_s - own[0].own_s
        self._shift_gaps_s, self._cfo_gaps_hz = shift_s - their_shift_s, cfo_hz - their_cfo_hz
        self._vague_s = np.hypot(vague_s, their_vague_s) + tuning.ARRIVAL_FLOOR_S

    def matched_by(self, run: Run) -> np.ndarray:
        """Which detections have a partner with the clock as it stands."""
        kept, gaps_s = self._alike(run.image)
        times_s = np.array([run.common_s(each.own_s) for each in self._own])
        slack_s = 2 * self._reach_s + tuning.ARRIVAL_SIGMAS * run.sigma_s(times_s[-1])
        near = np.abs(self._times_s[kept] - gaps_s - times_s[self._rows[kept]]) < slack_s
        return np.isin(np.arange(len(times_s)), self._rows[kept][near])

    def best(self, hints: Hints, images: Sequence[int]) -> Match | None:
        """The likeliest match, if it has the support that its distance from the hints asks for."""
        found = max(self._by_carrier(hints, images), key=lambda each: each.score, default=None)
        if found is None or 2 * found.matched.sum() <= len(self._own):
            tried = max(self._by_trial(hints, images[0]), key=lambda each: each.score, default=None)
            if found is None or (tried and tried.score > _GRID_RATIO * found.score):
                found = tried
        return found if found and self._is_supported(found, hints) else None

    def _is_supported(self, found: Match, hints: Hints) -> bool:
        count, total = int(found.matched.sum()), len(self._own)
        if count < min(tuning.MATCHED_SHARE * total, tuning.ENOUGH_MATCHES):
            return False
        near = [abs(found.time_s - hint_s) < tuning.HINT_REACH_S for hint_s in hints.others_s]
        if hints.stamp_s is None:
            least = tuning.ENOUGH_MATCHES // 2 if hints.more_to_come else 2
            if any(near) and (count >= least or (count == total and found.distinct)):
                return True
        elif (gap_s := abs(found.time_s - hints.stamp_s)) < tuning.HINT_REACH_S:
            return count > 1 or gap_s < tuning.STAMP_ERROR_S
        least = tuning.CONFIRMING_BURSTS if any(near) else tuning.UNHINTED_MATCHES
        return found.distinct and count >= least

    def _alike(self, image: int) -> tuple[np.ndarray, np.ndarray]:
        """The pairs that may have one preamble, and by how much their arrivals say otherwise."""
        gaps_s = _wrapped(self._shift_gaps_s - image * self._image_s, self._symbol_s)
        kept = np.flatnonzero(np.abs(gaps_s) < tuning.ARRIVAL_SIGMAS * self._vague_s)
        return kept, gaps_s[kept]

    def _by_carrier(self, hints: Hints, images: Sequence[int]) -> Iterator[Match]:
        width_s = 2 * self._reach_s + tuning.CARRIER_RATE_ERROR * self._span_s
        for image in images:
            rates = -(self._cfo_gaps_hz + image / self._symbol_s) / self._carrier_hz
            if np.isfinite(rates).all() and (found := self._vote(hints, image, rates, width_s)):
                nearness = 1 - _PLAINER_PER_IMAGE * abs(image - images[0])
                yield found._replace(score=found.score * nearness)

    def _by_trial(self, hints: Hints, image: int) -> Iterator[Match]:
        turn_s = tuning.MOST_RATE * self._span_s
        steps = min(math.ceil(turn_s / (2 * self._reach_s)), tuning.MOST_RATES_TRIED // 2)
        width_s = 2 * self._reach_s + turn_s / max(steps, 1)
        for step in sorted(range(-steps, steps + 1), key=abs):
            rates = np.full(len(self._rows), step * tuning.MOST_RATE / max(steps, 1))
            if found := self._vote(hints, image, rates, width_s):
                spread_s = np.ptp([each.own_s for each in compress(self._own, found.matched)])
                yield found._replace(
                    rate_sigma=min(width_s / max(spread_s, width_s), tuning.MOST_RATE / 2),
                    score=found.score * (1 - 1e-9 * abs(step)),
                )

    def _vote(self, hints: Hints, image: int, rates: np.ndarray, width_s: float) -> Match | None:
        kept, gaps_s = self._alike(image)
        if not len(kept):
            return None
        rows, rates = self._rows[kept], rates[kept]
        votes_s = self._times_s[kept] - gaps_s - self._since_s[kept] / (1 + rates)
        # A detection has one vote in all, so a phone that keeps a rhythm cannot outvote the rest.
        weights = (1 + np.exp(-((gaps_s / self._vague_s[kept]) ** 2))) / np.bincount(rows)[rows]
        order = np.argsort(votes_s)
        votes_s, totals = votes_s[order], np.concatenate([[0.0], np.cumsum(weights[order])])
        ends = np.searchsorted(votes_s, votes_s + width_s)
        scores = totals[ends] - totals[:-1]
        favoured = scores * _favour(votes_s, hints)
        top = int(favoured.argmax())
        members = order[top : ends[top]]
        elsewhere = np.abs(votes_s - votes_s[top]) > self._symbol_s[0]
        return Match(
            float(np.median(votes_s[top : ends[top]])),
            float(np.median(rates[members])),
            tuning.ROUGH_RATE_SIGMA,
            image,
            float(favoured[top]),
            np.isin(np.arange(len(self._own)), rows[members]),
            bool(scores[top] > tuning.UNHINTED_RATIO * scores[elsewhere].max(initial=0.0)),
        )


def _favour(votes_s: np.ndarray, hints: Hints) -> np.ndarray:
    hint_s = hints.others_s[0] if hints.stamp_s is None else hints.stamp_s
    gaps_s = np.abs(votes_s - hint_s)
    favour = 1 - _NEARER_PER_S * np.minimum(gaps_s, tuning.HINT_REACH_S)
    if hints.stamp_s is not None:
        favour += tuning.STAMP_BONUS / (1 + (gaps_s / tuning.STAMP_ERROR_S) ** 4)
    return favour
