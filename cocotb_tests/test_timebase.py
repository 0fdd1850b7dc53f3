from dataclasses import replace

import numpy as np
import pytest

from cocotb_tests.bench import Bench, bench_test, pack
from cocotb_tests.runner import PARAMETERS, run
from cocotb_tests.stimuli import configure, format_settings, full_build, narrow_settings, uniform
from prach.gateware.layouts import FRAME_TIME, OCCASION, samples_layout, sequence_sample_layout
from prach.gateware.timebase import Timebase
from prach.model.golden.detector import GoldenDetector, count_clipped
from prach.model.parameters import Build
from prach.model.timing import FrameTime

ANTENNAS = PARAMETERS.get("antennas", 1)


@pytest.mark.parametrize("build", [Build(max_passes=4), full_build(max_passes=5)], ids=str)
def test_timebase(simulator, build):
    run(simulator, __name__, Timebase(build), antennas=build.antennas)


class Rig:
    def __init__(self, dut):
        self.bench = bench = Bench(dut)
        self.source = bench.source("i", samples_layout(ANTENNAS))
        self.restart = bench.source("restart", FRAME_TIME)
        self.sink = bench.sink("o", sequence_sample_layout(ANTENNAS))
        self.clipped, self.refused = bench.pulses("clipped"), bench.pulses("refused")
        configure(bench, plain_settings())

    def send(self, count, gaps=0.0):
        samples = uniform(self.bench.rng, 12, (2, ANTENNAS, count))
        self.source.send(sample_rows(samples), gaps)
        return samples

    async def follow(self, settings, start, subframes, gaps=0.0):
        """Checks each subframe against the golden model, and counts the occasions."""
        golden, traces, shown = GoldenDetector(settings, start), [], []
        first_bit = self.sink.layout["first"].offset
        self.sink.clear()

        def sent():
            if int(self.sink.valid.value) and int(self.sink.payload.value) >> first_bit & 1:
                shown.append(int(self.bench.dut.occasion.value))
            return not self.source.queue

        for _ in range(subframes):
            self.clipped.clear()
            configure(self.bench, settings)
            samples = self.send(settings.subframe_samples, gaps)
            await self.bench.clocks(12)
            configure(self.bench, narrow_settings(4, start=70, schedule=0))  # too late to matter
            await self.bench.until(sent)
            await self.bench.clocks(2)
            assert len(self.clipped.times) == count_clipped(samples)
            traces += golden.feed(samples)
        self.sink.check(beat for trace in traces for beat in sequence_beats(trace.sequence))
        assert shown == [
            pack(OCCASION, (each.sample, (each.sfn, each.subframe), each.number, settings.ports))
            for each in (trace.report for trace in traces)
        ]
        return len(traces)


def plain_settings(passes=3, **changes):
    return narrow_settings(passes, antenna_bits=ANTENNAS - 1, **changes)


def sample_rows(samples):
    """Of (2, antennas, n), as `samples_layout` takes them."""
    return (samples.T[:, 0] if samples.shape[1] == 1 else samples.T).tolist()


def sequence_beats(sequence):
    at_rail = np.isin(sequence, (-2048, 2047)).any(axis=(0, 1))
    return [
        {"sample": sample, "clipped": at_rail[n], "first": n == 0, "last": n == len(at_rail) - 1}
        for n, sample in enumerate(sample_rows(sequence))
    ]


@bench_test
async def back_to_back_occasions_from_reset(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    rig.send(1000)
    await rig.bench.clocks(700)
    await rig.bench.reset()
    assert await rig.follow(plain_settings(start=768), FrameTime(), 2) == 2
    assert int(dut.usable.value) == 1


@bench_test
async def the_schedule_across_the_end_of_the_frame_numbers(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    rig.send(300)
    await rig.bench.drain(1)
    for settings, start, subframes, expected in (
        (plain_settings(4, schedule=1 << 19 | 1 << 8 | 1 << 10 | 1 << 1), (1023, 8), 4, 2),
        (plain_settings(skipped_frames=1 << 13), (28, 9), 2, 1),
    ):
        rig.restart.send([start])
        await rig.bench.drain(1)
        assert await rig.follow(settings, FrameTime(*start), subframes, gaps=0.1) == expected


@bench_test
async def a_sequence_runs_on_through_a_restart(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    configure(rig.bench, plain_settings(schedule=1))
    before = rig.send(1000)
    await rig.bench.drain(1)
    rig.restart.send([(0, 1)])
    await rig.bench.drain(1)
    samples = np.concatenate([before, rig.send(2500)], axis=2)
    await rig.bench.drain(2)
    rig.sink.check(sequence_beats(samples[..., 396 : 396 + 3072]))


@bench_test
async def settings_out_of_range_are_refused_and_counted(dut):
    rig = Rig(dut)
    changes = [{"sequence_samples": 20_481}, {"root_count": 0}, {"start": 7}, {"first_root": 838}]
    if ANTENNAS == 1:
        changes += [{"antenna_bits": 1}, {"later_starts": 99}, {"image_reach": 1}]
    else:
        changes += [{"short": 1, "first_root": 138}, {"spread": 5}, {"image_reach": 3}]
    for change in changes:
        configure(rig.bench, replace(plain_settings(subframe_samples=500), **change))
        await rig.bench.reset()
        rig.send(500)
        await rig.bench.drain(2)
        assert (len(rig.refused.times), rig.sink.beats) == (1, []), change
        assert int(dut.usable.value) == 0


@bench_test
async def the_ends_of_each_range_are_usable_and_no_more(dut):
    rig = Rig(dut)
    ranges = {"first_root": (0, 837), "root_count": (1, 64), "window_chips": (2, 839)}
    if ANTENNAS == 2:
        ranges |= {"spread": (0, 4), "stretch_bits": (0, 2), "image_reach": (0, 2)}
    for name, (low, high) in ranges.items():
        for value in (max(low - 1, 0), low, high, high + 1):
            configure(rig.bench, replace(plain_settings(), **{name: value}))
            await rig.bench.reset()
            rig.send(1)
            await rig.bench.drain(3)
            assert int(dut.usable.value) == (low <= value <= high), (name, value)


if ANTENNAS == 2:

    @bench_test
    async def fourteen_sequences_in_a_subframe_then_one_over_four(dut):
        rig = Rig(dut)
        await rig.bench.reset()
        for settings, subframes, expected in (
            (format_settings("NR B1 30 kHz", 4.5, 2), 1, 14),
            (format_settings("NR 2", 1.5, 2), 4, 1),
        ):
            rig.restart.send([(0, 1)])
            await rig.bench.drain(1)
            assert await rig.follow(settings, FrameTime(0, 1), subframes) == expected
