"""Times a peak to a fraction of a sample, and names its preamble."""

from typing import Any

from amaranth import Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.arithmetic import divide, narrow_product
from prach.gateware.delay_lines import delayed, delayed_flag
from prach.gateware.layouts import (
    CANDIDATE,
    PEAK,
    SETTINGS,
    TABLE_WRITE,
    flow,
    link,
    sequence_length,
)
from prach.gateware.window_finder import WindowFinder
from prach.model.parameters import (
    CHIP_FRACTION_BITS,
    DEFAULT_BUILD,
    FINE_POINTS,
    POSITION_COUNT,
    POSITION_FRACTION_BITS,
    Build,
)
from prach.model.tables import PREAMBLE_COUNT, SEQUENCE_LENGTH, SHORT_SEQUENCE_LENGTH

_CHIP_BITS = SEQUENCE_LENGTH.bit_length()
_LAG_CLOCKS = 4
_VERTEX_BITS = POSITION_FRACTION_BITS + 2  # from 0 to 1 inclusive, with a bit for rounding


class PeakTimer(wiring.Component):
    """Places each candidate at the vertex of the parabola through it and its neighbours.

    The fine grid has 29 points to a chip or more, so that vertex is the correlation's maximum.
    A candidate in no preamble's window (TS 36.211 5.7.2) is left out. `latency` counts clocks.

    Ports:
        i: A candidate, on any clock.
        settings: The occasion's, which place the windows; they must hold until the last peak has
            left.
        rows: A beat writes one row of a restricted set's table.
        o: The peak, `latency` clocks later, with its position in 1/256 of a fine point.
    """

    latency = _LAG_CLOCKS + _CHIP_BITS + 2

    i: In(flow(CANDIDATE))
    settings: In(SETTINGS)
    rows: In(flow(TABLE_WRITE))
    o: Out(flow(PEAK))

    def __init__(self, build: Build = DEFAULT_BUILD) -> None:
        self._all_formats = build.all_formats
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        candidate = self.i.p
        before_end = self._before_end(m)
        shift = divide(m, before_end, self.settings.window_chips, _CHIP_BITS)
        slot = delayed(m, candidate.slot, self.latency - 4)
        first_of_root = narrow_product(m, platform, slot, self.settings.shifts_per_root)
        preamble = delayed(m, first_of_root + shift)
        in_window = delayed(m, shift < self.settings.shifts_per_root) & (preamble < PREAMBLE_COUNT)
        if self._all_formats:
            restricted = self.settings.image_reach.any()
            found, listed = self._look_up(m, before_end)
            in_window = Mux(restricted, found, in_window)
            preamble = Mux(restricted, listed, preamble)
        m.d.sync += self.o.valid.eq(delayed_flag(m, self.i.valid, self.latency - 1) & in_window)
        m.d.comb += [
            self.o.p.position.eq(self._position(m)),
            self.o.p.preamble.eq(delayed(m, preamble)),
            self.o.p.power.eq(delayed(m, candidate.power, self.latency)),
            self.o.p.coarse.eq(delayed(m, candidate.coarse, self.latency)),
        ]
        return m

    def _position(self, m: Module) -> Value:
        """Takes `latency` clocks."""
        candidate = self.i.p
        rise, slopes = delayed(m, candidate.rise), delayed(m, candidate.rise + candidate.fall)
        halves = divide(m, rise.shift_left(POSITION_FRACTION_BITS + 1), slopes, _VERTEX_BITS)
        offset = delayed(m, halves[1:] + halves[0] - (1 << POSITION_FRACTION_BITS - 1))
        point = delayed(m, candidate.point, _VERTEX_BITS + 2)
        position = delayed(m, point.shift_left(POSITION_FRACTION_BITS) + offset)
        wrapped = Mux(position < 0, position + POSITION_COUNT, position)
        return delayed(m, wrapped[: PEAK["position"].width], self.latency - _VERTEX_BITS - 3)

    def _before_end(self, m: Module) -> Value:
        """Whole chips from the lag to the end of the window of shift 0. Takes `_LAG_CLOCKS`."""
        settings = self.settings
        chips_per_point = (
            ((length << CHIP_FRACTION_BITS) + FINE_POINTS // 2) // FINE_POINTS
            for length in (SHORT_SEQUENCE_LENGTH, SEQUENCE_LENGTH)
        )
        lag = delayed(m, self.i.p.point * Mux(settings.short, *chips_per_point))
        lag = delayed(m, lag + settings.early_eighths.shift_left(CHIP_FRACTION_BITS - 3))
        chips = delayed(m, settings.window_chips - 1 - lag[CHIP_FRACTION_BITS:])
        return delayed(m, Mux(chips < 0, chips + sequence_length(settings), chips)[:_CHIP_BITS])

    def _look_up(self, m: Module, before_end: Value) -> tuple[Value, Value]:
        """Whether a restricted set's window holds it, and whose, by `latency` - 1 clocks."""
        m.submodules.finder = finder = WindowFinder()
        link(m, wiring.flipped(self.rows), finder.rows)
        m.d.comb += [
            finder.window_chips.eq(self.settings.window_chips),
            finder.slot.eq(delayed(m, self.i.p.slot, _LAG_CLOCKS)),
            finder.before_end.eq(before_end),
        ]
        wait = self.latency - 1 - _LAG_CLOCKS - finder.latency
        return delayed(m, finder.found, wait), delayed(m, finder.preamble, wait)
