"""A recording at one gain, as a search needs it: any sample may lie inside a burst."""

from collections.abc import Iterator
from dataclasses import replace

from prach.host.recordings import Recording
from prach.host.recordings.subframes import Subframe

_LEAST_SAMPLES = 64  # a level is measured on as many blocks


def steady_pieces(recording: Recording, piece_samples: int) -> Iterator[Subframe]:
    """The whole recording in turn, at the gain that suits its loudest piece. It is read twice."""

    def pieces() -> Iterator[Subframe]:
        for first in range(0, recording.sample_count, piece_samples):
            samples = recording.read(first, piece_samples, compact=True)
            yield Subframe.cut(
                recording, samples, slice(0, max(samples.shape[-1], _LEAST_SAMPLES)), None
            )

    loudest = min(pieces(), key=lambda piece: (not piece.level.peak, piece.level.gain_bits))
    for piece in pieces():
        yield replace(piece, level=loudest.level, full_scale_dbfs=loudest.full_scale_dbfs)
