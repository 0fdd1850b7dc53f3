"""The planner, and the table of roots inside it."""

import itertools
from dataclasses import replace

import numpy as np

from cocotb_tests.bench import Bench, bench_test
from cocotb_tests.runner import run
from cocotb_tests.stimuli import (
    configure,
    format_settings,
    full_build,
    narrow_settings,
    row_beats,
    uniform,
)
from prach.gateware.layouts import COMMAND, TABLE_WRITE, Transform, plan_layout
from prach.gateware.planner import Planner
from prach.model.golden import transforms
from prach.model.golden.arithmetic import multiply, phasors

LANES = 4


def test_planner(simulator):
    run(simulator, __name__, Planner(full_build(LANES)))


class Rig:
    def __init__(self, dut):
        self.bench = bench = Bench(dut)
        self.source, self.rows = bench.source("i", COMMAND), bench.source("rows", TABLE_WRITE)
        self.sink = bench.sink("o", plan_layout(LANES))
        self.sink.stalls = 0.6
        configure(bench, narrow_settings())

    async def plans(self, settings, transform, slot=0):
        self.sink.clear()
        configure(self.bench, settings)
        self.rows.send(row_beats(settings))
        await self.bench.drain(1)
        self.source.send([(transform, slot)])
        await self.bench.drain(10)
        plans = self.sink.records()
        assert [plan.round.final for plan in plans] == [0] * (len(plans) - 1) + [1]
        assert {plan.round.transform for plan in plans} == {transform}
        return plans

    async def check_forward(self, settings):
        plans, combining = await self.plans(settings, Transform.FORWARD), settings.combining
        rounds, rows = -(-settings.passes // LANES), 1024 >> settings.spread
        order = itertools.product(range(combining.branches), range(combining.folds), range(rounds))
        for plan, (branch, fold, number) in zip(plans, order, strict=True):
            antenna, stretch = divmod(branch, combining.stretches)
            offset = (stretch * combining.folds + fold) * settings.symbol_samples + number * LANES
            ends = (fold, number) == (0, 0), (fold + 1, number + 1) == (combining.folds, rounds)
            assert (plan.antenna, plan.offset) == (antenna, offset)
            assert tag(plan) == (number, branch, *ends)
        samples = uniform(self.bench.rng, 12, (2, combining.antennas, settings.sequence_samples))
        columns = samples.reshape(2, -1, rows, settings.passes).swapaxes(1, 2).reshape(2, rows, -1)
        expected = transforms.mix(samples, settings)[:, :: 1 << settings.spread]
        assert np.array_equal(multiply(columns, ramp_phasors(plans, rows), 12), expected)

    async def check_inverse(self, settings, slot=None):
        """Coarse, or fine for that slot."""
        combining, length = settings.combining, settings.length
        bins = uniform(self.bench.rng, 16, (2, combining.branches, length))
        if slot is None:
            plans = await self.plans(settings, Transform.COARSE)
            products = transforms.coarse_products(bins.reshape(2, -1), settings)
        else:
            plans = await self.plans(settings, Transform.FINE, slot)
            products = transforms.fine_products(bins.reshape(2, -1), settings, slot)
        for look, expected in enumerate(np.split(products[:, :length], combining.looks, axis=2)):
            own, branch = plans[look :: combining.looks], look // combining.images
            ends = look == 0, look == combining.looks - 1
            assert list(map(tag, own)) == [(n, branch, *ends) for n in range(len(own))]
            units = ramp_phasors(own, length)
            assert np.array_equal(multiply(bins[:, branch, :, None], units, 16), expected)


def tag(plan):
    return plan.round.number, plan.round.branch, plan.round.opens, plan.round.closes


def ramp_phasors(plans, beats):
    """(2, beats, passes)."""
    k = np.arange(beats)
    ramps = [ramp for plan in plans for ramp in plan.ramps if ramp.active]
    phases = [r.phase + r.step * k + r.curve * (k * (k - 1) // 2) for r in ramps]
    return phasors(np.stack(phases, 1))


@bench_test
async def forward_ramps_are_the_mixer(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    for settings in (
        *(narrow_settings(passes) for passes in (3, 4, 18, 48)),
        format_settings("NR 2", 4.5, antennas=2),
        format_settings("NR B4 30 kHz", 4.5, antennas=2),
        format_settings("NR 3", 18),
    ):
        await rig.check_forward(replace(settings, mix_step=int(rig.bench.rng.integers(1 << 36))))


@bench_test
async def coarse_ramps_are_every_root_and_wrap_at_the_last(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    for first_root, count in [*((first, 64) for first in range(0, 838, 64)), (837, 2), (5, 1)]:
        await rig.check_inverse(narrow_settings(first_root=first_root, root_count=count))
    for first_root in (0, 64, 128):
        await rig.check_inverse(narrow_settings(short=1, first_root=first_root, root_count=64))
    await rig.check_inverse(format_settings("LTE 2", 3, 2, restricted="B", ncs=22))


@bench_test
async def fine_ramps_after_a_reset_in_the_middle_of_a_plan(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    rig.source.send([(Transform.FINE, 3)])
    await rig.bench.clocks(47)
    await rig.bench.reset()
    for first_root, slot in ((0, 0), (830, 63)):
        await rig.check_inverse(narrow_settings(first_root=first_root, root_count=64), slot)
    await rig.check_inverse(format_settings("LTE 4", 3, antennas=2), 2)
    await rig.check_inverse(format_settings("LTE 0", 3, restricted="A", ncs=237), 63)


@bench_test
async def both_antennas_are_mixed_with_the_very_same_phases(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    plans = await rig.plans(format_settings("NR 2", 4.5, antennas=2), Transform.FORWARD)
    first, second = ([p.ramps.as_bits() for p in plans if p.antenna == n] for n in (0, 1))
    assert first == second
