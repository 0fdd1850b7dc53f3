"""Many runs of the thesis's flights."""

import numpy as np

from prach.locate.airborne import kalman, simulation
from prach.locate.airborne.flight import first_metre_loss_db
from prach.locate.airborne.simulation import GROUND, NAUTICAL_MILE_M, PHONE_M
from prach.locate.airborne.smoother import Problem, smooth
from prach.locate.uncertainty import squared_sigmas

RIG = simulation.rig()
SENT_DB = simulation.TRANSMIT_DBM - first_metre_loss_db(simulation.FREQUENCY_HZ)
START_SIGMAS = np.array([np.radians(30), np.radians(30), 0.4, 3.0])  # 2 NM for 5 is 0.4 decades


def wrong_starts(track, runs, rng):
    """Off by 30° in both angles, 3 NM and 3 dB, each way by lot."""
    true = kalman.polar((track.turns[0] @ (PHONE_M - track.points_m[0]))[None])[0]
    signs = rng.choice([-1, 1], (runs, 4))
    ranges_m = 10 ** true[2] + 3 * NAUTICAL_MILE_M * signs[:, 2]
    angles = true[:2] + np.radians(30) * signs[:, :2]
    return np.column_stack([angles, np.log10(ranges_m), SENT_DB + 3 * signs[:, 3]])


def filtered(track, powers_db, noise_db, starts, tuning, samples):
    """Points and covariances after each of the samples."""
    found = kalman.run(track, RIG, powers_db, noise_db, starts, START_SIGMAS, tuning, set(samples))
    return [each[:2] for each in found]


def smoothed(track, powers_db):
    found = [smooth(Problem(GROUND, track, RIG, each), 0.95) for each in powers_db]
    return tuple(np.array([each[part][0] for each in found]) for part in (0, 1))


def bound_m(track, noise_db):
    powers_db = np.zeros((len(track.times_s), len(RIG.antennas)))
    problem = Problem(GROUND, track, RIG, powers_db, noise_db=noise_db)
    return np.sqrt(np.trace(problem.bound_m2(PHONE_M)))


def score(points_m, covariances_m2):
    """The rms and worst error in space, and how often the 95% ellipse holds the phone."""
    errors_m = np.linalg.norm(points_m - PHONE_M, axis=1)
    held = squared_sigmas((points_m - PHONE_M)[:, :2], covariances_m2[:, :2, :2]) < 5.991
    return np.sqrt(np.mean(errors_m**2)), errors_m.max(), held.mean()
