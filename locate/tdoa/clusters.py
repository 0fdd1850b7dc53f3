"""Detections that are close enough in time and correlation position to be one burst."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from prach.locate.sites import Network
from prach.locate.tdoa.timeline import Heard
from prach.model.tables import SPEED_OF_LIGHT_M_S

SLACK_M = 600.0  # for noise, a detour or a clock's error, on top of the longest baseline

_ARRIVAL_SIGMAS = 6.0  # a search's errors have long tails
_TRUSTED_SHARE = 1 / 16  # of a symbol: an arrival this sure tells which symbol it is in
_MOST_OPEN = 2048  # bounds the work on a log that piles up at one instant
_LEAST_SIGMA_M = 0.01  # what a survey and the arithmetic can be trusted to

_Placed = list[tuple[float, Heard]]  # each with its range in metres


class StationPeak(NamedTuple):
    """One station's detection, with its time as a length."""

    range_m: float  # c times the arrival, from a zero that the cluster shares
    station: int
    sigma_m: float
    preamble: int | None
    shared_preamble: bool
    snr_db: float = math.nan  # NaN stands for what the log does not say
    peak_excess_m: float = 0.0
    peak_sigma_m: float = math.nan
    spread_m: float = math.nan
    clock_m2: float = 0.0

    def may_repeat(self, other: "StationPeak") -> bool:
        """Whether one station has both on what may be one preamble."""
        known = self.preamble is not None and other.preamble is not None
        return self.station == other.station and not (known and self.preamble != other.preamble)


class Cluster(NamedTuple):
    """Peaks that lie close enough in time to come from one burst, or from several."""

    occasion_ns: int
    peaks: list[StationPeak]

    @property
    def station_count(self) -> int:
        """How many different stations have a peak here."""
        return len({peak.station for peak in self.peaks})


def occasions(heard: Sequence[Heard]) -> Iterator[list[Heard]]:
    """Runs in time. Occasions lie over a symbol apart; a search's arrivals may chain several."""
    run: list[Heard] = []
    until_ns = 0
    for from_ns, to_ns, each in sorted(map(_reach_ns, heard), key=itemgetter(0)):
        if run and from_ns > until_ns:
            yield run
            run = []
        until_ns = max(until_ns, to_ns) if run else to_ns
        run.append(each)
    if run:
        yield run


def clusters(
    network: Network, heard: Sequence[Heard], slack_m: float = SLACK_M
) -> Iterator[Cluster]:
    """The preamble's index plays no part where lags are known, so a spill does no harm."""
    reach_m = 2 * network.radius_m + slack_m
    if any(each.arrival_sigma_s is not None for each in heard):
        runs = _searched_bursts(heard, reach_m)
    else:
        runs = ((run[0].occasion_ns, run) for run in occasions(heard))
    for start_ns, run in runs:
        by_lag = all(each.lag_s is not None for each in run)
        by_preamble = not by_lag and all(each.preamble is not None for each in run)
        numbered = all(each.arrival_sigma_s is None for each in run)
        sequences = defaultdict(list)
        for each in run:
            key = each.resource, numbered and each.number, by_preamble and each.preamble
            time_s = (each.lag_s or 0.0) if by_lag else each.delay_s
            range_m = (time_s + (each.occasion_ns - start_ns) * 1e-9) * SPEED_OF_LIGHT_M_S
            sequences[each.symbol_s, each.root, key].append((range_m, each))
        for (symbol_s, _, _), placed in sequences.items():
            period_m = symbol_s * SPEED_OF_LIGHT_M_S
            for chain in _chains(placed, period_m, reach_m):
                if period_m < 2 * reach_m:
                    chain = _unwrapped_by_arrival(chain, start_ns, period_m)
                yield Cluster(start_ns, [_peak(*each) for each in chain])


def _peak(range_m: float, heard: Heard) -> StationPeak:
    sigma_m = max(heard.sigma_s * SPEED_OF_LIGHT_M_S, _LEAST_SIGMA_M)
    snr_db = math.nan if heard.snr_db is None else heard.snr_db
    timed = range_m, heard.station, sigma_m, heard.preamble, heard.shared_preamble, snr_db
    if not heard.peak_sigma_s:
        return StationPeak(*timed, clock_m2=heard.clock_m2)
    return StationPeak(
        *timed,
        (heard.peak_excess_s or 0.0) * SPEED_OF_LIGHT_M_S,
        max(heard.peak_sigma_s * SPEED_OF_LIGHT_M_S, _LEAST_SIGMA_M),
        (heard.spread_s or 0.0) * SPEED_OF_LIGHT_M_S,
        heard.clock_m2,
    )


