"""What the proofs hold the report queue and the framer to. Their inputs are left free."""

from amaranth import Cat, ClockDomain, Module, Mux, Signal
from amaranth.hdl import Assert, Assume

from prach.gateware.board.framing import Framer, Step
from prach.gateware.board.protocol import ESCAPE, ESCAPE_MASK, FLAG
from prach.gateware.board.queue import ReportQueue
from prach.gateware.delay_lines import delayed


def _module(dut):
    m = Module()
    m.domains.sync = domain = ClockDomain(reset_less=True)
    m.submodules.dut = dut
    return m, domain.clk


def queue_monitor(depth=16, most_essential=2, most_optional=3):
    """Each record is counted once, and takes exactly the room that its count implies. Any word of
    it is then in its place, and stays there until the host has moved `tail` past it."""
    dut = ReportQueue(depth, most_essential, most_optional)
    m, clock = _module(dut)
    entry, taken = dut.i.p, dut.i.valid & dut.i.ready
    advance, pick = Signal.like(dut.tail), Signal()

    def ring(position):
        port = dut.ring.read_port(domain="comb")
        m.d.comb += port.addr.eq(position)
        return port.data

    def step(counter):
        return (counter - delayed(m, counter))[: len(counter)]

    used = (dut.head - dut.tail)[:16]
    essential, optional = Signal(4), Signal(4)
    ended = delayed(m, taken & entry.last)
    judged, old_head = delayed(m, ended), delayed(m, dut.head)
    queued, trimmed, dropped, grown = map(step, (dut.queued, dut.trimmed, dut.dropped, dut.head))
    stored = essential + Mux(trimmed, 0, optional)
    m.d.sync += dut.tail.eq(dut.tail + advance)
    m.d.comb += [
        Assume(advance <= used),
        Assume(~taken | Mux(entry.optional, optional < most_optional, essential < most_essential)),
        Assert(used <= depth),
        Assert(queued + dropped == judged),
        Assert(trimmed <= (queued & (optional != 0))),
        Assert(grown == Mux(queued, 1 + stored, 0)),
    ]

    # One word, chosen freely, stands for all. The record's length counts as one of them.
    watching, placed, is_optional = Signal(), Signal(), Signal()
    word, position = Signal(32), Signal(16)
    among_all, among_essential = Signal(4), Signal(4)
    unread = (position - dut.tail)[:16] < used
    with m.If(~unread):
        m.d.sync += placed.eq(0)
    with m.If(taken):
        m.d.sync += [
            optional.eq(optional + entry.optional),
            essential.eq(essential + ~entry.optional),
        ]
        with m.If(pick & ~watching & ~placed):
            m.d.sync += [watching.eq(1), word.eq(entry.word), is_optional.eq(entry.optional)]
            m.d.sync += [among_all.eq(essential + optional), among_essential.eq(essential)]
    with m.If(judged):
        m.d.sync += [essential.eq(0), optional.eq(0), watching.eq(0)]
        with m.If(queued[0] & watching & ~(trimmed[0] & is_optional)):
            offset = Mux(trimmed, among_essential, among_all)
            m.d.sync += [placed.eq(1), position.eq(old_head + 1 + offset)]
        with m.Elif(queued[0] & pick & ~placed):
            m.d.sync += [placed.eq(1), position.eq(old_head), word.eq(stored)]
    m.d.comb += Assert(~(placed & unread) | (ring(position) == word))

    # The rest only lets induction succeed.
    in_record = dut.taking | dut.closing
    offset = Mux(dut.whole, among_all, among_essential)
    pending = ring(dut.head + 1 + offset)
    m.d.comb += [
        Assert((dut.closing == ended) & ~(dut.taking & dut.closing) & (dut.settling <= 2)),
        Assert((essential <= most_essential) & (optional <= most_optional)),
        Assert(in_record | judged | (Cat(essential, optional, watching) == 0)),
        Assert(~(watching & placed)),
    ]
    with m.If(watching):
        m.d.comb += [
            Assert(among_all < essential + optional),
            Assert(is_optional | (among_essential < essential)),
            Assert(~is_optional | (optional != 0)),
            Assert((optional != 0) | (among_all == among_essential)),
        ]
    with m.If(in_record):
        m.d.comb += Assert(dut.shed == (~dut.whole & (optional != 0)))
    with m.If(in_record & dut.kept):
        m.d.comb += [
            Assert(used <= Mux(dut.whole, dut.most_for_whole, dut.most_for_trimmed)),
            Assert(dut.length == essential + Mux(dut.whole, optional, 0)),
            Assert(dut.cursor == (dut.head + 1 + dut.length)[:16]),
            Assert(~watching | is_optional & ~dut.whole | (pending == word)),
        ]
    return m, [clock, dut.i.valid, entry.as_value(), dut.window.address, advance, pick]


