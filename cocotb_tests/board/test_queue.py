from cocotb_tests.bench import Bench, bench_test
from cocotb_tests.runner import run
from prach.gateware.board.queue import ENTRY, ReportQueue
from prach.gateware.board.registers import REGISTERS

DEPTH = 64


def test_queue(simulator):
    run(simulator, __name__, ReportQueue(DEPTH, essential=3, optional=12))


def record(number):
    return [(100 * number + n, 2 <= n < 14, n == 14) for n in range(15)]


@bench_test
async def optional_words_go_first_then_whole_records_and_it_recovers(dut):
    bench, tail = Bench(dut), 0
    source = bench.source("i", ENTRY)
    bench.set(tail=0, window__address=0)
    await bench.reset()
    for turn, (count, whole, kept) in enumerate([(1, 1, 1), (10, 3, 7), (10, 3, 7)]):
        records = [record(10 * turn + n) for n in range(count)]
        source.send((entry for each in records for entry in each), gaps=0.2)
        await bench.drain(5)
        assert int(dut.backlog.value) == (count > 1)
        found = []
        while tail != int(dut.head.value):
            bench.set(window__address=tail % DEPTH)
            await bench.clocks(2)
            found.append(int(dut.window__read_data.value))
            tail += 1
        bench.set(tail=tail)
        await bench.clocks(2)
        stored = [
            [word for word, optional, _ in each if n < whole or not optional]
            for n, each in enumerate(records[:kept])
        ]
        assert found == [word for words in stored for word in (len(words), *words)]
    assert [int(dut[name].value) for name in ("queued", "trimmed", "dropped")] == [15, 8, 6]


@bench_test
async def the_counters_wrap_where_the_host_expects(dut):
    for name in ("queued", "trimmed", "dropped"):
        assert len(dut[name]) == REGISTERS[f"reports_{name}"].bits
