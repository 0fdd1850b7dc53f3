from cocotb_tests.bench import Bench, bench_test
from cocotb_tests.runner import run
from prach.gateware.window_cutter import WindowCutter, window_layout

DEPTH, PATIENCE, LENGTH, HOP = 101, 30, 40, 13


def test_window_cutter(icarus):
    run(icarus, __name__, WindowCutter(DEPTH, PATIENCE))


class Rig:
    async def start(self, dut, **changes):
        self.bench = bench = Bench(dut)
        self.sink = bench.sink("o", window_layout(DEPTH))
        self.searched, self.dropped = bench.pulses("searched"), bench.pulses("dropped")
        bench.set(**{"hop": HOP, "length": LENGTH, "usable": 1, "idle": 1} | changes)
        bench.set(sample=0, done=0)
        await bench.reset()
        return self

    async def pulse(self, name, clocks=1):
        """Then waits for all that follows from it."""
        self.bench.set(**{name: 1})
        await self.bench.clocks(clocks)
        self.bench.set(**{name: 0})
        await self.bench.clocks(40)

    def check(self, windows, searched, dropped):
        self.sink.check((n * HOP, n * HOP % DEPTH) for n in windows)
        assert (len(self.searched.times), len(self.dropped.times)) == (searched, dropped)


@bench_test
async def each_window_comes_with_its_last_sample_all_round_the_ring(dut):
    rig = await Rig().start(dut)
    await rig.pulse("sample", LENGTH - HOP)
    for n in range(10):
        await rig.pulse("sample", HOP - 1)
        rig.check(range(n), n, 0)
        assert not int(dut.pending.value)
        await rig.pulse("sample")
        rig.check(range(n + 1), n, 0)
        assert int(dut.pending.value)
        await rig.pulse("done")


@bench_test
async def a_backlog_is_worked_off_and_one_sample_more_skips_to_the_newest(dut):
    rig = await Rig().start(dut, idle=0)
    await rig.pulse("sample", LENGTH + PATIENCE - 1)
    rig.check([], 0, 0)
    for _ in range(3):
        await rig.pulse("idle")
        await rig.pulse("done")
    rig.check([0, 1, 2], 3, 0)
    await rig.pulse("sample", 3 * HOP + 1)
    await rig.pulse("idle", 40)
    rig.check([0, 1, 2, 5], 3, 2)


@bench_test
async def a_window_that_is_held_too_long_counts_as_dropped(dut):
    rig = await Rig().start(dut)
    await rig.pulse("sample", DEPTH - 5)
    assert not int(dut.overwritten.value)
    rig.bench.set(sample=1)
    await rig.bench.clocks(5)
    assert int(dut.overwritten.value)  # before the ring comes round
    await rig.pulse("sample")
    await rig.pulse("done")
    rig.check([0, 4], 0, 4)


@bench_test
async def settings_out_of_range_drop_every_window(dut):
    rig = await Rig().start(dut, usable=0)
    for changes in ({}, {"usable": 1, "hop": LENGTH + 1}):
        rig.bench.set(**changes)
        await rig.bench.reset()
        await rig.pulse("sample", LENGTH + 1)
        rig.check([], 0, 1)


@bench_test
async def a_window_that_begins_at_the_rings_end_begins_at_its_start(dut):
    rig = await Rig().start(dut, hop=1, idle=0)
    await rig.pulse("sample", LENGTH + DEPTH)
    rig.bench.set(idle=1)
    await rig.bench.until(lambda: rig.sink.beats, 10 * DEPTH)
    rig.sink.check([(DEPTH, 0)])
