import numpy as np
import pytest

from cocotb_tests.bench import Bench, bench_test, pack
from cocotb_tests.runner import PARAMETERS, run
from cocotb_tests.stimuli import full_build, uniform
from cocotb_tests.test_timebase import sequence_beats
from prach.gateware.layouts import (
    OCCASION,
    SAMPLE,
    SAMPLE_READ,
    SEQUENCE,
    per_lane,
    sequence_sample_layout,
)
from prach.gateware.sequence_buffer import SequenceBuffer
from prach.host.engines.stages import split_fields
from prach.model.golden.detector import count_clipped
from prach.model.parameters import Build

LANES, ANTENNAS = PARAMETERS.get("lanes", 1), PARAMETERS.get("antennas", 1)


@pytest.mark.parametrize("build", [Build(max_passes=5), full_build(4, max_passes=3)], ids=str)
def test_sequence_buffer(simulator, build):
    run(simulator, __name__, SequenceBuffer(build), lanes=build.lanes, antennas=build.antennas)


def test_a_searching_build_has_a_subframe_to_spare(icarus):
    run(icarus, __name__, SequenceBuffer(Build(max_passes=3, search=True)), depth=3 * (1024 + 1280))


DEPTH = PARAMETERS.get("depth", 5120 if ANTENNAS == 1 else 12_288)


class Rig:
    def __init__(self, dut):
        self.bench = bench = Bench(dut)
        self.source = bench.source("i", sequence_sample_layout(ANTENNAS))
        self.read = bench.source("read", SAMPLE_READ)
        self.held, self.dropped = bench.sink("o", SEQUENCE), bench.pulses("dropped")
        self.samples = bench.sink("samples", per_lane(SAMPLE, LANES))
        self.held.stalls = 1.0
        bench.set(occasion=0, windows__active=0, windows__hop=0, windows__usable=0, windows__idle=0)

    async def send(self, passes, columns, gaps=0.0):
        """Returns once the sequence has begun, after which its occasion no longer holds."""
        await self.bench.drain(0)
        sequence = uniform(self.bench.rng, 12, (2, ANTENNAS, columns * passes))
        occasion = {"sample": columns, "settings": {"passes": passes}}
        self.bench.set(occasion=pack(OCCASION, occasion))
        self.source.send(sequence_beats(sequence)[:1])
        self.source.send(sequence_beats(sequence)[1:], gaps)
        await self.bench.clocks(1)
        self.bench.set(occasion=0)
        return sequence.reshape(2, ANTENNAS, columns, passes)

    async def read_and_release(self, sequence):
        """Reads the last antenna."""
        columns, passes = sequence.shape[2:]
        offsets = range(0, passes, LANES)
        self.samples.clear()
        self.read.send((n, ANTENNAS - 1, index == 0) for n in offsets for index in range(columns))
        await self.bench.until(lambda: len(self.samples.beats) == len(offsets) * columns)
        assert self.samples.times[-1] == self.read.times[-1] + SequenceBuffer.read_latency
        lanes = split_fields(self.samples.beats, self.samples.layout).reshape(-1, columns, LANES, 2)
        read = lanes.transpose(3, 1, 0, 2).reshape(2, columns, -1)[..., :passes]
        assert np.array_equal(read, sequence[:, -1])

        self.held.beats.clear()
        self.held.stalls = 0.0
        await self.bench.clocks(1)
        self.held.stalls = 1.0
        await self.bench.clocks(1)
        (record,) = self.held.records()
        clipped = count_clipped(sequence.reshape(2, ANTENNAS, -1))
        assert (record.occasion.sample, record.samples_clipped) == (columns, clipped)


@bench_test
async def the_next_sequence_arrives_while_one_is_read_and_the_ring_wraps(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    first = await rig.send(3, 255)
    await rig.bench.drain(2)
    second = await rig.send(5, DEPTH // 5, gaps=0.1)
    await rig.read_and_release(first)
    await rig.bench.drain(2)
    await rig.read_and_release(second)
    assert rig.dropped.times == []


@bench_test
async def a_sequence_with_no_room_is_dropped_and_the_held_one_is_intact(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    held = await rig.send(8, DEPTH // 8 - 10)
    await rig.send(3, 27)
    await rig.bench.drain(2)
    assert len(rig.dropped.times) == 1
    await rig.read_and_release(held)


@bench_test
async def short_sequences_wait_in_order_until_the_queue_is_full(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    places = 1 if ANTENNAS == 1 else 32
    sequences = [await rig.send(1 + n % 3, 9 + n) for n in range(places + 2)]
    await rig.bench.drain(2)
    assert len(rig.dropped.times) == 2
    for sequence in sequences[:places]:
        await rig.read_and_release(sequence)


@bench_test
async def a_sequence_cut_by_another_or_by_a_reset(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    await rig.send(3, 256)
    await rig.bench.clocks(500)
    await rig.bench.reset()
    await rig.send(3, 256)
    await rig.bench.clocks(700)
    rig.source.queue.clear()
    whole = await rig.send(3, 128)
    await rig.bench.drain(2)
    assert len(rig.dropped.times) == 1
    await rig.read_and_release(whole)


if "depth" in PARAMETERS:

    @bench_test
    async def a_window_waits_for_half_a_subframe(dut):
        rig, length, patience = Rig(dut), 64, 3 * 1280 // 2
        dropped = rig.bench.pulses("windows__dropped")
        occasion = pack(OCCASION, {"settings": {"sequence_samples": length}})
        rig.bench.set(occasion=occasion, windows__active=1, windows__usable=1, windows__hop=length)
        for late in (patience - 1, patience):
            rig.bench.set(windows__idle=0)
            await rig.bench.reset()
            rig.source.send([{}] * (length + late))
            await rig.bench.drain(20)
            rig.bench.set(windows__idle=1)
            await rig.bench.clocks(20)
            assert bool(dropped.times) == (late == patience)