def _reach_ns(each: Heard, more_s: float = 0.0) -> tuple[int, int, Heard]:
    """Two detections of one burst have spans of time that overlap."""
    half_s = each.symbol_s / 4 + _ARRIVAL_SIGMAS * (each.arrival_sigma_s or 0.0) + more_s
    half_ns = round(half_s * 1e9)
    return each.occasion_ns - half_ns, each.occasion_ns + half_ns, each


def _searched_bursts(heard: Sequence[Heard], reach_m: float) -> Iterator[tuple[int, list[Heard]]]:
    """Detections that are linked by both arrival and lag, with a time for their occasion.

    Time alone would not do: arrivals are vague, and short occasions follow without a pause.
    """
    from scipy.cluster.hierarchy import DisjointSet  # slow to load

    reach_s = reach_m / SPEED_OF_LIGHT_M_S
    spans = []
    for each in heard:
        from_ns, to_ns, _ = _reach_ns(each, reach_s / 2)
        if each.arrival_sigma_s is None:
            to_ns += max(round(each.delay_s * 1e9), 0)
        spans.append((from_ns, to_ns, each))
    spans.sort(key=itemgetter(0))
    linked = DisjointSet(range(len(spans)))
    open_by_sequence: dict[tuple[float, int, int], list[int]] = defaultdict(list)
    for index, (from_ns, _, each) in enumerate(spans):
        recent = open_by_sequence[each.symbol_s, each.root, each.resource]
        recent[:] = [other for other in recent[-_MOST_OPEN:] if spans[other][1] >= from_ns]
        for other in recent:
            if abs(_lag_gap_s(each, spans[other][2])) <= reach_s:
                linked.merge(index, other)
        recent.append(index)
    groups = [[spans[index][2] for index in sorted(members)] for members in linked.subsets()]
    timed = [(min(group, key=_vagueness).occasion_ns, group) for group in groups]
    start_ns = None
    for own_ns, group in sorted(timed, key=itemgetter(0)):
        if start_ns is None or own_ns - start_ns > group[0].symbol_s / 2 * 1e9:
            start_ns = own_ns
        yield start_ns, group


def _vagueness(each: Heard) -> float:
    return each.arrival_sigma_s or 0.0


def _lag_gap_s(one: Heard, other: Heard) -> float:
    if one.lag_s is None or other.lag_s is None:
        gap_s = one.delay_s - other.delay_s
    else:
        gap_s = one.lag_s - other.lag_s
    return math.remainder(gap_s + (one.occasion_ns - other.occasion_ns) * 1e-9, one.symbol_s)


def _chains(placed: _Placed, period_m: float, reach_m: float) -> list[_Placed]:
    """The correlation is circular, so it is cut open at its widest gap."""
    placed = sorted(((range_m % period_m, each) for range_m, each in placed), key=itemgetter(0))
    if placed[-1][0] - placed[0][0] > min(period_m / 2, reach_m):
        gaps_m = [(placed[n][0] - placed[n - 1][0]) % period_m for n in range(len(placed))]
        if cut := gaps_m.index(max(gaps_m)):
            placed = [(range_m - period_m, each) for range_m, each in placed[cut:]] + placed[:cut]
    chains = [[placed[0]]]
    for before, after in itertools.pairwise(placed):
        if after[0] - before[0] > reach_m:
            chains.append([])
        chains[-1].append(after)
    return chains


def _unwrapped_by_arrival(chain: _Placed, start_ns: int, period_m: float) -> _Placed:
    """Where the stations span half a symbol, arrivals that can be trusted count the whole ones."""
    heard = [each for _, each in chain]
    if any(each.arrival_sigma_s is None for each in heard):
        trusted = len({each.preamble for each in heard}) == 1
    else:
        trusted = len({each.station for each in heard}) == len(heard)
    if not trusted or any(_vagueness(each) > _TRUSTED_SHARE * each.symbol_s for each in heard):
        return chain
    shifts_m = [
        (each.delay_s + (each.occasion_ns - start_ns) * 1e-9) * SPEED_OF_LIGHT_M_S - range_m
        for range_m, each in chain
    ]
    moved = [
        (range_m + round((shift_m - shifts_m[0]) / period_m) * period_m, each)
        for (range_m, each), shift_m in zip(chain, shifts_m, strict=True)
    ]
    return sorted(moved, key=itemgetter(0))


def as_rows(
    network: Network, bursts: Sequence[Sequence[StationPeak]]
) -> tuple[np.ndarray, np.ndarray]:
    """Ranges and variances, one row for each burst. A station that missed it has infinity."""
    shape = len(bursts), len(network.sites)
    ranges_m, variances_m2 = np.zeros(shape), np.full(shape, np.inf)
    for row, peaks in enumerate(bursts):
        for peak in peaks:
            ranges_m[row, peak.station] = peak.range_m - peaks[0].range_m
            variances_m2[row, peak.station] = peak.sigma_m**2 + peak.clock_m2
    return ranges_m, variances_m2
