"""A recording as the samples of a board's radio."""

from collections.abc import Iterable, Iterator

import numpy as np

from prach.host.recordings.subframes import Subframe
from prach.model.golden.arithmetic import quantise
from prach.model.timing import SampleGrid

_RUN_OUT_SAMPLES = 8  # they push the last ones through the radio's registers


def radio_samples(
    stream: Iterable[Subframe], grid: SampleGrid, run_out_samples: int = 0
) -> Iterator[np.ndarray]:
    """Each piece at its own level, then zeros: to a subframe's end, and `run_out_samples` more."""
    count, rows = 0, (2,)
    for piece in stream:
        samples = quantise(piece.samples)
        count, rows = count + samples.shape[-1], samples.shape[:-1]
        yield samples
    zeros = -count % grid.subframe_samples + run_out_samples + _RUN_OUT_SAMPLES
    yield np.zeros((*rows, zeros), int)
