"""What a detector would report for a link's paths, worked out without waveforms."""

from typing import NamedTuple

import numpy as np

from prach.model._multipath import Paths, noise_dbm
from prach.model.formats import FORMAT_0
from prach.model.tables import SPEED_OF_LIGHT_M_S
from prach.model.timing import SampleGrid
from prach.model.waveform import range_bound_m

RUBBLE_LOSS_DB = 15.0
# The energy ratio, a burst's energy over the noise's density, at which half are detected.
HEARD_ENERGY = 10 ** (11.5 / 10)

_GRID = SampleGrid.from_rate(1.92e6)
_UNIT_SIGMA_M = range_bound_m(_GRID, 0.0) * _GRID.sequence_samples**0.5
_CHIP_M = FORMAT_0.chip_s * SPEED_OF_LIGHT_M_S
# The refinement does not time an earlier path with less of the strongest's power.
_FIRST_PATH_SHARE = 0.01
# Paths blend within (this / the energy ratio) ** 0.25 chips, and always within the finest step.
# Both are fitted to the refinement's results on hidden UMi links, from 16 to 46 dB.
_RESOLVING_ENERGY = 10.0
_FINEST_CHIPS = 0.15
_STEPS = np.linspace(-0.5, 1.5, 41)  # in chips after the first path, where its peak may lie


class Timed(NamedTuple):
    """Arrays with a value for each link."""

    late_m: np.ndarray  # over the straight line, without noise
    energy: np.ndarray  # of the peak, over the noise's density


def unit_energy(power_dbm: float) -> float:
    """The energy ratio of a format 0 burst that arrives with this power."""
    return 10 ** ((power_dbm - noise_dbm(1 / FORMAT_0.symbol_s)) / 10)


def range_sigma_m(energy: np.ndarray) -> np.ndarray:
    """The Cramér-Rao bound at each energy ratio."""
    return _UNIT_SIGMA_M / np.sqrt(np.maximum(energy, 1.0))


def timed(links: Paths, energy: np.ndarray | float) -> Timed:
    """The peak of the earliest paths that can be told from the rest, for a format 0 burst.

    `energy` is the energy ratio that a path of unit gain would have.
    """
    chips = links.delays_s / FORMAT_0.chip_s
    gains = links.gains[:, 0] * np.sqrt(np.reshape(energy, (-1, 1)))
    blended = np.sinc(chips[:, :, None] - chips[:, None]) @ gains[..., None]
    peak = (np.abs(blended[..., 0]) ** 2).max(axis=1, keepdims=True)
    powers = np.abs(gains) ** 2
    strongest = powers.max(axis=1, keepdims=True)
    notable = powers >= np.clip(HEARD_ENERGY, _FIRST_PATH_SHARE * strongest, strongest)
    first = np.where(notable, chips, np.inf).min(axis=1, keepdims=True)
    reach = np.maximum((_RESOLVING_ENERGY / np.maximum(peak, 1.0)) ** 0.25, _FINEST_CHIPS)
    early = gains * (chips <= first + reach)
    shape = np.abs(np.sinc((first + _STEPS)[..., None] - chips[:, None]) @ early[..., None])[..., 0]
    top = shape[:, 1:-1].argmax(axis=1) + 1
    before, at, after = (shape[np.arange(len(top)), top + side] for side in (-1, 0, 1))
    between = (after - before) / 2 / np.maximum(2 * at - before - after, 1e-30)
    top_chips = _STEPS[top] + np.clip(between, -1, 1) * (_STEPS[1] - _STEPS[0])
    return Timed((first[:, 0] + top_chips) * _CHIP_M, peak[:, 0])
