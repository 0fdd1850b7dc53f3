"""Positions as a table, as JSON Lines and as files."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from prach.host.files.output_file import write_text
from prach.host.positioning._basemap.basemap_file import read_basemap
from prach.locate.geodesy import Frame
from prach.locate.maps import exports
from prach.locate.maps._extent import basemap_box
from prach.locate.maps.map_page import HYPERBOLAS, Overlay, map_document, page_of
from prach.locate.position import Position
from prach.locate.sites import Network, Site
from prach.locate.tdoa.hyperbolas import hyperbolas

if TYPE_CHECKING:
    from prach.locate.tdoa.locating import Located


def _curves_of(network: Network, located: "Located", index: int) -> list[np.ndarray]:
    position = located.positions[index]
    return [] if position.is_reference else hyperbolas(network, position, located.ranges_m[index])


class PositionFiles(NamedTuple):
    """The files to write positions to. None stands for one that is not wanted."""

    map: Path | None = None
    geojson: Path | None = None
    kml: Path | None = None
    gpx: Path | None = None
    basemap: Path | None = None  # read, to lie under the map

    def write(
        self, network: Network, located: "Located", warnings: Sequence[str], reload_s: float = 0.0
    ) -> None:
        """The results of `prach locate`."""
        self.draw(
            network.frame,
            located.positions,
            network.sites,
            warnings,
            curves=lambda index: _curves_of(network, located, index),
            reload_s=reload_s,
        )

    def draw(
        self,
        frame: Frame,
        positions: Sequence[Position],
        sites: Sequence[Site],
        warnings: Sequence[str],
        overlay: Overlay = HYPERBOLAS,
        curves: Callable[[int], Sequence[np.ndarray]] = lambda _: (),
        reload_s: float = 0.0,
    ) -> None:
        """Writes each wanted file. `curves` gives the lines to draw for a position's index."""
        if self.geojson:
            write_text(self.geojson, exports.geojson(positions, sites, overlay.track))
        if self.kml:
            write_text(self.kml, exports.kml(positions, sites, overlay.track))
        if self.gpx:
            write_text(self.gpx, exports.gpx(positions, sites))
        if self.map:
            document = map_document(frame, positions, sites, curves, warnings, reload_s, overlay)
            write_text(self.map, page_of(self.with_basemap(frame, document)))

    def with_basemap(self, frame: Frame, document: dict[str, Any]) -> dict[str, Any]:
        """A map's document with the streets and buildings around what it shows, if wanted."""
        if not self.basemap or not (document["stations"] or document["positions"]):
            return document
        basemap, warnings = read_basemap(self.basemap, frame.origin, basemap_box(document))
        return document | {"basemap": basemap, "warnings": [*document["warnings"], *warnings]}
