"""A Kalman filter over all the stations' clocks at once.

Each clock has three states, as lengths: its offset, its rate, and the error of the rate that its
carrier offsets show. When a burst was sent, and on what frequency, is unknown, so only differences
between stations are ever measured.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from prach.locate.sites import Network
from prach.locate.tdoa._arrivals import Arrivals, drift_m2
from prach.locate.tdoa.clocks import _tuning as tuning
from prach.locate.tdoa.clocks._gatherer import Gathered, Member
from prach.locate.tdoa.clocks._runs import chip_s
from prach.locate.tdoa.clusters import _peak
from prach.locate.tdoa.solver import centred, minima
from prach.model.tables import SPEED_OF_LIGHT_M_S

_C = SPEED_OF_LIGHT_M_S
_JITTER = 1e-8  # keeps the covariance invertible where a state is known exactly
_UNKNOWN_RATE_M2_S2 = (tuning.UNKNOWN_RATE_SIGMA * _C) ** 2


class Belief(NamedTuple):
    """The states at one time: all the offsets, then all the rates, then the carriers' errors."""

    time_s: float
    mean: np.ndarray
    covariance: np.ndarray
    links: tuple[int, ...]  # as in `Member`; 0 for a station that has not been seen
    tunings: tuple[tuple[int, int] | None, ...]
    boards: tuple[bool, ...]


class Fit(NamedTuple):
    """How a burst's measurements compare with a belief. Arrays run over `stations`."""

    stations: np.ndarray
    errors: np.ndarray  # of each against what the others predict for it
    sigmas: np.ndarray
    vague: np.ndarray  # the part of those that is the clocks'
    inliers: np.ndarray
    updated: Belief  # by the inliers


class ClockModel:
    """`wander` is how many times a TCXO's variance each station's oscillator has."""

    def __init__(self, network: Network, distances_m: np.ndarray) -> None:
        self._network, self._distances_m = network, distances_m
        self.count = len(distances_m)
        self.wander = np.ones(self.count)
        self.carrier_hz: float | None = None
        self.trusts_carrier = True
        self._untied_m2 = (tuning.UNTIED_SIGMA_M + 4 * network.radius_m) ** 2

    def blank(self, time_s: float) -> Belief:
        """Before any station has been seen."""
        count = self.count
        spread = np.repeat([self._untied_m2, _UNKNOWN_RATE_M2_S2, 1.0], count)
        unseen = (0,) * count, (None,) * count, (False,) * count
        return Belief(time_s, np.zeros(3 * count), np.diag(spread), *unseen)

    def advance(
        self, belief: Belief, burst: Gathered, jumped: Sequence[int] = (), lost: Sequence[int] = ()
    ) -> tuple[Belief, np.ndarray]:
        """The belief at a burst's time, and the transition that led there.

        The offsets of `jumped` stations are forgotten, and all the states of `lost` ones.
        """
        count, step_s = self.count, max(burst.time_s - belief.time_s, 0.0)
        offsets, rates = np.arange(count), count + np.arange(count)
        transition = np.eye(3 * count)
        transition[offsets, rates] = step_s
        mean = transition @ belief.mean
        free = ~np.array(belief.boards) * _C**2 * step_s
        walk = free * self.wander * tuning.RATE_WALK_PER_S
        noise = np.zeros_like(transition)
        noise[offsets, offsets] = free * tuning.WHITE_RATE_S + walk * step_s**2 / 3
        noise[offsets, rates] = noise[rates, offsets] = walk * step_s / 2
        noise[rates, rates] = walk

        firsts = burst.firsts
        known = [each for each in firsts if each.link == belief.links[each.station]]
        if len(known) > 1 and not any(belief.boards):
            # What all clocks share cannot be measured, and its variance would grow without end.
            pin = min((each.station for each in known), key=lambda n: belief.covariance[n, n])
            gauge = np.eye(3 * count)
            gauge[offsets, pin] -= 1
            gauge[rates, count + pin] -= 1
            transition, noise = gauge @ transition, gauge @ noise @ gauge.T

        fresh = dict.fromkeys([*jumped, *lost], self._untied_m2)
        for station in lost:
            fresh[count + station] = fresh[2 * count + station] = _UNKNOWN_RATE_M2_S2
        if len(known) < len(firsts):
            sent_s = [each.arrival_s - mean[each.station] / _C for each in known] or [burst.time_s]
            for each in firsts:
                if each not in known:
                    fresh |= self._begin(belief, mean, each, sent_s[0])
                    belief = _with_link(belief, each)
        states = list(fresh)
        transition[states] = noise[states] = noise[:, states] = 0
        noise[states, states] = list(fresh.values())
        covariance = transition @ belief.covariance @ transition.T + noise
        covariance.flat[:: 3 * count + 1] += _JITTER
        time_s = belief.time_s + step_s
        return belief._replace(time_s=time_s, mean=mean, covariance=covariance), transition

    def _begin(
        self, belief: Belief, mean: np.ndarray, member: Member, sent_s: float
    ) -> dict[int, float]:
        """Sets the states that a new link changes in `mean`, and returns their variances."""
        offset, entry = member.station, member.entry
        rate, error = offset + self.count, offset + 2 * self.count
        error_hz = tuning.TUNER_ERROR_HZ
        if entry.cfo_unsettled:
            error_hz = tuning.UNSETTLED_SUBCARRIERS / entry.symbol_s
        error_m2_s2 = _UNKNOWN_RATE_M2_S2
        if self.carrier_hz and self.trusts_carrier:
            error_m2_s2 = (error_hz / self.carrier_hz * _C) ** 2
        if entry.utc:
            mean[[offset, rate, error]] = 0
            return {offset: tuning.BOARD_PATH_SIGMA_M**2, rate: 0.0, error: error_m2_s2}
        mean[offset] = (member.arrival_s - sent_s) * _C
        fresh = {offset: self._untied_m2}
        if not belief.links[offset] or belief.boards[offset]:  # a restart keeps the crystal
            mean[rate], fresh[rate] = member.rate * _C, _UNKNOWN_RATE_M2_S2
        if member.tuning != belief.tunings[offset]:
            mean[error], fresh[error] = 0.0, error_m2_s2
        return fresh

    def by_carrier(self, belief: Belief, burst: Gathered) -> Fit | None:
        """One crystal drives the samples and the tuner, so any phone's offsets compare rates."""
        members = [each for each in burst.firsts if math.isfinite(each.cfo_hz)]
        if len(members) < 2 or not self.carrier_hz:
            return None
        stations = np.array([each.station for each in members])
        rows = np.zeros((len(members), 3 * self.count))
        rows[np.arange(len(members))[:, None], stations[:, None] + [self.count, 2 * self.count]] = 1
        m_s_per_hz = _C / self.carrier_hz
        # At their bounds, the errors of delay in chips and of frequency in subcarriers are equal.
        sigmas_hz = np.array(
            [
                (entry.peak_sigma_s or entry.sigma_s) / chip_s(entry) / entry.symbol_s
                for entry in (each.entry for each in members)
            ]
        )
        rates_m_s = -m_s_per_hz * np.array([each.cfo_hz for each in members])
        noise = (sigmas_hz * m_s_per_hz) ** 2 + tuning.DOPPLER_M_S**2
        return _fit(belief, stations, rows, rates_m_s - rows @ belief.mean, noise)

    def by_timing(self, belief: Belief, burst: Gathered) -> Fit:
        """Takes the burst, which two stations or more must have heard, to be the reference's."""
        members = burst.firsts
        stations = np.array([each.station for each in members])
        peaks = [_peak(0.0, burst.heard(each, 0, 0.0, 0.0)) for each in members]
        shape = Arrivals.of(self._network, [peaks])
        arrivals_m = np.array([each.arrival_s - belief.time_s for each in members]) * _C
        errors_m = arrivals_m + (shape.ranges_m[0] - self._distances_m)[stations]
        noise_m2 = (shape.variances_m2 + drift_m2(shape.spreads_m))[0, stations]
        rows = np.eye(3 * self.count)[stations]
        return _fit(belief, stations, rows, errors_m - belief.mean[stations], noise_m2)

    def misfit(self, belief: Belief, bursts: Sequence[Gathered]) -> float:
        """The median cost of these bursts at the places that fit them best, by those clocks."""
        count, network = self.count, self._network
        ranges_m, weights = np.zeros((2, len(bursts), count))
        for row, burst in enumerate(bursts):
            since_s = burst.time_s - belief.time_s
            offsets_m = belief.mean[:count] + since_s * belief.mean[count : 2 * count]
            for each in burst.firsts:
                if each.link == belief.links[each.station]:
                    arrival_m = (each.arrival_s - burst.time_s) * _C
                    ranges_m[row, each.station] = arrival_m - offsets_m[each.station]
                    weights[row, each.station] = 1 / (2 * (each.entry.sigma_s * _C) ** 2 + 1)
        rows = (weights > 0).sum(axis=1) > network.needed
        if not rows.any():
            return 0.0
        ranges_m = centred(ranges_m[rows], weights[rows]) * (weights[rows] > 0)
        return float(np.median(minima(network, ranges_m, weights[rows]).cost[:, 0]))


