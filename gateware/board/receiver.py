"""The whole receiver, short of clocks and pins."""

from typing import Any

from amaranth import Cat, DomainRenamer, Module, Mux, ResetInserter, Signal
from amaranth.lib import data, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from prach.gateware.board.bus import BusCrossing
from prach.gateware.board.completer import Completer, PciePins
from prach.gateware.board.decoder import Decoder
from prach.gateware.board.protocol import BAUD
from prach.gateware.board.pulse_timer import PulseTimer
from prach.gateware.board.queue import ReportQueue
from prach.gateware.board.registers import (
    IDENTITY,
    MOST_WORDS_BEFORE_BINS,
    PROGRESS_SHIFT,
    PROTOCOL_VERSION,
    STAMP_WORDS,
    Source,
    memory_words,
    queue_words,
)
from prach.gateware.board.sample_store import SampleStore
from prach.gateware.board.scheduler import Scheduler
from prach.gateware.board.serial_link import SerialLink
from prach.gateware.board.stamper import Stamper
from prach.gateware.delay_lines import delayed, delayed_flag
from prach.gateware.detector import Detector
from prach.gateware.layouts import link as link_streams
from prach.gateware.radio import Radio, RadioPins
from prach.model.counters import COUNTER_FIELDS
from prach.model.errors import InputError
from prach.model.parameters import CLOCK_HZ, DEFAULT_BUILD, Build
from prach.model.settings import SCHEDULE_FRAMES, SETTING_FIELDS
from prach.model.tables import SUBFRAMES_PER_FRAME

LINKS = ("uart", "pcie")
LEDS = data.StructLayout(
    {
        "heartbeat": 1,  # blinks every 1.3 s while the clock runs
        "samples": 1,  # blinks with the radio's samples: every 1.1 s at 30.72 Msps
        "pps": 1,  # a pulse came in the last 1.3 s
        "receiving": 1,  # the host has started the receiver on the radio's samples
        "busy": 1,  # the detector is at work
        "report": 1,  # changes with each report that is queued
        "backlog": 1,  # the link is behind, and reports lose their bins
        "dropped": 1,  # a report has been lost since the start
    }
)
BIT_CLOCKS = round(CLOCK_HZ / BAUD)


