"""Tells a phone's echoes from a second phone on its preamble."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from prach.locate.sites import Network
from prach.locate.tdoa.clusters import StationPeak
from prach.locate.tdoa.pairing import Paired, pair_up

ECHO_REACH_M = 1800.0  # 6 µs: the last tap of the ETU channel comes after 5

_DETOUR_M2 = 18.0**2  # what most arrivals on built ground stay within
# A second phone shows at this share of the stations, and two phones explain this share of peaks.
_REPEATED_SHARE, _EXPLAINED_SHARE = 0.6, 0.75
_SAME_PLACE_SIGMAS, _SAME_PLACE_M = 2.0, 12.0


def first_paths(peaks: Sequence[StationPeak]) -> list[StationPeak]:
    """Each station's earliest peak, on the preamble that most stations name if it has one."""
    votes = Counter(preamble for preamble, _ in dict.fromkeys((p.preamble, p.station) for p in peaks))
    usual = votes.most_common(1)[0][0]
    chosen: dict[int, StationPeak] = {}
    for peak in sorted(peaks, key=lambda p: (p.preamble not in (usual, None), p.range_m)):
        chosen.setdefault(peak.station, peak)
    return sorted(chosen.values(), key=lambda peak: peak.range_m)


def repeats(peaks: Sequence[StationPeak]) -> list[int]:
    """How many peaks each station has, of those that have several."""
    return [count for count in Counter(peak.station for peak in peaks).values() if count > 1]


def several_phones(
    network: Network, peaks: Sequence[StationPeak], clock_m2: float, echoing: bool
) -> list[Paired]:
    """Their bursts, or none if one phone with echoes is likelier. `echoing` asks for more proof."""
    stations, repeated = len({peak.station for peak in peaks}), len(repeats(peaks))
    if repeated < network.needed or (echoing and repeated < _REPEATED_SHARE * stations):
        return []
    paired = pair_up(network, peaks, clock_m2)
    if _explains(network, paired, peaks, int(echoing)):
        return paired
    if repeated >= _REPEATED_SHARE * stations and stations > network.needed:
        paired = pair_up(network, peaks, clock_m2 + _DETOUR_M2)
        if _explains(network, paired, peaks, 1 + echoing):
            return paired
    return []


def _explains(
    network: Network, paired: Sequence[Paired], peaks: Sequence[StationPeak], spare: int
) -> bool:
    sizes = [len(each.peaks) for each in paired]
    checked = sum(size >= network.needed + spare for size in sizes)
    return checked >= 2 and sum(sizes) >= _EXPLAINED_SHARE * len(peaks)


def is_echo(network: Network, later: Sequence[StationPeak], first: Sequence[StationPeak]) -> bool:
    """Whether one burst follows another closely everywhere, and shows no place of its own."""
    by_station = {peak.station: peak for peak in first}
    pairs = [(peak, by_station[peak.station]) for peak in later if peak.station in by_station]
    if len(pairs) < len(later) or not any(peak.may_repeat(other) for peak, other in pairs):
        return False
    gaps_m = np.array([peak.range_m - other.range_m for peak, other in pairs])
    if gaps_m.min() <= 0 or gaps_m.max() > ECHO_REACH_M:
        return False
    if len(later) <= network.needed and len(later) < len(first):
        return True
    noise_m2 = np.mean([peak.sigma_m**2 + other.sigma_m**2 for peak, other in pairs])
    return bool(gaps_m.var() < _SAME_PLACE_SIGMAS**2 * noise_m2 + _SAME_PLACE_M**2)
