"""Cuts an endless stream into overlapping windows, and drops those that come too fast."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.delay_lines import delayed, delayed_flag
from prach.gateware.layouts import HEADER, SEARCH, SETTINGS, flow

_SETTLE_CLOCKS = 4  # from a new start to the comparisons that follow from it
_FIRST_SAMPLES = 8  # by which the settings have been decoded
_GUARD_SAMPLES = 4  # those that can arrive while `overwritten` is on its way


def window_layout(depth: int) -> data.StructLayout:
    """A window's first sample, as its number and as its address in a ring of that depth."""
    return data.StructLayout({"sample": HEADER["sample"].shape, "address": range(depth)})


class WindowCutter(wiring.Component):
    """Window n is the `length` samples from number n × `hop` on, in a ring of `depth` samples.

    Each is named on `o` once it is complete and the detector is `idle`. If `patience` more samples
    have come by then, it is dropped, and so are all that follow but for the newest complete one.

    Ports:
        sample: Pulses as a sample enters the ring, which is filled from address 0 after reset.
        hop: Samples from one window to the next; it must hold from the first sample on.
        length: Samples in a window.
        usable: Low if the settings are out of range. Windows are then dropped.
        idle: High while the detector could begin a window.
        o: Names a window by its first sample.
        pending: High while a complete window is waiting or in use, from 4 clocks after `sample`.
        done: A pulse says that the window last named is no longer needed.
        overwritten: High once that window may have lost its first sample.
        searched: Pulses for each window that was still whole at `done`.
        dropped: Pulses for each of the others.
    """

    def __init__(self, depth: int, patience: int) -> None:
        self._depth, self._patience = depth, patience
        super().__init__(
            {
                "sample": In(1),
                "hop": In(SEARCH["hop"].shape),
                "length": In(SETTINGS["sequence_samples"].shape),
                "usable": In(1),
                "idle": In(1),
                "o": Out(flow(window_layout(depth))),
                "pending": Out(1),
                "done": In(1),
                "overwritten": Out(1),
                "searched": Out(1),
                "dropped": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        window, count = self.o.p, Signal.like(self.o.p.sample)
        with m.If(self.sample):
            m.d.sync += count.eq(count + 1)

        # These lag the samples, which only ever makes a window seem less complete than it is.
        held = delayed(m, (count - window.sample)[: len(count)].as_signed())
        backlog = delayed(m, held - self.length)
        complete = delayed_flag(m, (backlog >= 0) & delayed_flag(m, held >= _FIRST_SAMPLES))
        stale = delayed(m, backlog >= self._patience)
        superseded = delayed(m, backlog >= self.hop)
        usable = delayed(m, self.usable & (self.hop <= self.length))
        beyond = delayed(m, window.address + self.hop)
        next_address = delayed(m, Mux(beyond >= self._depth, beyond - self._depth, beyond))

        m.d.comb += self.pending.eq(complete)
        catching_up, settled = Signal(), Signal(range(_SETTLE_CLOCKS))
        m.d.sync += [
            self.overwritten.eq(held >= self._depth - _GUARD_SAMPLES),
            *(pulse.eq(0) for pulse in (self.o.valid, self.searched, self.dropped)),
        ]
        with m.FSM():
            with m.State("SETTLE"):
                m.d.sync += settled.eq(settled + 1)
                with m.If(settled == _SETTLE_CLOCKS - 1):
                    m.next = "WAIT"
            with m.State("WAIT"), m.If(complete & self.idle):
                with m.If(~usable | stale | catching_up & superseded):
                    m.d.sync += [catching_up.eq(1), self.dropped.eq(1)]
                    m.next = "ADVANCE"
                with m.Else():
                    m.d.sync += [catching_up.eq(0), self.o.valid.eq(1)]
                    m.next = "LEND"
            with m.State("LEND"), m.If(self.done):
                m.d.sync += [
                    catching_up.eq(self.overwritten),
                    self.dropped.eq(self.overwritten),
                    self.searched.eq(~self.overwritten),
                ]
                m.next = "ADVANCE"
            with m.State("ADVANCE"):
                m.d.sync += [
                    window.sample.eq(window.sample + self.hop),
                    window.address.eq(next_address),
                    settled.eq(0),
                ]
                m.next = "SETTLE"
        return m
