"""Pipelined arithmetic. Every narrowing in the detector goes through here."""

import functools
import math
import operator
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value

from prach.gateware.delay_lines import delayed
from prach.gateware.layouts import complex_layout, parts
from prach.model.parameters import UNIT_FRACTION_BITS

UNIT_PRODUCT_LATENCY = 4
SQUARED_MAGNITUDE_LATENCY = 4
WIDE_PRODUCT_LATENCY = 4

# A platform whose multipliers are 18 × 18 says so with an attribute `multiplier_bits`.
_WIDE_PORT_BITS, _NARROW_PORT_BITS = 25, 18


def round_even(value: Value, shift: int) -> Value:
    """A signed value over 2^shift, to the nearest integer, with ties to even."""
    up = value[shift - 1] & (value[shift] | value[: shift - 1].any())
    return value[shift:].as_signed() + up


def magnitude_bits(value: Value) -> Value:
    """The bits of a signed value that differ from its sign."""
    return value[:-1] ^ value[-1].replicate(len(value) - 1)


def unit_vector(turns: float) -> tuple[int, int]:
    """The cosine and sine of an angle, in the format of twiddles and phasors."""
    one = 1 << UNIT_FRACTION_BITS
    return round(one * math.cos(math.tau * turns)), round(one * math.sin(math.tau * turns))


def unit_product(m: Module, platform: Any, number: Any, unit: Any, bits: int) -> Any:
    """`number` times a unit vector, rounded once. The number's magnitude must fit `bits`."""
    a, b = (delayed(m, part) for part in parts(number))
    c, d = (delayed(m, part) for part in parts(unit))
    # Yosys moves a sum into a DSP block, but not a difference.
    minus_d = delayed(m, (-unit.im)[: len(d)].as_signed())
    product = Signal(complex_layout(bits), reset_less=True)
    for part, factors in ((product.re, [(a, c), (b, minus_d)]), (product.im, [(a, d), (b, c)])):
        m.d.sync += part.eq(round_even(_sum_of_products(m, platform, *factors), UNIT_FRACTION_BITS))
    return product


def squared_magnitude(m: Module, platform: Any, number: Any) -> Value:
    """re² + im², exact and unsigned, `SQUARED_MAGNITUDE_LATENCY` clocks later."""
    re, im = (delayed(m, part) for part in parts(number))
    split = max(0, len(re) - _NARROW_PORT_BITS)
    total = _sum_of_products(m, platform, *((x, x[split:].as_signed()) for x in (re, im)))
    if split:
        rest = _sum_of_products(m, platform, *((x, x[:split]) for x in (re, im)))
        total = total.shift_left(split) + rest
    return delayed(m, total[: 2 * len(re)])


def times_constant(value: Value, factor: int) -> Value:
    """By shifts and adds, for a factor with so few bits set that a multiplier would be wasted."""
    terms = (value.shift_left(bit) for bit in range(factor.bit_length()) if factor >> bit & 1)
    return functools.reduce(operator.add, terms)


def wide_product(m: Module, wide: Value, narrow: Value) -> Value:
    """Unsigned, of up to 41 × 17 bits. Left to synthesis, its two halves would share a clock."""
    split = _NARROW_PORT_BITS - 1
    narrow = delayed(m, narrow)
    low, high = (delayed(m, delayed(m, part) * narrow, 2) for part in (wide[:split], wide[split:]))
    return delayed(m, Cat(low[:split], high + low[split:])[: len(wide) + len(narrow)])


def _sum_of_products(m: Module, platform: Any, *factors: tuple[Value, Value]) -> Value:
    """Takes two clocks. The first of each pair of factors may be the wider."""
    port_bits = getattr(platform, "multiplier_bits", _WIDE_PORT_BITS)
    terms = []
    for wide, narrow in factors:
        # Left to synthesis, the parts of a product too wide for its multiplier share one clock.
        split = max(0, len(wide) - port_bits)
        terms.append(delayed(m, wide[split:].as_signed() * narrow).shift_left(split))
        if split:
            terms.append(delayed(m, wide[:split] * narrow))
    return delayed(m, functools.reduce(operator.add, terms))


def divide(m: Module, dividend: Value, divisor: Value, quotient_bits: int) -> Value:
    """The unsigned quotient, rounded down, `quotient_bits` clocks later. It must fit."""
    remainder, pending = dividend[quotient_bits:], dividend[:quotient_bits]
    quotient = Const(0, 0)
    for _ in range(quotient_bits):
        trial = Cat(pending[-1], remainder)
        difference = trial - divisor
        fits = ~difference[-1]
        remainder = delayed(m, Mux(fits, difference, trial)[: len(divisor)])
        quotient = delayed(m, Cat(fits, quotient))
        pending = delayed(m, pending[:-1]) if len(pending) > 1 else None
        divisor = delayed(m, divisor)
    return quotient
