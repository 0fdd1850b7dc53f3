"""Block scaling of the bins, tone blanking, and the noise measurement."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from prach.gateware.arithmetic import (
    SQUARED_MAGNITUDE_LATENCY,
    magnitude_bits,
    round_even,
    squared_magnitude,
)
from prach.gateware.band import SPREAD_BITS, SUM
from prach.gateware.delay_lines import NO_COLLISIONS, counter, delayed, delayed_flag, tree_depth
from prach.gateware.layouts import (
    HEADER,
    SETTINGS,
    WORD,
    ReadPort,
    branch_bits,
    flow,
    is_last_bin,
    last_branch,
    parts,
)
from prach.model.parameters import (
    DEFAULT_BUILD,
    FFT_OUTPUT_SHIFT,
    LEVEL_SWEEPS,
    POWER_SHIFT,
    SHORT_TONE_SHARE_SHIFT,
    SUM_BITS,
    TONE_SHARE_SHIFT,
    WORD_BITS,
    Build,
)
from prach.model.timing import FFT_POINTS

LEVEL = data.StructLayout(
    {name: HEADER[name].shape for name in ("noise", "exponent", "bins_blanked", "bins_saturated")}
)
_POWER_BITS = 2 * WORD_BITS
_FINE_SHIFT_BITS = 2  # of the exponent; shifting in two steps keeps each to a 4-way multiplexer

# In clocks.
_SCALE_LATENCY = 4  # the fine shift, the coarse shift, rounding and saturation
_WEIGH_LATENCY = SQUARED_MAGNITUDE_LATENCY + 1  # a bin's power, then its test against the limit
_ARRIVAL_LATENCY = ReadPort.LATENCY + _SCALE_LATENCY + _WEIGH_LATENCY  # from a bin's address
_TONE_READ_LATENCY = 2  # the memory of tones, then a register
_VERDICT_LATENCY = 3  # from the last bin's arrival: `total`, `tone_level`, then `has_tone`
_START_LATENCY = 3  # from a beat on `i`: `spread`, then two for `headroom`


class Leveller(wiring.Component):
    """Sweeps the band until it fills 16 bits and holds no tone: once, unless there is a tone.

    All branches share one exponent.

    Ports:
        i: A beat, with the OR of the band's magnitude bits, starts the sweeps.
        settings: The occasion's; they must hold until the beat on `o`.
        band: Reads the band extractor's sums.
        first_sweep: High while `band.data` is each bin in turn for the first time, for the taps.
        bins: Reads a scaled 16-bit bin, which is 0 if it held a tone.
        o: A beat says that `bins` can be read. Its noise, exponent and counts hold until the next
            start.
    """

    i: In(flow(SPREAD_BITS))
    settings: In(SETTINGS)
    band: Out(ReadPort(SUM))
    first_sweep: Out(1)
    bins: In(ReadPort(WORD))
    o: Out(flow(LEVEL))

    def __init__(self, build: Build = DEFAULT_BUILD) -> None:
        self._branches = build.max_branches
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        result = self.o.p
        index, branch = self.band.index, counter(self._branches, "branch")
        address, depth = Cat(index, branch), FFT_POINTS * self._branches
        sweeping = Signal()
        sweep = Signal(range(LEVEL_SWEEPS))
        limit = Signal(_POWER_BITS)  # all ones lets every bin through
        spread = Signal(SPREAD_BITS)
        total = Signal(_POWER_BITS + tree_depth(depth))
        mean = total >> branch_bits(self.settings)  # of the branches
        strongest = Signal(_POWER_BITS)

        word, saturated = self._scaled(m, result.exponent)
        power = squared_magnitude(m, platform, word)
        over_limit, power = delayed(m, power > limit), delayed(m, power)
        arriving = delayed_flag(m, sweeping, _ARRIVAL_LATENCY)
        saturated = delayed(m, saturated, _WEIGH_LATENCY)
        re, im = parts(self.band.data)
        size = delayed(m, magnitude_bits(re) | magnitude_bits(im), _SCALE_LATENCY + _WEIGH_LATENCY)

        m.submodules.words = words = Memory(shape=WORD, depth=depth, init=[], attrs=NO_COLLISIONS)
        m.submodules.tones = tones = Memory(shape=1, depth=depth, init=[], attrs=NO_COLLISIONS)
        word_writer, word_reader = words.write_port(), words.read_port()
        tone_writer, tone_reader = tones.write_port(), tones.read_port()
        fetched_index = delayed(m, address, _ARRIVAL_LATENCY - _TONE_READ_LATENCY)
        arriving_index = delayed(m, fetched_index, _TONE_READ_LATENCY)
        is_tone = over_limit | delayed(m, tone_reader.data & (sweep != 0))
        m.d.comb += [
            self.first_sweep.eq(delayed_flag(m, sweeping & (sweep == 0), ReadPort.LATENCY)),
            tone_reader.addr.eq(fetched_index),
            tone_writer.addr.eq(arriving_index),
            tone_writer.data.eq(is_tone),
            tone_writer.en.eq(arriving),
            word_writer.addr.eq(arriving_index),
            word_writer.data.eq(Mux(is_tone, 0, delayed(m, word, _WEIGH_LATENCY).as_value())),
            word_writer.en.eq(arriving),
            word_reader.addr.eq(Cat(self.bins.index, self.bins.branch)),
            self.band.branch.eq(branch),
            self.bins.data.eq(delayed(m, word_reader.data)),
            # By Parseval's theorem the bins' total power is the mean power of any correlation.
            result.noise.eq(mean >> 2 * FFT_OUTPUT_SHIFT + POWER_SHIFT),
        ]

        with m.If(arriving & is_tone):
            m.d.sync += result.bins_blanked.eq(result.bins_blanked + 1)
        with m.Elif(arriving):
            m.d.sync += [
                total.eq(total + power),
                spread.eq(spread | size),
                result.bins_saturated.eq(result.bins_saturated + saturated),
            ]
            with m.If(power > strongest):
                m.d.sync += strongest.eq(power)

        zeros = self._leading_zeros(m, spread)
        headroom, misscaled = delayed(m, zeros), delayed(m, zeros != result.exponent)
        shares = (mean[SHORT_TONE_SHARE_SHIFT:], mean[TONE_SHARE_SHIFT:])
        tone_level = delayed(m, Mux(self.settings.short, *shares))
        has_tone = delayed(m, strongest > tone_level)
        branch_ends = is_last_bin(index, self.settings)
        sweep_ends = sweeping & branch_ends & (branch == last_branch(self.settings))
        settled = delayed_flag(m, sweep_ends, _ARRIVAL_LATENCY + _VERDICT_LATENCY)
        started = delayed_flag(m, self.i.valid, _START_LATENCY)
        again = Signal()
        m.d.sync += [again.eq(0), self.o.valid.eq(0)]
        with m.If(self.i.valid):
            m.d.sync += [spread.eq(self.i.p), sweep.eq(0)]
        with m.If(settled):
            m.d.sync += sweep.eq(sweep + 1)
        out_of_sweeps = settled & (sweep == LEVEL_SWEEPS - 1)
        with m.If(out_of_sweeps):
            m.d.sync += self.o.valid.eq(1)
        with m.Elif(started | settled & misscaled):
            m.d.sync += [result.exponent.eq(headroom), limit.eq(-1), again.eq(1)]
        with m.Elif(settled & has_tone):
            m.d.sync += [limit.eq(tone_level), again.eq(1)]
        with m.Elif(settled):
            m.d.sync += self.o.valid.eq(1)

        with m.If(sweeping):
            m.d.sync += [index.eq(index + 1), sweeping.eq(~sweep_ends)]
            with m.If(branch_ends):
                m.d.sync += [index.eq(0), branch.eq(branch + 1)]
        with m.If(again):
            tallies = (
                address,
                total,
                strongest,
                spread,
                result.bins_blanked,
                result.bins_saturated,
            )
            m.d.sync += [sweeping.eq(1), *(tally.eq(0) for tally in tallies)]
        return m

    def _scaled(self, m: Module, exponent: Any) -> tuple[Any, Any]:
        """`band.data` as a word, and whether it saturated, `_SCALE_LATENCY` clocks later."""
        word = Signal(WORD, reset_less=True)
        fine_shift = exponent[:_FINE_SHIFT_BITS]
        coarse_shift = exponent[_FINE_SHIFT_BITS:] << _FINE_SHIFT_BITS
        overflows = []
        for part, wide in zip(parts(word), parts(self.band.data), strict=True):
            wide = delayed(m, (wide << fine_shift)[:SUM_BITS])
            wide = delayed(m, (wide << coarse_shift)[:SUM_BITS])
            rounded = delayed(m, round_even(wide.as_signed(), SUM_BITS - WORD_BITS))
            overflows.append(rounded[WORD_BITS - 1] & ~rounded[-1])  # rounding only goes up
            m.d.sync += part.eq(Mux(overflows[-1], (1 << WORD_BITS - 1) - 1, rounded))
        return word, delayed(m, Cat(overflows).any())

    @staticmethod
    def _leading_zeros(m: Module, spread: Any) -> Any:
        """Their count a clock later, from a register that marks the first one."""
        marked, counts = Cat(spread[::-1], 1), range(SPREAD_BITS + 1)
        first = delayed(m, Cat(marked[n] & (marked[:n] == 0) if n else marked[0] for n in counts))
        bits = range(SPREAD_BITS.bit_length())
        return Cat(Cat(first[n] for n in counts if n >> b & 1).any() for b in bits)
