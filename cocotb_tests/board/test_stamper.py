from cocotb_tests.bench import Bench, bench_test, pack
from cocotb_tests.runner import run
from prach.gateware.board.queue import ENTRY
from prach.gateware.board.registers import STAMP_WORDS
from prach.gateware.board.stamper import STAMP, Stamper
from prach.gateware.layouts import HEADER, REPORT_WORD
from prach.model.report import HEADER_WORDS, PEAK_WORDS


def test_stamper(simulator):
    run(simulator, __name__, Stamper())


def words_of(bits, count):
    return [bits >> 32 * n & 0xFFFFFFFF for n in range(count)]


@bench_test
async def each_report_that_is_kept_gets_its_own_stamp(dut):
    bench = Bench(dut)
    filed, source = bench.source("stamps", STAMP), bench.source("i", REPORT_WORD)
    sink, captured = bench.sink("o", ENTRY), bench.pulses("captured")
    bench.set(keep_empty=0, capture=0)
    await bench.reset()
    stamps = [{"position": 7 * n, "sample": (1 << 47) + n, "sfn": 1023 - n} for n in range(8)]
    filed.send(stamps, gaps=0.3)
    await bench.drain(1)
    assert int(dut.tag.value) == len(stamps)

    # The peaks, the bins, `keep_empty` and `capture`.
    cases = [(1, 0, 0, 0), (0, 3, 0, 1), (0, 0, 1, 1), (2, 5, 0, 1), (16, 300, 1, 0), (0, 2, 1, 0)]
    for tag, (peaks, bins, keep_empty, capture) in zip((7, 0, 3, 1, 6, 2), cases, strict=True):
        essential = words_of(pack(HEADER, {"peak_count": peaks, "sfn": tag}), HEADER_WORDS)
        essential += bench.rng.integers(1 << 32, size=peaks * PEAK_WORDS).tolist()
        words = essential + bench.rng.integers(1 << 32, size=bins).tolist()
        sink.clear()
        captured.clear()
        sink.stalls = 0.4 * (tag % 2)
        bench.set(keep_empty=keep_empty, capture=capture)
        source.send([(word, n == len(words)) for n, word in enumerate(words, 1)], gaps=0.2)
        await bench.drain(30)
        marked = bool(capture and peaks)
        stamp = words_of(pack(STAMP, stamps[tag] | {"captured": marked}), STAMP_WORDS)
        record = [(word, n >= len(essential), 0) for n, word in enumerate(words)]
        record += [(word, 0, n == STAMP_WORDS) for n, word in enumerate(stamp, 1)]
        sink.check(record if peaks or keep_empty else [])
        assert len(captured.times) == marked
        assert not marked or int(dut.position.value) == stamps[tag]["position"]
