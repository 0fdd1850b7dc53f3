"""Learns from the logs how bad the detours are.

All of a still phone's bursts take the same paths, so each place counts once, however often it was
heard. A place's evidence for a rung of the ladder is how likely its arrivals are there.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, softmax

from prach.locate.costs import covariance_m2
from prach.locate.sites import Network
from prach.locate.tdoa._arrivals import Arrivals
from prach.locate.tdoa._detours import BUILT, LADDER, OPEN, Terrain, with_margin
from prach.locate.tdoa._likelihood import Likelihood
from prach.locate.tdoa._place_book import PlaceBook
from prach.locate.tdoa._posterior import batches, posterior
from prach.locate.tdoa.scatter import scatter_m2
from prach.locate.tdoa.solver import centred, linearise, minima

# No ground fits a rung exactly, so fewer places now and then agree on one that is too mild.
_MOST_BURSTS, _MOST_PLACES = 400, 200
_MOST_PAIRED, _PLACES_AT_ONCE = 100, 15
_RISK = 0.15  # the greatest chance that the ground is worse than the rung that is chosen
_RULED_OUT_NATS, _HARSHER_RULED_OUT_NATS = 7.0, 20.0  # too mild a rung is the worse mistake
_MOST_NATS_A_PLACE = 6.0  # one place, which may be a mismatch, cannot settle the matter alone
_SURVEY_M2 = 0.3**2  # no site's place is known better
_SHARP_SIGMA_M = 1.0  # an arrival that is timed this well would show an echo
_SHAPE_NATS = 1.0  # for open ground, if every arrival from a place is sharp and clean
_REPEATED_SHARE = 0.3  # of the bursts: if these match an earlier one, the phones do not fade
_REPEAT_SLACK = 1.6  # times the median misfit that noise gives
# A station's power may be this many times as far off as in the steadiest quarter of the repeats,
# and at least the second figure. The third serves for a log with few repeats.
_POWER_GAP_RATIO, _LEAST_POWER_GAP_DB, _USUAL_POWER_GAP_DB = 5.0, 5.0, 15.0
# Among bursts that fusing would join, a move may explain this many times its share of the gap.
_NEAR_GATE, _MOVED_RATIO = 1e-2, 2.0
_FADING_DB = 10.0  # rms: two draws of Rayleigh fading differ by 8 dB, and two phones by more


class Survey(NamedTuple):
    """What a log shows of the ground."""

    terrain: Terrain
    scatter_m2: float  # that fading adds from burst to burst
    power_gap_db: float  # the most by which a phone's power at one station changes


class TerrainBelief:
    """The odds of each rung, as a running sum over places."""

    def __init__(self, network: Network, mildest: Terrain = OPEN) -> None:
        self._network = network
        self._log_odds = np.log([terrain.belief for terrain in LADDER])
        self._log_odds[: LADDER.index(mildest)] = -np.inf

    @property
    def terrain(self) -> Terrain:
        """The mildest rung that is unlikely to understate the detours."""
        chosen = int(np.searchsorted(np.cumsum(softmax(self._log_odds)), 1 - _RISK))
        return with_margin(LADDER[chosen])

    @property
    def in_play(self) -> np.ndarray:
        """The rungs that have not been ruled out."""
        is_harsher = np.arange(len(LADDER)) > self._log_odds.argmax()
        margins = np.where(is_harsher, _HARSHER_RULED_OUT_NATS, _RULED_OUT_NATS)
        return np.flatnonzero(self._log_odds > self._log_odds.max() - margins)

    def add(self, places: Arrivals) -> None:
        """Counts the evidence of places that have not been counted before."""
        rungs = self.in_play
        nats = np.zeros((len(places), len(LADDER)))
        surveyed = replace(places, steady_m2=places.steady_m2 + _SURVEY_M2)
        # Without a spare station any arrivals fit, on any ground.
        checked = np.flatnonzero(places.heard.sum(axis=1) > self._network.needed)
        for batch in batches(places, checked, len(rungs)):
            likelihood = Likelihood(self._network, surveyed[batch], [LADDER[n] for n in rungs])
            evidence = posterior(likelihood, rough=True).log_evidence
            nats[np.ix_(batch, rungs)] = evidence.reshape(len(rungs), -1).T
        clean = (places.spreads_m == 0) & (places.noise_m2 < _SHARP_SIGMA_M**2)
        nats[:, 0] += _SHAPE_NATS * (clean == places.heard).all(axis=1)
        nats[:, 0] -= _MOST_NATS_A_PLACE * places.echoed
        nats -= nats[:, rungs].max(axis=1, keepdims=True)
        gained = np.full(len(LADDER), -np.inf)
        gained[rungs] = nats[:, rungs].clip(-_MOST_NATS_A_PLACE).sum(axis=0)
        self._log_odds += gained


def survey(network: Network, arrivals: Arrivals, wanted: str) -> Survey:
    """`wanted` is the value of `--terrain`. The time that this takes is bounded."""
    enough = np.flatnonzero(arrivals.heard.sum(axis=1) >= network.needed)
    sample = arrivals[np.random.default_rng(0).permutation(enough)[:_MOST_BURSTS]]
    places, repeating, gap_db = _places(sample)
    extra_m2 = 0.0 if repeating else _fading_m2(network, sample)
    gap_db = np.inf if extra_m2 else gap_db
    if wanted == "open":
        return Survey(OPEN, extra_m2, gap_db)
    if extra_m2:  # each burst took paths of its own
        places = sample
    belief = TerrainBelief(network, BUILT if extra_m2 or wanted == "built" else OPEN)
    for first in range(0, min(len(places), _MOST_PLACES), _PLACES_AT_ONCE):
        if len(belief.in_play) > 1:
            belief.add(places[first : first + _PLACES_AT_ONCE])
    return Survey(belief.terrain, extra_m2, gap_db)


def terrains(arrivals: Arrivals, learnt: Terrain, wanted: str) -> list[Terrain]:
    """Each row's. A phone whose own burst shows echoes is not in the open, even if others are."""
    if learnt is not OPEN or wanted == "open":
        return [learnt] * len(arrivals)
    return [BUILT if echoed else OPEN for echoed in arrivals.echoed.tolist()]


