"""The whole receiver, short of clocks and pins."""

from typing import Any, NamedTuple

from amaranth import Cat, DomainRenamer, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from prach.gateware.board.bus import Bus, BusCrossing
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
from prach.gateware.layouts import flow, is_scheduled, samples_layout
from prach.gateware.layouts import link as link_streams
from prach.gateware.radio import Radio, RadioPins
from prach.model.counters import COUNTER_FIELDS, SEARCH_COUNTER_FIELDS
from prach.model.errors import InputError
from prach.model.parameters import CLOCK_HZ, DEFAULT_BUILD, Build
from prach.model.search_settings import SEARCH_FIELDS
from prach.model.settings import SETTING_FIELDS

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
_HEARTBEAT_BITS = 28  # 2^28 clocks last 1.3 s
_SAMPLES_BLINK_BIT = 24  # 2^25 samples last 1.1 s at 30.72 Msps


class _Blocks(NamedTuple):
    decoder: Decoder
    scheduler: Scheduler
    pulse_timer: PulseTimer
    detector: Detector
    store: SampleStore
    stamper: Stamper
    queue: ReportQueue


class Receiver(wiring.Component):
    """The parent provides `sync` (200 MHz), `radio` (DATA_CLK) and `pcie` (the user clock).

    Clock crossings. Each synchroniser is an `FFSynchronizer`, with registers stage0 and stage1:

    pulse_timer.rise, pulse_timer.fall   from the pin `pps`; `fall` is on sync's falling edge
    link.uart.rx                         from the pin `uart_rx`
    crossing.ask, refusals               pcie to sync
    crossing.answer                      sync to pcie
    crossing.held_request                pcie to sync, 51 bits, still for 2 clocks before use
    crossing.held_reply                  sync to pcie, 32 bits, likewise
    radio.*                              see `Radio`

    Ports:
        pps: The pulse per second, asynchronous; its rising edge counts.
        leds: 8 bits, active high: see `LEDS`.
        radio: `RadioPins`, unless `radio` is False: then samples come from the host.
        uart_rx: With link="uart", the line from the host: asynchronous, and high when idle.
        uart_tx: With link="uart", the line to the host; a bit lasts `bit_clocks`.
        pcie: With link="pcie", `PciePins`, all in domain `pcie`. BAR0 has `BAR_BYTES`.
        bus: With link="bus", the parent's requests. It also gives the samples, on `i`.
        i: With link="bus", in place of `radio`: samples in `sync`, at least 3 clocks apart.
        waiting: With link="bus", high while the queue holds words that the host has not taken.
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
        if link not in (*LINKS, "bus"):
            raise InputError(f"the link must be uart or pcie, not {link!r}")
        self.build, self.link, self.has_radio, self._bit_clocks = build, link, radio, bit_clocks
        members = {"pps": In(1), "leds": Out(LEDS.size)}
        if radio and link != "bus":
            members["radio"] = Out(RadioPins())
        if link == "uart":
            members |= {"uart_rx": In(1, init=1), "uart_tx": Out(1, init=1)}
        elif link == "bus":
            samples = flow(samples_layout(build.antennas))
            members |= {"bus": In(Bus()), "i": In(samples), "waiting": Out(1)}
        else:
            members["pcie"] = Out(PciePins())
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        blocks = self._add_blocks(m)
        self._add_link(m, blocks.decoder)
        receiving = blocks.decoder.values.source == Source.RADIO
        self._choose_source(m, blocks, receiving)
        scheduled, opening = self._follow_schedule(m, blocks)
        self._configure_detector(m, blocks, scheduled)
        if self.build.search:
            self._configure_search(m, blocks)
        self._store_samples(m, blocks, opening & delayed(m, receiving))
        self._queue_reports(m, blocks, opening)
        self._time_pulses(m, blocks)
        self._describe_build(m, blocks.decoder.values)
        self._light_leds(m, blocks, receiving)
        return m

    def _add_blocks(self, m: Module) -> _Blocks:
        """A write to the register `clear` resets them all, but for the decoder."""
        build = self.build
        m.submodules.decoder = decoder = Decoder()
        cleared = ResetInserter(delayed_flag(m, decoder.written.clear))
        essential = MOST_WORDS_BEFORE_BINS + STAMP_WORDS
        m.submodules.scheduler = scheduler = cleared(Scheduler(build.antennas))
        m.submodules.pulse_timer = timer = cleared(PulseTimer())
        m.submodules.detector = detector = cleared(Detector(build))
        m.submodules.store = store = cleared(SampleStore(memory_words(build), build.antennas))
        m.submodules.stamper = stamper = cleared(Stamper())
        m.submodules.queue = queue = cleared(
            ReportQueue(queue_words(build), essential, build.max_bins)
        )
        return _Blocks(decoder, scheduler, timer, detector, store, stamper, queue)

    def _choose_source(self, m: Module, blocks: _Blocks, receiving: Value) -> None:
        """Gives the scheduler the radio's samples, or those that the store plays."""
        played, from_memory = blocks.store.o, blocks.decoder.values.source == Source.MEMORY
        valid, sample = played.valid & from_memory, played.p
        if self.has_radio:
            heard = self._add_radio(m, blocks.decoder)
            valid, sample = valid | heard.valid & receiving, Mux(receiving, heard.p, sample)
        m.d.sync += [blocks.scheduler.i.valid.eq(valid), blocks.scheduler.i.p.eq(sample)]

    @staticmethod
    def _follow_schedule(m: Module, blocks: _Blocks) -> tuple[Value, Value]:
        """Whether the present subframe has occasions, and a pulse with such a one's first sample.

        The detector is restarted with every subframe, and told whether that one has occasions.
        So it need know nothing of their lengths, and its SFN is free to carry a tag.
        """
        values, written = blocks.decoder.values, blocks.decoder.written
        scheduler, detector = blocks.scheduler, blocks.detector
        subframe, time = scheduler.subframe, scheduler.subframe.p.time
        alignment = Cat(
            values.align_sample, values.align_length, values.align_carrier, values.align_time
        )
        link_streams(m, scheduler.o, detector.i)
        m.d.comb += [
            scheduler.alignment.eq(alignment),
            scheduler.arm.eq(written.align_time),
            scheduler.disarm.eq(written.align_sample),
            values.progress.eq(scheduler.count >> PROGRESS_SHIFT),
            detector.restart.valid.eq(subframe.valid),
            detector.restart.p.sfn.eq(blocks.stamper.tag),
            detector.restart.p.subframe.eq(time.subframe),
        ]
        scheduled = delayed(m, is_scheduled(values, time))
        return scheduled, delayed_flag(m, subframe.valid) & scheduled

    @staticmethod
    def _configure_detector(m: Module, blocks: _Blocks, scheduled: Value) -> None:
        """Its settings and table come from the registers, and its counters go to them."""
        values, table, detector = blocks.decoder.values, blocks.decoder.table, blocks.detector
        settings = {name: getattr(values, name) for name, _, _ in SETTING_FIELDS}
        settings["mix_step"] = delayed(m, values.mix_step + blocks.scheduler.carrier)
        settings |= {"schedule": scheduled.replicate(len(values.schedule)), "skipped_frames": 0}
        m.d.comb += [
            detector.rows.valid.eq(delayed_flag(m, table.write)),
            detector.rows.p.index.eq(delayed(m, table.address)),
            detector.rows.p.row.eq(delayed(m, table.write_data)),
            *(getattr(detector.settings, name).eq(value) for name, value in settings.items()),
            *(
                getattr(values, f.name).eq(getattr(detector.counters, f.name))
                for f in COUNTER_FIELDS
            ),
        ]

    @staticmethod
    def _configure_search(m: Module, blocks: _Blocks) -> None:
        values, detector = blocks.decoder.values, blocks.detector
        for name, _, _ in SEARCH_FIELDS:
            m.d.comb += getattr(detector.search, name).eq(getattr(values, name))
        for name, _, _ in SEARCH_COUNTER_FIELDS:
            m.d.comb += getattr(values, name).eq(getattr(detector.search_counters, name))

    @staticmethod
    def _store_samples(m: Module, blocks: _Blocks, wanted: Value) -> None:
        """Keeps each `wanted` subframe, and holds the one that the stamper captures."""
        values, written = blocks.decoder.values, blocks.decoder.written
        store, stamper = blocks.store, blocks.stamper
        wiring.connect(m, blocks.decoder.samples, store.window)
        m.d.comb += [
            store.i.valid.eq(blocks.scheduler.o.valid),
            store.i.p.eq(blocks.scheduler.o.p),
            store.pairs.eq(values.antenna_bits),
            store.wanted.eq(wanted),
            store.span.eq(values.capture_samples),
            store.candidate.eq(stamper.position),
            store.freeze.eq(stamper.captured),
            store.release.eq(written.capture),
            store.replay.valid.eq(written.replay),
            store.replay.p.eq(values.replay),
            stamper.capture.eq(values.capture & store.intact & ~store.frozen),
            values.replaying.eq(store.replaying),
            values.capture_held.eq(store.held),
        ]

    @staticmethod
    def _queue_reports(m: Module, blocks: _Blocks, opening: Value) -> None:
        """Each report gets the stamp that was filed as its subframe opened, and joins the queue."""
        values, stamper, queue = blocks.decoder.values, blocks.stamper, blocks.queue
        subframe, stamp = blocks.scheduler.subframe.p, stamper.stamps.p
        link_streams(m, blocks.detector.o, stamper.i)
        link_streams(m, stamper.o, queue.i)
        wiring.connect(m, blocks.decoder.queue, queue.window)
        m.d.comb += [
            stamper.stamps.valid.eq(delayed_flag(m, opening)),
            stamp.sample.eq(subframe.sample),
            stamp.sfn.eq(subframe.time.sfn),
            stamp.position.eq(blocks.store.position),
            stamper.keep_empty.eq(values.keep_empty),
            queue.tail.eq(values.queue_tail),
            values.queue_head.eq(queue.head),
            values.reports_queued.eq(queue.queued),
            values.reports_trimmed.eq(queue.trimmed),
            values.reports_dropped.eq(queue.dropped),
        ]

    def _time_pulses(self, m: Module, blocks: _Blocks) -> None:
        values, timer = blocks.decoder.values, blocks.pulse_timer
        m.d.comb += [
            timer.pps.eq(self.pps),
            timer.strobe.eq(blocks.scheduler.i.valid),
            timer.count.eq(blocks.scheduler.count),
            values.pulse_count.eq(timer.pulses),
            values.pulse_sample.eq(timer.sample),
            values.pulse_tick.eq(timer.tick),
            values.pulse_sum.eq(timer.total),
            values.pulse_present.eq(timer.present),
        ]

    def _describe_build(self, m: Module, values: Any) -> None:
        m.d.comb += [
            values.identity.eq(IDENTITY),
            values.protocol_version.eq(PROTOCOL_VERSION),
            values.max_passes.eq(self.build.max_passes),
            values.lanes.eq(self.build.lanes),
            values.all_formats.eq(self.build.all_formats),
            values.antennas.eq(self.build.antennas),
            values.has_radio.eq(self.has_radio),
            values.can_search.eq(self.build.search),
        ]

    def _light_leds(self, m: Module, blocks: _Blocks, receiving: Value) -> None:
        leds, clocks = LEDS(self.leds), Signal(_HEARTBEAT_BITS)
        m.d.sync += [
            clocks.eq(clocks + 1),
            leds.heartbeat.eq(clocks[-1]),
            leds.samples.eq(blocks.decoder.values.radio_samples[_SAMPLES_BLINK_BIT]),
            leds.pps.eq(blocks.pulse_timer.present),
            leds.receiving.eq(receiving),
            leds.busy.eq(blocks.detector.busy),
            leds.report.eq(blocks.queue.queued[0]),
            leds.backlog.eq(blocks.queue.backlog),
            leds.dropped.eq(blocks.queue.dropped != 0),
        ]

    def _add_link(self, m: Module, decoder: Decoder) -> None:
        if self.link == "bus":
            wiring.connect(m, wiring.flipped(self.bus), decoder.bus)
            m.d.sync += self.waiting.eq(decoder.values.queue_head != decoder.values.queue_tail)
            return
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
        if self.link == "bus":
            with m.If(self.i.valid):
                m.d.sync += decoder.values.radio_samples.eq(decoder.values.radio_samples + 1)
            return self.i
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
