from cocotb_tests.bench import GAP, Bench, bench_test
from cocotb_tests.runner import run
from cocotb_tests.stimuli import uniform
from prach.gateware.board.sample_store import SampleStore
from prach.gateware.layouts import samples_layout

WORDS, SPAN = 128, 20
PAIR = samples_layout(2)


def test_sample_store(simulator):
    run(simulator, __name__, SampleStore(WORDS, antennas=2))


def as_words(samples):
    return [i & 0xFFF | (q & 0xFFF) << 12 for sample in samples for i, q in sample]


class Rig:
    def __init__(self, dut, antennas):
        self.dut, self.bench, self.antennas = dut, Bench(dut), antennas
        self.source, self.sink = self.bench.source("i", PAIR), self.bench.sink("o", PAIR)
        self.bench.set(pairs=antennas - 1, span=SPAN, wanted=0, candidate=0, freeze=0, release=0)
        self.bench.set(window__write=0, window__address=0, window__write_data=0)
        self.bench.set(replay__valid=0, replay__payload=0)

    async def feed(self, count, wanted=False):
        """Gives the first sample's position, and the words that the samples would make."""
        samples = uniform(self.bench.rng, 12, (count, 2, 2)).tolist()
        self.bench.set(wanted=int(wanted))
        self.source.send([samples[0]])
        await self.bench.drain(2)
        self.bench.set(wanted=0)
        position = int(self.dut.position.value)
        self.source.send(beat for sample in samples[1:] for beat in (sample, GAP, GAP))
        await self.bench.drain(3)
        return position, as_words(sample[: self.antennas] for sample in samples)

    async def pulse(self, name):
        for level in (1, 0):
            self.bench.set(**{name: level})
            await self.bench.clocks(1)

    async def is_intact(self, position):
        self.bench.set(candidate=position)
        await self.bench.clocks(3)
        return bool(self.dut.intact.value)

    async def held(self, position):
        assert int(self.dut.held.value)
        words = []
        for offset in range(SPAN * self.antennas):
            self.bench.set(window__address=(position * self.antennas + offset) % WORDS)
            await self.bench.clocks(5)
            words.append(int(self.dut.window__read_data.value))
        return words


@bench_test
async def a_late_choice_is_held_if_the_ring_still_has_it(dut):
    rig = Rig(dut, 2)
    await rig.bench.reset()
    await rig.feed(5)
    subframes = [await rig.feed(SPAN + 9, wanted=True) for _ in range(4)]
    await rig.feed(3, wanted=True)
    assert [position for position, _ in subframes] == [0, 20, 40, 60]
    assert [await rig.is_intact(position) for position in (0, 20, 60, 40)] == [0, 0, 1, 1]
    await rig.pulse("freeze")
    await rig.feed(SPAN)
    skipped, _ = await rig.feed(SPAN, wanted=True)
    assert await rig.held(40) == subframes[2][1][: 2 * SPAN]
    assert await rig.held(60) == subframes[3][1][: 2 * SPAN]  # across the ring's end
    await rig.pulse("release")
    assert [await rig.is_intact(position) for position in (60, 80, skipped)] == [0, 0, 0]


@bench_test
async def an_early_choice_is_stored_to_its_end(dut):
    rig = Rig(dut, 1)
    await rig.bench.reset()
    position, words = await rig.feed(8, wanted=True)
    assert await rig.is_intact(position)
    await rig.pulse("freeze")
    words += (await rig.feed(SPAN - 9))[1]
    assert not int(dut.held.value)
    words += (await rig.feed(WORDS, wanted=True))[1]
    assert await rig.held(position) == words[:SPAN]


@bench_test
async def the_host_s_words_are_played_singly_or_in_pairs(dut):
    rig = Rig(dut, 2)
    await rig.bench.reset()
    samples = uniform(rig.bench.rng, 12, (6, 2, 2)).tolist()
    for address, word in enumerate(as_words(samples)):
        rig.bench.set(window__address=address, window__write_data=word)
        await rig.pulse("window__write")
    for pairs, count in ((1, 6), (0, 12)):
        rig.bench.set(pairs=pairs, replay__payload=count)
        await rig.pulse("replay__valid")
        await rig.bench.until(lambda: not int(dut.replaying.value))
        await rig.bench.clocks(8)
    played, times = rig.sink.records(), rig.sink.times
    assert (times[5] - times[0], times[17] - times[6]) == (4 * 5, 4 * 11)
    assert [[[each.re, each.im] for each in pair] for pair in played[:6]] == samples
    assert [[pair[0].re, pair[0].im] for pair in played[6:]] == [x for s in samples for x in s]


@bench_test
async def a_span_is_intact_until_8_places_are_left_whatever_is_released(dut):
    rig = Rig(dut, 1)
    await rig.bench.reset()
    for antennas in (1, 2):
        rig.bench.set(pairs=antennas - 1)
        await rig.pulse("release")  # of nothing
        oldest = (8 - WORDS // antennas) % (1 << 32)
        assert [await rig.is_intact(position) for position in (oldest, oldest - 1)] == [1, 0]
