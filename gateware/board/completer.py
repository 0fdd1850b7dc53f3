"""The bus, reached through BAR0 of a 7-series PCIe block's 64-bit stream."""

from typing import Any

from amaranth import C, Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.board.bus import Bus
from prach.gateware.delay_lines import delayed

_FIRST = data.StructLayout(
    {
        "length": 10, "_address_type": 2, "attributes": 2, "poisoned": 1, "_flags": 5,
        "traffic_class": 3, "_reserved": 1, "kind": 5, "wide": 1, "has_data": 1, "_prefix": 1,
    }
)  # fmt: skip
_SECOND = data.StructLayout({"first_bytes": 4, "last_bytes": 4, "tag": 8, "requester": 16})
_MEMORY, _COMPLETION = 0b00000, 0b01010
_NEVER_ANSWERED = ("10---", "0101-")  # messages and completions
_SUCCESS, _UNSUPPORTED, _ABORT = 0, 1, 4
_ECRC_ERROR, _POISONED, _BAR0_HIT = range(3)  # bits of `rx_tuser`


class PciePins(wiring.Signature):
    """`pcie_7x`'s m_axis_rx_*, s_axis_tx_* and cfg_*_number, as the user's logic sees them."""

    def __init__(self) -> None:
        super().__init__(
            {
                "rx_tdata": In(64),
                "rx_tkeep": In(8),
                "rx_tlast": In(1),
                "rx_tuser": In(22),
                "rx_tvalid": In(1),
                "rx_tready": Out(1),
                "tx_tdata": Out(64),
                "tx_tkeep": Out(8),
                "tx_tlast": Out(1),
                "tx_tvalid": Out(1),
                "tx_tready": In(1),
                "bus_number": In(8),
                "device_number": In(5),
                "function_number": In(3),
            }
        )


def _swapped(word: Value) -> Value:
    return Cat(word.word_select(n, 8) for n in reversed(range(4)))


def _bytes_skipped(enables: Value) -> Value:
    return Mux(enables[0], 0, Mux(enables[1], 1, Mux(enables[2], 2, Mux(enables[3], 3, 0))))


