"""Slips in the sites file: names in another case, swapped coordinates and heights in feet."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from prach.locate.geodesy import _M_PER_FOOT, Place
from prach.locate.sites import Network
from prach.locate.tdoa._arrivals import Arrivals
from prach.locate.tdoa.matching import match
from prach.locate.tdoa.solver import minima
from prach.locate.tdoa.timeline import Heard, Logged
from prach.model.errors import InputError

_MOST_DETECTIONS = 300  # a slip shows in every burst, so the first few will do
_FLOOR_M2 = 4.0  # for sites that are known only to a few metres
# In chi-squared for each spare station. Detours can pass the first, but no slip then mends them.
_MISFIT, _FIT, _IMPROVEMENT = 6.0, 3.0, 8.0

_SLIPS: dict[str, Callable[[Place], Place]] = {
    "their lat and lon were swapped: check the columns' order": (
        lambda place: Place(place.lon, place.lat, place.height_m)
    ),
    "their heights were in feet: if they are, call the column height_ft": (
        lambda place: place._replace(height_m=_M_PER_FOOT * place.height_m)
    ),
}


def with_site_names(network: Network, log: Sequence[Logged]) -> Sequence[Logged]:
    """Each station under its site's spelling, unless two sites differ only in case."""
    counts = Counter(name.casefold() for name in network.names)
    sites = {name.casefold(): name for name in network.names if counts[name.casefold()] == 1}
    unknown = {entry.station for entry in log} - set(network.names)
    renamed = {name: sites[name.casefold()] for name in unknown if name.casefold() in sites}
    if not renamed:
        return log
    return [each._replace(station=renamed.get(each.station, each.station)) for each in log]


def slip_warnings(network: Network, heard: Sequence[Heard], clock_m2: float) -> list[str]:
    """Names a slip only if the arrivals fit badly as the sites stand, and well without it."""
    heard = heard[:_MOST_DETECTIONS]
    misfit = _misfit(network, heard, clock_m2)
    if misfit < _MISFIT:
        return []
    warnings = []
    for slip, mend in _SLIPS.items():
        try:
            sites = [site._replace(place=mend(site.place).checked()) for site in network.sites]
        except InputError:
            continue
        heights_m = {network.height_m}
        if network.height_m is not None:  # which may have been taken from the sites
            heights_m.add(mend(Place(0, 0, network.height_m)).height_m)
        try:
            best = min(_misfit(Network(sites, each), heard, clock_m2) for each in heights_m)
        except InputError:
            continue
        if best < min(_FIT, misfit / _IMPROVEMENT):
            warnings.append(f"the arrivals fit these sites badly, but would fit if {slip}")
    return warnings


def _misfit(network: Network, heard: Sequence[Heard], clock_m2: float) -> float:
    """The median over the bursts that have a station to spare. Infinite if there are none."""
    bursts = match(network, heard, clock_m2).bursts
    peaks = [burst.peaks for burst in bursts if len(burst.peaks) > network.needed]
    if not peaks:
        return math.inf
    arrivals = Arrivals.of(network, peaks, clock_m2 + _FLOOR_M2)
    costs = minima(network, arrivals.ranges_m, 1 / arrivals.variances_m2).cost[:, 0]
    return float(np.median(costs / (arrivals.heard.sum(axis=1) - network.needed)))
