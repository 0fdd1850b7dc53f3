from dataclasses import replace

from cocotb_tests.bench import Bench, bench_test
from cocotb_tests.runner import run
from cocotb_tests.stimuli import NARROW_CELL, report_header, subframe
from prach.gateware.layouts import CANDIDATE, COMMAND, HEADER, ROOT_HIT, SEQUENCE, Transform
from prach.gateware.leveller import LEVEL
from prach.gateware.peak_list import PeakList
from prach.gateware.peak_timer import PeakTimer
from prach.gateware.sequencer import Sequencer
from prach.model.golden.detector import GoldenDetector
from prach.model.golden.peaks import power_level
from prach.model.settings import Settings
from prach.model.timing import FrameTime, SampleGrid
from prach.model.waveform import Phone

CELL = replace(NARROW_CELL, zero_correlation_zone_config=12)
GRID = SampleGrid(3)
PHONES = [Phone(preamble, 2e-6, -10 - preamble / 20) for preamble in (3, 10, 30, 45, 63)]


def test_sequencer(simulator):
    run(simulator, __name__, Sequencer())


class Rig:
    """Plays the other blocks, with the golden model's results."""

    def __init__(self, dut):
        self.bench = bench = Bench(dut)
        self.sequences, self.level = bench.source("i", SEQUENCE), bench.source("level", LEVEL)
        self.hits, self.headers = bench.source("hits", ROOT_HIT), bench.sink("o", HEADER)
        self.commands = bench.sink("commands", COMMAND)
        self.unrefined = bench.sink("unrefined", CANDIDATE)
        self.commands.stalls = self.headers.stalls = 0.7
        bench.set(forward_done=0, fine_done=0, peak_dropped=0, peak_count=0)

    async def pulse(self, name):
        for level in (1, 0):
            self.bench.set(**{name: level})
            await self.bench.clocks(1)

    async def command(self, count):
        await self.bench.until(lambda: len(self.commands.beats) == count, limit=200)
        await self.bench.clocks(5)
        return self.commands.records()[-1]

    async def occasion(self, phones, **changes):
        bench = self.bench
        settings = replace(Settings.for_cell(CELL, GRID), **changes)
        samples = subframe(CELL, GRID, phones, bench.rng, noise_lsb=900)
        trace = GoldenDetector(settings, FrameTime(77, 4)).feed_subframe(samples)
        report = replace(trace.report, peaks_dropped=2, number=11)
        for sink in (self.commands, self.unrefined, self.headers):
            sink.clear()

        occasion = (report.sample, (report.sfn, report.subframe), report.number, settings.ports)
        self.sequences.send([(occasion, report.samples_clipped)])
        assert (await self.command(1)).transform == Transform.FORWARD
        assert self.sequences.queue, "the samples were released while still in use"
        await self.pulse("forward_done")
        assert not self.sequences.queue
        self.level.send([{name: getattr(report, name) for name, _ in LEVEL}])
        assert (await self.command(2)).transform == Transform.COARSE
        assert int(bench.dut.gate_level.value) == power_level(report.noise, settings.gate)
        threshold_level = power_level(report.noise, settings.threshold)
        assert int(bench.dut.threshold_level.value) == threshold_level

        bench.set(peak_count=len(report.peaks))
        for _ in range(report.peaks_dropped):
            await self.pulse("peak_dropped")
        self.hits.send([*(hit._asdict() | {"found": 1} for hit in trace.hits), {"found": 0}])
        for count, slot in enumerate(trace.fine, 3):
            command = await self.command(count)
            assert (command.transform, command.slot) == (Transform.FINE, slot)
            await self.pulse("fine_done")
        await bench.until(lambda: self.headers.beats, limit=500)
        await bench.clocks(5)
        assert (len(self.commands.beats), int(bench.dut.busy.value)) == (2 + len(trace.fine), 0)
        self.unrefined.check(each for each in trace.candidates if each.coarse)
        self.headers.check([report_header(report)])
        return report


@bench_test
async def refines_up_to_the_limit_and_flags_the_rest(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    rig.sequences.send([{}])
    await rig.bench.clocks(20)
    await rig.bench.reset()
    for limit in (0, 2, 64):
        report = await rig.occasion(PHONES, refine_limit=limit, gate=1600)
        assert sum(peak.coarse for peak in report.peaks) == max(0, len(PHONES) - limit)


@bench_test
async def bins_follow_the_setting(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    for send_bins, phones, sent in ((0, PHONES, 0), (1, PHONES, 1), (1, [], 0), (2, [], 1)):
        report = await rig.occasion(phones, send_bins=send_bins, threshold=7000)
        assert (report.bins is not None) == sent


@bench_test
async def it_is_busy_from_the_start_of_an_occasion(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    rig.sequences.send([{}])
    await rig.bench.clocks(1)
    assert int(dut.busy.value) == 1


@bench_test
async def a_level_that_is_too_large_to_hold_lets_nothing_pass(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    rig.sequences.send([{"occasion": {"settings": {"gate": 511, "threshold": 512}}}])
    await rig.command(1)
    await rig.pulse("forward_done")
    rig.level.send([{"noise": 1 << 31}])
    await rig.command(2)
    assert int(dut.gate_level.value) == power_level(1 << 31, 511)
    assert int(dut.threshold_level.value) == (1 << 32) - 1


@bench_test
async def the_last_peak_has_time_to_enter_the_list(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    rig.sequences.send([{}])
    await rig.command(1)
    await rig.pulse("forward_done")
    rig.level.send([{}])
    await rig.command(2)
    rig.hits.send([{"found": 0}])
    await rig.bench.drain(PeakTimer.latency + PeakList.latency)
    rig.bench.set(peak_count=3)
    await rig.bench.until(lambda: rig.headers.beats, limit=100)
    assert rig.headers.records()[0].peak_count == 3