class Receiver(wiring.Component):
    """The parent provides `sync` (200 MHz), `radio` (DATA_CLK) and `pcie` (the user clock).

    pps               the pulse per second, asynchronous; its rising edge counts
    leds              8 bits, active high: see `LEDS`
    radio             `RadioPins`, unless `radio` is False: then samples come from the host
    uart_rx, uart_tx  with link="uart". A bit lasts `bit_clocks`
    pcie              with link="pcie": `PciePins`, all in domain `pcie`. BAR0 has `BAR_BYTES`

    Clock crossings. Each synchroniser is an `FFSynchronizer`, with registers stage0 and stage1:

    pulse_timer.rise, pulse_timer.fall   from the pin `pps`; `fall` is on sync's falling edge
    link.uart.rx                         from the pin `uart_rx`
    crossing.ask, refusals               pcie to sync
    crossing.answer                      sync to pcie
    crossing.held_request                pcie to sync, 51 bits, still for 2 clocks before use
    crossing.held_reply                  sync to pcie, 32 bits, likewise
    radio.*                              see `Radio`
    """

    # From `Radio.o` to the pulse timer.
    SOURCE_LATENCY = 1

    def __init__(
        self,
        build: Build = DEFAULT_BUILD,
        link: str = "uart",
        radio: bool = True,
        bit_clocks: int = BIT_CLOCKS,
    ) -> None:
        if link not in LINKS:
            raise InputError(f"the link must be uart or pcie, not {link!r}")
        self.build, self.link, self.has_radio, self._bit_clocks = build, link, radio, bit_clocks
        members = {"pps": In(1), "leds": Out(LEDS.size)}
        if radio:
            members["radio"] = Out(RadioPins())
        if link == "uart":
            members |= {"uart_rx": In(1, init=1), "uart_tx": Out(1, init=1)}
        else:
            members["pcie"] = Out(PciePins())
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.decoder = decoder = Decoder()
        build, values, written = self.build, decoder.values, decoder.written
        cleared = ResetInserter(delayed_flag(m, written.clear))
        essential = MOST_WORDS_BEFORE_BINS + STAMP_WORDS
        m.submodules.scheduler = scheduler = cleared(Scheduler(build.antennas))
        m.submodules.pulse_timer = timer = cleared(PulseTimer())
        m.submodules.detector = detector = cleared(Detector(build))
        m.submodules.store = store = cleared(SampleStore(memory_words(build), build.antennas))
        m.submodules.stamper = stamper = cleared(Stamper())
        m.submodules.queue = queue = cleared(
            ReportQueue(queue_words(build), essential, build.max_bins)
        )
        self._add_link(m, decoder)
        wiring.connect(m, decoder.queue, queue.window)
        wiring.connect(m, decoder.samples, store.window)
        link_streams(m, scheduler.o, detector.i)
        link_streams(m, detector.o, stamper.i)
        link_streams(m, stamper.o, queue.i)

        receiving = values.source == Source.RADIO
        valid, sample = store.o.valid & (values.source == Source.MEMORY), store.o.p
        if self.has_radio:
            heard = self._add_radio(m, decoder)
            valid, sample = valid | heard.valid & receiving, Mux(receiving, heard.p, sample)
        m.d.sync += [scheduler.i.valid.eq(valid), scheduler.i.p.eq(sample)]

        # The detector is restarted with every subframe, and told whether that one has occasions.
        # So it need know nothing of their lengths, and its SFN is free to carry a tag.
        subframe, stamp = scheduler.subframe, stamper.stamps.p
        time = subframe.p.time
        place = time.subframe + Mux(time.sfn[0], SUBFRAMES_PER_FRAME, 0)
        skipped = values.skipped_frames.bit_select(time.sfn % SCHEDULE_FRAMES, 1)
        scheduled = delayed(m, values.schedule.bit_select(place, 1) & ~skipped)
        opening = delayed_flag(m, subframe.valid) & scheduled
        alignment = Cat(
            values.align_sample, values.align_length, values.align_carrier, values.align_time
        )
        settings = {name: getattr(values, name) for name, _, _ in SETTING_FIELDS}
        settings["mix_step"] = delayed(m, values.mix_step + scheduler.carrier)
        settings |= {"schedule": scheduled.replicate(len(values.schedule)), "skipped_frames": 0}
        m.d.comb += [
            scheduler.alignment.eq(alignment),
            scheduler.arm.eq(written.align_time),
            scheduler.disarm.eq(written.align_sample),
            detector.restart.valid.eq(subframe.valid),
            detector.restart.p.sfn.eq(stamper.tag),
            detector.restart.p.subframe.eq(time.subframe),
            detector.rows.valid.eq(delayed_flag(m, decoder.table.write)),
            detector.rows.p.index.eq(delayed(m, decoder.table.address)),
            detector.rows.p.row.eq(delayed(m, decoder.table.write_data)),
            *(getattr(detector.settings, name).eq(value) for name, value in settings.items()),
            *(
                getattr(values, f.name).eq(getattr(detector.counters, f.name))
                for f in COUNTER_FIELDS
            ),
            store.i.valid.eq(scheduler.o.valid),
            store.i.p.eq(scheduler.o.p),
            store.pairs.eq(values.antenna_bits),
            store.wanted.eq(opening & delayed(m, receiving)),
            store.span.eq(values.capture_samples),
            store.candidate.eq(stamper.position),
            store.freeze.eq(stamper.captured),
            store.release.eq(written.capture),
            store.replay.valid.eq(written.replay),
            store.replay.p.eq(values.replay),
            stamper.stamps.valid.eq(delayed_flag(m, opening)),
            stamp.sample.eq(subframe.p.sample),
            stamp.sfn.eq(time.sfn),
            stamp.position.eq(store.position),
            stamper.keep_empty.eq(values.keep_empty),
            stamper.capture.eq(values.capture & store.intact & ~store.frozen),
            queue.tail.eq(values.queue_tail),
            timer.pps.eq(self.pps),
            timer.strobe.eq(scheduler.i.valid),
            timer.count.eq(scheduler.count),
            values.identity.eq(IDENTITY),
            values.protocol_version.eq(PROTOCOL_VERSION),
            values.max_passes.eq(build.max_passes),
            values.lanes.eq(build.lanes),
            values.all_formats.eq(build.all_formats),
            values.antennas.eq(build.antennas),
            values.has_radio.eq(self.has_radio),
            values.progress.eq(scheduler.count >> PROGRESS_SHIFT),
            values.queue_head.eq(queue.head),
            values.pulse_count.eq(timer.pulses),
            values.pulse_sample.eq(timer.sample),
            values.pulse_tick.eq(timer.tick),
            values.pulse_sum.eq(timer.total),
            values.pulse_present.eq(timer.present),
            values.replaying.eq(store.replaying),
            values.capture_held.eq(store.held),
            values.reports_queued.eq(queue.queued),
            values.reports_trimmed.eq(queue.trimmed),
            values.reports_dropped.eq(queue.dropped),
        ]

        leds, clocks = LEDS(self.leds), Signal(28)
        m.d.sync += [
            clocks.eq(clocks + 1),
            leds.heartbeat.eq(clocks[-1]),
            leds.samples.eq(values.radio_samples[24]),
            leds.pps.eq(timer.present),
            leds.receiving.eq(receiving),
            leds.busy.eq(detector.busy),
            leds.report.eq(queue.queued[0]),
            leds.backlog.eq(queue.backlog),
            leds.dropped.eq(queue.dropped != 0),
        ]
        return m

    def _add_link(self, m: Module, decoder: Decoder) -> None:
        if self.link == "uart":
            m.submodules.link = serial = SerialLink(self._bit_clocks)
            wiring.connect(m, serial.bus, decoder.bus)
            m.d.comb += [serial.rx.eq(self.uart_rx), self.uart_tx.eq(serial.tx)]
            refused = serial.refused
        else:
            m.submodules.link = completer = DomainRenamer("pcie")(Completer())
            m.submodules.crossing = crossing = BusCrossing("pcie")
            wiring.connect(m, wiring.flipped(self.pcie), completer.pins)
            wiring.connect(m, completer.bus, crossing.i)
            wiring.connect(m, crossing.o, decoder.bus)
            toggle = Signal()
            m.submodules.refusals = FFSynchronizer(completer.refused, toggle)
            refused = toggle != delayed(m, toggle)
        with m.If(refused):
            m.d.sync += decoder.values.requests_refused.eq(decoder.values.requests_refused + 1)

    def _add_radio(self, m: Module, decoder: Decoder) -> Any:
        m.submodules.radio = radio = Radio(self.build.antennas)
        wiring.connect(m, wiring.flipped(self.radio), radio.pins)
        values = decoder.values
        with m.If(decoder.written.spi_command | radio.spi.ready):
            m.d.sync += radio.spi.valid.eq(decoder.written.spi_command)
        m.d.comb += [
            radio.enable.eq(values.radio_enable),
            radio.spi.p.eq(values.spi_command),
            values.spi_busy.eq(radio.spi.valid | ~radio.spi.ready),
            values.spi_data.eq(radio.spi_data),
            values.radio_phase.eq(radio.phase),
            values.radio_samples.eq(radio.samples),
            values.prbs_errors.eq(radio.prbs_errors),
            values.frame_errors.eq(radio.frame_errors),
        ]
        return radio.o
