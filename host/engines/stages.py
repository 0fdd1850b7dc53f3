"""Compares what the RTL's taps showed with the golden model's stages."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from amaranth import Shape
from amaranth.lib import data

from prach.gateware.taps import tap_layouts
from prach.host.engines.harness import Outcome
from prach.model.golden.detector import Trace
from prach.model.parameters import Build
from prach.model.report import encode_report
from prach.model.timing import FFT_POINTS

# The order in which frequencies, and cells, leave the FFT.
FREQUENCY_ORDER = np.array([int(f"{n:010b}"[::-1], 2) for n in range(FFT_POINTS)])
CELL_ORDER = -FREQUENCY_ORDER % FFT_POINTS


class Agreement(NamedTuple):
    """How far the RTL's values at one stage equal the golden model's."""

    values: int
    differing: int


def compare_stages(outcome: Outcome, trace: Trace, build: Build) -> dict[str, Agreement]:
    """`outcome` holds one occasion, run with the taps shown."""
    expected = expected_beats(trace, build.lanes)
    shown = {
        name: split_fields(outcome.taps[name], layout)
        for name, layout in tap_layouts(build).items()
    }
    shown["sequence"] = shown["sequence"][:, : 2 * trace.combining.antennas]
    agreements = {name: _agreement(values, expected[name]) for name, values in shown.items()}
    words = [word for report in outcome.reports for word in encode_report(report)]
    agreements["report"] = _agreement(np.array(words), np.array(encode_report(trace.report)))
    return agreements


def expected_beats(trace: Trace, lanes: int) -> dict[str, np.ndarray]:
    """For each tap, one row for each beat and one column for each field."""
    combining = trace.combining
    bins = trace.bins.T.reshape(combining.branches, -1, 2).repeat(combining.images, axis=0)
    fine = [in_rounds(power[None, CELL_ORDER], lanes) for power in trace.fine.values()]

    def forward(stage: np.ndarray) -> np.ndarray:
        return np.vstack([in_rounds(each, lanes) for each in np.split(stage, combining.symbols, 2)])

    looks = [in_rounds(each, lanes) for each in np.split(trace.products, combining.looks, 2)]
    products = np.reshape(looks, (combining.looks, -1, FFT_POINTS, 2 * lanes)).swapaxes(0, 1)
    return {
        "sequence": trace.sequence.T.reshape(trace.sequence.shape[-1], -1),
        "mixed": forward(trace.mixed),
        "spectra": forward(trace.spectra[:, FREQUENCY_ORDER]),
        "band": trace.band.T,
        "bins": np.pad(bins, ((0, 0), (0, FFT_POINTS - bins.shape[1]), (0, 0))).reshape(-1, 2),
        "products": products.reshape(-1, 2 * lanes),
        "coarse": in_rounds(trace.coarse[None, CELL_ORDER], lanes),
        "fine": np.array(fine, np.int64).reshape(-1, lanes),
        "candidates": np.array(trace.candidates, np.int64),
    }


def in_rounds(stage: np.ndarray, lanes: int) -> np.ndarray:
    """(parts, 1024, passes) as beats of (lane, part). Idle lanes give zeros."""
    parts, points, passes = stage.shape
    padded = np.pad(stage, ((0, 0), (0, 0), (0, -passes % lanes)))
    return padded.reshape(parts, points, -1, lanes).transpose(2, 1, 3, 0).reshape(-1, lanes * parts)


def split_fields(beats: list[int], layout: Any) -> np.ndarray:
    packed = np.array(beats, object)
    columns = []
    for offset, shape in leaf_fields(layout):
        column = (packed >> offset & (1 << shape.width) - 1).astype(np.int64)
        columns.append(column - (column >> shape.width - 1 << shape.width) * shape.signed)
    return np.stack(columns, axis=1)


def leaf_fields(layout: Any, offset: int = 0) -> Iterator[tuple[int, Shape]]:
    if isinstance(layout, data.Layout):
        for _, field in layout:
            yield from leaf_fields(field.shape, offset + field.offset)
    else:
        yield offset, Shape.cast(layout)


def _agreement(actual: np.ndarray, expected: np.ndarray) -> Agreement:
    """A value that only one side has counts as differing."""
    common, total = sorted((actual.size, expected.size))
    unequal = int((actual.ravel()[:common] != expected.ravel()[:common]).sum())
    return Agreement(total, unequal + total - common)
