"""The lanes that do every transform: a rotation, then a 1024-point FFT."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from prach.gateware.arithmetic import round_even
from prach.gateware.delay_lines import delayed
from prach.gateware.fft import Fft
from prach.gateware.layouts import (
    INDEX,
    ROUND,
    Transform,
    feed_layout,
    flow,
    parts,
    spectrum_layout,
)
from prach.gateware.rotator import Rotator
from prach.model.parameters import FFT_OUTPUT_SHIFT, WORD_BITS
from prach.model.timing import FFT_POINTS


class FftEngine(wiring.Component):
    """Each lane gives FFT(word × exp(-2πi phase)) / 8, in bit-reversed order with its index.

    The rotation is the mixer in a forward pass, and the conjugate multiply in an inverse one.
    A round is 1024 beats on consecutive clocks. `latency` counts clocks.

    Ports:
        i: For each lane a 16-bit complex word and its phase, in 2^-14 turns.
        rotated: What enters the FFT, for the taps; `Rotator.latency` clocks after `i`.
        o: For each lane one bin, with its index and its round; `latency` clocks after `i`.
    """

    def __init__(self, lanes: int = 1) -> None:
        self._lanes = lanes
        self._fft = Fft(FFT_POINTS, WORD_BITS + 1, lanes)
        self.latency = Rotator.latency + self._fft.latency + 1
        rotated = data.StructLayout({"values": self._fft.i.p.shape(), "transform": Transform})
        super().__init__(
            {
                "i": In(flow(feed_layout(lanes))),
                "rotated": Out(flow(rotated)),
                "o": Out(flow(spectrum_layout(lanes))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.fft = fft = self._fft
        for lane in range(self._lanes):
            m.submodules[f"rotator_{lane}"] = rotator = Rotator(WORD_BITS, WORD_BITS + 1)
            m.d.comb += [
                rotator.i.valid.eq(self.i.valid),
                rotator.i.p.value.eq(self.i.p.words[lane]),
                rotator.i.p.phase.eq(self.i.p.phases[lane]),
                fft.i.p[lane].eq(rotator.o.p),
            ]
            for exact, out in zip(parts(fft.o.p[lane]), parts(self.o.p.values[lane]), strict=True):
                m.d.comb += out.eq(delayed(m, round_even(exact, FFT_OUTPUT_SHIFT)[: len(out)]))
        m.d.comb += [
            fft.i.valid.eq(rotator.o.valid),
            self.rotated.valid.eq(fft.i.valid),
            self.rotated.p.values.eq(fft.i.p),
            self.rotated.p.transform.eq(delayed(m, self.i.p.round.transform, Rotator.latency)),
        ]

        # A round has gone in whole before it starts to come out, and at most two are inside.
        m.submodules.rounds = rounds = SyncFIFO(width=ROUND.size, depth=2)
        position = Signal(INDEX)
        with m.If(fft.o.valid):
            m.d.sync += position.eq(position + 1)
        m.d.comb += [
            rounds.w_data.eq(self.i.p.round),
            rounds.w_en.eq(self.i.valid & self.i.p.last),
            rounds.r_en.eq(position.all()),
            self.o.p.index.eq(delayed(m, position[::-1])),
            self.o.p.round.eq(delayed(m, rounds.r_data)),
            self.o.p.last.eq(delayed(m, position.all())),
        ]
        m.d.sync += self.o.valid.eq(fft.o.valid)
        return m
