"""From paths to phones: which are echoes of which, and which arrived first."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from prach.host.refine.lags import Lags

ECHO_SHARE = 10 ** (-15 / 10)  # a weaker copy than this is an echo
FIRST_PATH_SHARE = 10 ** (-20 / 10)  # a weaker one may be a filter's ringing: it is not timed
# Two paths alone can be told apart well within the width of a peak. More cannot.
PAIR_CHIPS = 0.35
CLUSTER_CHIPS = 1.2
_SEPARATION_SIGMAS = 3.0
_BLEND_CHIPS = 0.15  # a tilt in a filter's gain fits as two paths this close
# A late echo can cross into the next window. It is far likelier there than a second phone.
_LATE_SHARE = 0.5
_LATE_SHARE_IF_UNSURE = 0.25
_LATE_WINDOWS = 0.6  # a cell's windows are chosen to be longer than its echoes
_CLEAN_STRENGTH = 1000.0  # from this energy over the noise on, multipath would have shown


class PathArrival(NamedTuple):
    slot: int
    lag_chips: float
    sigma_chips: float
    power: float
    strength: float  # its energy over the noise, summed over the branches
    fading: bool = False


class Group(NamedTuple):
    """One phone."""

    preamble: int
    members: tuple[int, ...]  # indices of its arrivals, the strongest first
    lag_chips: float  # of the first path
    sigma_chips: float
    strongest_lag_chips: float

    @property
    def strongest(self) -> int:
        return self.members[0]


def fold(arrivals: Sequence[PathArrival], lags: Lags) -> list[Group]:
    """Arrivals whose lags belong to no preamble are left out."""
    preambles = [lags.preamble(one.slot, one.lag_chips) for one in arrivals]
    clusters = _clusters(arrivals, lags)
    clusters.sort(key=lambda cluster: -max(arrivals[n].power for n in cluster))
    phones: list[list[int]] = []  # each starts with its strongest arrival
    for cluster in clusters:
        cluster.sort(key=lambda n: -arrivals[n].power)
        copy = arrivals[cluster[0]]
        loud = [
            phone
            for phone in phones
            if arrivals[phone[0]].slot == copy.slot
            and copy.power < ECHO_SHARE * arrivals[phone[0]].power
        ]
        sources = [phone for phone in loud if preambles[phone[0]] == preambles[cluster[0]]]
        if sources:  # it goes to the nearest phone on its preamble
            sources = [phone for phone in phones if preambles[phone[0]] == preambles[cluster[0]]]
        else:
            sources = [phone for phone in loud if _spills(arrivals, arrivals[phone[0]], copy, lags)]
        sources = sources or [
            phone
            for phone in phones
            if preambles[phone[0]] not in (None, preambles[cluster[0]])
            and _is_late_echo(arrivals, arrivals[phone[0]], copy, lags)
        ]
        if sources:
            min(sources, key=lambda phone: abs(lags.gap(arrivals[phone[0]], copy))).extend(cluster)
        else:
            phones.append(cluster)

    groups = []
    for members in phones:
        strongest = arrivals[members[0]]
        timed = [
            n
            for n in members
            if arrivals[n].power >= FIRST_PATH_SHARE * strongest.power
            and lags.gap(strongest, arrivals[n]) > -lags.spread_chips
            and preambles[n] is not None
        ]
        if timed:
            first = min(timed, key=lambda n: lags.gap(strongest, arrivals[n]))
            preamble = preambles[first]
            assert preamble is not None
            lag_chips, sigma_chips = _timing(arrivals, members, arrivals[first], lags)
            strongest_lag_chips, _ = _timing(arrivals, members, strongest, lags)
            groups.append(
                Group(preamble, tuple(members), lag_chips, sigma_chips, strongest_lag_chips)
            )
    return groups


def is_scattered(arrivals: Sequence[PathArrival], one: PathArrival, lags: Lags) -> bool:
    """Whether the arrivals around this one look like a fading channel and not like two phones."""
    nearby = [other for other in arrivals if lags.within_spread(one, other)]
    return len(nearby) > 2 or any(other.fading for other in nearby)


def _spills(
    arrivals: Sequence[PathArrival], source: PathArrival, copy: PathArrival, lags: Lags
) -> bool:
    """Whether a weak copy in another preamble's window is this phone's echo."""
    reach_chips = lags.spread_chips if is_scattered(arrivals, source, lags) else CLUSTER_CHIPS
    return abs(lags.gap(source, copy)) < reach_chips


def _is_late_echo(
    arrivals: Sequence[PathArrival], source: PathArrival, copy: PathArrival, lags: Lags
) -> bool:
    """Whether a copy in the next window is the tail of this phone's multipath."""
    reach_chips = min(lags.spread_chips, _LATE_WINDOWS * lags.cell.window_chips)
    if source.slot != copy.slot or not 0 < lags.gap(source, copy) < reach_chips:
        return False
    ahead = [one for one in arrivals if lags.within_spread(source, one) and lags.gap(one, copy) > 0]
    share = copy.power / sum(one.power for one in ahead)
    if is_scattered(arrivals, source, lags):
        return share < _LATE_SHARE
    return source.strength < _CLEAN_STRENGTH and share < _LATE_SHARE_IF_UNSURE


def _timing(
    arrivals: Sequence[PathArrival], members: Sequence[int], one: PathArrival, lags: Lags
) -> tuple[float, float]:
    """The lag and its deviation, of the paths so near to `one` that their split is arbitrary."""
    blend = [arrivals[n] for n in members if abs(lags.gap(one, arrivals[n])) < _BLEND_CHIPS]
    gaps, powers = [lags.gap(one, other) for other in blend], [other.power for other in blend]
    middle = fmean(gaps, powers)
    variance = fmean([(gap - middle) ** 2 for gap in gaps], powers)
    sigma_chips = math.sqrt(min(other.sigma_chips for other in blend) ** 2 + variance)
    return one.lag_chips + middle, sigma_chips


def _clusters(arrivals: Sequence[PathArrival], lags: Lags) -> list[list[int]]:
    """Chains of arrivals that are too close to separate."""
    clusters: list[list[int]] = []
    for n, one in enumerate(arrivals):
        scattered = is_scattered(arrivals, one, lags)
        linked = [
            cluster
            for cluster in clusters
            if any(_inseparable(one, arrivals[m], scattered, lags) for m in cluster)
        ]
        clusters = [cluster for cluster in clusters if cluster not in linked]
        clusters.append([n, *(m for cluster in linked for m in cluster)])
    return clusters


def _inseparable(one: PathArrival, other: PathArrival, scattered: bool, lags: Lags) -> bool:
    blur_chips = _SEPARATION_SIGMAS * (one.sigma_chips + other.sigma_chips)
    limit_chips = CLUSTER_CHIPS if scattered else min(max(PAIR_CHIPS, blur_chips), CLUSTER_CHIPS)
    return one.slot == other.slot and abs(lags.gap(one, other)) < limit_chips
