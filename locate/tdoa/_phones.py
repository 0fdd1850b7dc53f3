"""From bursts to phones. Fusing averages the noise, but not the detours or the clocks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prach.locate.sites import Network
from prach.locate.tdoa import fixes, fusing, grouping
from prach.locate.tdoa._arrivals import Arrivals
from prach.locate.tdoa._detours import OPEN
from prach.locate.tdoa._place_book import PlaceBook
from prach.locate.tdoa._terrain import Survey
from prach.locate.tdoa.grouping import _SETTLED_BURSTS
from prach.locate.tdoa.matching import Burst

_HABIT_SHARE = 0.2  # a station dropped from more of the bursts is truly at fault


class FusedPhone(NamedTuple):
    """The bursts from one place."""

    rows: np.ndarray
    arrivals: Arrivals  # one row
    notes: tuple[str, ...]


def phones(
    network: Network, bursts: Sequence[Burst], arrivals: Arrivals, ground: Survey
) -> list[FusedPhone]:
    """In order of their first burst. Bursts that are taken for ghosts belong to none."""
    occasions_ns = np.array([burst.occasion_ns for burst in bursts], np.int64)
    full = np.flatnonzero(arrivals.heard.sum(axis=1) >= network.needed)
    peaks_m, noise_m2 = arrivals.peaks_m[full], arrivals.noise_m2[full]
    fit = fixes.solve(network, peaks_m, 1 / arrivals.variances_m2[full])
    loose_m2 = arrivals.varying_m2[full]
    grouped = fusing._as_bursts(network, peaks_m, loose_m2, fit.points_m[:, 0], occasions_ns[full])
    parts = [full[rows] for rows in grouping.group(grouped, network.needed)] if len(full) else []
    kept_m2 = arrivals.noise_m2.copy()
    kept_m2[full] = np.where(grouped.weights > 0, noise_m2, np.inf)
    if ground.terrain is not OPEN:
        parts = [part for rows in parts for part in _parted(arrivals, rows, ground.power_gap_db)]
    parts += list(np.setdiff1d(np.arange(len(bursts)), full)[:, None])

    crowded = np.array([burst.crowded for burst in bursts], bool)
    doubtful = np.array([not burst.sure for burst in bursts], bool)
    if ground.terrain is OPEN:  # elsewhere echoes and misfits are the rule
        dropped = np.isfinite(noise_m2) & ~fit.used[:, 0]
        by_chance = dropped.sum(axis=0) < _HABIT_SHARE * len(full)
        doubtful |= crowded
        doubtful[full] |= ~fit.consistent | dropped[:, by_chance].any(axis=1)
    doubted = [rows for rows in parts if doubtful[rows].any()]
    parts = [rows for rows in parts if not doubtful[rows].any()]
    parts += [part for rows in doubted for part in _singly_if_few(rows)]
    kept = replace(arrivals, noise_m2=kept_m2)
    found = _merged(kept, occasions_ns, parts, ground.power_gap_db, doubtful)
    # A phone comes back, and a mismatch does not. That shows only in a log with retries.
    if any(len(phone.rows) >= _SETTLED_BURSTS for phone in found):
        found = [p for p in found if np.ptp(occasions_ns[p.rows]) > 0 or not doubtful[p.rows].all()]
    return sorted(found, key=lambda phone: phone.rows[0])


def _singly_if_few(rows: np.ndarray) -> list[np.ndarray]:
    """A small group may have formed round a wrong burst, so each then seeks its own place."""
    return list(rows[:, None]) if len(rows) < _SETTLED_BURSTS else [rows]


def _parted(arrivals: Arrivals, rows: np.ndarray, power_gap_db: float) -> list[np.ndarray]:
    """Grouping guesses at the stations that missed a burst, and detours spoil the guess."""
    book = PlaceBook(arrivals.peaks_m.shape[1], min(len(rows), grouping.MAX_PLACES), power_gap_db)
    own = arrivals[rows]
    places = np.zeros(len(rows), int)
    for row in np.argsort(-own.heard.sum(axis=1), kind="stable").tolist():
        one = own[row : row + 1]
        if found := book.find(one):
            places[row] = found[0]
            book.add(found[0], one, found[1])
        else:
            places[row] = book.count
            book.open(one)
    largest, *rest = sorted((rows[places == n] for n in np.unique(places)), key=len, reverse=True)
    # An outlier may have opened a place, and drawn others, before the average had settled.
    return [largest, *(each for part in rest for each in _singly_if_few(part))]


def _merged(
    arrivals: Arrivals,
    occasions_ns: np.ndarray,
    parts: list[np.ndarray],
    power_gap_db: float,
    doubtful: np.ndarray,
) -> list[FusedPhone]:
    """Joins the groups that differ only in which stations heard them, or at one station.

    That station's noise is made infinite in `arrivals`. A lone `doubtful` burst comes last, so that
    a mismatch cannot draw a real phone's burst to itself.
    """
    book = PlaceBook(arrivals.heard.shape[1], grouping.MAX_PLACES, power_gap_db)
    heard = arrivals.heard
    members: list[list[int]] = []
    senders: dict[int, list[int]] = {}  # the places that sent in each occasion

    def order(rows: np.ndarray) -> tuple[bool, int, int]:
        return len(rows) == 1 and doubtful[rows[0]], -heard[rows].sum(), rows.min()

    for rows in sorted(parts, key=order):
        one = arrivals[rows] if len(rows) == 1 else _averaged(arrivals, occasions_ns, rows).arrivals
        times_ns = occasions_ns[rows].tolist()
        barred = np.zeros(book.count, bool)
        barred[[place for time_ns in times_ns for place in senders.get(time_ns, ())]] = True
        if found := book.find(one, barred):
            place, stations, _ = found
            book.add(place, one, stations)
            arrivals.noise_m2[np.ix_(rows, ~stations)] = np.inf
        else:
            grouping._require_room(place := book.count)
            book.open(one)
            members.append([])
        members[place] += rows.tolist()
        for time_ns in times_ns:
            senders.setdefault(time_ns, []).append(place)
    return [_averaged(arrivals, occasions_ns, np.sort(rows)) for rows in members]


def _averaged(arrivals: Arrivals, occasions_ns: np.ndarray, rows: np.ndarray) -> FusedPhone:
    own = arrivals[rows]
    bursts = grouping.Bursts(own.peaks_m, 1 / own.varying_m2, occasions_ns[rows])
    fused = fusing.combine(bursts, np.arange(len(rows)))
    total = bursts.weights.sum(axis=0)
    shares = bursts.weights / np.where(total > 0, total, 1)

    # The allowance for drift served to weigh the bursts, and `steady_m2` already covers it.
    noise_m2 = np.full(len(total), np.inf)
    noise_m2[total > 0] = (fused.variances_m2[total > 0] * total[total > 0]) / (
        1 / own.noise_m2
    ).sum(axis=0)[total > 0]

    def mean(values: np.ndarray, otherwise: float) -> np.ndarray:
        means = (np.where(own.heard, values, 0) * shares).sum(axis=0, keepdims=True)
        return np.where(total > 0, means, otherwise)

    one = Arrivals(
        fused.ranges_m[None],
        mean(own.leads_m, 0.0),
        noise_m2[None],
        mean(own.steady_m2, 0.0),
        mean(own.spreads_m, np.nan),
        mean(own.snr_db, np.nan),
        mean(own.parted, 0.0),
        mean(own.wander_m2, 0.0),
    )
    # Echoes scatter a phone's bursts too.
    notes = () if fused.notes == ("spread",) and own.echoed.any() else fused.notes
    return FusedPhone(rows, one, notes)
