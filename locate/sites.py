"""The stations, and the space in which a phone is sought."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from prach.locate.geodesy import Frame, Place, require_height
from prach.model.errors import InputError

MAX_SITES = 32
MAX_BASELINE_M = 100_000.0
FURTHEST_PHONE_M = 50_000.0  # beyond the stations
HIGHEST_PHONE_M = 1000.0  # above and below them


class Site(NamedTuple):
    """A receiving station, under the name that its logs give."""

    name: str
    place: Place
    delay_ns: float = 0.0  # subtracted from the station's arrivals


class Network:
    """Points have `dimensions` coordinates: east and north, and up unless the height is given."""

    def __init__(self, sites: Sequence[Site], height_m: float | None = None) -> None:
        if not 1 <= len(sites) <= MAX_SITES:
            raise InputError(f"there are {len(sites)} sites; 1 to {MAX_SITES} are supported")
        if height_m is not None:
            require_height(height_m)
        self.sites = tuple(sites)
        self.names = tuple(site.name for site in sites)
        name, count = Counter(self.names).most_common(1)[0]
        if count > 1:
            raise InputError(f"the site name {name!r} is used {count} times")
        self.height_m = height_m
        self.dimensions = 3 if height_m is None else 2
        self.needed = self.dimensions + 1  # the time of sending is unknown too
        places = [site.place for site in sites]
        self.frame = Frame.around(places)
        self.stations_m = self.frame.local_m(places)
        self.baselines_m = cdist(self.stations_m, self.stations_m)
        if self.baselines_m.max() > MAX_BASELINE_M:
            stray = int(self.baselines_m.sum(axis=1).argmax())
            raise InputError(
                f"the site {self.names[stray]!r} lies {self.baselines_m[stray].max() / 1e3:,.0f} "
                f"km from another, past the limit of {MAX_BASELINE_M / 1e3:g} km: "
                "are its lat and lon swapped, or is a sign missing?"
            )
        self.radius_m = max(float(self.baselines_m.max()) / 2, 1.0)
        margins_m = np.array([FURTHEST_PHONE_M, FURTHEST_PHONE_M, HIGHEST_PHONE_M])
        self.limits_m = (np.abs(self.stations_m).max(axis=0) + margins_m)[: self.dimensions]

    def in_space(self, points_m: np.ndarray) -> np.ndarray:
        """Points as east, north and up, whether or not the height was given."""
        return points_m if self.height_m is None else self.frame.at_height(points_m, self.height_m)

    def distances_m(self, points_m: np.ndarray) -> np.ndarray:
        """The distance from each point to each station, as (points, stations)."""
        return cdist(self.in_space(points_m), self.stations_m)

    def too_few(self, count: int) -> str:
        """What to tell a user who has only `count` stations."""
        need = "4, or 3 with --height" if self.height_m is None else "3"
        return f"too few stations ({count}): a position needs {need}"

    def require_enough(self) -> None:
        """Raises an InputError if the sites are too few for a position."""
        if len(self.sites) < self.needed:
            raise InputError(f"the sites file has {self.too_few(len(self.sites))}")
