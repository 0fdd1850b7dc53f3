"""From detections to bursts: at most one peak of each station, all from one phone."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from prach.locate.sites import Network
from prach.locate.tdoa.clusters import Cluster, StationPeak, clusters
from prach.locate.tdoa.pairing import pair_up
from prach.locate.tdoa.timeline import Heard
from prach.model.tables import SPEED_OF_LIGHT_M_S

_LEAST_REPEATS, _REPEAT_SHARE = 4, 0.3
_MOST_SAMPLED, _EXPLAINED_SHARE = 40, 0.3


class Burst(NamedTuple):
    """One transmission, with a peak from each station that heard it."""

    occasion_ns: int
    peaks: list[StationPeak]
    crowded: bool = False
    sure: bool = True

    @property
    def preamble(self) -> int | None:
        """The earliest peak's that has one, since a late one may have spilled."""
        return min(self.peaks, key=lambda peak: (peak.preamble is None, peak.range_m)).preamble


class Matches(NamedTuple):
    """The bursts that can be located, and counts of what could not."""

    bursts: list[Burst]
    too_few: Counter[int]  # bursts that give no place, by how many stations heard them
    tangled: int  # clusters whose peaks could not be paired
    echoes: bool  # later peaks on a preamble were taken for echoes throughout


def match(network: Network, heard: Sequence[Heard], clock_m2: float = 0.0) -> Matches:
    """Sorts the stations' detections into bursts. `clock_m2` is each clock's variance."""
    chains = list(clusters(network, heard))
    echoes = _has_echoes(network, chains, clock_m2)
    bursts = []
    too_few: Counter[int] = Counter()
    tangled = 0
    for chain in map(_first_paths, chains) if echoes else chains:
        for cluster in _whole_preambles(chain):
            count = cluster.station_count
            if count < network.needed:
                too_few[count] += 1
            elif count == len(cluster.peaks):
                shared = any(peak.shared_preamble for peak in cluster.peaks)
                bursts.append(Burst(cluster.occasion_ns, cluster.peaks, shared))
            else:
                paired = pair_up(network, cluster.peaks, clock_m2)
                bursts += [Burst(cluster.occasion_ns, peaks, True, sure) for peaks, sure in paired]
                tangled += not paired
    return Matches(bursts, too_few, tangled, echoes)


def baseline_warnings(network: Network, heard: Sequence[Heard]) -> list[str]:
    """A warning if the stations lie further apart than half a symbol's travel."""
    symbol_s = min((each.symbol_s for each in heard), default=math.inf)
    longest_m, limit_m = network.baselines_m.max(), symbol_s * SPEED_OF_LIGHT_M_S / 2
    if longest_m <= limit_m:
        return []
    return [
        f"the stations lie up to {longest_m / 1e3:.1f} km apart, but a symbol of "
        f"{symbol_s * 1e6:.0f} µs tells paths apart only within ±{limit_m / 1e3:.1f} km: a "
        "phone that is much nearer to one of them may be misplaced or missed"
    ]


def _first_paths(cluster: Cluster) -> Cluster:
    if cluster.station_count == len(cluster.peaks):
        return cluster
    firsts: list[StationPeak] = []
    for peak in cluster.peaks:  # they are in order of arrival
        if not any(map(peak.may_repeat, firsts)):
            firsts.append(peak)
    return Cluster(cluster.occasion_ns, firsts)


def _has_echoes(network: Network, chains: Sequence[Cluster], clock_m2: float) -> bool:
    """Whether repeats on a preamble are the rule, and a second phone seldom explains them."""
    heard = [chain for chain in chains if chain.station_count >= network.needed]
    repeated = [chain for chain in heard if len(_first_paths(chain).peaks) < len(chain.peaks)]
    if len(repeated) < max(_LEAST_REPEATS, _REPEAT_SHARE * len(heard)):
        return False
    sample = repeated[:: math.ceil(len(repeated) / _MOST_SAMPLED)]
    explained = sum(_is_phones(network, chain, clock_m2) for chain in sample)
    return explained < _EXPLAINED_SHARE * len(sample)


def _is_phones(network: Network, cluster: Cluster, clock_m2: float) -> bool:
    if cluster.station_count == network.needed:
        # No pairing can be checked. But phones reach every station, and echoes come and go.
        return len(set(Counter(peak.station for peak in cluster.peaks).values())) == 1
    paired = pair_up(network, cluster.peaks, clock_m2)
    return sum(len(each.peaks) for each in paired) == len(cluster.peaks)


def _whole_preambles(cluster: Cluster) -> list[Cluster]:
    """Long baselines chain neighbouring preambles. One that each station has once stands alone."""
    count = cluster.station_count
    if count == len(cluster.peaks):
        return [cluster]
    by_preamble = defaultdict(list)
    for peak in cluster.peaks:
        by_preamble[peak.preamble].append(peak)
    parts, rest = [], []
    for peaks in by_preamble.values():
        part = Cluster(cluster.occasion_ns, peaks)
        if len(peaks) == part.station_count == count:
            parts.append(part)
        else:
            rest += peaks
    return parts + [Cluster(cluster.occasion_ns, rest)] * bool(rest)
