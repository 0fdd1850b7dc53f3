"""Walks through a recording in constant memory, from one promising window to the next."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from prach.host.recordings import Recording
from prach.host.searching import _tuning as tuning
from prach.host.searching.baseband import Block, BurstLayout
from prach.host.searching.screen import Screen

Progress = Callable[[Iterable[int], int], Iterable[int]]
_Spans = tuple[tuple[float, float], ...]  # each one's beginning and end, in points


def no_progress(blocks: Iterable[int], count: int) -> Iterable[int]:
    """A `Progress` that shows nothing."""
    return blocks


class _BlockPlan:
    """How a recording of `duration_s` is cut into overlapping blocks. Times are in symbols.

    A block answers for `firsts.step` symbols from one of `firsts`, and reads `margin` earlier.
    """

    def __init__(self, layout: BurstLayout, duration_s: float, source_rate_hz: float) -> None:
        self.symbol_s = layout.format.symbol_s
        block_s = tuning.BLOCK_BURSTS * layout.burst * layout.point_s
        least = min(max(block_s, tuning.LEAST_BLOCK_S), tuning.MOST_BLOCK_S) / self.symbol_s
        recorded = duration_s / self.symbol_s
        self.margin = math.ceil(tuning.BLOCK_MARGIN_BURSTS * layout.burst / layout.symbol)
        self.overlap = math.ceil(layout.burst / layout.symbol)
        waste = 2 * self.margin + layout.format.repeats + 2 * self.overlap
        if source_rate_hz < tuning.SLOW_SOURCE_HZ:
            shortest = tuning.LEAST_BLOCK_S / self.symbol_s
            least = min(least, max(waste / tuning.SLOW_SOURCE_WASTED_SHARE, shortest))
        self.symbols = tuning.BLOCK_MULTIPLE_SYMBOLS * math.ceil(
            min(least, recorded + self.overlap + waste) / tuning.BLOCK_MULTIPLE_SYMBOLS
        )
        self.firsts = range(-self.overlap, math.ceil(recorded), self.symbols - waste)

    @classmethod
    def of(cls, layout: BurstLayout, recording: Recording) -> "_BlockPlan":
        duration_s = recording.sample_count / recording.sample_rate_hz
        return cls(layout, duration_s, recording.source.sample_rate_hz)

    def read_s(self, first: int) -> tuple[float, float]:
        """The span that a block reads."""
        begin = first - self.margin
        return begin * self.symbol_s, (begin + self.symbols) * self.symbol_s


class Sweep:
    """Reads a recording in overlapping blocks, and offers the windows that may hold a burst.

    The strongest windows of a block come first, since a burst's tail can pass for a phone.
    """

    def __init__(
        self,
        recording: Recording,
        screen: Screen,
        first_bin: int,
        cfo_hz: float,
        plan: _BlockPlan | None = None,
    ) -> None:
        self._recording, self._screen = recording, screen
        self._first_bin, self._cfo_hz = first_bin, cfo_hz
        plan = plan or _BlockPlan.of(screen.layout, recording)
        self._margin, self._overlap = plan.margin, plan.overlap
        self._symbols, self._firsts = plan.symbols, plan.firsts
        self._struck: list[tuple[float, float]] = []

    def blocks(self, progress: Progress = no_progress) -> Iterator[tuple[Block, float]]:
        """Each block, and a time before which no later one can find a burst."""
        struck: _Spans = ()
        for first in progress(self._firsts, len(self._firsts)):
            block, done = self._block(first, struck)
            yield block, done
            struck = self._struck_after(done)

    def _block(self, first: int, struck: _Spans) -> tuple[Block, float]:
        """One item of `blocks`, given all that it needs of the earlier ones: what they struck."""
        layout = self._screen.layout
        block = Block(
            self._recording,
            layout,
            self._first_bin,
            self._cfo_hz,
            first - self._margin,
            self._symbols,
        )
        self._struck = list(struck)
        for span in struck:
            block.strike(*span)
        return block, block.first + self._firsts.step * layout.symbol

    def _struck_after(self, time: float) -> _Spans:
        return tuple(span for span in self._struck if span[1] > time)

    def strike(self, block: Block, begin: float, end: float) -> None:
        """Blanks this span of time in `block`, and in the later blocks that overlap it."""
        block.strike(begin, end)
        self._struck.append((begin, end))

    def windows(self, block: Block) -> Iterator[int]:
        """The starts of windows that are centred on a likely burst. It heeds `strike` meanwhile."""
        screen, layout = self._screen, self._screen.layout
        first = block.first + self._margin * layout.symbol
        own_end = first + (self._firsts.step + self._overlap) * layout.symbol
        end = min(own_end + self._overlap * layout.symbol, math.ceil(block.recorded_end))
        starts = np.arange(first, end, screen.hop)
        powers = screen.powers(block, starts)
        open_, tried = np.ones(len(starts), bool), set()
        while (powers * open_).any():
            best = int((powers * open_).argmax())
            open_[best] = False
            if starts[best] >= own_end:  # it may be the fringe of a burst that is out of sight
                open_ &= starts < starts[best] - layout.burst
                continue
            centre = screen.centred(block, int(starts[best]))
            if centre is None or centre in tried:
                continue
            tried.add(centre)
            count = len(self._struck)
            yield centre
            for begin, stop in self._struck[count:]:
                touched = open_ & (starts > begin - layout.sequence) & (starts < stop)
                if touched.any():
                    powers[touched] = screen.powers(block, starts[touched])
