"""The ECP5's multiplier, with its own input registers.

Yosys leaves the registers on both sides in the fabric. The wires to and from the multiplier then
share a clock with it, and take longer than it does.
"""

from typing import Any

from amaranth import ClockSignal, Instance, Module, Shape, Signal, Value

from prach.platforms.ecp5 import Ecp5Fabric

_PORT_BITS = Ecp5Fabric.multiplier_bits


def offer_to(platform: Any) -> None:
    """Gives the platform what gateware/arithmetic.py looks for."""
    platform.multiplier_bits = _PORT_BITS
    platform.held_product = _held_product


def _held_product(m: Module, a: Value, b: Value) -> Value | None:
    """`a * b` a clock later, or None if a multiplier is too small for it, or would be wasted."""
    shape = (a * b).shape()
    # As Yosys does, a product of mixed signs is made a signed one.
    widths = [len(each) + (shape.signed and not each.shape().signed) for each in (a, b)]
    if max(widths) > _PORT_BITS or min(widths) < 2:
        return None
    pins: dict[str, Any] = {}
    for name, operand in (("A", a), ("B", b)):
        extended = Signal(Shape(_PORT_BITS, shape.signed), name=f"factor_{name.lower()}")
        m.d.comb += extended.eq(operand)
        pins |= {f"i_{name}{n}": bit for n, bit in enumerate(extended)}
        pins |= {f"i_SIGNED{name}": int(shape.signed), f"i_SOURCE{name}": 0}
        pins[f"p_REG_INPUT{name}_CLK"] = "CLK0"
    product = Signal(2 * _PORT_BITS)
    pins |= {f"i_C{n}": 0 for n in range(_PORT_BITS)}
    pins |= {f"o_P{n}": bit for n, bit in enumerate(product)}
    m.submodules += Instance("MULT18X18D", i_CLK0=ClockSignal(), i_CE0=1, i_RST0=0, **pins)
    return product[: shape.width].as_signed() if shape.signed else product[: shape.width]
