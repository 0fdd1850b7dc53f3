"""The receiver as a core for other designs: AXI4-Stream samples, and AXI4-Lite registers."""

from typing import Any

from amaranth import Cat, ClockDomain, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.arithmetic import round_even
from prach.gateware.board.bus import Bus
from prach.gateware.board.receiver import LEDS, Receiver
from prach.gateware.board.registers import ADDRESS_BITS, WORD_BITS
from prach.gateware.delay_lines import delayed, delayed_flag
from prach.gateware.layouts import flow, link, samples_layout
from prach.model.errors import InputError
from prach.model.parameters import DEFAULT_BUILD, SAMPLE_BITS, Build

CLOCKS_PER_SAMPLE = 3  # the closest that the receiver takes them
PART_BITS = 16  # the room that I or Q has in `tdata`

_WORD_BYTES = WORD_BITS // 8
_BYTE_BITS = 2  # of an address, which choose a byte in a word
_OKAY = 0

# As the core sees them, and by the names of Arm's specification, IHI 0022.
_LITE_MEMBERS = {
    "awaddr": In(ADDRESS_BITS + _BYTE_BITS), "awprot": In(3), "awvalid": In(1), "awready": Out(1),
    "wdata": In(WORD_BITS), "wstrb": In(_WORD_BYTES), "wvalid": In(1), "wready": Out(1),
    "bresp": Out(2), "bvalid": Out(1), "bready": In(1),
    "araddr": In(ADDRESS_BITS + _BYTE_BITS), "arprot": In(3), "arvalid": In(1), "arready": Out(1),
    "rdata": Out(WORD_BITS), "rresp": Out(2), "rvalid": Out(1), "rready": In(1),
}  # fmt: skip


def _stream_members(antennas: int) -> dict[str, Any]:
    return {"tdata": In(2 * PART_BITS * antennas), "tvalid": In(1), "tready": Out(1)}


class _LiteBridge(wiring.Component):
    """Serves one access at a time. A read and a write that both wait take turns.

    No output follows an input within a clock. Every access is answered with OKAY.

    Ports:
        axi: The five channels of AXI4-Lite. Addresses count bytes.
        bus: One request for each access; writing part of a word reads it first.
    """

    axi: Out(wiring.Signature(_LITE_MEMBERS))
    bus: Out(Bus())

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        axi, request, reply = self.axi, self.bus.request, self.bus.reply
        writing, strobes = Signal(), Signal(_WORD_BYTES)
        m.d.comb += [axi.bresp.eq(_OKAY), axi.rresp.eq(_OKAY), axi.rdata.eq(request.p.data)]

        with m.FSM():
            with m.State("IDLE"):
                with m.If(axi.awvalid & axi.wvalid & ~(axi.arvalid & writing)):
                    m.next = "TAKE_WRITE"
                with m.Elif(axi.arvalid):
                    m.next = "TAKE_READ"
            with m.State("TAKE_WRITE"):
                m.d.comb += [axi.awready.eq(1), axi.wready.eq(1)]
                m.d.sync += [
                    request.p.address.eq(axi.awaddr[_BYTE_BITS:]),
                    request.p.data.eq(axi.wdata),
                    request.p.write.eq(axi.wstrb.all()),
                    strobes.eq(axi.wstrb),
                    writing.eq(1),
                ]
                m.next = "ASK"
                with m.If(axi.wstrb == 0):  # it must not set a command off
                    m.next = "ANSWER"
            with m.State("TAKE_READ"):
                m.d.comb += axi.arready.eq(1)
                m.d.sync += [
                    request.p.address.eq(axi.araddr[_BYTE_BITS:]),
                    request.p.write.eq(0),
                    strobes.eq(0),
                    writing.eq(0),
                ]
                m.next = "ASK"
            with m.State("ASK"):
                m.d.comb += request.valid.eq(1)
                with m.If(request.ready):
                    m.next = "WAIT"
            with m.State("WAIT"), m.If(reply.valid):
                for n in range(_WORD_BYTES):
                    with m.If(~strobes[n]):
                        m.d.sync += request.p.data.word_select(n, 8).eq(reply.p.word_select(n, 8))
                m.next = "ANSWER"
                with m.If(writing & ~request.p.write):
                    m.d.sync += request.p.write.eq(1)
                    m.next = "ASK"
            with m.State("ANSWER"):
                m.d.comb += [axi.bvalid.eq(writing), axi.rvalid.eq(~writing)]
                with m.If(Mux(writing, axi.bready, axi.rready)):
                    m.next = "IDLE"
        return m


