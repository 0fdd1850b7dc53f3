"""The framer and the parser side by side, byte for byte against the host's frames."""

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from cocotb_tests.bench import GAP, Bench, bench_test
from cocotb_tests.runner import run
from prach.gateware.board.framing import FrameParser, Framer
from prach.gateware.board.protocol import ESCAPE, FLAG
from prach.gateware.layouts import REPORT_WORD
from prach.host.board.links.frames import encode_frame

FRAMES = ([0x7E7D_5E5D], [0, 0xFFFF_FFFF, 0x7D7D_7E7E], [0x1234_5678, 0x7E])


class Both(wiring.Component):
    def __init__(self):
        self._blocks = {"framer": Framer(), "parser": FrameParser()}
        super().__init__({name: Out(block.signature) for name, block in self._blocks.items()})

    def elaborate(self, platform):
        m = Module()
        for name, block in self._blocks.items():
            m.submodules[name] = block
            wiring.connect(m, wiring.flipped(getattr(self, name)), block)
        return m


def test_framing(icarus):
    run(icarus, __name__, Both())


class Rig:
    async def start(self, dut):
        self.bench = bench = Bench(dut)
        self.words, self.line = bench.source("framer__i", REPORT_WORD), bench.sink("framer__o", 8)
        self.bytes = bench.source("parser__i", 8)
        self.parsed, self.ends = bench.sink("parser__o", 32), bench.sink("parser__end", 1)
        await bench.reset()
        return self

    async def parse(self, data):
        self.parsed.clear()
        self.ends.clear()
        self.bytes.send(beat for byte in data for beat in (byte, GAP))
        await self.bench.drain(3)
        return self.ends.beats


@bench_test
async def frames_are_the_hosts_through_stalls(dut):
    rig = await Rig().start(dut)
    rig.line.stalls = 0.5
    for words in FRAMES:
        beats = ({"word": word, "last": n == len(words)} for n, word in enumerate(words, 1))
        rig.words.send(beats, gaps=0.5)
    await rig.bench.drain(100)
    assert bytes(rig.line.beats) == b"".join(map(encode_frame, FRAMES))


@bench_test
async def any_byte_between_flags_is_a_frame_and_only_a_whole_one_is_sound(dut):
    rig = await Rig().start(dut)
    assert await rig.parse([FLAG] * 3) == []
    for words in FRAMES:
        whole = encode_frame(words)
        assert await rig.parse(whole) == [1]
        assert rig.parsed.beats[:-1] == words
        for stray in (0, ESCAPE):
            assert await rig.parse([stray, FLAG]) == [0]
            assert await rig.parse([*whole[:-1], stray, FLAG]) == [0]
