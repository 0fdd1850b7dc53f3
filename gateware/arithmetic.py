"""Pipelined arithmetic. Every narrowing in the detector goes through here."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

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


class _Factor(NamedTuple):
    """An operand on both sides of its register, so that a multiplier's own can replace that."""

    early: Value
    held: Value

    @classmethod
    def of(cls, m: Module, value: Value) -> "_Factor":
        return cls(value, delayed(m, value))

    def cut(self, part: Callable[[Value], Value]) -> "_Factor":
        return _Factor(part(self.early), part(self.held))

    def below(self, bit: int) -> "_Factor":
        return self.cut(lambda value: value[:bit])

    def signed_from(self, bit: int) -> "_Factor":
        return self.cut(lambda value: value[bit:].as_signed())


def _product(m: Module, platform: Any, a: _Factor, b: _Factor) -> Value:
    """A clock after `held`. A platform may offer a multiplier that holds its operands itself."""
    offer = getattr(platform, "held_product", None)
    own = offer(m, a.early, b.early) if offer else None
    return delayed(m, a.held * b.held if own is None else own)


def narrow_product(m: Module, platform: Any, a: Value, b: Value) -> Value:
    """For operands that fit one multiplier. Takes two clocks."""
    return _product(m, platform, _Factor.of(m, a), _Factor.of(m, b))


def unit_product(m: Module, platform: Any, number: Any, unit: Any, bits: int) -> Any:
    """`number` times a unit vector, rounded once. The number's magnitude must fit `bits`."""
    a, b = (_Factor.of(m, part) for part in parts(number))
    c, d = (_Factor.of(m, part) for part in parts(unit))
    # Yosys moves a sum into a DSP block, but not a difference.
    minus_d = _Factor.of(m, (-unit.im)[: len(unit.im)].as_signed())
    product = Signal(complex_layout(bits), reset_less=True)
    for part, factors in ((product.re, [(a, c), (b, minus_d)]), (product.im, [(a, d), (b, c)])):
        m.d.sync += part.eq(round_even(_sum_of_products(m, platform, *factors), UNIT_FRACTION_BITS))
    return product


def squared_magnitude(m: Module, platform: Any, number: Any) -> Value:
    """re² + im², exact and unsigned, `SQUARED_MAGNITUDE_LATENCY` clocks later."""
    re, im = (_Factor.of(m, part) for part in parts(number))
    split = max(0, len(re.held) - _NARROW_PORT_BITS)
    total = _sum_of_products(m, platform, *((x, x.signed_from(split)) for x in (re, im)))
    if split:
        rest = _sum_of_products(m, platform, *((x, x.below(split)) for x in (re, im)))
        total = total.shift_left(split) + rest
    return delayed(m, total[: 2 * len(re.held)])


def times_constant(value: Value, factor: int) -> Value:
    """By shifts and adds, for a factor with so few bits set that a multiplier would be wasted."""
    terms = (value.shift_left(bit) for bit in range(factor.bit_length()) if factor >> bit & 1)
    return functools.reduce(operator.add, terms)


def wide_product(m: Module, wide: Value, narrow: Value, platform: Any = None) -> Value:
    """Unsigned, of up to 41 × 17 bits. Left to synthesis, its two halves would share a clock."""
    split = getattr(platform, "multiplier_bits", _NARROW_PORT_BITS - 1)
    shared = _Factor.of(m, narrow)
    low, high = (
        delayed(m, _product(m, platform, _Factor.of(m, part), shared))
        for part in (wide[:split], wide[split:])
    )
    return delayed(m, Cat(low[:split], high + low[split:])[: len(wide) + len(narrow)])


def _sum_of_products(m: Module, platform: Any, *factors: tuple[_Factor, _Factor]) -> Value:
    """Takes two clocks. The first of each pair of factors may be the wider."""
    port_bits = getattr(platform, "multiplier_bits", _WIDE_PORT_BITS)
    terms = []
    for wide, narrow in factors:
        # Left to synthesis, the parts of a product too wide for its multiplier share one clock.
        split = max(0, len(wide.held) - port_bits)
        terms.append(_product(m, platform, wide.signed_from(split), narrow).shift_left(split))
        if split:
            terms.append(_product(m, platform, wide.below(split), narrow))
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
