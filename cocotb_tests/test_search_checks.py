"""The two judgements that the detector's top makes for a search."""

from types import SimpleNamespace

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cocotb_tests.bench import Bench, bench_test, pack
from cocotb_tests.runner import run
from prach.gateware.detector import _at_rail, _has_usable_roots
from prach.gateware.layouts import OCCASION, SEARCH, Transform, feed_layout, flow
from prach.model.parameters import SAMPLE_BITS, WORD_BITS

FEED = feed_layout(2)


class Checks(wiring.Component):
    feed: In(flow(FEED))
    search: In(SEARCH)
    occasion: In(OCCASION)
    at_rail: Out(1)
    usable: Out(1)

    def elaborate(self, platform):
        m, buffer = Module(), SimpleNamespace(occasion=self.occasion)
        m.d.comb += [
            self.at_rail.eq(_at_rail(m, self.feed)),
            self.usable.eq(_has_usable_roots(m, self.search, buffer)),
        ]
        return m


def test_search_checks(icarus):
    run(icarus, __name__, Checks())


@bench_test
async def either_rail_counts_in_any_part_of_a_forward_round(dut):
    bench = Bench(dut)
    feed, at_rail = bench.source("feed", FEED), bench.pulses("at_rail")
    await bench.reset()
    for transform in Transform:
        for place in range(4):
            for sample in (-2048, -2047, -1, 0, 2046, 2047):
                parts = [sample << WORD_BITS - SAMPLE_BITS if n == place else 0 for n in range(4)]
                at_rail.clear()
                feed.send([{"words": [parts[:2], parts[2:]], "round": {"transform": transform}}])
                await bench.drain(2)
                clipped = transform == Transform.FORWARD and sample in (-2048, 2047)
                assert len(at_rail.times) == clipped


@bench_test
async def a_search_may_try_every_root_there_is_and_no_more(dut):
    bench = Bench(dut)
    await bench.reset()
    for settings, most in (({}, 838), ({"short": 1}, 138), ({"image_reach": 1}, 64)):
        for roots in (0, 1, most, most + 1):
            bench.set(occasion=pack(OCCASION, {"settings": settings}))
            bench.set(search=pack(SEARCH, {"search_roots": roots}))
            await bench.clocks(2)
            assert int(dut.usable.value) == (0 < roots <= most)