class _StreamInlet(wiring.Component):
    """Rounds I and Q from `bits` to 12 bits, ties to even, and saturates them.

    Ports:
        axis: For each antenna I and then Q, as signed 16-bit numbers. After each beat, `tready` is
            low for `CLOCKS_PER_SAMPLE` - 1 clocks.
        o: The samples, 3 clocks later.
    """

    def __init__(self, antennas: int = 1, bits: int = SAMPLE_BITS) -> None:
        self._shift = bits - SAMPLE_BITS
        axis = wiring.Signature(_stream_members(antennas))
        super().__init__({"axis": Out(axis), "o": Out(flow(samples_layout(antennas)))})

    def elaborate(self, platform: Any) -> Module:
        m, axis = Module(), self.axis
        taken, resting = axis.tvalid & axis.tready, Signal(CLOCKS_PER_SAMPLE - 1, init=1)
        m.d.sync += resting.eq(Cat(taken, resting))
        data = delayed(m, axis.tdata)
        parts = (data.word_select(n, PART_BITS) for n in range(len(data) // PART_BITS))
        m.d.comb += [
            axis.tready.eq(resting == 0),
            self.o.valid.eq(delayed_flag(m, taken, 3)),
            self.o.p.eq(Cat(self._narrowed(m, part.as_signed()) for part in parts)),
        ]
        return m

    def _narrowed(self, m: Module, part: Value) -> Value:
        wide = delayed(m, round_even(part, self._shift) if self._shift else part)
        top, rail = wide[SAMPLE_BITS - 1 :], 1 << SAMPLE_BITS - 1
        fits = top.all() | ~top.any()
        return delayed(m, Mux(fits, wide, Mux(wide[-1], -rail, rail - 1))[:SAMPLE_BITS])


class AxiReceiver(wiring.Component):
    """The receiver of a board, with the same registers, behind AXI. docs/axi.md has the details.

    `sample_bits` is the width of the stream's I and Q, 12 to 16: their full scale is the core's.

    Ports:
        aclk: The one clock, at least `CLOCKS_PER_SAMPLE` times the sample rate.
        aresetn: Synchronous and active low, for at least 16 clocks.
        s_axi: AXI4-Lite, with 32-bit data and 20-bit addresses.
        s_axis: AXI4-Stream: a beat has, for each antenna, I and then Q in 16 bits each.
        pps: The pulse per second, asynchronous; its rising edge counts.
        irq: High while the queue holds a report that the host has not taken.
        status: What a board shows on its LEDs: see `LEDS`.
    """

    def __init__(self, build: Build = DEFAULT_BUILD, sample_bits: int = SAMPLE_BITS) -> None:
        if not SAMPLE_BITS <= sample_bits <= PART_BITS:
            raise InputError(
                f"samples must have {SAMPLE_BITS} to {PART_BITS} bits, not {sample_bits}"
            )
        self.build, self._sample_bits = build, sample_bits
        super().__init__(
            {
                "aclk": In(1),
                "aresetn": In(1),
                "s_axi": Out(wiring.Signature(_LITE_MEMBERS)),
                "s_axis": Out(wiring.Signature(_stream_members(build.antennas))),
                "pps": In(1),
                "irq": Out(1),
                "status": Out(LEDS.size),
            }
        )
        self._describe_to_vivado()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain(local=True)
        m.submodules.receiver = receiver = Receiver(self.build, "bus")
        m.submodules.bridge = bridge = _LiteBridge()
        m.submodules.inlet = inlet = _StreamInlet(self.build.antennas, self._sample_bits)
        wiring.connect(m, wiring.flipped(self.s_axi), bridge.axi)
        wiring.connect(m, wiring.flipped(self.s_axis), inlet.axis)
        wiring.connect(m, bridge.bus, receiver.bus)
        link(m, inlet.o, receiver.i)
        m.d.comb += [
            domain.clk.eq(self.aclk),
            domain.rst.eq(~self.aresetn),
            receiver.pps.eq(self.pps),
            self.irq.eq(receiver.waiting),
            self.status.eq(receiver.leds),
        ]
        return m

    def _describe_to_vivado(self) -> None:
        """By these attributes, a block design shows the ports as interfaces."""
        for bus, kind in (("s_axi", "aximm"), ("s_axis", "axis")):
            interface = getattr(self, bus)
            for name in interface.signature.members:
                info = f"xilinx.com:interface:{kind}:1.0 {bus} {name.upper()}"
                getattr(interface, name).attrs["X_INTERFACE_INFO"] = info
        self.s_axi.awaddr.attrs["X_INTERFACE_PARAMETER"] = "PROTOCOL AXI4LITE"
        for port, kind, role, parameters in (
            (self.aclk, "clock", "CLK", "ASSOCIATED_BUSIF s_axi:s_axis, ASSOCIATED_RESET aresetn"),
            (self.aresetn, "reset", "RST", "POLARITY ACTIVE_LOW"),
            (self.irq, "interrupt", "INTERRUPT", "SENSITIVITY LEVEL_HIGH"),
        ):
            port.attrs["X_INTERFACE_INFO"] = f"xilinx.com:signal:{kind}:1.0 {port.name} {role}"
            port.attrs["X_INTERFACE_PARAMETER"] = parameters
