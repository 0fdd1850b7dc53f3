"""Bursts in a recording that starts at an unknown time. docs/search.md explains the method.

`search_watches` serves `prach detect --search`. It runs `search_recording` at each of the cell's
frequency positions.
"""

from prach.host.searching.bursts import search_carrier_offset, search_recording
from prach.host.searching.frequency_positions import search_watches
from prach.host.searching.sighting import Sighting

__all__ = ["Sighting", "search_carrier_offset", "search_recording", "search_watches"]