def _with_link(belief: Belief, member: Member) -> Belief:
    def changed(values: tuple[Any, ...], value: object) -> tuple[Any, ...]:
        return (*values[: member.station], value, *values[member.station + 1 :])

    return belief._replace(
        links=changed(belief.links, member.link),
        tunings=changed(belief.tunings, member.tuning),
        boards=changed(belief.boards, member.entry.utc),
    )


def _fit(
    belief: Belief, stations: np.ndarray, rows: np.ndarray, errors: np.ndarray, noise: np.ndarray
) -> Fit:
    """All the errors share an unknown term. Outliers are left out, the worst first."""
    errors = errors - errors[0]
    shared = belief.covariance @ rows.T
    weights = np.linalg.inv(rows @ shared + np.diag(noise))
    totals = weights.sum(axis=0)
    weights -= np.outer(totals, totals) / totals.sum()
    inliers = np.ones(len(stations), bool)
    own, sigmas = np.zeros((2, len(stations)))
    while True:
        precisions = np.maximum(weights.diagonal()[inliers], 1e-30)
        own[inliers], sigmas[inliers] = (weights @ errors)[inliers] / precisions, precisions**-0.5
        worst = int((np.abs(own) / sigmas * inliers).argmax())
        if abs(own[worst]) < tuning.OUTLIER_SIGMAS * sigmas[worst]:
            break
        if inliers.sum() == 2:  # nothing says which of them is wrong
            inliers[:], weights = False, np.zeros_like(weights)
            break
        inliers[worst] = False
        weights = weights - np.outer(weights[worst], weights[worst]) / weights[worst, worst]
    gain = shared @ weights
    # Joseph's form, since one burst can shrink a variance a millionfold.
    kept = np.eye(len(gain)) - gain @ rows
    covariance = kept @ belief.covariance @ kept.T + (gain * noise) @ gain.T
    updated = belief._replace(mean=belief.mean + gain @ errors, covariance=covariance)
    return Fit(stations, own, sigmas, np.sqrt(np.maximum(sigmas**2 - noise, 0)), inliers, updated)