def _places(bursts: Arrivals) -> tuple[Arrivals, bool, float]:
    """The places, whether many bursts repeat an earlier one within noise, and `power_gap_db`."""
    book = PlaceBook(bursts.heard.shape[1], _MOST_PLACES, _USUAL_POWER_GAP_DB)
    misfits, gaps_db = [], []
    for row in np.argsort(-bursts.heard.sum(axis=1), kind="stable").tolist():
        one = bursts[row : row + 1]
        if found := book.find(one):
            place, stations, misfit = found
            gaps_db.append(book.power_gaps_db(one, np.array([place])).max())
            book.add(place, one, stations)
            freedom = stations.sum() - 1
            misfits.append(misfit * freedom / chdtri(freedom, 0.5))
        else:
            book.open(one)
    if len(misfits) <= _REPEATED_SHARE * len(bursts):
        return book.places, False, _USUAL_POWER_GAP_DB
    gap_db = max(_POWER_GAP_RATIO * float(np.percentile(gaps_db, 25)), _LEAST_POWER_GAP_DB)
    return book.places, bool(np.median(misfits) < _REPEAT_SLACK), gap_db


def _fading_m2(network: Network, bursts: Arrivals) -> float:
    """The scatter between bursts, unless it comes from many phones that each sent few.

    Fading moves arrivals every way alike. Phones differ most in the ways that a place explains,
    and in their power.
    """
    extra_m2 = scatter_m2(network, bursts.peaks_m, bursts.varying_m2)
    if not extra_m2:
        return 0.0
    bursts = bursts[:_MOST_PAIRED]
    variances_m2 = bursts.varying_m2 + extra_m2
    points_m = minima(network, bursts.peaks_m, 1 / variances_m2).points_m[:, 0]
    errors_m = bursts.peaks_m - network.distances_m(points_m)
    one, other = np.triu_indices(len(bursts), 1)
    weights = 1 / (variances_m2[one] + variances_m2[other])
    spare = (weights > 0).sum(axis=1) - network.needed
    one, other, weights, spare = (each[spare > 0] for each in (one, other, weights, spare))
    cost, descent, information = linearise(
        network, points_m[one], bursts.peaks_m[other] - errors_m[one], weights
    )
    moved = np.einsum("ni,nij,nj->n", descent, covariance_m2(information), descent)
    near = cost < chdtri(spare + network.dimensions, _NEAR_GATE)
    gaps_db = np.nan_to_num(bursts.snr_db[one] - bursts.snr_db[other])
    common = (weights > 0).astype(float)
    apart_db2 = (centred(gaps_db, common) ** 2 * common).sum(axis=1) / (common.sum(axis=1) - 1)
    if not near.any() or np.median(apart_db2[near]) > _FADING_DB**2:
        return 0.0
    unexplained = (cost - moved)[near] @ (1 / spare[near])
    return extra_m2 * bool(moved[near].sum() / network.dimensions < _MOVED_RATIO * unexplained)
