"""From detections to bursts: at most one peak of each station, all from one phone."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from prach.locate.sites import Network
from prach.locate.tdoa import _echoes
from prach.locate.tdoa.clusters import SLACK_M, Cluster, StationPeak, clusters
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


def match(
    network: Network,
    heard: Sequence[Heard],
    clock_m2: float = 0.0,
    fewest: int | None = None,
    echoes: bool | None = None,
) -> Matches:
    """Sorts the stations' detections into bursts. `clock_m2` is each clock's variance.

    A burst needs `fewest` stations: by default, as many as give a point. `echoes` says whether
    later peaks on a preamble are echoes as a rule: by default, as these detections suggest.
    """
    fewest = fewest or network.needed
    chains = [_parts(network, chain) for chain in clusters(network, heard, _echoes.ECHO_REACH_M)]
    if echoes is None:
        echoes = _has_echoes(network, [part for parts in chains for part in parts], clock_m2)
    bursts: list[Burst] = []
    too_few: Counter[int] = Counter()
    tangled = 0
    for parts in chains:
        own: list[Burst] = []
        for part in parts:
            found = _bursts(network, part, clock_m2, echoes)
            tangled += not found
            for burst in sorted(found, key=lambda burst: burst.peaks[0].range_m):
                if not any(
                    _echoes.is_echo(network, burst.peaks, each.peaks, echoes) for each in own
                ):
                    own.append(burst)
        bursts += (burst for burst in own if len(burst.peaks) >= fewest)
        too_few.update(len(burst.peaks) for burst in own if len(burst.peaks) < fewest)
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


def _parts(network: Network, chain: Cluster) -> list[Cluster]:
    """A chain reaches as far as echoes do. This cuts it where one burst's arrivals cannot."""
    runs = [[chain.peaks[0]]]
    for before, peak in itertools.pairwise(chain.peaks):
        if peak.range_m - before.range_m > 2 * network.radius_m + SLACK_M:
            runs.append([])
        runs[-1].append(peak)
    return [
        Cluster(chain.occasion_ns, peaks)
        for run in runs
        for part in _whole_preambles(Cluster(chain.occasion_ns, run))
        for peaks in _echoes.apart_in_time(network, sorted(part.peaks, key=attrgetter("range_m")))
    ]


def _bursts(network: Network, cluster: Cluster, clock_m2: float, echoes: bool) -> list[Burst]:
    """One, unless several phones explain the peaks. None if they cannot be told apart."""
    occasion_ns, peaks = cluster
    if cluster.station_count == len(peaks):
        return [Burst(occasion_ns, peaks, any(peak.shared_preamble for peak in peaks))]
    if paired := _echoes.several_phones(network, peaks, clock_m2, 2 * echoes):
        return [Burst(occasion_ns, each.peaks, True, each.sure) for each in paired]
    if not echoes and _repeats_evenly(cluster) and cluster.station_count == network.needed:
        return []
    sure = echoes or len(_echoes.repeats(peaks)) < cluster.station_count
    return [Burst(occasion_ns, _echoes.first_paths(peaks), True, sure)]


def _has_echoes(network: Network, parts: Sequence[Cluster], clock_m2: float) -> bool:
    """Whether repeats on a preamble are the rule, and a second phone seldom explains them."""
    heard = [part for part in parts if part.station_count >= network.needed]
    repeated = [part for part in heard if part.station_count < len(part.peaks)]
    if len(repeated) < max(_LEAST_REPEATS, _REPEAT_SHARE * len(heard)):
        return False
    sample = repeated[:: math.ceil(len(repeated) / _MOST_SAMPLED)]
    explained = sum(_is_phones(network, part, clock_m2) for part in sample)
    return explained < _EXPLAINED_SHARE * len(sample)


def _is_phones(network: Network, cluster: Cluster, clock_m2: float) -> bool:
    if cluster.station_count == network.needed:  # no pairing can be checked
        return _repeats_evenly(cluster)
    return bool(_echoes.several_phones(network, cluster.peaks, clock_m2, spare=1))


def _repeats_evenly(cluster: Cluster) -> bool:
    """Phones reach every station, and echoes come and go."""
    return len(set(Counter(peak.station for peak in cluster.peaks).values())) == 1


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
