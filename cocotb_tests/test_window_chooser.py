from typing import NamedTuple

from cocotb_tests.bench import Bench, bench_test, pack
from cocotb_tests.runner import run
from prach.gateware.layouts import HEADER, SEARCH, SIGHT, Transform, power_layout
from prach.gateware.window_chooser import WindowChooser
from prach.model.parameters import SEARCH_LAGS, SEARCH_PASSES, Build
from prach.model.window_report import WINDOW_MAGIC

HOP, HOP_LAGS = 1000, 3001
GATE, THRESHOLD = 100, 200  # so a rival needs half of a peak's power less 150


def test_window_chooser(icarus):
    run(icarus, __name__, WindowChooser(Build(search=True)))


class Window(NamedTuple):
    """Two waves, of roots 0 and 1, each with its power."""

    powers: tuple[int, int] = (0, 0)
    exponent: int = 3
    coarse: tuple[int, int] | None = None


def lag_of(slot, number):
    return (77 + 500 * slot - number * HOP_LAGS) % SEARCH_LAGS


class Rig:
    """Plays the transforms. As in the detector, the bins tell which window is being correlated."""

    async def start(self, dut):
        self.bench = bench = Bench(dut)
        self.headers, self.powers = (
            bench.source("i", HEADER),
            bench.source("powers", power_layout(1)),
        )
        self.commands, self.sights = bench.sink("commands", Transform), bench.sink("sights", SIGHT)
        self.sights.stalls, self.number, self.windows = 0.5, 0, {}
        bench.set(search=pack(SEARCH, {"hop": HOP, "hop_lags": HOP_LAGS}), o__ready=0)
        bench.set(gate_level=GATE, threshold_level=THRESHOLD, sparse=0)
        bench.set(bins__index=0, bins__branch=0, levelled__data=0)
        await bench.reset()
        return self

    async def reported(self, *windows):
        """The places among `windows` of those that are reported. None is a dropped window."""
        first, numbers = self.number + 2, []
        for self.number, window in enumerate((*windows, Window()), first):
            if window:
                self.windows[self.number] = window
                numbers += await self._search(window)
        return [number - first for number in numbers]

    async def _search(self, window):
        bench, numbers = self.bench, []
        bench.set(levelled__data=self.number)
        fields = {"sample": self.number * HOP, "exponent": window.exponent, "resource": 5}
        self.headers.send([fields | {"noise": self.number}])
        while self.headers.queue:
            await bench.clocks(1)
            if self.commands.beats:
                await self._transform(Transform(self.commands.beats.pop()))
            if int(bench.dut.o__valid.value):
                numbers.append(await self._take_report())
        await bench.clocks(4)  # in which the first bin is kept
        return numbers

    async def _transform(self, transform):
        await self.bench.clocks(3)
        number, slot = int(self.bench.dut.bins__data.value), int(self.bench.dut.slot.value)
        window = self.windows[number]
        index, place = divmod(lag_of(slot, number), SEARCH_PASSES)
        powers = window.coarse or window.powers
        if transform == Transform.FINE:
            powers = [window.powers[slot] * (n == place) for n in range(SEARCH_PASSES)]
        for n, power in enumerate(powers, 1):
            tag = {"transform": transform, "final": n == len(powers)}
            self.powers.send([{"values": [power], "index": index, "round": tag, "last": 1}])

    async def _take_report(self):
        bench = self.bench
        await bench.until(lambda: len(self.sights.beats) == 3, 100)
        await bench.clocks(6)
        header = HEADER.from_bits(int(bench.dut.o__payload.value))
        number = header.sample // HOP
        window = self.windows[number]
        assert (header.magic, header.peak_count, header.has_bins) == (WINDOW_MAGIC, 3, 1)
        assert (header.noise, header.exponent, header.resource) == (number, window.exponent, 5)
        assert int(bench.dut.bins__data.value) == number
        slot = window.powers.index(max(window.powers))
        self.sights.check(self._sight(slot, number + step) for step in (0, -1, 1))
        self.sights.clear()
        bench.set(o__ready=1)
        await bench.clocks(1)
        bench.set(o__ready=0)
        return number

    def _sight(self, slot, number):
        if not (window := self.windows.get(number)):
            return {}
        return window.powers[slot], lag_of(slot, number), slot, window.exponent, 1


@bench_test
async def a_peak_must_exceed_the_gate_and_the_threshold(dut):
    rig = await Rig().start(dut)
    assert await rig.reported(Window((0, THRESHOLD + 1))) == [0]
    assert await rig.reported(Window((0, THRESHOLD))) == []
    assert await rig.reported(Window((500, 0), coarse=(GATE + 1, 0))) == [0]
    assert await rig.reported(Window((500, 0), coarse=(GATE, 0))) == []


@bench_test
async def a_burst_is_reported_from_its_best_window(dut):
    rig = await Rig().start(dut)
    assert await rig.reported(*(Window((0, power)) for power in (150, 500, 900, 400))) == [2]
    assert await rig.reported(Window((500, 0)), Window((500, 0))) == [0]
    assert await rig.reported(Window((500, 0)), None, Window((900, 0))) == [0, 2]
    for power, best in ((2003, 0), (2004, 1)):  # in a unit that is four times smaller
        assert await rig.reported(Window((500, 0)), Window((power, 0), exponent=4)) == [best]
        assert await rig.reported(Window((power, 0), exponent=4), Window((501, 0))) == [1 - best]


@bench_test
async def another_wave_is_beaten_only_by_a_rival(dut):
    rig = await Rig().start(dut)
    assert await rig.reported(Window((2000, 0)), Window((400, 950))) == [0, 1]
    assert await rig.reported(Window((2000, 0)), Window((401, 950))) == [0]
    assert await rig.reported(Window((950, 400)), Window((0, 2000))) == [0, 1]
    assert await rig.reported(Window((950, 401)), Window((0, 2000))) == [1]


@bench_test
async def a_sparse_window_that_stands_for_a_burst_yields_to_no_other(dut):
    rig = await Rig().start(dut)
    windows = Window((500, 0)), Window((900, 800)), Window((0, 2000))
    for sparse, forwards, backwards in ((0, [2], [0]), (1, [1, 2], [0, 1])):
        rig.bench.set(sparse=sparse)
        assert await rig.reported(*windows) == forwards
        assert await rig.reported(*reversed(windows)) == backwards
