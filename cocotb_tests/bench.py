"""Drivers and monitors. Inputs change on the falling edge; an X in a used output fails."""

import json
import os
from collections import deque

import cocotb
import numpy as np
from amaranth import Shape
from amaranth.lib import data
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, ReadOnly

from prach.gateware.layouts import ReadPort

CLOCK_NS = 5
GAP = None  # in a source's beats: a clock with nothing offered
_TIMEOUT_NS = 2_000_000 * CLOCK_NS
# By test. `make mutate` knows how long each one takes, and so gives up on a hang much sooner.
_TIMEOUTS_NS = json.loads(os.environ.get("BENCH_TIMEOUTS_NS", "{}"))


def bench_test(test):
    timeout_ns = _TIMEOUTS_NS.get(getattr(test, "func", test).__name__, _TIMEOUT_NS)
    return cocotb.test(timeout_time=timeout_ns, timeout_unit="ns")(test)


def pack(layout, value):
    """Nested dicts or sequences as the bits of a layout. Fields that a dict leaves out are 0."""
    if not isinstance(layout, data.Layout):
        return int(getattr(value, "value", value)) & (1 << Shape.cast(layout).width) - 1
    if not isinstance(value, dict):
        value = dict(zip((key for key, _ in layout), value, strict=True))
    return sum(pack(layout[key].shape, part) << layout[key].offset for key, part in value.items())


class Bench:
    """Runs its agents once on every clock."""

    def __init__(self, dut):
        self.dut = dut
        self.rng = np.random.default_rng(cocotb.RANDOM_SEED)
        self.now = 0
        self._agents = []
        dut._log.info(f"seed {cocotb.RANDOM_SEED}")
        Clock(dut.clk, CLOCK_NS, "ns", impl="gpi").start()

    def source(self, name, layout):
        return self._add(Source(self, name, layout))

    def sink(self, name, layout):
        return self._add(Sink(self, name, layout))

    def pulses(self, name):
        return self._add(Pulses(self, name))

    def memory(self, name, layout):
        return self._add(MemoryModel(self, name, layout))

    def set(self, **inputs):
        for name, value in inputs.items():
            self.dut[name].value = int(value)

    async def reset(self):
        """One clock of reset. Whatever was queued or collected is forgotten."""
        for agent in self._agents:
            agent.clear()
        await FallingEdge(self.dut.clk)
        self.dut.rst.value = 1
        for agent in self._agents:
            agent.drive()
        await FallingEdge(self.dut.clk)
        self.dut.rst.value = 0

    async def clocks(self, count):
        """Returns on a falling edge, where inputs may be set."""
        for _ in range(count):
            for agent in self._agents:
                agent.drive()
            await ReadOnly()
            for agent in self._agents:
                agent.sample()
            await FallingEdge(self.dut.clk)
            self.now += 1

    async def until(self, done, limit=300_000):
        for _ in range(limit):
            if done():
                return
            await self.clocks(1)
        raise AssertionError(f"still waiting after {limit} clocks")

    async def drain(self, clocks):
        """Until every source is empty, and then this much longer."""
        sources = [agent for agent in self._agents if isinstance(agent, Source)]
        await self.until(lambda: not any(source.queue for source in sources))
        await self.clocks(clocks)

    async def read_port(self, name, count, branch=0):
        """Reads a block's memory through its `ReadPort`."""
        values = []
        for index in range(count + ReadPort.LATENCY):
            if index >= ReadPort.LATENCY:
                values.append(int(self.dut[f"{name}__data"].value))
            self.set(**{f"{name}__index": min(index, count - 1), f"{name}__branch": branch})
            await self.clocks(1)
        return values

    def _add(self, agent):
        self._agents.append(agent)
        return agent


class Agent:
    def clear(self):
        pass

    def drive(self):
        pass

    def sample(self):
        pass


class StreamAgent(Agent):
    def __init__(self, bench, name, layout):
        self.bench, self.layout = bench, layout
        self.valid, self.payload = bench.dut[f"{name}__valid"], bench.dut[f"{name}__payload"]
        self.ready = getattr(bench.dut, f"{name}__ready", None)
        self.times = []


class Source(StreamAgent):
    """Between beats the payload is noise, so a block that ignores `valid` fails."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.queue = deque()
        self._width = Shape.cast(self.layout).width
        self._resting = False

    def send(self, beats, gaps=0.0):
        """`gaps` is the share of clocks left empty."""
        for beat in beats:
            if gaps:
                self.queue.extend([GAP] * (self.bench.rng.geometric(1 - gaps) - 1))
            self.queue.append(GAP if beat is GAP else pack(self.layout, beat))

    def clear(self):
        self.queue.clear()
        self.times.clear()

    def drive(self):
        if self.queue and self.queue[0] is not GAP:
            self.valid.value, self.payload.value, self._resting = 1, self.queue[0], False
        elif not self._resting:
            noise = int.from_bytes(self.bench.rng.bytes(self._width // 8 + 1))
            self.valid.value, self.payload.value = 0, noise % (1 << self._width)
            self._resting = True

    def sample(self):
        if self.queue and self.queue[0] is GAP:
            self.queue.popleft()
        elif self.queue and (self.ready is None or int(self.ready.value)):
            self.queue.popleft()
            self.times.append(self.bench.now)


class Sink(StreamAgent):
    """Refuses a share `stalls` of the clocks, and checks that an offered beat holds."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.beats = []
        self.stalls = 0.0
        self._taking = self._held = None

    def clear(self):
        self.beats.clear()
        self.times.clear()
        self._held = None

    def drive(self):
        taking = self.ready is None or not self.stalls or self.bench.rng.random() >= self.stalls
        if self.ready is not None and taking != self._taking:
            self.ready.value = int(taking)
        self._taking = taking

    def sample(self):
        offered = int(self.payload.value) if int(self.valid.value) else None
        assert self._held in (None, offered), "an offered beat changed before it was taken"
        self._held = None if self._taking else offered
        if offered is not None and self._taking:
            self.beats.append(offered)
            self.times.append(self.bench.now)

    def records(self):
        return [self.layout.from_bits(beat) for beat in self.beats]

    def check(self, expected):
        check_equal(self.beats, expected, self.layout)


class Pulses(Agent):
    def __init__(self, bench, name):
        self.bench, self.signal, self.times = bench, bench.dut[name], []

    def clear(self):
        self.times.clear()

    def sample(self):
        if int(self.signal.value):
            self.times.append(self.bench.now)


class MemoryModel(Agent):
    """Answers a block's `ReadPort`."""

    def __init__(self, bench, name, layout):
        self.index, self.data = bench.dut[f"{name}__index"], bench.dut[f"{name}__data"]
        self.branch = bench.dut[f"{name}__branch"]
        self.layout, self._contents = layout, {}
        self._pending = deque([0] * ReadPort.LATENCY, ReadPort.LATENCY)

    def load(self, values, branches=1):
        """The branches lie end to end."""
        length = len(values) // branches
        self._contents = {divmod(n, length): pack(self.layout, v) for n, v in enumerate(values)}

    def drive(self):
        self.data.value = self._pending[0]

    def sample(self):
        address = int(self.branch.value), int(self.index.value)
        self._pending.append(self._contents.get(address, (1 << self.layout.size) - 1))


def check_equal(actual_bits, expected, layout):
    expected = list(expected)
    for index, (bits, wanted) in enumerate(zip(actual_bits, expected, strict=False)):
        if bits != pack(layout, wanted):
            raise AssertionError(
                f"beat {index} is {bits:#x}, not {pack(layout, wanted):#x}: {wanted}"
            )
    assert len(actual_bits) == len(expected)
