"""Tells a phone's echoes from a second phone on its preamble."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from prach.locate.sites import Network
from prach.locate.tdoa.clusters import StationPeak
from prach.locate.tdoa.pairing import Paired, pair_up

ECHO_REACH_M = 1800.0  # 6 µs: the last tap of the ETU channel comes after 5

_DETOUR_M2 = 18.0**2  # what most arrivals on built ground stay within
_REPEATED_SHARE = 0.6  # of the stations: a second phone shows at these, and an echo at fewer
_EXPLAINED_SHARES = 0.75, 0.85  # of the peaks, where echoes are rare and where they are not
_PAUSE_M, _BOTH_SIDES_SHARE = 300.0, 0.75  # echoes trail their burst without such a pause
# Two bursts are from one place if they differ by no more, where echoes are rare and where not.
_SAME_PLACE_SIGMAS, _SAME_PLACE_M = 2.0, (6.0, 50.0)


def first_paths(peaks: Sequence[StationPeak]) -> list[StationPeak]:
    """Each station's earliest peak, on the preamble that most stations name if it has one."""
    votes = Counter(
        preamble for preamble, _ in dict.fromkeys((p.preamble, p.station) for p in peaks)
    )
    usual = votes.most_common(1)[0][0]
    chosen: dict[int, StationPeak] = {}
    for peak in sorted(peaks, key=lambda p: (p.preamble not in (usual, None), p.range_m)):
        chosen.setdefault(peak.station, peak)
    return sorted(chosen.values(), key=lambda peak: peak.range_m)


def repeats(peaks: Sequence[StationPeak]) -> list[int]:
    """How many peaks each station has, of those that have several."""
    return [count for count in Counter(peak.station for peak in peaks).values() if count > 1]


def several_phones(
    network: Network, peaks: Sequence[StationPeak], clock_m2: float, spare: int
) -> list[Paired]:
    """Their bursts, or none if one phone with echoes is likelier.

    Two bursts must each have `spare` stations to check them: 0 where echoes are rare.
    """
    stations, repeated = len({peak.station for peak in peaks}), len(repeats(peaks))
    mostly = repeated >= _REPEATED_SHARE * stations
    if repeated < network.needed or (spare and not mostly):
        return []
    paired = pair_up(network, peaks, clock_m2)
    if _explains(network, paired, peaks, spare):
        return paired
    spare = max(spare + 1, 2)  # with room for detours, more can fit by chance
    if mostly and stations >= network.needed + spare:
        paired = pair_up(network, peaks, clock_m2 + _DETOUR_M2)
        if _explains(network, paired, peaks, spare):
            return paired
    return []


def _explains(
    network: Network, paired: Sequence[Paired], peaks: Sequence[StationPeak], spare: int
) -> bool:
    sizes = [len(each.peaks) for each in paired]
    if sum(sizes) == len(peaks) == len(sizes) * len({peak.station for peak in peaks}):
        spare = min(spare, 1)  # every station has every burst, and no peak is left over
    checked = sum(size >= network.needed + spare for size in sizes)
    return checked >= 2 and sum(sizes) >= _EXPLAINED_SHARES[spare > 0] * len(peaks)


def apart_in_time(network: Network, peaks: list[StationPeak]) -> list[list[StationPeak]]:
    """Cuts peaks, in order of arrival, at a pause that most stations have peaks on each side of."""
    stations = len({peak.station for peak in peaks})
    if stations < len(peaks):
        gaps_m = np.diff([peak.range_m for peak in peaks])
        cut = int(gaps_m.argmax()) + 1
        sides = peaks[:cut], peaks[cut:]
        fewer = min(len({peak.station for peak in side}) for side in sides)
        if gaps_m.max() > _PAUSE_M and fewer >= max(_BOTH_SIDES_SHARE * stations, network.needed):
            return [part for side in sides for part in apart_in_time(network, side)]
    return [peaks]


def is_echo(
    network: Network, later: Sequence[StationPeak], first: Sequence[StationPeak], echoing: bool
) -> bool:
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
    return bool(gaps_m.var() < _SAME_PLACE_SIGMAS**2 * noise_m2 + _SAME_PLACE_M[echoing] ** 2)
