"""A map's document that keeps changing, and what a page that is behind lacks of it."""

from collections.abc import Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from prach.locate.geodesy import Frame
from prach.locate.maps import map_page
from prach.locate.maps._extent import corners_only, opening_box
from prach.locate.position import Position
from prach.locate.sites import Site


class _Drawn(NamedTuple):
    version: int  # of the document in which it first stood
    entry: dict[str, Any]
    corners: dict[str, Any]


class LiveDocument:
    """A position is drawn once and sent once, however long it stays."""

    def __init__(self, frame: Frame, sites: Sequence[Site]) -> None:
        self.version = 0
        self.empty = map_page.map_document(frame, [], sites)
        self.outline = self.empty  # with only the corners of each position
        self._frame, self._sites = frame, sites
        self._drawn: dict[Position, _Drawn] = {}  # in the order of the list
        self._keys = count(1)

    def show(self, positions: Sequence[Position], warnings: Sequence[str]) -> None:
        self.version += 1
        order, warnings = map_page._shown(positions, warnings)
        listed = [positions[index] for index in order]
        self._drawn = {each: self._drawn.get(each) or self._draw(each) for each in listed}
        outline = self.empty | {"positions": [each.corners for each in self._drawn.values()]}
        self.outline = outline | {"home": opening_box(outline), "warnings": list(warnings)}

    def changes_since(self, version: int) -> dict[str, Any]:
        """`order` has the key of every position, and `fresh` the entries that are newer."""
        drawn = self._drawn.values()
        return {
            "home": self.outline["home"],
            "warnings": self.outline["warnings"],
            "order": [each.entry["key"] for each in drawn],
            "fresh": [each.entry for each in drawn if each.version > version],
        }

    def _draw(self, position: Position) -> _Drawn:
        curves: Sequence[np.ndarray] = ()  # a page asks for those of one phone
        entry = map_page._entry(self._frame, position, self._sites, curves)
        return _Drawn(self.version, entry | {"key": next(self._keys)}, corners_only(entry))
