"""Everything between the AD9361's pins and the DSP clock."""

from typing import Any

from amaranth import Cat, DomainRenamer, Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from prach.gateware.layouts import SAMPLE, flow, link, samples_layout
from prach.gateware.radio.crossing import Crossing
from prach.gateware.radio.deframer import WORD_PAIR, Deframer, clocks_per_sample, framed_layout
from prach.gateware.radio.prbs import PrbsChecker
from prach.gateware.radio.spi import SPI_COMMAND, SpiBridge


class RadioPins(wiring.Signature):
    """The chip's pins as the FPGA sees them. Nothing here can carry a signal to transmit.

    `rx_frame` and `rx_data` are in the domain `radio`, after the input's DDR registers: index 0
    was captured on a rising edge of DATA_CLK, and index 1 on the falling edge after it. The rest
    are in `sync`, at their electrical levels.
    """

    # From the rising edge that captures index 0 to the one at which `Radio` takes the pair.
    LATENCY = 2

    def __init__(self) -> None:
        super().__init__(
            {
                "rx_frame": In(2),
                "rx_data": In(WORD_PAIR),
                "resetb": Out(1),
                "spi_cs_n": Out(1, init=1),
                "spi_clk": Out(1),
                "spi_mosi": Out(1),
                "spi_miso": In(1),
            }
        )


class Radio(wiring.Component):
    """Receives RX1, or RX1 and RX2, at up to 61.44 Msps. All but two `pins` are in `sync`.

    The parent provides the domain `radio`: DATA_CLK, at twice the sample rate for each antenna.
    It may stop, and it needs no reset.

    Latency: take the edge of `radio` that clocks in the pair holding a sample's last word. One
    more edge of `radio` hands the sample over, and `o.valid` rises on the third edge of `sync`
    after that. So it is one DATA_CLK period plus 10 to 15 ns, the same after every reset. The
    5 ns of jitter is uniform (1.44 ns rms), and averages out over samples.

    Ports:
        pins: The chip's pins: see `RadioPins`.
        o: One 12-bit complex sample of each antenna in each beat.
        enable: 0 holds the chip in reset.
        spi: One register access; `ready` is low until it is over (2.2 µs).
        spi_data: The byte that the last access read.
        phase: The capture phase: 1 if I is captured on DATA_CLK's falling edge.
        samples: Counts samples; like the next two, it runs from reset and wraps.
        prbs_errors: Counts samples that break the test sequence on any antenna: outside a test,
            all.
        frame_errors: Counts losses of the frame; each gives one zero sample.
    """

    RADIO_LATENCY = Deframer.LATENCY
    SYNC_LATENCY = Crossing.LATENCY

    def __init__(self, antennas: int = 1) -> None:
        self.antennas = antennas
        super().__init__(
            {
                "pins": Out(RadioPins()),
                "o": Out(flow(samples_layout(antennas))),
                "enable": In(1),
                "spi": In(stream.Signature(SPI_COMMAND)),
                "spi_data": Out(8),
                "phase": Out(1),
                "samples": Out(32),
                "prbs_errors": Out(32),
                "frame_errors": Out(32),
            }
        )

    @classmethod
    def handover_clocks(cls, antennas: int, phase: int) -> int:
        """Periods of DATA_CLK from the one in which a frame begins at the FPGA's pins."""
        last_pair = clocks_per_sample(antennas) - 1 + phase
        return RadioPins.LATENCY + last_pair + cls.RADIO_LATENCY

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.deframer = deframer = DomainRenamer("radio")(Deframer(self.antennas))
        m.submodules.crossing = crossing = Crossing(framed_layout(self.antennas), "radio")
        m.submodules.bridge = bridge = SpiBridge()

        link(m, deframer.o, crossing.i)
        link(m, wiring.flipped(self.spi), bridge.i)
        pins, received = self.pins, crossing.o
        checkers = [PrbsChecker() for _ in range(self.antennas)]
        for antenna, checker in enumerate(checkers):
            m.submodules[f"checker{antenna}"] = checker
            sample = received.p.sample.as_value().word_select(antenna, SAMPLE.size)
            m.d.comb += [checker.i.valid.eq(received.valid), checker.i.payload.eq(sample)]
        m.d.comb += [
            self.o.valid.eq(received.valid),
            self.o.payload.eq(received.p.sample),
            deframer.frame.eq(pins.rx_frame),
            deframer.words.eq(pins.rx_data),
            self.phase.eq(received.p.phase),
            pins.spi_cs_n.eq(bridge.cs_n),
            pins.spi_clk.eq(bridge.sclk),
            pins.spi_mosi.eq(bridge.mosi),
            bridge.miso.eq(pins.spi_miso),
            self.spi_data.eq(bridge.read_data),
        ]
        m.d.sync += pins.resetb.eq(self.enable)

        for counter, event in (
            (self.samples, received.valid),
            (self.prbs_errors, Cat(checker.error for checker in checkers).any()),
            (self.frame_errors, received.valid & received.p.misframed),
        ):
            with m.If(event):
                m.d.sync += counter.eq(counter + 1)
        return m
