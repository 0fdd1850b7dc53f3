from cocotb_tests.bench import Bench, bench_test, check_equal
from cocotb_tests.runner import run
from cocotb_tests.stimuli import uniform
from prach.gateware.bin_store import BinStore
from prach.gateware.layouts import WORD
from prach.model.parameters import Build

BINS = 60  # the first of each branch are read back


def test_bin_store(icarus):
    run(icarus, __name__, BinStore(Build(antennas=2, search=True)))


@bench_test
async def each_position_keeps_its_own_bins(dut):
    bench = Bench(dut)
    leveller = bench.memory("levelled", WORD)
    bench.set(keep=0, recalling=0, bins__index=0, bins__branch=0)
    await bench.reset()
    kept = {}
    for resource, branch_bits in ((7, 1), (2, 0)):
        kept[resource] = uniform(bench.rng, 16, (1 << branch_bits, BINS, 2))
        leveller.load(kept[resource].reshape(-1, 2), 1 << branch_bits)
        bench.set(resource=resource, branch_bits=branch_bits, keep=1)
        await bench.clocks(1)
        bench.set(resource=0, branch_bits=0, keep=0)  # the next position begins at once
        await bench.clocks((1024 << branch_bits) + 2)

    bench.set(recalling=1)
    for resource, branches in kept.items():
        bench.set(resource=resource)
        for branch, words in enumerate(branches):
            check_equal(await bench.read_port("bins", BINS, branch), words, WORD)
    bench.set(resource=7, recalling=0, bins__index=9)
    await bench.clocks(4)
    check_equal([int(dut.bins__data.value)], [kept[2][0, 9]], WORD)
