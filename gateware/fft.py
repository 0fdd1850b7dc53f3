"""A radix-2² single-path delay-feedback FFT whose lanes share their control and twiddles."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.arithmetic import UNIT_PRODUCT_LATENCY, unit_product, unit_vector
from prach.gateware.delay_lines import delay_line, delayed, delayed_flag, read_table
from prach.gateware.layouts import complex_layout, flow, link, parts, per_lane
from prach.model.parameters import UNIT_BITS


class _Stage(wiring.Component):
    """Takes blocks of `size` beats. There may be gaps between frames, but none within one.

    Ports:
        i: One complex value for each lane, with parts of `input_bits`.
        o: The results, with parts of `output_bits`, `latency` clocks later.
    """

    latency: int

    def __init__(self, size: int, input_bits: int, output_bits: int, lanes: int) -> None:
        self.size, self.output_bits = size, output_bits
        super().__init__(
            {
                "i": In(flow(per_lane(complex_layout(input_bits), lanes))),
                "o": Out(flow(per_lane(complex_layout(output_bits), lanes))),
            }
        )

    def _position(self, m: Module) -> Signal:
        position = Signal(range(self.size))
        with m.If(self.i.valid):
            m.d.sync += position.eq(position + 1)
        return position


class _Butterfly(_Stage):
    """Gives the sums of a block's two halves, then their differences."""

    def __init__(self, size: int, bits: int, lanes: int) -> None:
        super().__init__(size, bits, bits + 1, lanes)
        self.latency = size // 2 + 1

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        half = self.size // 2
        position = self._position(m)
        second_half = position[-1]

        # The delay line never stops, so the last differences drain with no frame behind them.
        undrained = Signal(range(half + 1))
        with m.If(position.all()):
            m.d.sync += undrained.eq(half)
        with m.Elif(undrained.any()):
            m.d.sync += undrained.eq(undrained - 1)
        m.d.sync += self.o.valid.eq(second_half | undrained.any())

        for arriving, leaving in zip(self.i.p, self.o.p, strict=True):
            entering = Signal(leaving.shape())
            stored = delay_line(m, entering, half)
            result = Signal(leaving.shape())
            for new, old, kept, out in zip(
                *map(parts, (arriving, stored, entering, result)), strict=True
            ):
                m.d.comb += [
                    kept.eq(Mux(second_half, old - new, new)),
                    out.eq(old + Mux(second_half, new, 0)),
                ]
            m.d.comb += leaving.eq(delayed(m, result))
        return m


class _QuarterTurn(_Stage):
    """Multiplies a block's last quarter by -i."""

    latency = 1

    def __init__(self, size: int, bits: int, lanes: int) -> None:
        super().__init__(size, bits, bits, lanes)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        turn = self._position(m)[-2:].all()
        m.d.sync += self.o.valid.eq(self.i.valid)
        for arriving, leaving in zip(self.i.p, self.o.p, strict=True):
            m.d.comb += [
                leaving.re.eq(delayed(m, Mux(turn, arriving.im, arriving.re))),
                leaving.im.eq(delayed(m, Mux(turn, -arriving.re, arriving.im))),
            ]
        return m


class _Twiddle(_Stage):
    latency = 2 + UNIT_PRODUCT_LATENCY

    def __init__(self, size: int, bits: int, lanes: int) -> None:
        super().__init__(size, bits, bits, lanes)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        vectors = (
            unit_vector(-digit * n / self.size)
            for digit in (0, 2, 1, 3)  # two butterflies leave the quarters in this order
            for n in range(self.size // 4)
        )
        entries = [{"re": cos, "im": sin} for cos, sin in vectors]
        twiddle = read_table(m, complex_layout(UNIT_BITS), entries, self._position(m))
        for arriving, leaving in zip(self.i.p, self.o.p, strict=True):
            product = unit_product(m, platform, delayed(m, arriving, 2), twiddle, self.output_bits)
            m.d.comb += leaving.eq(product)
        m.d.comb += self.o.valid.eq(delayed_flag(m, self.i.valid, self.latency))
        return m


class Fft(wiring.Component):
    """The forward DFT, exp(-2πi nk / points), unscaled: natural order in, bit-reversed out.

    A frame is `points` beats on consecutive clocks; frames may follow with any gap or none.
    The word grows a bit at each butterfly, so nothing overflows while the input's magnitude
    stays under 0.99 × 2^(input_bits - 1). `latency` counts clocks.

    Ports:
        i: One complex sample for each lane, with parts of `input_bits`.
        o: One bin for each lane, log2(`points`) bits wider; a frame begins `latency` clocks after
            its input does.
    """

    def __init__(self, points: int, input_bits: int, lanes: int = 1) -> None:
        if points < 4 or points.bit_count() != 1 or points.bit_length() % 2 == 0:
            raise ValueError(f"the size must be a power of 4, not {points}")
        self._stages: dict[str, _Stage] = {}
        size, bits = points, input_bits
        while size > 1:
            self._stages[f"halves_{size}"] = _Butterfly(size, bits, lanes)
            self._stages[f"turn_{size}"] = _QuarterTurn(size, bits + 1, lanes)
            self._stages[f"quarters_{size}"] = _Butterfly(size // 2, bits + 1, lanes)
            if size > 4:
                self._stages[f"twiddle_{size}"] = _Twiddle(size, bits + 2, lanes)
            size, bits = size // 4, bits + 2
        self.latency = sum(stage.latency for stage in self._stages.values())
        super().__init__(
            {
                "i": In(flow(per_lane(complex_layout(input_bits), lanes))),
                "o": Out(flow(per_lane(complex_layout(bits), lanes))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source = wiring.flipped(self.i)
        for name, stage in self._stages.items():
            m.submodules[name] = stage
            link(m, source, stage.i)
            source = stage.o
        link(m, source, wiring.flipped(self.o))
        return m
