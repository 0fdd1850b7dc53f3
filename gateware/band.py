"""Combines the forward passes into the PRACH bins of the N-point FFT."""

import operator
from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from prach.gateware.arithmetic import (
    WIDE_PRODUCT_LATENCY,
    magnitude_bits,
    narrow_product,
    wide_product,
)
from prach.gateware.delay_lines import delayed, delayed_flag, read_table, reduce_tree, tree_depth
from prach.gateware.layouts import (
    INDEX,
    SETTINGS,
    ReadPort,
    complex_layout,
    flow,
    parts,
    sequence_length,
    spectrum_layout,
)
from prach.gateware.rotator import Rotator
from prach.model.parameters import (
    DEFAULT_BUILD,
    PHASOR_PHASE_BITS,
    SPECTRUM_BITS,
    SUM_BITS,
    TWIST_BITS,
    TWIST_SHIFT,
    Build,
)
from prach.model.timing import FFT_POINTS, MAX_SPREAD

SUM = complex_layout(SUM_BITS)
SPREAD_BITS = SUM_BITS - 1
_PHASE_LATENCY = WIDE_PRODUCT_LATENCY + 2


class BandExtractor(wiring.Component):
    """Sums pass r's bin k times exp(-2πi r k / N), for each k of each branch. The sum is exact.

    `o` follows the final round. `settings` lead `i` by two clocks.

    Ports:
        i: The forward rounds' spectra, one bin of every lane's pass in each beat.
        settings: The occasion's; they must hold through the transform.
        band: Reads a bin's sum, from the beat on `o` until the next transform begins.
        o: One beat for each transform: the OR of the sums' magnitude bits.
    """

    def __init__(self, build: Build = DEFAULT_BUILD) -> None:
        self._lanes, self._branches = build.lanes, build.max_branches
        super().__init__(
            {
                "i": In(flow(spectrum_layout(build.lanes))),
                "settings": In(SETTINGS),
                "band": In(ReadPort(SUM)),
                "o": Out(flow(SPREAD_BITS)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        beat = self.i.p
        terms = self._twisted(m, platform)
        arrival = _PHASE_LATENCY + Rotator.latency + tree_depth(self._lanes)
        term_parts = [
            reduce_tree(m, lanes, operator.add) for lanes in zip(*map(parts, terms), strict=True)
        ]

        m.submodules.sums = sums = Memory(shape=SUM, depth=FFT_POINTS * self._branches, init=[])
        writer, reader = sums.write_port(), sums.read_port()
        fetch = arrival - ReadPort.LATENCY
        fetching = delayed_flag(m, self.i.valid, fetch)
        address = delayed(m, Cat(beat.index, beat.round.branch)[: len(reader.addr)], fetch)
        m.d.comb += [
            reader.addr.eq(Mux(fetching, address, Cat(self.band.index, self.band.branch))),
            self.band.data.eq(delayed(m, reader.data)),
        ]

        total = Signal(SUM, reset_less=True)
        fresh = delayed_flag(m, beat.round.opens, arrival)
        for part, term, earlier in zip(
            parts(total), term_parts, parts(self.band.data), strict=True
        ):
            m.d.sync += part.eq(term + Mux(fresh, 0, earlier))
        wanted = self.i.valid & (beat.index < sequence_length(self.settings))
        m.d.comb += [
            writer.addr.eq(delayed(m, address, ReadPort.LATENCY + 1)),
            writer.data.eq(total),
            writer.en.eq(delayed_flag(m, wanted, arrival + 1)),
        ]

        finished = self.i.valid & beat.last & beat.round.final
        complete = delayed(m, beat.round.closes, arrival + 1)
        m.d.comb += self.o.valid.eq(delayed_flag(m, finished, arrival + 2))
        with m.If(self.o.valid):
            m.d.sync += self.o.p.eq(0)
        with m.Elif(writer.en & complete):
            m.d.sync += self.o.p.eq(self.o.p | magnitude_bits(total.re) | magnitude_bits(total.im))
        return m

    def _twisted(self, m: Module, platform: Any) -> list[Any]:
        beat, passes = self.i.p, self.settings.passes
        # A single pass is number 0, which needs no twist.
        reciprocals = [
            ((2 << TWIST_BITS) // count + 1) // 2 if count > 1 else 0
            for count in range(1 << len(passes))
        ]
        reciprocal = read_table(m, TWIST_BITS, reciprocals, passes)
        index = delayed(m, beat.index, _PHASE_LATENCY - 2)
        index = (index << self.settings.spread)[: len(index) + MAX_SPREAD]
        phase_bits = TWIST_BITS - TWIST_SHIFT + INDEX[-1].bit_length()
        terms = []
        for lane in range(self._lanes):
            number = (beat.round.number * self._lanes | lane)[: len(passes)]
            per_bin = wide_product(m, reciprocal, number, platform)[TWIST_SHIFT:TWIST_BITS]
            phase = narrow_product(m, platform, per_bin, index)
            # The transform's output keeps a spare bit, so rotating it cannot overflow.
            m.submodules[f"rotator_{lane}"] = rotator = Rotator(SPECTRUM_BITS, SPECTRUM_BITS)
            m.d.comb += [
                rotator.i.p.value.eq(delayed(m, beat.values[lane], _PHASE_LATENCY)),
                rotator.i.p.phase.eq(phase[phase_bits - PHASOR_PHASE_BITS : phase_bits]),
            ]
            terms.append(rotator.o.p)
        return terms
