"""How far a phone's burst departs from one clean path.

The lags of close paths are hard to fit and differ from burst to burst. The peak that they make
together is steady, and so is the share of their energy that one path at that peak leaves over.
"""

import math
from typing import NamedTuple

import numpy as np

from prach.host.refine import _tuning as tuning
from prach.host.refine.fit import Fit, energies
from prach.host.refine.folding import Group

_RMS_BANDWIDTH = 2 * math.pi / math.sqrt(12)  # of a flat spectrum, in radians a chip


class Shape(NamedTuple):
    """The one path that fits a phone's burst best, and what it leaves. All are in chips."""

    peak_excess: float  # after the phone's first path
    peak_sigma: float
    spread: float


def shape(fit: Fit, group: Group, noise: float) -> Shape:
    """`noise` is the power of the whitened residual in one bin."""
    members = list(group.members)
    if len(members) == 1:
        return Shape(0.0, group.sigma_chips, 0.0)
    paths = [fit.paths[n] for n in members]
    gains = fit.envelopes[:, members] * fit.band.carriers(paths)
    gains *= np.sqrt(energies(fit.weights))[:, None, None]
    products = (gains @ gains.conj().swapaxes(1, 2)).sum(axis=0).real / fit.band.points
    lags = np.array([fit.band.lags.wrap(path.lag_chips - group.lag_chips) for path in paths])
    energy = float((products * np.sinc(lags[:, None] - lags)).sum())

    peak, reach = float(lags[0]), tuning.PEAK_REACH_CHIPS
    for _ in range(tuning.PEAK_ZOOMS):
        tried = peak + np.linspace(-reach, reach, tuning.PEAK_POINTS)
        responses = np.sinc(tried[:, None] - lags)
        powers = ((responses @ products) * responses).sum(axis=1)
        peak, reach = float(tried[powers.argmax()]), float(tried[1] - tried[0])
    caught = max(float(powers.max()), tuning.TINY_POWER)
    return Shape(
        peak,
        math.sqrt(noise / (2 * caught)) / _RMS_BANDWIDTH,
        math.sqrt(max(1 - caught / max(energy, caught), 0.0)) / _RMS_BANDWIDTH,
    )
