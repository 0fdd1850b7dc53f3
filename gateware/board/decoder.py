"""Turns bus requests into register and memory accesses."""

from typing import Any

from amaranth import C, Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.board.bus import REQUEST, WINDOW_LATENCY, Bus, Window
from prach.gateware.board.registers import (
    QUEUE_BASE,
    REGISTER_WORDS,
    REGISTERS,
    SAMPLES_BASE,
    TABLE_BASE,
    TABLE_WORDS,
    WORD_BITS,
    Access,
)
from prach.gateware.delay_lines import delayed

_MUX_WORDS = 8
_VALUES = {r.name: (In if r.access is Access.READ else Out)(r.bits) for r in REGISTERS.values()}
_COMMANDS = {r.name: Out(1) for r in REGISTERS.values() if r.access is Access.COMMAND}


class Decoder(wiring.Component):
    """Holds the registers, and passes other addresses to three windows. Unused addresses read as 0.

    It answers even while in reset, so that a link on another clock is never left waiting.

    Ports:
        bus: Requests are always taken, and answered `WINDOW_LATENCY` + 2 clocks later.
        values: One port for each register: an input if the host only reads it, and else an output.
        written: One port for each command register, which pulses as that takes its value.
        table: The addresses of a restricted set's table.
        queue: The addresses of the ring of reports.
        samples: The addresses of the sample memory.
    """

    bus: In(Bus())
    values: Out(wiring.Signature(_VALUES))
    written: Out(wiring.Signature(_COMMANDS))
    table: Out(Window())
    queue: Out(Window())
    samples: Out(Window())

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        request = Signal(REQUEST, reset_less=True)
        m.d.comb += self.bus.request.ready.eq(1)
        with m.If(self.bus.request.valid):
            m.d.sync += request.eq(self.bus.request.p)
        taken = delayed(m, self.bus.request.valid)
        writing = delayed(m, taken & request.write)

        def within(base: int, words: int) -> Any:
            return delayed(m, request.address[words.bit_length() - 1 :] == base // words)

        in_registers = within(0, REGISTER_WORDS)
        index = request.address[: REGISTER_WORDS.bit_length() - 1]
        words = [C(0, WORD_BITS)] * REGISTER_WORDS
        for register in REGISTERS.values():
            value = getattr(self.values, register.name)
            for part in range(register.words):
                bits = value[part * WORD_BITS : (part + 1) * WORD_BITS]
                words[register.address + part] = Cat(bits, C(0, WORD_BITS - len(bits)))
                if register.access is Access.READ:
                    continue
                chosen = writing & in_registers & delayed(m, index == register.address + part)
                with m.If(chosen):
                    m.d.sync += bits.eq(request.data)
                if register.access is Access.COMMAND:
                    m.d.sync += getattr(self.written, register.name).eq(chosen)

        while len(words) > 1:
            groups = [words[n : n + _MUX_WORDS] for n in range(0, len(words), _MUX_WORDS)]
            select_bits = len(groups[0]).bit_length() - 1
            words = [self._choose(m, group, index[:select_bits]) for group in groups]
            index = index[select_bits:]

        answer = Mux(in_registers, words[0], 0)
        for window, chosen in (
            (self.table, within(TABLE_BASE, TABLE_WORDS)),
            (self.queue, within(QUEUE_BASE, QUEUE_BASE)),
            (self.samples, within(SAMPLES_BASE, SAMPLES_BASE)),
        ):
            m.d.comb += [
                window.address.eq(request.address),
                window.write_data.eq(request.data),
                window.write.eq(writing & chosen),
            ]
            answer |= Mux(chosen, window.read_data, 0)
        m.d.comb += [
            self.bus.reply.p.eq(delayed(m, answer)),
            self.bus.reply.valid.eq(delayed(m, taken, WINDOW_LATENCY + 1)),
        ]
        return m

    @staticmethod
    def _choose(m: Module, words: list[Any], index: Any) -> Any:
        chosen = Signal(WORD_BITS, reset_less=True)
        with m.Switch(index):
            for number, word in enumerate(words):
                with m.Case(number):
                    m.d.sync += chosen.eq(word)
        return chosen
