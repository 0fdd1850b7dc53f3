"""From the filter's beliefs to one correction and one variance for each station."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prach.locate.tdoa.clocks import _tuning as tuning
from prach.locate.tdoa.clocks._filter import Belief
from prach.locate.tdoa.clocks._gatherer import Member
from prach.locate.tdoa.clocks._tie import Step
from prach.model.tables import SPEED_OF_LIGHT_M_S

_LEAST_M2 = 1e-3


class Reading(NamedTuple):
    """How the clocks stood at one time. Lists run over the stations."""

    time_s: float
    links: tuple[int, ...]
    offsets_m: list[float]
    rates_m_s: list[float]
    variances_m2: list[float]

    def corrected(self, member: Member, time_s: float) -> tuple[float, float]:
        """A detection's time on the common scale, and its variance as a range."""
        station, own_s = member.station, member.arrival_s
        if self.links[station] != member.link:
            return own_s, 0.0 if member.entry.utc else math.inf
        offset_m = self.offsets_m[station] + self.rates_m_s[station] * (time_s - self.time_s)
        variance_m2 = 0.0 if member.entry.utc else self.variances_m2[station]
        return own_s - offset_m / SPEED_OF_LIGHT_M_S, variance_m2


def smoothed(steps: Sequence[Step]) -> list[Belief]:
    """Each step's belief in the light of the later ones, after Rauch, Tung and Striebel."""
    beliefs = [steps[-1].updated]
    for step, following in zip(steps[-2::-1], steps[:0:-1], strict=True):
        own, expected, later = step.updated, following.predicted, beliefs[-1]
        gain = np.linalg.solve(expected.covariance, following.transition @ own.covariance).T
        beliefs.append(
            own._replace(
                mean=own.mean + gain @ (later.mean - expected.mean),
                covariance=own.covariance
                + gain @ (later.covariance - expected.covariance) @ gain.T,
            )
        )
    return beliefs[::-1]


def reading(belief: Belief, doubt_m2: np.ndarray, has_heard: np.ndarray) -> Reading:
    """`has_heard` says which stations have ever heard the reference.

    Only differences between clocks matter, so the variances are those of independent errors that
    would give the same differences.
    """
    count, boards = len(doubt_m2), np.array(belief.boards)
    offsets_m, covariance_m2 = belief.mean[:count], belief.covariance[:count, :count]
    if boards.any():  # they keep their own time, and their paths serve only to tie the others
        anchors = boards & has_heard if (boards & has_heard).any() else boards
        mixing = np.where(boards[:, None], anchors / anchors.sum(), np.eye(count))
        offsets_m, covariance_m2 = mixing @ offsets_m, mixing @ covariance_m2 @ mixing.T
    own_m2 = covariance_m2.diagonal()
    apart_m2 = own_m2[:, None] + own_m2 - 2 * covariance_m2
    np.fill_diagonal(apart_m2, np.inf)
    weights = 1 / np.maximum(apart_m2.min(axis=1), _LEAST_M2)
    weights /= weights.sum()
    shared_m2 = covariance_m2 @ weights
    variances_m2 = np.maximum(own_m2 - 2 * shared_m2 + weights @ shared_m2, 0) / (1 - weights)
    variances_m2 += doubt_m2 + tuning.SURVEY_SIGMA_M**2 * ~boards
    rates_m_s = belief.mean[count : 2 * count]
    return Reading(
        belief.time_s, belief.links, offsets_m.tolist(), rates_m_s.tolist(), variances_m2.tolist()
    )
