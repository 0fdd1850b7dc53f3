"""The look that the studies' pictures share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from prach.host.evaluation.studies.outcomes import Measured
from prach.host.files.output_file import replacing

_PANEL_INCHES = (4.6, 3.3)
_DOTS_PER_INCH = 90


@contextmanager
def picture(path: Path, columns: int = 1, rows: int = 1) -> Iterator[list[Axes]]:
    """Panels to draw on, saved with their legends when the block ends."""
    size = (_PANEL_INCHES[0] * max(columns, 1.3), _PANEL_INCHES[1] * rows)
    figure = Figure(figsize=size, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    yield panels
    for panel in panels:
        panel.grid(alpha=0.3)
        panel.title.set_fontsize(10)
        if panel.get_legend() is None and panel.get_legend_handles_labels()[0]:
            panel.legend(fontsize=8)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=_DOTS_PER_INCH)


def curve(panel: Axes, x: Sequence[float], points: Sequence[Measured], **style: Any) -> None:
    """Points with their confidence intervals."""
    value, low, high, _ = np.array(points).T
    bars = np.maximum([value - low, high - value], 0)
    panel.errorbar(x, value, bars, **{"marker": "o", "markersize": 3, "capsize": 2, **style})


def error_distribution(panel: Axes, errors_m: np.ndarray, limit_m: float, **style: Any) -> None:
    """The share of all trials, misses included, that came within each distance."""
    distances_m = np.linspace(0, limit_m, 200)
    panel.plot(distances_m, 100 * (np.abs(errors_m) <= distances_m[:, None]).mean(axis=1), **style)
    panel.set(xlabel="Range error (m)", ylabel="Trials within it (%)", ylim=(0, 102))
