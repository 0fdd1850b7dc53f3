"""One occasion in time, in frequency and after correlation."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy.signal
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from prach.host.engines.setup import Setup
from prach.host.recordings.preparation import band_hz
from prach.host.recordings.subframes import Subframe
from prach.host.records.detection import Detection
from prach.model.errors import InputError
from prach.model.measurement import FULL_SCALE_LSB
from prach.model.parameters import THRESHOLD_FRACTION_BITS
from prach.model.reference import Reference

_MOST_ROOTS = 4
_MOST_LABELS = 16
_FLOOR = 1e-20
_SHOWN_DB = 70


def picture_format(path: Path) -> str:
    kind = path.suffix.lstrip(".").lower() or "png"
    if kind not in FigureCanvasBase.get_supported_filetypes() or kind == "pgf":
        raise InputError(f"cannot draw {path}: use a name that ends in .png, .svg or .pdf")
    return kind


def plot_occasion(
    path: Path,
    subframe: Subframe,
    detections: Sequence[Detection],
    setup: Setup,
    title: str,
    carrier_at_hz: float = 0.0,
) -> None:
    assert subframe.occasion
    figure = Figure(figsize=(9, 8), layout="constrained")
    time_axes, spectrum_axes, correlation_axes = figure.subplots(3)
    occasion, cell = subframe.occasion, setup.cell
    title += f": SFN {occasion.sfn}, subframe {occasion.subframe}"
    if len(cell.starts) > 1:
        title += f", number {occasion.number}"
    if cell.resource_count > 1:
        title += f", resource {cell.resource}"
    figure.suptitle(title, parse_math=False)
    _plot_time(time_axes, subframe, setup)
    _plot_spectrum(spectrum_axes, subframe, setup, carrier_at_hz)
    _plot_correlation(correlation_axes, subframe, detections, setup)
    for axes in figure.axes:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, borderpad=0)
        axes.margins(x=0)
        axes.grid(alpha=0.3)
    figure.savefig(path, format=picture_format(path), dpi=100)


def _plot_time(axes: Axes, subframe: Subframe, setup: Setup) -> None:
    assert subframe.occasion
    grid, sequence = setup.grid, subframe.sequence
    burst_ts, sequence_ts = setup.cell.starts[subframe.occasion.number]
    onset = sequence.start - grid.samples(sequence_ts) + grid.samples(burst_ts)
    around = grid.burst_samples // 4
    shown = np.arange(
        max(0, onset - around), min(subframe.samples.shape[-1], sequence.stop + around)
    )
    us_per_sample = 1e6 / grid.rate_hz
    _plot_antennas(axes, (shown - onset) * us_per_sample, subframe.samples.real[..., shown], 0.3)
    edges_us = ((edge - onset) * us_per_sample for edge in (sequence.start, sequence.stop))
    axes.axvspan(*edges_us, color="C1", alpha=0.15, label="sequence")
    axes.set(xlabel="Time from the occasion's start (µs)", ylabel="I (LSB of 12 bits)")
    axes.set_title(f"Time, format {grid.format.name}", loc="left")


def _plot_spectrum(axes: Axes, subframe: Subframe, setup: Setup, carrier_at_hz: float) -> None:
    sequence = subframe.sequence_samples / FULL_SCALE_LSB
    points = min(1024, sequence.shape[-1] // 4)
    frequencies_hz, density = scipy.signal.welch(
        sequence, setup.grid.rate_hz, nperseg=points, return_onesided=False, detrend=False
    )
    order = np.argsort(frequencies_hz)
    level_db = 10 * np.log10(density[..., order] + _FLOOR) + subframe.full_scale_dbfs
    _plot_antennas(axes, (frequencies_hz[order] - carrier_at_hz) / 1e6, level_db, 0.7)
    # A resampled recording has nothing beyond its own rate, which would squash the rest.
    axes.set_ylim(bottom=max(axes.get_ylim()[0], level_db.max() - _SHOWN_DB))
    edges_mhz = (np.array(band_hz(setup.cell)) + setup.cfo_hz - carrier_at_hz) / 1e6
    axes.axvspan(*edges_mhz, color="C1", alpha=0.25, label="PRACH band")
    axes.set(xlabel="Frequency from the carrier (MHz)", ylabel="Power (dBFS/Hz)")
    axes.set_title("Spectrum", loc="left")


def _plot_antennas(axes: Axes, x: np.ndarray, values: np.ndarray, linewidth: float) -> None:
    for antenna, row in enumerate(np.atleast_2d(values)):
        label = f"antenna {antenna}" if values.ndim > 1 else None
        axes.plot(x, row, color=("C0", "C2")[antenna], linewidth=linewidth, label=label)


def _plot_correlation(
    axes: Axes, subframe: Subframe, detections: Sequence[Detection], setup: Setup
) -> None:
    assert subframe.occasion
    cell, symbol_us = setup.cell, setup.cell.format.symbol_s * 1e6
    sequence = subframe.sequence_samples / FULL_SCALE_LSB
    trace = Reference(cell, setup.settings, setup.cfo_hz).trace(sequence, subframe.occasion)
    strongest = sorted(detections, key=lambda each: -each.snr_db)[:_MOST_LABELS]
    roots = list(dict.fromkeys(each.root for each in strongest)) or [cell.roots[0]]
    threshold = setup.settings.threshold / (1 << THRESHOLD_FRACTION_BITS)
    late_us = setup.grid.rounding_s(cell.starts[subframe.occasion.number].sequence_ts) * 1e6
    for root in roots[:_MOST_ROOTS]:
        slot = cell.roots.index(root)
        power = trace.fine.get(slot, trace.coarse[slot]) / (trace.measurement.noise or 1.0)
        lags_us = np.arange(len(power)) / len(power) * symbol_us - late_us
        axes.plot(lags_us, power, linewidth=0.7, label=f"root {root}")
        for detection in (each for each in strongest if each.root == root):
            lag_us = cell.lag_s(detection.preamble, detection.delay_s) * 1e6
            top = lag_us, float(np.interp(lag_us, lags_us, power))
            axes.plot(*top, "k.", clip_on=False)
            axes.annotate(
                str(detection.preamble), top, (0, 4), textcoords="offset points", ha="center"
            )
    axes.axhline(threshold, color="C3", linestyle="--", linewidth=1, label="threshold")
    axes.set_ylim(0, axes.get_ylim()[1] * 1.1)
    axes.set(xlabel="Lag (µs); phones are marked with their preamble", ylabel="Power over mean")
    axes.set_title("Correlation", loc="left")
