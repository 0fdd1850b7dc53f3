import math

import numpy as np

from cocotb_tests.bench import Bench, bench_test, check_equal
from cocotb_tests.runner import run
from cocotb_tests.stimuli import configure, corners, full_build, narrow_settings, uniform
from prach.gateware.band import SPREAD_BITS, SUM
from prach.gateware.layouts import WORD
from prach.gateware.leveller import LEVEL, Leveller
from prach.model.golden.level import level
from prach.model.parameters import SUM_BITS, TONE_SHARE_SHIFT, WORD_BITS


def test_leveller(simulator):
    run(simulator, __name__, Leveller(full_build()))


class Rig:
    def __init__(self, dut):
        self.bench = bench = Bench(dut)
        self.source, self.sink = bench.source("i", SPREAD_BITS), bench.sink("o", LEVEL)
        self.band = bench.memory("band", SUM)
        bench.set(bins__index=0, bins__branch=0, settings=0)

    def begin(self, band, **changes):
        settings = narrow_settings(**changes)
        self.sink.clear()
        configure(self.bench, settings)
        self.band.load(band.T, settings.combining.branches)
        self.source.send([np.bitwise_or.reduce(np.maximum(band, ~band), axis=None)])
        return settings

    async def level(self, band, **changes):
        """Gives the golden model's result, and the sweeps that the block took."""
        settings = self.begin(band, **changes)
        await self.bench.until(lambda: self.sink.beats)
        golden = level(band, branch_bits=settings.combining.branch_bits)
        for branch, bins in enumerate(np.split(golden.bins.T, settings.combining.branches)):
            check_equal(await self.bench.read_port("bins", len(bins), branch), bins, WORD)
        self.sink.check([(golden.noise, golden.exponent, golden.blanked, golden.saturated)])
        return golden, (self.sink.times[0] - self.source.times[-1]) // band.shape[1]


@bench_test
async def every_size_of_band_takes_one_sweep(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    rig.begin(uniform(rig.bench.rng, 20, (2, 839)))
    await rig.bench.clocks(400)
    await rig.bench.reset()
    for bits in (1, 2, 9, 16, 23, 30):
        golden, sweeps = await rig.level(uniform(rig.bench.rng, bits, (2, 839)))
        assert (golden.exponent, sweeps) == (30 - bits, 1)
    golden, _ = await rig.level(np.zeros((2, 839), np.int64))
    assert golden.noise == 0


@bench_test
async def ties_round_to_even_and_the_top_saturates(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    await rig.level(uniform(rig.bench.rng, 17, (2, 839)) | 1)
    golden, _ = await rig.level(corners(rig.bench.rng, 30, (2, 839)))
    assert golden.saturated > 500


@bench_test
async def tones_are_blanked_until_the_sweeps_run_out(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    band = uniform(rig.bench.rng, 10, (2, 839))
    band[:, [0, 419, 838]] = 1 << 24
    golden, sweeps = await rig.level(band)
    assert (golden.blanked, sweeps) == (3, 3)
    band[0] += np.rint(2e8 / (np.arange(839) - 300.5)).astype(np.int64)
    golden, sweeps = await rig.level(band)
    assert golden.blanked > 10
    assert sweeps == 8
    golden, _ = await rig.level(uniform(rig.bench.rng, 12, (2, 839)))
    assert golden.blanked == 0  # nothing is left over from the occasion before


@bench_test
async def branches_share_an_exponent_and_each_loses_its_own_tones(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    band = uniform(rig.bench.rng, 10, (2, 8 * 139))
    band[:, [138, 139, 8 * 139 - 1]] = 1 << 20
    band[:, 300:400] *= 2
    golden, sweeps = await rig.level(band, short=1, stretch_bits=2, antenna_bits=1)
    assert (golden.blanked, golden.exponent, sweeps) == (3, 19, 3)
    await rig.level(uniform(rig.bench.rng, 14, (2, 2 * 839)), antenna_bits=1)


def band_with(amplitudes, total):
    """Those real bins, and weaker ones that bring the band's power to exactly `total`."""
    words = list(amplitudes)
    while missing := total - sum(word**2 for word in words):
        words.append(min(math.isqrt(missing), 1 << WORD_BITS - 2))
    return np.pad([words], ((0, 1), (0, 839 - len(words)))) << SUM_BITS - WORD_BITS


@bench_test
async def a_bin_on_the_limit_is_no_tone_until_the_limit_falls(dut):
    rig = Rig(dut)
    first_sweep = rig.bench.pulses("first_sweep")
    await rig.bench.reset()
    total = 17_000**2 << TONE_SHARE_SHIFT
    golden, sweeps = await rig.level(band_with([30_000, 17_000], total))
    assert (golden.blanked, sweeps, len(first_sweep.times)) == (2, 3, 839)
    golden, sweeps = await rig.level(band_with([17_000], total))
    assert (golden.blanked, sweeps) == (0, 1)


@bench_test
async def a_tone_in_the_very_last_bin_is_seen(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    band = uniform(rig.bench.rng, 10, (2, 839))
    band[:, 838] = 1 << 16
    assert (await rig.level(band))[0].blanked == 1
    # The last bin also lifts the level at which an earlier one would be a tone.
    band = band_with([17_000], 17_000**2 << TONE_SHARE_SHIFT)
    golden, sweeps = await rig.level(np.roll(band, -2, axis=1))
    assert (golden.blanked, sweeps) == (0, 1)
