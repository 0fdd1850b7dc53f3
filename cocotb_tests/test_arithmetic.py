"""The latencies that other blocks count on."""

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cocotb_tests.bench import Bench, bench_test, pack
from cocotb_tests.runner import run
from prach.gateware import arithmetic
from prach.gateware.layouts import WORD


class Products(wiring.Component):
    wide: In(41)
    narrow: In(17)
    word: In(WORD)
    product: Out(58)
    power: Out(32)

    def elaborate(self, platform):
        m = Module()
        m.d.comb += [
            self.product.eq(arithmetic.wide_product(m, self.wide, self.narrow, platform)),
            self.power.eq(arithmetic.squared_magnitude(m, platform, self.word)),
        ]
        return m


def test_arithmetic(icarus):
    run(icarus, __name__, Products())


@bench_test
async def each_product_follows_by_its_stated_latency(dut):
    bench, products, powers = Bench(dut), [], []
    await bench.reset()
    bounds = (0, 0, -(2**15), -(2**15)), (2**41, 2**17, 2**15, 2**15)
    for wide, narrow, re, im in bench.rng.integers(*bounds, (100, 4)).tolist():
        bench.set(wide=wide, narrow=narrow, word=pack(WORD, (re, im)))
        products.append(wide * narrow)
        powers.append(re**2 + im**2)
        await bench.clocks(1)
        if len(products) > 8:
            assert int(dut.product.value) == products[-arithmetic.WIDE_PRODUCT_LATENCY]
            assert int(dut.power.value) == powers[-arithmetic.SQUARED_MAGNITUDE_LATENCY]
