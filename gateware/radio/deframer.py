"""Assembles samples from the AD9361's 6-bit LVDS words, in 1R1T or 2R2T timing (UG-570)."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.layouts import flow, samples_layout
from prach.model.parameters import SAMPLE_BITS

BUS_BITS = SAMPLE_BITS // 2
WORD_PAIR = data.ArrayLayout(BUS_BITS, 2)


def clocks_per_sample(antennas: int) -> int:
    """Periods of DATA_CLK."""
    return 2 * antennas


def framed_layout(antennas: int) -> data.StructLayout:
    """A sample, the DATA_CLK edge on which its frame began, and whether that frame was broken."""
    return data.StructLayout({"sample": samples_layout(antennas), "phase": 1, "misframed": 1})


class Deframer(wiring.Component):
    """Takes two words a clock, the earlier at index 0, and gives a sample of every antenna.

    A frame is I high, Q high, I low and Q low of each antenna in turn, and `frame` is high for
    its first half. `phase` is the index at which it began. A sample follows the pair that holds
    the frame's last word by `LATENCY` clocks.

    One broken frame gives a zero sample, marked `misframed`, so that a glitch does not shift the
    sample count. Further broken frames give nothing. It needs no reset.

    Ports:
        frame: The level of RX_FRAME with each of the two words.
        words: Two 6-bit words of the data bus, on every clock.
        o: A sample of every antenna, with its `phase` and `misframed`.
    """

    LATENCY = 1

    def __init__(self, antennas: int = 1) -> None:
        self._antennas = antennas
        super().__init__(
            {"frame": In(2), "words": In(WORD_PAIR), "o": Out(flow(framed_layout(antennas)))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        clocks = clocks_per_sample(self._antennas)
        past_frame = Signal(2 * clocks - 1, reset_less=True)
        past_words = Signal(len(past_frame) * BUS_BITS, reset_less=True)
        frames, words = Cat(past_frame, self.frame), Cat(past_words, self.words)
        m.d.sync += [past_frame.eq(frames[2:]), past_words.eq(words[2 * BUS_BITS :])]

        # These hold a word more than a frame. Phase 0 ends with the latest, and phase 1 before it.
        pattern = (1 << clocks) - 1
        phase = frames[:-1] == pattern
        framed = phase | (frames[1:] == pattern)
        chosen = Mux(phase, words[:-BUS_BITS], words[BUS_BITS:])
        sample = Cat(
            chosen.word_select(4 * antenna + word, BUS_BITS)
            for antenna in range(self._antennas)
            for word in (2, 0, 3, 1)
        )

        valid, locked = Signal(reset_less=True), Signal(reset_less=True)
        elapsed = Signal(range(clocks), reset_less=True)
        result = Signal(framed_layout(self._antennas), reset_less=True)
        ending = (elapsed == 0) & (framed | locked)
        m.d.sync += [valid.eq(ending), elapsed.eq(elapsed + (ending | elapsed.any()))]
        with m.If(elapsed == 0):
            m.d.sync += [
                locked.eq(framed),
                result.sample.eq(Mux(framed, sample, 0)),
                result.misframed.eq(~framed),
            ]
        with m.If(framed):
            m.d.sync += result.phase.eq(phase)
        m.d.comb += [self.o.valid.eq(valid), self.o.payload.eq(result)]
        return m
