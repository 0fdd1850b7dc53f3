"""Gives windows of a recording to an engine, as the occasions of a stream made up for it."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prach.host._faults.vetting import Terms, vetted
from prach.host.engines.engines import Engine
from prach.host.recordings import Recording
from prach.host.recordings.subframes import Subframe
from prach.host.records.detection import Detection
from prach.host.searching import _tuning as tuning
from prach.host.searching.baseband import Block, BurstLayout
from prach.host.searching.open_cell import OpenCell
from prach.model import zadoff_chu
from prach.model.cell import BaseCell
from prach.model.timing import occasions, sequence_span


class WindowPeak(NamedTuple):
    """What a window shows of a phone: everything but when it began and ended. Times are points."""

    detection: Detection  # its occasion, preamble and delays mean nothing
    peak: float  # when the correlation with its root peaks, modulo a symbol; of the first path
    excess: float  # from there to the strongest path
    offset_bins: float  # the carrier offset that is left after the correction
    overrun: float = 0.0  # how far the window runs on past the point where the waveform stops


class WindowDetector:
    """Detects and refines the phones in any window of a recording.

    `engine` must be fresh, and set up for `OpenCell.whole_roots(cell)`. `pfa` is per millisecond,
    in which noise has `searches` independent chances at each lag.
    """

    def __init__(
        self, recording: Recording, cell: BaseCell, engine: Engine, pfa: float, searches: float
    ) -> None:
        self._recording, self._cell, self._engine = recording, cell, engine
        self._pfa, self._chances_per_ms = pfa, searches
        setup = engine.setup
        self._occasions = itertools.pairwise(occasions(setup.cell, setup.grid))
        self._sequence = sequence_span(setup.cell, setup.grid)

    def examine(self, block: Block, start: int, strongest_lag_chips: float) -> list[WindowPeak]:
        """The phones in the window that begins at `start`, the strongest first.

        Where samples were lost, what cannot be trusted is struck out of `block`.
        """
        setup, point_s = self._engine.setup, block.layout.point_s
        sample = round(start * block.samples_per_point)
        subframe = self._subframe(block.raw(sample, self._usable_samples(sample)))
        ((_, result),) = self._engine.run([subframe])
        tile_chips = self._cell.window_chips
        origin_chips = round(strongest_lag_chips - tuning.STRONGEST_PATH_WINDOW_SHARE * tile_chips)
        tiled = OpenCell(self._cell, tile_chips, origin_chips)
        pfa = tiled.pfa_like(self._pfa, self._chances_per_ms)
        heard = replace(subframe, _origin=(self._recording, sample)), result.measurement
        ((refined, lost, filled),) = vetted([heard], Terms(setup, tiled, pfa, timed=False))
        layout = block.layout
        for span in lost:
            reach = np.clip(
                np.multiply(span, layout.sequence), -layout.prefix, layout.burst + layout.prefix
            )
            block.strike(*start + reach)
        phones = [
            WindowPeak(
                replace(
                    found,
                    power_dbfs=found.power_dbfs + subframe.full_scale_dbfs,
                    clipped=found.clipped or subframe.clipped,
                ),
                sample / block.samples_per_point
                + tiled.lag_s(found.preamble, found.delay_s) / point_s,
                (found.strongest_delay_s - found.delay_s) / point_s,
                (found.cfo_hz - setup.cfo_hz) * tiled.format.symbol_s,
                0.0 if lost else (1 - filled[1]) * layout.sequence,
            )
            for found in refined
        ]
        phones.sort(key=lambda phone: -phone.detection.power_dbfs)
        return [
            phone
            for rank, phone in enumerate(phones)
            if not any(_is_same_wave(block.layout, phone, other) for other in phones[:rank])
        ]

    def _usable_samples(self, first: int) -> int:
        """Where the recording ends early, whole stretches are better than more and a stump."""
        setup = self._engine.setup
        stretch = setup.grid.sequence_samples // setup.settings.combining.stretches
        held = (self._recording.sample_count - first) // stretch * stretch
        return min(max(held, stretch), setup.grid.sequence_samples)

    def _subframe(self, window: np.ndarray) -> Subframe:
        """All samples up to the next occasion, since an RTL engine counts them."""
        occasion, following = next(self._occasions)
        samples = np.zeros((len(window), following.sample - occasion.sample), window.dtype)
        samples[:, self._sequence][:, : window.shape[1]] = window
        shaped = samples if len(samples) > 1 else samples[0]
        return Subframe.cut(self._recording, shaped, self._sequence, occasion)


def _is_same_wave(layout: BurstLayout, one: WindowPeak, other: WindowPeak) -> bool:
    """A phone that is whole subcarriers off fits at several lags, and may be fitted at two."""
    root, length = one.detection.root, layout.format.length
    bins = one.offset_bins - other.offset_bins
    moved_chips = round(bins) * zadoff_chu.image_spacing_chips(root, length)
    gap_chips = math.remainder((one.peak - other.peak) / layout.chip + moved_chips, length)
    return (
        root == other.detection.root
        and round(bins) != 0
        and abs(bins - round(bins)) < tuning.SAME_WAVE_BINS
        and abs(gap_chips) < tuning.SAME_WAVE_CHIPS
    )
