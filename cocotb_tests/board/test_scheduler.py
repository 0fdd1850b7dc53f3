from cocotb_tests.bench import GAP, Bench, bench_test, pack
from cocotb_tests.runner import run
from cocotb_tests.stimuli import uniform
from prach.gateware.board.scheduler import ALIGNMENT, SUBFRAME, Scheduler
from prach.gateware.layouts import SAMPLE
from prach.model.timing import FrameTime


def test_scheduler(simulator):
    run(simulator, __name__, Scheduler())


@bench_test
async def fractional_subframes_follow_each_alignment_that_is_in_time(dut):
    bench = Bench(dut)
    source, sink = bench.source("i", SAMPLE), bench.sink("o", SAMPLE)
    subframes = bench.sink("subframe", SUBFRAME)
    samples, fed = uniform(bench.rng, 12, (420, 2)).tolist(), 0

    async def align(sample, length, carrier, time):
        bench.set(disarm=1, alignment=pack(ALIGNMENT, (sample, int(length * 2**16), carrier, time)))
        await bench.clocks(3)
        bench.set(disarm=0, arm=1)
        await bench.clocks(1)
        bench.set(arm=0)

    async def feed(until):
        nonlocal fed
        source.send(beat for sample in samples[fed:until] for beat in (sample, GAP, GAP))
        await bench.drain(2)
        fed = until

    def expected(first, length, time, end):
        starts = (first + int(n * length + 0.5) for n in range(end))
        return [(at, vars(FrameTime(*time).after(n))) for n, at in enumerate(starts) if at < end]

    await bench.reset()
    await align(0, 10.375, 5, (1023, 7))
    await feed(100)
    await align(150, 9.8125, -9, (8, 9))
    await feed(150)
    assert dut.carrier.value.to_signed() == 5
    await feed(300)
    await align(299, 20, 77, (0, 0))  # too late
    await feed(420)
    assert (dut.carrier.value.to_signed(), int(dut.count.value)) == (-9, 420)
    sink.check(samples)
    subframes.check(expected(0, 10.375, (1023, 7), 150) + expected(150, 9.8125, (8, 9), 420))
    assert [time + 1 for time in subframes.times] == [
        sink.times[s.sample] for s in subframes.records()
    ]


@bench_test
async def long_subframes_and_distant_alignments_keep_their_high_bits(dut):
    bench = Bench(dut)
    source, subframes = bench.source("i", SAMPLE), bench.sink("subframe", SUBFRAME)
    for bit in range(4, 16):
        bench.set(arm=0, disarm=0, alignment=pack(ALIGNMENT, {"sample": (1 << 31) - 9}))
        await bench.reset()
        await bench.clocks(3)  # that sample is still to come, so it stays armed
        bench.set(alignment=pack(ALIGNMENT, {"sample": 2, "length": (1 << bit) + 3 << 16}))
        source.send([(0, 0), GAP, GAP] * 12)
        await bench.drain(2)
        assert [each.sample for each in subframes.records()] == [2]
