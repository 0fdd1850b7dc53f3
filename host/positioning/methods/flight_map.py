"""What the map of a flight shows besides the phone."""

from collections.abc import Mapping

import numpy as np

from prach.locate.airborne.flight import Track
from prach.locate.geodesy import Frame, Place
from prach.locate.maps.map_page import Overlay
from prach.locate.position import Position

_MOST_POINTS = 2000
_SHARES = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)  # the ellipse shrinks fastest at first


def shown_samples(track: Track) -> set[int]:
    """The samples at which the map shows the filter's ellipse."""
    return {round(share * (len(track.times_s) - 1)) for share in _SHARES}


def flight_overlay(frame: Frame, track: Track, filtered: Mapping[int, Position]) -> Overlay:
    """The track and the filter's earlier ellipses, for the map."""
    count = len(track.times_s)
    rows = np.linspace(0, count - 1, min(max(count, 2), _MOST_POINTS)).round().astype(int)
    earlier = [
        (
            f"{track.times_s[sample] - track.times_s[0]:.0f} s",
            Place(*frame.places(track.points_m[sample])[0]),
            filtered[sample],
        )
        for sample in sorted(shown_samples(track) & filtered.keys())
    ]
    legend = "The dark line is the track. The blue ellipses are the filter's, at the times marked."
    return Overlay(legend, frame.places(track.points_m[rows]), earlier, "antennas")
