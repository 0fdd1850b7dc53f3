"""The thesis's three flights and five antennas (sections 3.1 and 4.1).

It gives speed, height and rate. The start and the sizes of the turns are chosen here.
"""

import numpy as np

from prach.locate.airborne.antennas import ANGLES_DEG, Antenna, Rig, beam_cut_db
from prach.locate.airborne.flight import Track, first_metre_loss_db
from prach.locate.ground import Ground
from prach.locate.trial_frame import FRAME

NAUTICAL_MILE_M = 1852.0
SPEED_M_S = 120 * NAUTICAL_MILE_M / 3600
HEIGHT_M = 0.5 * NAUTICAL_MILE_M
START_M = 5 * NAUTICAL_MILE_M
BEAMWIDTH_DEG = 90.0
TRANSMIT_DBM = 23.0
FREQUENCY_HZ = 900e6

GROUND = Ground(FRAME)
PHONE_M = np.zeros(3)
MOUNTS_DEG = {
    "front_right": (45, 0),
    "back_right": (135, 0),
    "back_left": (225, 0),
    "front_left": (315, 0),
    "down": (0, -90),
}

_COURSE_DEG = 60.0
_CIRCLE_M = NAUTICAL_MILE_M
_WEAVE_DEG, _WEAVE_S = 30.0, 60.0


def rig(beamwidth_deg: float = BEAMWIDTH_DEG) -> Rig:
    """The thesis's five antennas, with Gaussian beams."""
    cuts_db = np.tile(beam_cut_db(beamwidth_deg), (2, 1))
    return Rig([Antenna(name, *mount, cuts_db) for name, mount in MOUNTS_DEG.items()])


def rippled(smooth: Rig, ripple_db: float, rng: np.random.Generator) -> Rig:
    """Each cut gets waves of 22° to 90° and that rms, as a polynomial's fit leaves them."""
    orders = np.arange(4, 17)[:, None] * np.radians(ANGLES_DEG)
    antennas = []
    for antenna in smooth.antennas:
        odd, even = rng.normal(size=(2, 2, len(orders)))
        waves = odd @ np.sin(orders) + even[0] @ np.cos(orders)  # the cuts meet fore and aft
        antennas.append(antenna._replace(cuts_db=antenna.cuts_db + ripple_db * waves / waves.std()))
    return Rig(antennas)


def fly(
    number: int, seconds: float, rate_hz: float = 10.0, start_m: float = START_M
) -> tuple[Track, np.ndarray]:
    """The track and its attitudes. 1 flies in and circles, 2 weaves in, 3 flies straight over."""
    times_s = np.arange(round(seconds * rate_hz) + 1) / rate_hz
    headings = np.full(len(times_s), np.radians(_COURSE_DEG))
    if number == 1:
        circled_m = SPEED_M_S * times_s - (start_m - _CIRCLE_M)
        headings += np.where(circled_m > 0, np.pi / 2 - circled_m / _CIRCLE_M, 0)
    elif number == 2:
        headings += np.radians(_WEAVE_DEG) * np.cos(2 * np.pi * times_s / _WEAVE_S)
    steps_m = SPEED_M_S / rate_hz * np.column_stack([np.sin(headings), np.cos(headings)])
    course = np.radians(_COURSE_DEG)
    level_m = (
        steps_m.cumsum(axis=0) - steps_m[0] - start_m * np.array([np.sin(course), np.cos(course)])
    )
    points_m = GROUND.at_height(level_m, FRAME.origin.height_m + HEIGHT_M)
    attitudes_deg = np.pad(np.degrees(headings)[:, None] % 360, [(0, 0), (0, 2)])
    return Track.flown(GROUND, times_s, points_m, attitudes_deg), attitudes_deg


def receive(track: Track, antennas: Rig, noise_db: float, rng: np.random.Generator) -> np.ndarray:
    """Powers in dBm, as (samples, antennas)."""
    levels_db = track.levels_db(antennas, PHONE_M[None])[0]
    sent_db = TRANSMIT_DBM - first_metre_loss_db(FREQUENCY_HZ)
    return sent_db + levels_db + rng.normal(0, noise_db, levels_db.shape)
