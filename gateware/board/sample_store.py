"""The memory that keeps occasions for the host, and plays the host's samples."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from prach.gateware.board.bus import Window
from prach.gateware.board.registers import (
    POSITION_BITS,
    REGISTERS,
    REPLAY_BITS,
    most_held_samples,
)
from prach.gateware.delay_lines import NO_COLLISIONS, delayed, delayed_flag
from prach.gateware.layouts import SAMPLE, flow, samples_layout

_REPLAY_CLOCKS = 4
_READ_CLOCKS = 4


class SampleStore(wiring.Component):
    """A ring of `words`, in which a sample takes one word, or with `pairs` one for each antenna.

    It keeps storing wanted spans over the oldest, until one is frozen for the host to read. It can
    also play samples that the host has written.

    Ports:
        pairs: High to store and play both antennas; ignored in a build with one.
        i: The samples, at least 3 clocks apart.
        wanted: High with a sample on `i` to begin storing there.
        span: How many samples to store from there on.
        position: The count of samples stored before the latest on `i`, a clock after it.
        candidate: The `position` of a span that may be worth keeping.
        intact: Whether the ring still has that span, two clocks after `candidate`.
        freeze: A pulse stores the rest of that span, and then nothing more.
        release: A pulse ends the freeze, and forgets everything.
        frozen: High from `freeze` until `release`.
        held: High while frozen with the span complete, so that the host may read it.
        replay: A beat plays that many samples, from the first word.
        replaying: High while samples remain to be played.
        o: The played samples, one in four clocks.
        window: The host reads and writes the words here, but only while nothing is being stored or
            played.
    """

    def __init__(self, words: int, antennas: int = 1) -> None:
        self._words, self._antennas = words, antennas
        super().__init__(
            {
                "pairs": In(1),
                "i": In(flow(samples_layout(antennas))),
                "wanted": In(1),
                "span": In(REGISTERS["capture_samples"].bits),
                "position": Out(POSITION_BITS),
                "candidate": In(POSITION_BITS),
                "intact": Out(1),
                "freeze": In(1),
                "release": In(1),
                "frozen": Out(1),
                "held": Out(1),
                "replay": In(flow(REPLAY_BITS)),
                "replaying": Out(1),
                "o": Out(flow(samples_layout(antennas))),
                "window": In(Window()),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.memory = memory = Memory(
            shape=SAMPLE.size, depth=self._words, init=[], attrs=NO_COLLISIONS
        )
        pairs = self.pairs & (self._antennas == 2)
        self._write(m, memory.write_port(), self._choose_samples(m, pairs), pairs)
        self._read(m, memory.read_port(), pairs)
        return m

    def _choose_samples(self, m: Module, pairs: Any) -> Any:
        """High with each sample that is to be stored."""
        cursor, end, unfinished = Signal(POSITION_BITS), Signal(POSITION_BITS), Signal()
        opening = self.i.valid & self.wanted & ~self.frozen
        storing = opening | self.i.valid & unfinished
        age = delayed(m, (cursor - self.candidate)[:POSITION_BITS])
        oldest = Mux(pairs, *(most_held_samples(self._words, antennas) for antennas in (2, 1)))
        m.d.sync += [
            unfinished.eq((cursor - end)[POSITION_BITS - 1]),
            self.intact.eq(age <= oldest),
        ]
        m.d.comb += self.held.eq(self.frozen & ~unfinished)
        with m.If(self.i.valid):
            m.d.sync += self.position.eq(cursor)
        with m.If(self.freeze):
            m.d.sync += end.eq(self.candidate + self.span)
        with m.Elif(opening):
            m.d.sync += end.eq(cursor + self.span)
        with m.If(self.freeze | self.release):
            m.d.sync += self.frozen.eq(self.freeze)
        # Subframes that the freeze cut or left out may yet be reported, and must not seem intact.
        with m.If(self.release & self.frozen):
            m.d.sync += cursor.eq(cursor + self._words)
        with m.Elif(storing):
            m.d.sync += cursor.eq(cursor + 1)
        return storing

    def _write(self, m: Module, writer: Any, storing: Any, pairs: Any) -> None:
        samples = Signal(self._antennas * SAMPLE.size, reset_less=True)
        with m.If(self.i.valid):
            m.d.sync += samples.eq(self.i.p)
        first = delayed_flag(m, storing)
        second = delayed_flag(m, first) & pairs
        address = Mux(pairs, Cat(second, self.position), self.position)
        word = Mux(second, samples[-SAMPLE.size :], samples[: SAMPLE.size])
        host = self.window
        m.d.comb += [
            writer.addr.eq(delayed(m, Mux(host.write, host.address, address))),
            writer.data.eq(delayed(m, Mux(host.write, host.write_data, word))),
            writer.en.eq(delayed_flag(m, host.write | first | second)),
        ]

    def _read(self, m: Module, reader: Any, pairs: Any) -> None:
        left, cursor = Signal.like(self.replay.p), Signal(range(self._words))
        pace, first = Signal(range(_REPLAY_CLOCKS)), Signal()
        playing = first | delayed_flag(m, first) & pairs
        m.d.sync += [pace.eq(pace + 1), first.eq((pace == 0) & self.replaying & ~self.replay.valid)]
        with m.If(self.replay.valid):
            m.d.sync += [left.eq(self.replay.p), cursor.eq(0)]
        with m.Elif(playing):
            m.d.sync += [left.eq(left - first), cursor.eq(cursor + 1)]
        word = delayed(m, reader.data, 2)
        m.d.comb += [
            self.replaying.eq(left != 0),
            reader.addr.eq(delayed(m, Mux(playing, cursor, self.window.address))),
            self.window.read_data.eq(word),
            self.o.p.eq(Cat(delayed(m, word), word) if self._antennas == 2 else word),
            self.o.valid.eq(delayed_flag(m, first, _READ_CLOCKS + self._antennas - 1)),
        ]
