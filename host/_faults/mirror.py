"""Recognises the image that I/Q imbalance makes of a stronger burst.

Imbalance adds a little of the samples' conjugate to them. So a detection is an image if the
conjugate holds its very waveform, and much more strongly.
"""

import numpy as np

from prach.host._faults import tuning
from prach.host._faults.narrow import energy


def may_hold_image(samples: np.ndarray, power: float) -> bool:
    """Whether the samples are improper enough for an image of that power. It is quick.

    So are those whose squares overflow.
    """
    least = tuning.SUSPECT_SQUARE_RATIO * power * samples.shape[-1]
    for row in np.atleast_2d(samples):
        part = row[: len(row) // tuning.FIRST_LOOK_PARTS]
        if abs(np.dot(part, part)) < least / (2 * tuning.FIRST_LOOK_PARTS):
            continue
        squares = np.dot(row, row)
        if not abs(squares) < least and not abs(squares - row.sum() ** 2 / len(row)) < least:
            return True
    return False


def is_image(wave: np.ndarray, heard: np.ndarray, mirrored: np.ndarray, length: int) -> bool:
    """`heard` and `mirrored` are the band of the samples and that of their conjugate."""
    own, source = energy(heard @ wave.conj()), energy(mirrored @ wave.conj())
    chance = energy(mirrored) * len(wave) / length
    return (
        source > tuning.LEAST_IMAGE_REJECTION_RATIO * own
        and source > tuning.LEAST_SOURCE_PEAK_RATIO * chance
    )
