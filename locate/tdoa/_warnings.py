"""What the user should know about the stations and the logs, besides the positions."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from prach.locate.sites import Network
from prach.locate.tdoa._arrivals import Arrivals
from prach.locate.tdoa._detours import OPEN
from prach.locate.tdoa._estimates import Estimate
from prach.locate.tdoa.fixes import FALSE_ALARM
from prach.locate.tdoa.matching import Matches
from prach.locate.tdoa.timeline import Heard
from prach.model.tables import SPEED_OF_LIGHT_M_S

_FAR_HEIGHT_M = 60.0  # more than a tall building, or most gaps between sea level and the ellipsoid
_BUILT_HABIT_SHARE = 0.6  # on built ground any station is late for some phones
_EARLY_M = 100.0  # unresolved paths pull an arrival forward by less
# A delay is the station's own if it is this steady, for phones in this many squares of this size.
_STEADY_SHARE, _STEADY_SQUARES, _SQUARE_M = 0.2, 5, 50.0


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
