"""A phone's figures, as either the bins or the peaks give them."""

from typing import NamedTuple

from prach.host.refine._shape import Shape
from prach.host.refine.folding import Group


class PhoneEstimate(NamedTuple):
    """One phone's paths, power and carrier offset. Powers are in the units of `Measurement`."""

    group: Group
    power: float
    bin_snr: float  # the power over the noise in one bin of one branch
    offset_bins: float = 0.0
    coarse: bool = False
    shape: Shape = Shape(0.0, 0.0, 0.0)  # peaks alone do not show it
