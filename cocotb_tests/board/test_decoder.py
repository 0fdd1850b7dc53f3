"""The register file, against its declaration."""

from cocotb.triggers import ClockCycles

from cocotb_tests.bench import Bench, bench_test
from cocotb_tests.runner import run
from prach.gateware.board.bus import REQUEST
from prach.gateware.board.decoder import Decoder
from prach.gateware.board.registers import REGISTER_WORDS, REGISTERS, Access


def test_decoder(icarus):
    run(icarus, __name__, Decoder())


@bench_test
async def a_word_keeps_only_its_registers_bits(dut):
    bench = Bench(dut)
    requests, replies = bench.source("bus__request", REQUEST), bench.sink("bus__reply", 32)
    bench.set(rst=1, bus__request__valid=0)
    await ClockCycles(dut.clk, 16)  # the pipeline has no reset of its own
    await bench.reset()
    await bench.clocks(1)

    async def access(address, value=None):
        requests.send([(address, value or 0, value is not None)])
        await bench.until(lambda: replies.beats, 20)
        return replies.beats.pop()

    shown, masks = [0] * REGISTER_WORDS, [0] * REGISTER_WORDS
    for each in REGISTERS.values():
        ones = (1 << each.bits) - 1
        value = int.from_bytes(bench.rng.bytes(4 * each.words)) & ones
        if each.access is Access.READ:
            bench.set(**{f"values__{each.name}": value})
        words, bits = (shown, value) if each.access is Access.READ else (masks, ones)
        for part in range(each.words):
            words[each.address + part] = bits >> 32 * part & 0xFFFF_FFFF
    for written in ([0xFFFF_FFFF] * REGISTER_WORDS, bench.rng.integers(2**32, size=len(masks))):
        for address, word in enumerate(written):
            await access(address, int(word))
        for address, word in enumerate(written):
            assert await access(address) == shown[address] | int(word) & masks[address], address