class Completer(wiring.Component):
    """Serves writes of any length, with their byte enables, and reads of one word.

    A longer read gets Completer Abort, and any other request that awaits an answer gets
    Unsupported Request.

    Ports:
        pins: The PCIe block's streams of packets, and the device's address.
        bus: One request for each word; writing part of a word reads it first.
        refused: Toggles for each request that gets an error, and each write that is discarded.
    """

    pins: Out(PciePins())
    bus: Out(Bus())
    refused: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pins, request = self.pins, self.bus.request
        word, valid, last, take, ours = self._words(m)
        first, second = Signal(_FIRST), Signal(_SECOND)
        remaining, enables, ended = Signal(10), Signal(4), Signal()
        usable, status, refusals = Signal(), Signal(3), Signal(reset_less=True)
        is_memory = delayed(m, first.kind == _MEMORY)
        posted = delayed(m, first.kind.matches(*_NEVER_ANSWERED) | is_memory & first.has_data)
        m.d.comb += self.refused.eq(refusals)

        def next_word() -> Any:
            m.d.comb += take.eq(1)
            with m.If(valid):
                m.d.sync += ended.eq(last)
            return m.If(valid)

        skipped = delayed(m, _bytes_skipped(second.first_bytes))
        tail = delayed(m, Mux(first.length == 1, second.first_bytes, second.last_bytes))
        unused = delayed(m, Mux(tail == 0, 3, _bytes_skipped(tail[::-1])) + skipped)
        byte_count = delayed(m, Mux(is_memory, first.length * 4 - unused, 4)[:12])
        served = status == _SUCCESS
        head = Signal(_FIRST)
        m.d.comb += [
            head.length.eq(served),
            head.has_data.eq(served),
            head.kind.eq(_COMPLETION),
            head.attributes.eq(first.attributes),
            head.traffic_class.eq(first.traffic_class),
        ]
        own = Cat(pins.function_number, pins.device_number, pins.bus_number)
        low_address = Mux(is_memory, Cat(skipped, request.p.address[:5]), C(0, 8))

        with m.FSM():
            with m.State("FIRST"), next_word():
                m.d.sync += [first.eq(word), usable.eq(ours)]
                m.next = "SECOND"
            with m.State("SECOND"), next_word():
                m.d.sync += [second.eq(word), remaining.eq(first.length), enables.eq(word[:4])]
                m.next = "ADDRESS"
                with m.If(first.wide):
                    m.next = "UPPER_ADDRESS"
            with m.State("UPPER_ADDRESS"), next_word():
                m.next = "ADDRESS"
            with m.State("ADDRESS"), next_word():
                m.d.sync += [request.p.address.eq(word[2:]), request.p.write.eq(0)]
                m.d.sync += usable.eq(usable & ours & is_memory & ~first.poisoned)
                m.next = "DECIDE"
            with m.State("DECIDE"):
                m.d.sync += status.eq(_SUCCESS)
                with m.If(usable & first.has_data):
                    m.next = "DATA"
                with m.Elif(usable & (first.length == 1)):
                    m.next = "ASK"
                with m.Else():
                    m.d.sync += status.eq(Mux(usable, _ABORT, _UNSUPPORTED))
                    with m.If(~first.kind.matches(*_NEVER_ANSWERED)):
                        m.d.sync += refusals.eq(~refusals)
                    m.next = "DRAIN"
            with m.State("DATA"), next_word():
                m.d.sync += [
                    request.p.data.eq(_swapped(word)),
                    request.p.write.eq(enables.all()),  # part of a word is read first
                    remaining.eq(remaining - 1),
                ]
                m.next = "ASK"
                with m.If(enables == 0):
                    m.next = "ADVANCE"
            with m.State("ASK"):
                m.d.comb += request.valid.eq(1)
                with m.If(request.ready):
                    m.next = "WAIT"
            with m.State("WAIT"), m.If(self.bus.reply.valid):
                for n in range(4):
                    with m.If(~first.has_data | ~enables[n]):
                        byte = self.bus.reply.p.word_select(n, 8)
                        m.d.sync += request.p.data.word_select(n, 8).eq(byte)
                with m.If(~first.has_data):
                    m.next = "DRAIN"
                with m.Elif(request.p.write):
                    m.next = "ADVANCE"
                with m.Else():
                    m.d.sync += request.p.write.eq(1)
                    m.next = "ASK"
            with m.State("ADVANCE"):
                m.d.sync += [
                    request.p.address.eq(request.p.address + 1),
                    enables.eq(Mux(remaining == 1, second.last_bytes, 0xF)),
                ]
                m.next = "DATA"
                with m.If(ended | (remaining == 0)):
                    m.next = "DRAIN"
            with m.State("DRAIN"):
                with m.If(ended & posted):
                    m.next = "FIRST"
                with m.Elif(ended):
                    m.d.sync += [
                        pins.tx_tdata.eq(Cat(head, byte_count, C(0, 1), status, own)),
                        pins.tx_tkeep.eq(0xFF),
                        pins.tx_tlast.eq(0),
                        pins.tx_tvalid.eq(1),
                    ]
                    m.next = "SEND_HEAD"
                with m.Else(), next_word():
                    pass
            with m.State("SEND_HEAD"), m.If(pins.tx_tready):
                third = Cat(low_address, second.tag, second.requester)
                m.d.sync += [
                    pins.tx_tdata.eq(Cat(third, _swapped(request.p.data))),
                    pins.tx_tkeep.eq(Mux(served, 0xFF, 0x0F)),
                    pins.tx_tlast.eq(1),
                ]
                m.next = "SEND_TAIL"
            with m.State("SEND_TAIL"), m.If(pins.tx_tready):
                m.d.sync += pins.tx_tvalid.eq(0)
                m.next = "FIRST"
        return m

    def _words(self, m: Module) -> tuple[Any, ...]:
        """Splits beats into words: the word, valid, last, take, and whether it is fit for BAR0."""
        pins = self.pins
        pair, present = Signal(64, reset_less=True), Signal(2)
        closing, ours, take = Signal(), Signal(), Signal()
        user = pins.rx_tuser
        m.d.comb += pins.rx_tready.eq(~present[0])
        with m.If(pins.rx_tready):
            m.d.sync += [
                pair.eq(pins.rx_tdata),
                present.eq(Mux(pins.rx_tvalid, Cat(1, pins.rx_tkeep[4] | ~pins.rx_tlast), 0)),
                closing.eq(pins.rx_tlast),
                ours.eq(user[_BAR0_HIT] & ~user[_POISONED] & ~user[_ECRC_ERROR]),
            ]
        with m.Elif(take):
            m.d.sync += [pair[:32].eq(pair[32:]), present.eq(present >> 1)]
        return pair[:32], present[0], closing & ~present[1], take, ours
