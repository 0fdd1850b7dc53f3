"""The strongest peaks of an occasion, kept in order."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.delay_lines import delayed, delayed_flag
from prach.gateware.layouts import HEADER, PEAK, flow
from prach.model.parameters import MAX_PEAKS


class PeakList(wiring.Component):
    """Takes a peak on any clock, and gives them back strongest first; ties keep their order.

    Fill it, wait `latency` clocks, then empty it.

    Ports:
        i: A peak to insert.
        o: The strongest peak that is left; taking it removes it.
        count: The peaks in the list, 0 to 16.
        overflow: Pulses each time that the weakest peak is pushed out.
    """

    latency = 2

    i: In(flow(PEAK))
    o: Out(stream.Signature(PEAK))
    count: Out(HEADER["peak_count"].shape)
    overflow: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        entries = [Signal(PEAK, name=f"entry_{n}", reset_less=True) for n in range(MAX_PEAKS)]
        occupied = Signal(MAX_PEAKS)
        m.d.comb += [self.o.valid.eq(occupied[0]), self.o.p.eq(entries[0])]

        # A peak is compared on one clock and inserted on the next, so it is compared with the
        # entries as they will stand once the peak before it is in.
        peak, inserting = delayed(m, self.i.p), delayed_flag(m, self.i.valid)
        gives_way = Signal(MAX_PEAKS)
        beats = [~occupied[n] | (self.i.p.power > entry.power) for n, entry in enumerate(entries)]
        beats_peak = self.i.p.power > peak.power

        def after_insertion(n: int, held: Any, new: Any) -> Any:
            return Mux(gives_way[n - 1], held[n - 1], new) if n else new

        for n in range(MAX_PEAKS):
            beats_arrival = after_insertion(n, beats, beats_peak)
            m.d.sync += gives_way[n].eq(self.i.valid & Mux(gives_way[n], beats_arrival, beats[n]))
        m.d.sync += self.overflow.eq(inserting & occupied[-1])

        leaving = self.o.valid & self.o.ready & ~inserting
        with m.If(inserting):
            m.d.sync += [
                occupied.eq(Cat(1, occupied)),
                self.count.eq(self.count + ~occupied[-1]),
            ]
        with m.Elif(leaving):
            m.d.sync += [occupied.eq(occupied >> 1), self.count.eq(self.count - 1)]
        # Each entry chooses by its own bit: one signal could not reach them all in a clock.
        for n, entry in enumerate(entries):
            with m.If(gives_way[n]):
                m.d.sync += entry.eq(after_insertion(n, entries, peak))
            with m.Elif(leaving):
                m.d.sync += entry.eq(entries[min(n + 1, MAX_PEAKS - 1)])
        return m
