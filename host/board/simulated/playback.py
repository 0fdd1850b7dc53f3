"""A recording as the samples of a board's radio."""

from collections.abc import Iterable, Iterator

import numpy as np

from prach.host.recordings.subframes import Subframe
from prach.model.golden.arithmetic import quantise
from prach.model.timing import SampleGrid

_RUN_OUT_SAMPLES = 8  # they push the last ones through the radio's registers


def radio_samples(stream: Iterable[Subframe], grid: SampleGrid) -> Iterator[np.ndarray]:
    """Each piece at the level that `prach detect` gives it, and zeros to a subframe's end."""
    count, rows = 0, (2,)
    for piece in stream:
        samples = quantise(piece.samples)
        count, rows = count + samples.shape[-1], samples.shape[:-1]
        yield samples
    yield np.zeros((*rows, -count % grid.subframe_samples + _RUN_OUT_SAMPLES), int)
