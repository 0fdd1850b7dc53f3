"""A map's document that keeps changing, and what a page that is behind lacks of it."""

from collections.abc import Sequence
from itertools import count
from typing import Any, NamedTuple

from prach.locate.geodesy import Frame
from prach.locate.maps import _directions, map_page
from prach.locate.maps._extent import corners_only, opening_box
from prach.locate.position import Position
from prach.locate.sites import Site


class _Drawn(NamedTuple):
    version: int  # of the document in which it first stood
    entry: dict[str, Any]
    corners: dict[str, Any]
    size_m2: float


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
        drawn = {each: self._drawn.get(each) or self._draw(each) for each in positions}
        order, warnings = map_page._shown(positions, warnings, size_m2=lambda p: drawn[p].size_m2)
        self._drawn = {positions[index]: drawn[positions[index]] for index in order}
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
        """Without curves, since a page asks for those of one phone."""
        entry = map_page._entry(self._frame, position, self._sites, ()) | {"key": next(self._keys)}
        return _Drawn(self.version, entry, corners_only(entry), _directions.area_m2(position))
