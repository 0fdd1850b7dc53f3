"""Each station's delay, from the bursts of a phone at a known place."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from prach.locate.geodesy import Place
from prach.locate.sites import MAX_BASELINE_M, Network
from prach.locate.tdoa.clusters import as_rows, clusters
from prach.locate.tdoa.grouping import Bursts
from prach.locate.tdoa.locating import M_PER_NS
from prach.locate.tdoa.solver import centred
from prach.locate.tdoa.timeline import Heard
from prach.model.errors import InputError

MAX_DELAY_NS = 5000.0  # between stations, on top of what the sites already give

_GATE_SIGMAS = 4.5
_MOST_LEADERS = 100
_MAJORITY = 0.6


class Delay(NamedTuple):
    """One station's measured delay, and how many bursts it rests on."""

    name: str
    delay_ns: float
    sigma_ns: float | None  # None for a station that did not hear the phone and keeps its delay
    bursts: int


class Calibration(NamedTuple):
    """The delays of all stations, in the order of the sites."""

    delays: list[Delay]
    reference: str  # only differences can be measured, so this station keeps its delay
    left_out: int  # bursts that came from elsewhere


def calibrate(
    network: Network, heard: Sequence[Heard], phone: Place, preamble: int | None = None
) -> Calibration:
    """Measures the stations' delays from a phone at `phone`, which must send most bursts."""
    distances_m = np.linalg.norm(network.frame.local_m([phone]) - network.stations_m, axis=1)
    if distances_m.min() > MAX_BASELINE_M:
        raise InputError(
            f"the known place lies {distances_m.min() / 1e3:,.0f} km from the nearest station: "
            "are its lat and lon swapped?"
        )
    chosen = [
        cluster.peaks
        for cluster in clusters(network, heard, MAX_DELAY_NS * M_PER_NS)
        if len(cluster.peaks) == cluster.station_count >= 2
        and (preamble is None or preamble in {peak.preamble for peak in cluster.peaks})
    ]
    if not chosen:
        raise InputError(
            "no burst was heard by two stations at once: their clocks must agree within "
            f"{MAX_DELAY_NS:g} ns"
        )
    ranges_m, variances_m2 = as_rows(network, chosen)
    errors_m, weights = ranges_m - distances_m, 1 / variances_m2
    own = _majority(errors_m, variances_m2)
    bursts = Bursts(np.where(weights > 0, errors_m, 0), weights, np.zeros(len(weights)))[own]

    information, centre_m = bursts.information(), bursts.centre_m()
    counts = (bursts.weights > 0).sum(axis=0)
    _, islands = connected_components(information != 0)
    linked = islands == Counter(islands[counts > 0].tolist()).most_common(1)[0][0]
    reference, *others = np.flatnonzero(linked).tolist()
    freedom = bursts.freedom.sum() - len(others)
    excess = max(bursts.misfit(centre_m).sum() / freedom, 1.0) if freedom > 0 else 1.0
    sigmas_m = np.zeros(len(counts))
    sigmas_m[others] = np.sqrt(
        excess * np.linalg.inv(information[np.ix_(others, others)]).diagonal()
    )
    changes_ns = np.where(linked, centre_m - centre_m[reference], 0) / M_PER_NS
    delays = [
        Delay(
            site.name,
            site.delay_ns + float(changes_ns[n]),
            float(sigmas_m[n]) / M_PER_NS if linked[n] else None,
            int(counts[n]),
        )
        for n, site in enumerate(network.sites)
    ]
    return Calibration(delays, network.names[reference], int((~own).sum()))


def _majority(errors_m: np.ndarray, variances_m2: np.ndarray) -> np.ndarray:
    """The bursts that agree with most others. Other phones may be calling too."""
    weights = 1 / variances_m2

    def around(centre_m: np.ndarray, spread_m2: np.ndarray) -> np.ndarray:
        common = 1 / (variances_m2 + spread_m2)
        comparable = (common > 0).sum(axis=1) >= 2
        gaps_m = centred(errors_m - centre_m, common + 1e-30)
        return comparable & (gaps_m**2 * common < _GATE_SIGMAS**2).all(axis=1)

    fullest = np.argsort(-(weights > 0).sum(axis=1), kind="stable")
    fullest = fullest[: math.ceil(len(fullest) / 2)]
    leaders = fullest[:: math.ceil(len(fullest) / _MOST_LEADERS)]
    own = max((around(errors_m[row], variances_m2[row]) for row in leaders), key=np.count_nonzero)
    centre_m = Bursts(errors_m, weights, np.zeros(len(weights)))[own].centre_m()
    with np.errstate(divide="ignore"):
        own |= around(centre_m, 1 / weights[own].sum(axis=0))
    if own.mean() < _MAJORITY:
        raise InputError(
            f"only {own.sum():,} of {len(own):,} bursts agree on the delays: other phones are "
            "calling, or the paths are not direct. Use logs of the known phone alone, or --preamble"
        )
    return own
