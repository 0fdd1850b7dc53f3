from cocotb.triggers import ClockCycles, FallingEdge, Timer
from cocotbext.pcie.core.tlp import CplStatus, Tlp, TlpAttr, TlpTc, TlpType
from cocotbext.pcie.core.utils import PcieId

from cocotb_tests.bench import bench_test
from cocotb_tests.board.designs import PcieTarget
from cocotb_tests.board.pcie_block import BAR0_HIT, PcieBlock
from cocotb_tests.runner import run
from prach.gateware.board.registers import REGISTERS, SAMPLES_BASE

MEMORY = 4 * SAMPLES_BASE
SESSION = 4 * REGISTERS["session"].address
REQUESTER = PcieId(0xA5, 0x13, 5)


def test_completer(simulator):
    run(simulator, __name__, PcieTarget())


def request(kind, address, data=None, length=4):
    tlp = Tlp()
    tlp.fmt_type, tlp.requester_id, tlp.tag = kind, REQUESTER, 0xC3
    tlp.tc, tlp.attr = TlpTc.TC5, TlpAttr.RO
    if data is None:
        tlp.set_addr_be(address, length)
    else:
        tlp.set_addr_be_data(address, data)
    return tlp


async def answers(block, tlp, user=BAR0_HIT):
    block.diverted = []
    await block.deliver(tlp, user)
    await Timer(1, "us")
    found, block.diverted = block.diverted, None
    return found


@bench_test
async def writes_and_reads_at_every_alignment(dut):
    block = PcieBlock(dut)
    bar, model = await block.start(), bytearray(block.rng.bytes(256))
    await bar.write(MEMORY, model)
    for offset in range(4):
        for length in (0, 1, 2, 3, 4, 5, 9, 14):
            place, data = 4 * int(block.rng.integers(58)) + offset, block.rng.bytes(length)
            await bar.write(MEMORY + place, data)
            model[place : place + length] = data
            if offset + length <= 4:
                assert await bar.read(MEMORY + place, length) == data
    assert b"".join([await bar.read(MEMORY + n, 4) for n in range(0, 256, 4)]) == model
    assert int(dut.refused.value) == 0


@bench_test
async def what_it_does_not_serve_is_refused_or_drained(dut):
    block = PcieBlock(dut)
    bar = await block.start()
    assert not await answers(block, request(TlpType.MEM_WRITE_64, 1 << 40 | SESSION, b"good"))
    poisoned = request(TlpType.MEM_WRITE, SESSION, b"evil")
    poisoned.ep = True
    assert not await answers(block, poisoned)
    assert int(dut.refused.value) == 1
    assert not await answers(block, request(TlpType.MEM_WRITE, SESSION, b"evil" * 5), user=0)
    assert not await answers(block, bytes.fromhex("74000001 00000050 00000000 00000000 0a000000"))
    for tlp, user, status, byte_count in (
        (request(TlpType.MEM_READ_64, 1 << 40 | SESSION + 1, length=2), BAR0_HIT, CplStatus.SC, 2),
        (request(TlpType.MEM_READ, SESSION + 1, length=9), BAR0_HIT, CplStatus.CA, 9),
        (request(TlpType.MEM_READ, SESSION), BAR0_HIT << 1, CplStatus.UR, 4),
        (request(TlpType.IO_WRITE, SESSION, b"evil"), BAR0_HIT, CplStatus.UR, 4),
    ):
        (found,) = await answers(block, tlp, user)
        assert (found.status, found.byte_count) == (status, byte_count)
        assert (found.requester_id, found.tag, found.tc, found.attr) == (
            REQUESTER,
            0xC3,
            5,
            tlp.attr,
        )
        assert found.get_data() == (b"good" if status == CplStatus.SC else b"")
    assert await bar.read(SESSION, 4) == b"good"


@bench_test
async def either_side_may_be_reset_alone(dut):
    block = PcieBlock(dut)
    bar = await block.start()
    await bar.write(MEMORY, b"keptalso")
    await bar.read(MEMORY, 4)
    for reset in (dut.rst, dut.pcie_rst):
        for clocks in range(12, 20):  # while the request is crossing
            block.diverted = []
            await block.deliver(request(TlpType.MEM_READ, MEMORY))
            await ClockCycles(dut.pcie_clk, clocks, rising=False)
            reset.value = int(reset is dut.rst or not int(dut.pcie__tx_tvalid.value))
            await ClockCycles(dut.pcie_clk, 1, rising=False)
            reset.value = 0
            await ClockCycles(dut.pcie_clk, 40)
            assert len(block.diverted) == 1 or reset is dut.pcie_rst
            block.diverted = None
            assert await bar.read(MEMORY + 4, 4) == b"also"


@bench_test
async def a_reset_does_not_repeat_the_last_write(dut):
    bar = await PcieBlock(dut).start()
    for _ in range(2):  # three requests, so the toggles rest at each level once
        await bar.write(SESSION, b"once")
        await Timer(1, "us")
        await FallingEdge(dut.clk)
        dut.rst.value = 1
        await FallingEdge(dut.clk)
        dut.rst.value = 0
        assert [await bar.read(SESSION, 4) for _ in range(2)] == [bytes(4)] * 2


@bench_test
async def a_write_ends_after_its_length_even_if_that_is_long_or_a_digest_follows(dut):
    block = PcieBlock(dut)
    bar = await block.start()
    await block.deliver(request(TlpType.MEM_WRITE, MEMORY, b"fill" * 512 + b"last"))
    digested = request(TlpType.MEM_WRITE, MEMORY + 4, b"data")
    digested.td = True
    await block.deliver(digested.pack() + b"ecrc")
    found = [await bar.read(MEMORY + n, 4) for n in (0, 4, 8)]  # the memory wraps
    assert found == [b"last", b"data", b"fill"]


@bench_test
async def a_completion_has_7_bits_of_the_address_and_a_clear_reserved_bit(dut):
    block = PcieBlock(dut)
    await block.start()
    await answers(block, request(TlpType.MEM_READ, MEMORY + 0xFD, length=1))
    assert int(dut.pcie__tx_tdata.value) & 0xFF == 0x7D
