"""Every kind of product, on the ECP5's own multipliers, against the same in plain logic."""

from types import SimpleNamespace

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from cocotb.triggers import FallingEdge

from cocotb_tests.bench import Bench, bench_test
from cocotb_tests.runner import run
from prach.gateware import arithmetic
from prach.gateware.layouts import complex_layout
from prach.gateware.verilog import convert
from prach.platforms import _ecp5_multipliers
from tests.platforms.ecp5_multiplier import MULTIPLIER_MODEL

BITS = 36
LATENCY = 4


def products(m, platform, a, b):
    def number(value, bits):
        return complex_layout(bits)(Cat(value[:bits], value[-bits:]))

    for bits in (18, 19, 24):
        yield arithmetic.unit_product(m, platform, number(a, bits), number(b, 18), bits + 2)
    for bits in (16, 24):
        yield arithmetic.squared_magnitude(m, platform, number(a, bits))
    for bits in (20, BITS):
        yield arithmetic.wide_product(m, a[:bits], b[:17], platform)
    for factor in (a[:1], a[:17], a[:18], a[:18].as_signed(), a[:19]):
        for other in (b[:18], b[:18].as_signed()):
            yield arithmetic.narrow_product(m, platform, factor, other)


class Both(wiring.Component):
    a: In(BITS)
    b: In(BITS)
    own: Out(1024)
    plain: Out(1024)

    def elaborate(self, platform):
        m = Module()
        for port, offering in ((self.own, platform), (self.plain, None)):
            m.d.comb += port.eq(Cat(products(m, offering, self.a, self.b)))
        return m


def test_ecp5_multipliers(icarus, tmp_path):
    _ecp5_multipliers.offer_to(platform := SimpleNamespace())
    text = convert(Both(), "dut", platform=platform)
    assert text.count("MULT18X18D") > 30
    (design := tmp_path / "both.v").write_text(text + MULTIPLIER_MODEL)
    run(icarus, __name__, design)


@bench_test
async def the_products_are_equal_clock_for_clock(dut):
    bench = Bench(dut)
    edges = [0, 2**BITS - 1, *(2**n - k for n in (15, 17, 18, 23, BITS - 1) for k in (0, 1))]
    pairs = [(a, b) for a in edges for b in edges] + bench.rng.integers(
        2**BITS, size=(200, 2)
    ).tolist()
    bench.set(a=0, b=0)
    await bench.reset()
    await bench.clocks(LATENCY)
    seen = set()
    for a, b in pairs:
        bench.set(a=a, b=b)
        await FallingEdge(dut.clk)
        assert int(dut.own.value) == int(dut.plain.value)
        seen.add(int(dut.own.value))
    assert len(seen) > 200
