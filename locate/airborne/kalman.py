"""The thesis's extended Kalman filter (chapter 3), for many runs along one track at once.

The state is the phone's azimuth and elevation from the airframe, the logarithm of its range, and
its power at 1 m. Powers stay in decibels, where the thesis adds its noise; it filters microvolts.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from prach.locate.airborne.antennas import Rig
from prach.locate.airborne.flight import Track

_LN10 = math.log(10)
_NUDGES = 1e-4 * np.array([[0, 0], [1, 0], [0, 1]])  # radians, for the patterns' slopes
_LOG_RANGES = (0.0, 6.0)  # a filter that has lost its way must still give numbers


class NoiseTuning(NamedTuple):
    """R is multiplied by δ(t) = δ0 / 2t + δs (equation 4.24), and Q is q times the identity."""

    delta_0_s: float = 100.0
    delta_s: float = 10.0
    q: float = 0.0
    power_q_db2: float = 0.0  # added to the power's variance at each sample


PLAIN = NoiseTuning(0.0, 1.0)


class FilterEstimate(NamedTuple):
    """A row for each run."""

    points_m: np.ndarray
    covariances_m2: np.ndarray
    powers_db: np.ndarray  # at 1 m
    power_sigmas_db: np.ndarray


def _directions(angles: np.ndarray) -> np.ndarray:
    cos, sin = np.cos(angles), np.sin(angles)
    return np.stack([cos[..., 1] * cos[..., 0], cos[..., 1] * sin[..., 0], -sin[..., 1]], axis=-1)


def polar(offsets_m: np.ndarray) -> np.ndarray:
    """The first three states, from points on the airframe's axes."""
    forward_m, right_m, down_m = offsets_m.T
    level_m = np.hypot(forward_m, right_m) + 1e-6  # straight below, the azimuth has no meaning
    log_ranges = np.log10(np.hypot(level_m, down_m))
    return np.column_stack(
        [np.arctan2(right_m, forward_m), np.arctan2(-down_m, level_m), log_ranges]
    )


def _cartesian(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points on the airframe's axes, and their slopes by the states as columns: equation 3.24."""
    (cos_a, cos_e), (sin_a, sin_e) = np.cos(states[:, :2]).T, np.sin(states[:, :2]).T
    ranges_m = 10 ** states[:, 2:3]
    offsets_m = ranges_m * _directions(states[:, :2])
    slopes = np.zeros((len(states), 3, 3))
    slopes[:, 0, 0], slopes[:, 1, 0] = -offsets_m[:, 1], offsets_m[:, 0]
    slopes[:, :, 1] = -ranges_m * np.column_stack([sin_e * cos_a, sin_e * sin_a, cos_e])
    slopes[:, :, 2] = _LN10 * offsets_m
    return offsets_m, slopes


def run(
    track: Track,
    rig: Rig,
    powers_db: np.ndarray,
    noise_db: float,
    starts: np.ndarray,
    start_sigmas: np.ndarray,
    tuning: NoiseTuning,
    wanted: set[int],
) -> Iterator[FilterEstimate]:
    """The estimate after each of the `wanted` samples.

    `powers_db` is (runs, samples, antennas), with NaN for none. `starts` are the first states.
    """
    states, identity = starts.copy(), np.eye(4)
    covariances = np.tile(np.diag(start_sigmas**2), (len(states), 1, 1))
    motion = np.tile(identity, (len(states), 1, 1))
    process = tuning.q * identity + np.diag([0, 0, 0, tuning.power_q_db2])
    heard, powers_db = ~np.isnan(powers_db), np.nan_to_num(powers_db)
    slopes = np.tile([0, 0, -20.0, 1], (len(states), len(rig.antennas), 1))
    gaps_s = np.diff(track.times_s)
    elapsed_s = track.times_s - track.times_s[0] + (np.median(gaps_s) if len(gaps_s) else 1.0)
    variances_db2 = noise_db**2 * (tuning.delta_0_s / (2 * elapsed_s) + tuning.delta_s)
    for sample, (point_m, turn) in enumerate(zip(track.points_m, track.turns, strict=True)):
        if sample:  # equations 3.22 and 3.23
            offsets_m, before = _cartesian(states)
            swing = turn @ track.turns[sample - 1].T
            states[:, :3] = polar(
                offsets_m @ swing.T + turn @ (track.points_m[sample - 1] - point_m)
            )
            after = _cartesian(states)[1]
            # Its columns are orthogonal, so this is its inverse.
            inverse = after.transpose(0, 2, 1) / (after**2).sum(axis=1)[..., None]
            motion[:, :3, :3] = inverse @ swing @ before
            covariances = motion @ covariances @ motion.transpose(0, 2, 1) + process

        gains_db = rig.gains_db(_directions(states[:, None, :2] + _NUDGES))
        slopes[..., :2] = (gains_db[:, 1:] - gains_db[:, :1]).transpose(0, 2, 1) / _NUDGES.max()
        surprises_db = powers_db[:, sample] - (gains_db[:, 0] + states[:, 3:] - 20 * states[:, 2:3])
        used = slopes * heard[:, sample, :, None]
        crossed = used @ covariances
        spread = crossed @ used.transpose(0, 2, 1) + variances_db2[sample] * np.eye(used.shape[1])
        gain = np.linalg.solve(spread, crossed).transpose(0, 2, 1)
        states += (gain @ surprises_db[..., None])[..., 0]
        states[:, 2] = states[:, 2].clip(*_LOG_RANGES)
        kept = identity - gain @ used  # Joseph's form stays positive under rounding
        covariances = kept @ covariances @ kept.transpose(0, 2, 1)
        covariances += variances_db2[sample] * gain @ gain.transpose(0, 2, 1)

        if sample in wanted:
            offsets_m, to_body = _cartesian(states)
            to_ground = turn.T @ to_body
            yield FilterEstimate(
                point_m + offsets_m @ turn,
                to_ground @ covariances[:, :3, :3] @ to_ground.transpose(0, 2, 1),
                states[:, 3].copy(),
                np.sqrt(np.abs(covariances[:, 3, 3])),
            )
