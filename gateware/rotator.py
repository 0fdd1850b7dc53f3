"""Rotation of a complex number by a phase."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.arithmetic import UNIT_PRODUCT_LATENCY, unit_product, unit_vector
from prach.gateware.delay_lines import delayed, delayed_flag, read_table
from prach.gateware.layouts import complex_layout, flow
from prach.model.parameters import PHASOR_PHASE_BITS, UNIT_BITS

_STEPS = 1 << PHASOR_PHASE_BITS
_PHASOR_LATENCY = 4


class Rotator(wiring.Component):
    """Multiplies `value` by exp(-2πi (phase + ½) / 2^14), one beat per clock.

    The value's magnitude must fit `output_bits`, which takes one bit more than its parts do
    unless the magnitude is known to be smaller. `latency` counts clocks.

    Ports:
        i: A complex `value`, and its `phase` in 2^-14 turns.
        o: The rotated value at the same scale, `latency` clocks later.
    """

    latency = _PHASOR_LATENCY + UNIT_PRODUCT_LATENCY

    def __init__(self, input_bits: int, output_bits: int) -> None:
        if not input_bits <= output_bits <= input_bits + 1:
            raise ValueError("a rotation keeps the width or adds one bit")
        self._output_bits = output_bits
        beat = data.StructLayout({"value": complex_layout(input_bits), "phase": PHASOR_PHASE_BITS})
        super().__init__({"i": In(flow(beat)), "o": Out(flow(complex_layout(output_bits)))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        value = delayed(m, self.i.p.value, _PHASOR_LATENCY)
        m.d.comb += [
            self.o.p.eq(
                unit_product(m, platform, value, _phasor(m, self.i.p.phase), self._output_bits)
            ),
            self.o.valid.eq(delayed_flag(m, self.i.valid, self.latency)),
        ]
        return m


def _phasor(m: Module, phase: Any) -> Any:
    # Entries stand at the middle of their steps, so inverting the address mirrors an octant.
    entry = data.ArrayLayout(UNIT_BITS - 1, 2)
    first_octant = [unit_vector((step + 0.5) / _STEPS) for step in range(_STEPS // 8)]
    address = delayed(m, Mux(phase[-3], ~phase[:-3], phase[:-3]))
    cos, sin = read_table(m, entry, first_octant, address)
    octant = delayed(m, phase[-3:], _PHASOR_LATENCY - 1)
    swap = octant[0] ^ octant[1]
    re, im = Mux(swap, sin, cos), Mux(swap, cos, sin)
    phasor = Signal(complex_layout(UNIT_BITS), reset_less=True)
    m.d.sync += [
        phasor.re.eq(Mux(octant[1] ^ octant[2], -re, re)),
        phasor.im.eq(Mux(octant[2], im, -im)),
    ]
    return phasor
