"""What the user should know about the stations and the logs, besides the positions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np

from prach.locate.sites import Network
from prach.locate.tdoa._arrivals import Arrivals
from prach.locate.tdoa._detours import OPEN
from prach.locate.tdoa._estimates import Estimate
from prach.locate.tdoa.clocks._runs import is_firm
from prach.locate.tdoa.clusters import clusters
from prach.locate.tdoa.fixes import FALSE_ALARM
from prach.locate.tdoa.matching import Matches
from prach.locate.tdoa.timeline import NS_PER_MS, Heard, Logged, align
from prach.model.tables import SPEED_OF_LIGHT_M_S

_FAR_HEIGHT_M = 60.0  # more than a tall building, or most gaps between sea level and the ellipsoid
_BUILT_HABIT_SHARE = 0.6  # on built ground any station is late for some phones
_EARLY_M = 100.0  # unresolved paths pull an arrival forward by less
# A delay is the station's own if it is this steady, for phones in this many squares of this size.
_STEADY_SHARE, _STEADY_SQUARES, _SQUARE_M = 0.2, 5, 50.0
_CLOCK_SAMPLE, _CARRIER_SAMPLE = 200, 5  # detections of each station
_SHARED_SHARE, _START_GAP_S = 0.5, 1e-3
_CARRIER_GAP = 0.25  # in subcarriers: 0.18 ppm for format 0 at 1.75 GHz, or 54 m each second


def height_warnings(network: Network) -> list[str]:
    """A warning if the given height is probably on another scale than the sites'."""
    heights_m = [site.place.height_m for site in network.sites]
    low_m, high_m, given_m = min(heights_m), max(heights_m), network.height_m
    if given_m is None or low_m - _FAR_HEIGHT_M <= given_m <= high_m + _FAR_HEIGHT_M:
        return []
    gap = (
        f"{low_m - given_m:,.0f} m below" if given_m < low_m else f"{given_m - high_m:,.0f} m above"
    )
    return [
        f"--height {given_m:g} lies {gap} every site ({low_m:,.0f} to {high_m:,.0f} m): it must be "
        "measured as their heights are, not from the ground"
    ]


def clock_warnings(network: Network, log: Sequence[Logged]) -> list[str]:
    """A warning if logs that are taken to share a clock do not. It reads only their beginnings."""
    firm: dict[str, list[Logged]] = {name: [] for name in network.names}
    for entry in log:
        own = firm.get(entry.station)
        if own is not None and len(own) < _CLOCK_SAMPLE and not entry.utc and is_firm(entry):
            own.append(entry)
    firm = {name: own for name, own in firm.items() if own}
    if len(firm) < 2 or not (signs := [*filter(None, _clock_signs(network, firm))]):
        return []
    return [
        f"the stations seem to have free clocks: {', and '.join(signs)}. Positions need one clock: "
        "put a phone of your own at a known place, and give that as --reference LAT,LON,HEIGHT"
    ]


def _clock_signs(network: Network, firm: dict[str, list[Logged]]) -> Iterator[str | None]:
    def gap(values: dict[str, float], least: float, wording: str) -> str | None:
        if len(values) < 2 or max(values.values()) - min(values.values()) < least:
            return None
        low, high = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
        return wording.format(low=low, high=high, gap=values[high] - values[low])

    timed = [entry for own in firm.values() for entry in own if entry.second is not None]
    heard = align(network, timed)
    # Only the time that most of the samples cover can be judged.
    ends_ns = {each.station: each.occasion_ns for each in heard}
    end_ns = sorted(ends_ns.values())[-2] if len(ends_ns) > 1 else -1
    heard = [each for each in heard if each.occasion_ns <= end_ns + NS_PER_MS]
    shared = sum(len(each.peaks) for each in clusters(network, heard) if each.station_count > 1)
    if len(heard) >= len(firm) and shared < _SHARED_SHARE * len(heard):
        yield f"their logs agree on the time of only {shared:,} of {len(heard):,} detections"
        starts_s = {name: own[0].start_unix_s for name, own in firm.items() if own[0].start_unix_s}
        yield gap(starts_s, _START_GAP_S, "{high} began {gap:,.3f} s after {low}")
    offsets = {
        name: median(entry.cfo_hz or 0.0 for entry in own) * own[0].symbol_s
        for name, own in firm.items()
        if len(own) >= _CARRIER_SAMPLE and own[0].cfo_hz is not None
    }
    yield gap(offsets, _CARRIER_GAP, "{low} and {high} are tuned {gap:.1f} subcarriers apart")


def match_warnings(network: Network, heard: Sequence[Heard], matches: Matches) -> list[str]:
    """About the detections that belong to no burst."""
    warnings = []
    if matches.too_few:
        warnings.append(
            f"{matches.too_few.total():,} bursts or false alarms were heard by too few stations "
            "(1): a band needs 2"
        )
    if matches.echoes:
        warnings.append("many bursts come with echoes, so only a preamble's first peak is used")
    if matches.tangled:
        warnings.append(f"{matches.tangled:,} times, peaks on one preamble could not be told apart")
    matched = Counter(peak.station for burst in matches.bursts for peak in burst.peaks)
    logged = Counter(each.station for each in heard)
    for station, name in enumerate(network.names):
        if matches.bursts and not logged[station]:
            warnings.append(f"{name} has no usable detections")
        elif matches.bursts and matched[station] < min(logged[station], len(matches.bursts)) / 4:
            warnings.append(
                f"only {matched[station]:,} of {name}'s {logged[station]:,} detections match the "
                "other stations': check its clock"
            )
    return warnings


def station_warnings(
    network: Network, arrivals: Arrivals, estimates: Sequence[Estimate | None]
) -> list[str]:
    """About stations that are often off. A clock is named only where no detour would do."""
    found = [each for each in estimates if each]
    if not found:
        return []
    heard = arrivals.heard[[each is not None for each in estimates]]
    dropped = heard & ~np.array([each.used[0] for each in found])
    lateness_m = np.array([each.lateness_m for each in found])
    squares = np.array([each.points_m[0, :2] for each in found]) // _SQUARE_M
    in_the_open = 2 * sum(each.terrain is OPEN for each in found) > len(found)
    share = 10 * FALSE_ALARM if in_the_open else _BUILT_HABIT_SHARE
    warnings = []
    for station, name in enumerate(network.names):
        rows, count = dropped[:, station], heard[:, station].sum()
        if rows.sum() <= share * count:
            continue
        low_m, error_m, high_m = np.percentile(lateness_m[rows, station], [10, 50, 90])
        habit = rows.sum() > _BUILT_HABIT_SHARE * count
        steady = habit and high_m - low_m < 2 * _STEADY_SHARE * abs(error_m)
        if error_m < 0:
            clock = habit and (in_the_open or error_m < -_EARLY_M)
            cause = "early: a bad clock" if clock else "early, as a stray peak can make it"
        elif steady and len(np.unique(squares[rows], axis=0)) >= _STEADY_SQUARES:
            cause = "late wherever the phone is: calibrate it"
        else:
            cause = "late, as a blocked path makes it"
        warnings.append(
            f"{name} was dropped from {rows.sum():,} of {count:,} positions. It is "
            f"{abs(error_m):.0f} m ({abs(error_m) / SPEED_OF_LIGHT_M_S * 1e9:.0f} ns) {cause}"
        )
    count = sum(each.terrain is OPEN and not each.consistent for each in found)
    if count > 10 * FALSE_ALARM * len(found):
        warnings.append(
            f"the stations disagree on {count:,} of {len(found):,} positions, by more than they "
            "would on open ground: try --terrain built"
        )
    return warnings
