"""Registers and delay lines for pipelines that never stall."""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth import Module, Shape, Signal, Value
from amaranth.lib.memory import Memory

_SHORTEST_MEMORY_DELAY = 64  # below this, shift registers are cheaper
# For a memory whose output is never used after a read of the word that is being written. On an
# ECP5, Yosys otherwise adds a bypass behind the block RAM, where there is no time for it.
NO_COLLISIONS = {"no_rw_check": 1}


def delayed(m: Module, value: Any, clocks: int = 1) -> Any:
    """Data, `clocks` later. No reset, so that it can live in DSP blocks and shift registers."""
    for _ in range(clocks if Shape.cast(value.shape()).width else 0):
        register = Signal(value.shape(), reset_less=True)
        m.d.sync += register.eq(value)
        value = register
    return value


def counter(count: int, name: str) -> Value:
    """From 0 to `count` - 1. A count of 1 takes no bits, which a Verilog wire cannot have."""
    bits = tree_depth(count)
    return Signal(max(bits, 1), name=name)[:bits]


def delayed_flag(m: Module, flag: Any, clocks: int = 1) -> Any:
    """A valid bit or a strobe, `clocks` later. Reset clears it."""
    if clocks == 0:
        return flag
    history = Signal(clocks)
    m.d.sync += history.eq(history << 1 | flag)
    return history[-1]


def delay_line(m: Module, value: Any, clocks: int) -> Any:
    """Like `delayed`, in a memory where that is cheaper. `clocks` is a power of two."""
    if clocks < _SHORTEST_MEMORY_DELAY:
        return delayed(m, value, clocks)
    memory = Memory(shape=value.shape(), depth=clocks, init=[], attrs={"ram_style": "block"})
    m.submodules += memory
    writer, reader = memory.write_port(), memory.read_port()
    m.d.sync += [writer.addr.eq(writer.addr + 1), reader.addr.eq(writer.addr + 3)]
    m.d.comb += [writer.data.eq(value), writer.en.eq(1)]
    return delayed(m, reader.data)


def read_table(m: Module, shape: Any, entries: Sequence[Any], address: Any) -> Any:
    """An entry of a read-only table, two clocks after its address."""
    table = Memory(shape=shape, depth=len(entries), init=entries)
    m.submodules += table
    reader = table.read_port()
    m.d.comb += reader.addr.eq(address)
    return delayed(m, reader.data)


def tree_depth(leaves: int) -> int:
    """log2, rounded up: the levels of a binary tree, or the bits that number its leaves."""
    return (leaves - 1).bit_length()


def reduce_tree(m: Module, leaves: Sequence[Any], combine: Callable[[Any, Any], Any]) -> Any:
    """Combine a power of two of values pairwise, in `tree_depth` clocks."""
    while len(leaves) > 1:
        pairs = zip(leaves[::2], leaves[1::2], strict=True)
        leaves = [delayed(m, combine(earlier, later)) for earlier, later in pairs]
    return leaves[0]