def framer_monitor():
    """A decoder reads the output: between two flags lie the words that went in, each once and in
    order, and then their CRC, which is worked out here a bit at a time."""
    dut = Framer()
    m, clock = _module(dut)
    outside, body, checksum, closing = range(4)
    phase, index, escaped, owed, last = Signal(2), Signal(2), Signal(), Signal(), Signal()
    word, crc = Signal(32), Signal(32)
    byte = dut.o.p ^ Mux(escaped, ESCAPE_MASK, 0)
    due = Mux(phase == checksum, ~crc, word)
    updated = crc ^ byte
    for _ in range(8):
        earlier, updated = updated, Signal(32)
        m.d.comb += updated.eq(earlier >> 1 ^ Mux(earlier[0], 0xEDB88320, 0))

    with m.If(dut.i.valid & dut.i.ready):
        m.d.comb += Assert(~owed & (phase == body))
        m.d.sync += [owed.eq(1), word.eq(dut.i.p.word), last.eq(dut.i.p.last)]
    with m.If(dut.o.valid & dut.o.ready):
        m.d.comb += Assert((dut.o.p == FLAG) == phase.matches(outside, closing))
        with m.If(dut.o.p == FLAG):
            m.d.sync += [phase.eq(phase + 1), crc.eq(-1)]
        with m.Elif(dut.o.p == ESCAPE):
            m.d.comb += Assert(~escaped)
            m.d.sync += escaped.eq(1)
        with m.Else():
            m.d.comb += [
                Assert(owed | (phase == checksum)),
                Assert(byte == due.word_select(index, 8)),
            ]
            m.d.sync += [escaped.eq(0), index.eq(index + 1)]
            with m.If(phase == body):
                m.d.sync += crc.eq(updated)
            with m.If(index == 3):
                m.d.sync += [owed.eq(0), phase.eq(phase + last)]
    stalled, offered = delayed(m, dut.o.valid & ~dut.o.ready), delayed(m, dut.o.p)
    m.d.comb += [
        Assert(~stalled | dut.o.valid & (dut.o.p == offered)),
        Assert(~owed | dut.o.valid),
    ]

    # The rest only lets induction succeed.
    sending = dut.step == Step.SEND
    phases = {
        Step.IDLE: outside,
        Step.OPEN: outside,
        Step.LOAD: body,
        Step.SEND: Mux(dut.checking, checksum, body),
        Step.CHECK: checksum,
        Step.CLOSE: closing,
    }
    m.d.comb += [
        Assert(
            Cat((dut.step == step) & (phase == wanted) for step, wanted in phases.items()).any()
        ),
        Assert(Cat(dut.sent, dut.escaped, dut.last) == Cat(index, escaped, last)),
        Assert(owed == (sending & ~dut.checking)),
        Assert(sending | (dut.checking == (dut.step == Step.CLOSE))),
        Assert((phase != checksum) | last),
        Assert(Mux(sending, dut.word == due >> 8 * index, Cat(index, escaped) == 0)),
        Assert(~escaped | dut.word[:8].matches(FLAG, ESCAPE)),
        Assert((phase != body) & (dut.step != Step.CHECK) | (dut.crc.crc == ~crc)),
    ]
    return m, [clock, dut.i.valid, dut.i.p.as_value(), dut.o.ready]
