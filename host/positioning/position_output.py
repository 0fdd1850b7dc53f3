"""Positions as a table, as JSON Lines and as files."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from prach.host.files.output_file import write_text
from prach.locate.geodesy import Frame
from prach.locate.maps import exports
from prach.locate.maps.map_page import HYPERBOLAS, Overlay, map_page
from prach.locate.position import Position
from prach.locate.sites import Network, Site
from prach.locate.tdoa.hyperbolas import hyperbolas

if TYPE_CHECKING:
    from prach.locate.tdoa.locating import Located


class PositionFiles(NamedTuple):
    """The files to write positions to. None stands for one that is not wanted."""

    map: Path | None = None
    geojson: Path | None = None
    kml: Path | None = None

    def write(
        self, network: Network, located: "Located", warnings: Sequence[str], reload_s: float = 0.0
    ) -> None:
        """The results of `prach locate`."""
        positions = located.positions
        self.draw(
            network.frame,
            positions,
            network.sites,
            warnings,
            curves=lambda index: hyperbolas(network, positions[index], located.ranges_m[index]),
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
        if self.map:
            page = map_page(frame, positions, sites, curves, warnings, reload_s, overlay)
            write_text(self.map, page)
        if self.geojson:
            write_text(self.geojson, exports.geojson(positions, sites, overlay.track))
        if self.kml:
            write_text(self.kml, exports.kml(positions, sites, overlay.track))
