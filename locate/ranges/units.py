"""What a network's timing reports mean in metres."""

from typing import NamedTuple

import numpy as np

from prach.model.tables import SPEED_OF_LIGHT_M_S

_GSM_BIT_M = SPEED_OF_LIGHT_M_S * 48e-6 / 13
_LTE_TS_M = SPEED_OF_LIGHT_M_S / 30.72e6


class Units(NamedTuple):
    """A radio standard's units of timing advance and time difference, as lengths."""

    advance_m: float  # one step of timing advance, which counts the round trip
    most_advance: int
    difference_m: float  # one unit of a time difference
    period_m: float  # time differences are known only within a timeslot or a subframe
    sigma_m: float  # the timing error to assume when none is given

    def wrapped_m(self, differences_m: np.ndarray) -> np.ndarray:
        """The differences, brought to within half a period of zero."""
        return differences_m - self.period_m * np.round(differences_m / self.period_m)


UNITS = {
    "gsm": Units(_GSM_BIT_M / 2, 219, _GSM_BIT_M, 156.25 * _GSM_BIT_M, 100.0),
    "lte": Units(8 * _LTE_TS_M, 1282, _LTE_TS_M, 30720 * _LTE_TS_M, 30.0),
}
