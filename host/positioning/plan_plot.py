"""Draws the expected error over an area."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from prach.host.records.wording import printable
from prach.locate.sites import Network
from prach.locate.tdoa.planning import GRID_POINTS, Plan

_LEVELS_M = np.outer(10.0 ** np.arange(-4, 8), [1, 1.5, 2, 3, 5, 7]).ravel()
_BANDS = 10
_HATCH = "///"
_LONGEST_NAME = 24


def plot_plan(path: Path, kind: str, network: Network, plan: Plan, title: str) -> None:
    """Draws the expected error around the stations. `kind` is a format such as "png"."""
    panels = {"Horizontal": plan.horizontal_m}
    if network.height_m is None:
        panels["Vertical"] = plan.vertical_m
    figure = Figure(figsize=(7 * len(panels), 6.3), layout="constrained")
    figure.suptitle(title)
    for number, (name, errors_m) in enumerate(panels.items(), 1):
        _panel(figure, figure.add_subplot(1, len(panels), number), network, plan, name, errors_m)
    if plan.ambiguous.any():
        key = Patch(facecolor="white", edgecolor="black", hatch=_HATCH, label="Two positions fit")
        figure.legend(handles=[key], loc="outside lower left", frameon=False)
    figure.savefig(path, format=kind, dpi=90)


def _panel(
    figure: Figure, axes: Axes, network: Network, plan: Plan, name: str, errors_m: np.ndarray
) -> None:
    east_m, north_m, _ = plan.points_m.T.reshape(3, GRID_POINTS, GRID_POINTS)
    lowest = np.clip(np.searchsorted(_LEVELS_M, errors_m.min()) - 1, 0, len(_LEVELS_M) - _BANDS)
    levels_m = _LEVELS_M[lowest : lowest + _BANDS]
    colours = colormaps["viridis_r"]
    bands = axes.contourf(
        east_m,
        north_m,
        np.minimum(errors_m, 2 * levels_m[-1]).reshape(east_m.shape),
        levels_m,
        cmap=colours,
        norm=BoundaryNorm(levels_m, colours.N, extend="max"),
        extend="max",
    )
    figure.colorbar(bands, label=f"{name} error (m rms)", format="%g", ticks=levels_m, shrink=0.85)
    if plan.ambiguous.any():
        mask = plan.ambiguous.reshape(east_m.shape).astype(float)
        axes.contourf(east_m, north_m, mask, [0.5, 1.5], colors="none", hatches=[_HATCH])
    for site, (x_m, y_m, _) in zip(network.names, network.stations_m, strict=True):
        axes.plot(x_m, y_m, "^", color="white", markeredgecolor="black", markersize=10)
        axes.annotate(
            printable(site[:_LONGEST_NAME]),
            (x_m, y_m),
            (0, -19),
            textcoords="offset points",
            ha="center",
            parse_math=False,
            bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5},
        )
    origin = network.frame.origin
    axes.set(xlabel=f"East of {origin.lat:.5f}, {origin.lon:.5f} (m)", ylabel="North (m)", aspect=1)
