"""Sorts out a cluster in which a station has several peaks: which of them belong together?

Each smallest set of peaks proposes places, and each place collects the other stations' nearest
peaks. The proposals that explain the most, without sharing a peak, win.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prach.locate.costs import RIVAL_COST
from prach.locate.sites import Network
from prach.locate.tdoa.clusters import StationPeak, as_rows
from prach.locate.tdoa.fixes import agrees
from prach.locate.tdoa.solver import closed_form, minima

MAX_PEAKS = 256

_MOST_SEEDS = 1500
_MOST_PROPOSALS = 300
_MOST_LEADS = 40
_FLOOR_M = 3.0  # so that strong bursts still pair up when the clocks are a little off
_COLLECT_SIGMAS = 10.0
# Scores are in units of cost: twice a log-likelihood.
_BURST_SCORE, _SPARE_SCORE, _SPILL_COST = 12.0, 16.0, 10.0


class Paired(NamedTuple):
    """The peaks, at most one for each station, that are taken to be one phone's."""

    peaks: list[StationPeak]
    sure: bool  # no other pairing that puts the phone elsewhere is nearly as good


class _Proposal(NamedTuple):
    score: float
    members: frozenset[int]


def pair_up(network: Network, peaks: Sequence[StationPeak], clock_m2: float) -> list[Paired]:
    """Shares out a cluster's peaks among phones. Past `MAX_PEAKS` it gives none."""
    if len(peaks) > MAX_PEAKS:
        return []
    floor_m2 = clock_m2 + _FLOOR_M**2
    ranked = _ranked(network, peaks, _collect(network, peaks, floor_m2), floor_m2)
    if not ranked:
        return []
    packings = [_packing(lead, ranked) for lead in ranked[:_MOST_LEADS]]
    totals = [sum(proposal.score for proposal in packing) for packing in packings]
    best = packings[int(np.argmax(totals))]
    rivals = [
        p for p, total in zip(packings, totals, strict=True) if total > max(totals) - RIVAL_COST
    ]
    paired = []
    for proposal in best:
        sure = all(
            any(_alike(network, peaks, proposal, other, floor_m2) for other in rival)
            for rival in rivals
        )
        checked = len(proposal.members) > network.needed
        if checked or (sure and not _may_be_echoes(peaks, proposal)):
            paired.append(Paired([peaks[member] for member in sorted(proposal.members)], sure))
    return paired


def _may_be_echoes(peaks: Sequence[StationPeak], proposal: _Proposal) -> bool:
    """Whether each of its peaks follows another at the same station, on the same preamble."""
    return all(
        any(own.may_repeat(other) and other.range_m < own.range_m for other in peaks)
        for own in (peaks[member] for member in proposal.members)
    )


def _seeds(network: Network, peaks: Sequence[StationPeak], tolerances_m: np.ndarray) -> np.ndarray:
    """Sets of as few peaks as give a place, no two of them further apart than their stations."""
    ranges_m = np.array([peak.range_m for peak in peaks])
    stations = np.array([peak.station for peak in peaks])
    allowed_m = network.baselines_m[np.ix_(stations, stations)] + tolerances_m
    possible = (np.abs(ranges_m[:, None] - ranges_m) <= allowed_m) & (stations[:, None] < stations)
    seeds = np.arange(len(peaks))[:, None]
    for _ in range(network.needed - 1):
        rows, additions = np.nonzero(possible[seeds].all(axis=1))
        seeds = np.column_stack([seeds[rows], additions])
        if len(seeds) > _MOST_SEEDS:
            seeds = np.random.default_rng(0).choice(seeds, _MOST_SEEDS, replace=False)
    return seeds


def _collect(
    network: Network, peaks: Sequence[StationPeak], floor_m2: float
) -> set[frozenset[int]]:
    ranges_m = np.array([peak.range_m for peak in peaks])
    stations = np.array([peak.station for peak in peaks])
    tolerances_m = _COLLECT_SIGMAS * np.sqrt([peak.sigma_m**2 + floor_m2 for peak in peaks])
    seeds = _seeds(network, peaks, tolerances_m)
    rows_m, weights = np.zeros((2, len(seeds), len(network.sites)))
    np.put_along_axis(rows_m, stations[seeds], ranges_m[seeds], 1)
    np.put_along_axis(weights, stations[seeds], 1.0, 1)
    proposals = set(map(frozenset, seeds.tolist()))
    for points_m in closed_form(network, rows_m, weights):
        errors_m = ranges_m - network.distances_m(points_m)[:, stations]
        errors_m -= np.take_along_axis(errors_m, seeds, 1).mean(axis=1, keepdims=True)
        misses = np.abs(errors_m) / tolerances_m
        nearest = np.zeros(misses.shape, bool)
        for station in set(stations.tolist()):
            own = np.flatnonzero(stations == station)
            nearest[np.arange(len(seeds)), own[misses[:, own].argmin(axis=1)]] = True
        # The tighter limit leaves out a peak in which two phones have blended.
        for limit in (1.0, 0.4):
            for row in np.unique(nearest & (misses < limit), axis=0):
                if row.sum() > network.needed:
                    proposals.add(frozenset(np.flatnonzero(row).tolist()))
    return proposals


def _ranked(
    network: Network, peaks: Sequence[StationPeak], proposals: set[frozenset[int]], floor_m2: float
) -> list[_Proposal]:
    def spills(members: frozenset[int]) -> bool:
        return len({peaks[member].preamble for member in members} - {None}) > 1

    tried = sorted(proposals, key=lambda each: (-len(each), spills(each), sorted(each)))
    tried = tried[: _MOST_PROPOSALS + 4 * len(peaks)]
    ranges_m, variances_m2 = as_rows(network, [[peaks[n] for n in each] for each in tried])
    cost = minima(network, ranges_m, 1 / (variances_m2 + floor_m2)).cost[:, 0]
    spare = np.array([len(each) - network.needed for each in tried])
    scores = _BURST_SCORE + _SPARE_SCORE * spare - cost
    ranked = [
        _Proposal(score - _SPILL_COST * spills(members), members)
        for score, members, fits in zip(scores.tolist(), tried, agrees(cost, spare), strict=True)
        if fits
    ]
    return sorted((each for each in ranked if each.score > 0), key=lambda each: -each.score)


def _packing(lead: _Proposal, ranked: Sequence[_Proposal]) -> list[_Proposal]:
    packing, taken = [lead], set(lead.members)
    for proposal in ranked:
        if taken.isdisjoint(proposal.members):
            packing.append(proposal)
            taken |= proposal.members
    return packing


def _alike(
    network: Network,
    peaks: Sequence[StationPeak],
    one: _Proposal,
    other: _Proposal,
    floor_m2: float,
) -> bool:
    """Whether enough stations for a place give both much the same range, and none differs."""
    by_station = defaultdict(list)
    for member in itertools.chain(one.members, other.members):
        by_station[peaks[member].station].append(peaks[member])
    pairs = [pair for pair in by_station.values() if len(pair) == 2]
    return len(pairs) >= network.needed and all(
        abs(a.range_m - b.range_m) < 3 * math.sqrt(a.sigma_m**2 + b.sigma_m**2 + floor_m2)
        for a, b in pairs
    )
