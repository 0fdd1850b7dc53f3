"""Keeps the bins of the last window at each frequency position."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from prach.gateware.delay_lines import counter, delayed, delayed_flag
from prach.gateware.layouts import HEADER, INDEX, WORD, ReadPort, low_ones
from prach.model.parameters import MAX_RESOURCES, Build
from prach.model.timing import FFT_POINTS

_BLOCK_BITS = 32768  # a block RAM can be this many words of one bit, with no multiplexer after it


class BinStore(wiring.Component):
    """Stands between the leveller and its readers, who get the present bins or the kept ones.

    Copying takes 1024 clocks for each branch, which is less than the next forward transform does.
    Nothing can be read meanwhile.

    Ports:
        levelled: Reads the leveller's bins.
        bins: Reads those, or with `recalling` the ones kept for `resource`.
        resource: The frequency position.
        recalling: High to read the kept bins; it must hold until they have come.
        keep: A pulse copies the leveller's bins over those kept for `resource`.
        branch_bits: There are 2^branch_bits branches; taken with `keep`.
    """

    levelled: Out(ReadPort(WORD))
    bins: In(ReadPort(WORD))
    resource: In(HEADER["resource"].shape)
    recalling: In(1)
    keep: In(1)
    branch_bits: In(HEADER["branch_bits"].shape)

    def __init__(self, build: Build) -> None:
        self._branches = build.max_branches
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        index, branch = Signal(INDEX), counter(self._branches, "branch")
        last_branch = counter(self._branches, "last_branch")
        copying, target = Signal(), Signal.like(self.resource)
        with m.If(self.keep):
            m.d.sync += [
                copying.eq(1),
                Cat(index, branch).eq(0),
                target.eq(self.resource),
                last_branch.eq(low_ones(self.branch_bits, len(branch))),
            ]
        with m.Elif(copying):
            m.d.sync += [
                Cat(index, branch).eq(Cat(index, branch) + 1),
                copying.eq(~index.all() | (branch != last_branch)),
            ]

        writing = delayed_flag(m, copying, ReadPort.LATENCY)
        write_at = delayed(m, Cat(index, branch, target), ReadPort.LATENCY)
        read_at = Cat(self.bins.index, self.bins.branch[: len(branch)], self.resource)
        depth = MAX_RESOURCES * self._branches * FFT_POINTS
        width, slices = max(1, _BLOCK_BITS // depth), []
        for low in range(0, WORD.size, width):
            m.submodules[f"bits_{low}"] = memory = Memory(shape=width, depth=depth, init=[])
            writer, reader = memory.write_port(), memory.read_port()
            m.d.comb += [
                writer.addr.eq(write_at),
                writer.data.eq(self.levelled.data.as_value()[low:]),
                writer.en.eq(writing),
                reader.addr.eq(read_at),
            ]
            slices.append(reader.data)
        m.d.comb += [
            self.levelled.index.eq(Mux(copying, index, self.bins.index)),
            self.levelled.branch.eq(Mux(copying, branch, self.bins.branch)),
            self.bins.data.eq(Mux(self.recalling, delayed(m, Cat(slices)), self.levelled.data)),
        ]
        return m
