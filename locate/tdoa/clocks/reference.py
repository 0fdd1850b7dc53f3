"""The team's own phone, which stands at a known place."""

from dataclasses import dataclass

import numpy as np

from prach.locate.geodesy import Place
from prach.locate.sites import MAX_BASELINE_M, Network
from prach.model.errors import InputError
from prach.model.tables import PREAMBLE_COUNT


@dataclass(frozen=True)
class Reference:
    """Without a `preamble`, it is the phone that is loudest at the station nearest to `place`."""

    place: Place
    preamble: int | None = None

    def __post_init__(self) -> None:
        if self.preamble is not None and not 0 <= self.preamble < PREAMBLE_COUNT:
            raise InputError(f"a preamble lies from 0 to {PREAMBLE_COUNT - 1}, not {self.preamble}")

    def distances_m(self, network: Network) -> np.ndarray:
        """To each station. A place that none of them could hear is an InputError."""
        offsets_m = network.frame.local_m([self.place]) - network.stations_m
        distances_m = np.linalg.norm(offsets_m, axis=1)
        if distances_m.min() > MAX_BASELINE_M:
            raise InputError(
                f"the reference lies {distances_m.min() / 1e3:,.0f} km from the nearest station: "
                "are its lat and lon swapped?"
            )
        return distances_m
