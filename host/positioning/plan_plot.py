"""Draws the expected error over an area."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from prach.host.records.wording import printable
from prach.locate.sites import Network
from prach.locate.tdoa.planning import GRID_POINTS, Plan, _BuiltPlan, _NextSite

_LEVELS_M = np.outer(10.0 ** np.arange(-4, 8), [1, 1.5, 2, 3, 5, 7]).ravel()
_BANDS = 10
_LONGEST_NAME = 24
_HATCHES = {"Two positions fit": "///", "Most phones reach fewer than three stations": ".."}
_STAR: dict[str, Any] = {"marker": "*", "ms": 20, "mfc": "red", "mec": "white", "ls": ""}


class _Panel(NamedTuple):
    terrain: str
    scale: str
    errors_m: np.ndarray
    doubt: str  # a key of _HATCHES
    doubtful: np.ndarray


def plot_plan(
    path: Path,
    kind: str,
    network: Network,
    plan: Plan,
    title: str,
    built: _BuiltPlan | None = None,
    next_sites: Mapping[str, _NextSite] | None = None,
) -> None:
    """Draws the expected error around the stations. `kind` is a format such as "png".

    `next_sites` has the keys "open" and "built".
    """
    mirror, unheard = _HATCHES
    panels = [_Panel("open", "Horizontal error (m rms)", plan.horizontal_m, mirror, plan.ambiguous)]
    if network.height_m is None:
        panels.append(panels[0]._replace(scale="Vertical error (m rms)", errors_m=plan.vertical_m))
    if built:
        scale = "Median horizontal error (m)"
        panels.append(_Panel("built", scale, built.median_m, unheard, built.located < 0.5))
    figure = Figure(figsize=(7 * len(panels), 6.6), layout="constrained")
    figure.suptitle(title)
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(1, len(panels), number)
        _panel(figure, axes, network, plan, panel)
        if site := (next_sites or {}).get(panel.terrain):
            axes.plot(*plan.points_m[site.point, :2], clip_on=False, zorder=5, **_STAR)
    keys: list[Line2D | Patch] = [
        Patch(facecolor="white", edgecolor="black", hatch=hatch, label=doubt)
        for doubt, hatch in _HATCHES.items()
        if any(panel.doubt == doubt and panel.doubtful.any() for panel in panels)
    ]
    if next_sites:
        keys.append(Line2D([], [], label="Where one more station helps most", **_STAR))
    if keys:
        figure.legend(handles=keys, loc="outside lower left", frameon=False, ncols=len(keys))
    figure.savefig(path, format=kind, dpi=90)


def _panel(figure: Figure, axes: Axes, network: Network, plan: Plan, panel: _Panel) -> None:
    east_m, north_m, _ = plan.points_m.T.reshape(3, GRID_POINTS, GRID_POINTS)
    errors_m = np.where(np.isnan(panel.errors_m), np.inf, panel.errors_m)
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
    figure.colorbar(bands, label=panel.scale, format="%g", ticks=levels_m, shrink=0.85)
    if panel.doubtful.any():
        mask = panel.doubtful.reshape(east_m.shape).astype(float)
        axes.contourf(
            east_m, north_m, mask, [0.5, 1.5], colors="none", hatches=[_HATCHES[panel.doubt]]
        )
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
    axes.set_title(f"{panel.terrain.title()} ground")
    origin = network.frame.origin
    axes.set(xlabel=f"East of {origin.lat:.5f}, {origin.lon:.5f} (m)", ylabel="North (m)", aspect=1)
