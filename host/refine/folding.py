"""From paths to phones: which are echoes of which, and which arrived first."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from prach.host.refine import _tuning as tuning
from prach.host.refine._tuning import CLUSTER_CHIPS, ECHO_SHARE, FIRST_PATH_SHARE, PAIR_CHIPS
from prach.host.refine.lags import Lags


class PathArrival(NamedTuple):
    """A fitted path, with what is needed to tell which phone it belongs to."""

    slot: int
    lag_chips: float
    sigma_chips: float
    power: float
    strength: float  # its energy over the noise, summed over the branches
    fading: bool = False


class Group(NamedTuple):
    """The paths of one phone, and its timing."""

    preamble: int
    members: tuple[int, ...]  # indices of its arrivals, the strongest first
    lag_chips: float  # of the first path
    sigma_chips: float
    strongest_lag_chips: float

    @property
    def strongest(self) -> int:
        """The index of the phone's strongest arrival."""
        return self.members[0]


def fold(arrivals: Sequence[PathArrival], lags: Lags) -> list[Group]:
    """Groups arrivals into phones. Those whose lags belong to no preamble are left out."""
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
    return len(nearby) > tuning.MOST_UNSCATTERED_PATHS or any(other.fading for other in nearby)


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
    reach_chips = min(lags.spread_chips, tuning.LATE_ECHO_WINDOWS * lags.cell.window_chips)
    if source.slot != copy.slot or not 0 < lags.gap(source, copy) < reach_chips:
        return False
    ahead = [one for one in arrivals if lags.within_spread(source, one) and lags.gap(one, copy) > 0]
    share = copy.power / sum(one.power for one in ahead)
    if is_scattered(arrivals, source, lags):
        return share < tuning.LATE_ECHO_SHARE
    return source.strength < tuning.CLEAN_ENERGY_RATIO and share < tuning.UNSURE_LATE_ECHO_SHARE


def _timing(
    arrivals: Sequence[PathArrival], members: Sequence[int], one: PathArrival, lags: Lags
) -> tuple[float, float]:
    """The lag and its deviation, of the paths so near to `one` that their split is arbitrary."""
    blend = [arrivals[n] for n in members if abs(lags.gap(one, arrivals[n])) < tuning.BLEND_CHIPS]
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
    blur_chips = tuning.SEPARATION_SIGMAS * (one.sigma_chips + other.sigma_chips)
    limit_chips = CLUSTER_CHIPS if scattered else min(max(PAIR_CHIPS, blur_chips), CLUSTER_CHIPS)
    return one.slot == other.slot and abs(lags.gap(one, other)) < limit_chips
