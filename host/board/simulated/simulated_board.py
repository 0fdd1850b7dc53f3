"""A simulated board: the receiver's Verilog, fed at its pins."""

import contextlib
import struct
import subprocess
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from prach.gateware.board import LEDS
from prach.gateware.board.protocol import HEAD_FIELDS, Kind
from prach.gateware.board.registers import REGISTER_WORDS, REGISTERS
from prach.gateware.radio import clocks_per_sample
from prach.host.board.links.frames import FrameParser
from prach.host.board.simulated.compiled import BIT_CLOCKS, compiled_receiver
from prach.host.engines.simulators import Announce
from prach.host.radio import encode_pins
from prach.model.errors import ToolError
from prach.model.fields import unpack
from prach.model.parameters import CLOCK_HZ, SAMPLE_BITS, Build
from prach.model.timing import MAX_PASSES, SampleGrid

STEP_CLOCKS = 1000
_STEP, _OUTCOME = struct.Struct("=4I"), struct.Struct("=d4I")
_PULSE_WIDTH_S = 1e-4
_SETTLING_STEPS = 2  # for what is inside the board to show on its pins


class Crystals(NamedTuple):
    """The true rates, for a board that runs in step with its signal and never waits."""

    sample_rate_hz: float
    clock_hz: float = CLOCK_HZ


def _mask(*names: str) -> int:
    return sum(1 << LEDS[name].offset for name in names)


class SimulatedBoard:
    """It runs only inside `step`, and serves as a serial `Line`.

    `signal` gives blocks for `encode_pins`, and is called again at each start of the receiver.
    Without `crystals` they come at the radio's highest rate, and wait while the detector or the
    link is behind. `pulses_s` count from the DATA_CLK edge at which the first frame is at the pins.
    With `has_chip`, a model of the AD9361 answers on SPI.
    """

    def __init__(
        self,
        build: Build,
        signal: Callable[[], Iterable[np.ndarray]],
        crystals: Crystals | None = None,
        pulses_s: Sequence[float] = (),
        announce: Announce = lambda _: None,
        has_chip: bool = False,
    ) -> None:
        self._pausing = 0 if crystals else _mask("busy", "backlog")
        rate_hz, clock_hz = crystals or Crystals(SampleGrid(MAX_PASSES).rate_hz)
        data_clk_ns = 1e9 / (rate_hz * clocks_per_sample(build.antennas))
        arguments = (1e9 / clock_hz, data_clk_ns, BIT_CLOCKS, _mask("receiving"), self._pausing)
        self._process = subprocess.Popen(
            [compiled_receiver(build, announce), *map(repr, arguments), str(int(has_chip))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is for us; it ends with its input
        )
        self._signal = signal
        self._blocks: Iterator[np.ndarray] | None = None
        self._edges_ns = 1e9 * np.add.outer(np.array(pulses_s, float), [0, _PULSE_WIDTH_S]).ravel()
        self._unsent, self._requests = b"", FrameParser()
        self._written: dict[int, int] = {}
        self._leds = self._bytes_left = self._pins_left = self._quiet_steps = 0
        self.elapsed_s = 0.0
        self.exhausted = False  # the signal has been played to its end

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._process.kill()
        with contextlib.suppress(BrokenPipeError), self._process:
            pass

    @property
    def is_idle(self) -> bool:
        """Nothing more will happen until the host sends something."""
        return self._quiet_steps >= _SETTLING_STEPS

    def send(self, data: bytes) -> None:
        self._unsent += data
        self._quiet_steps = 0
        for head, *rest in filter(None, self._requests.feed(data)):
            if (
                unpack(HEAD_FIELDS, head)["kind"] == Kind.WRITE
                and rest
                and rest[0] < REGISTER_WORDS
            ):
                self._written.update(enumerate(rest[1:], rest[0]))

    def written(self, name: str) -> int:
        """What a host last wrote to that register, which must fit one word."""
        return self._written.get(REGISTERS[name].address, 0)

    def receive(self, timeout_s: float) -> bytes:
        """The line counts as quiet once a reply would have begun, whatever the timeout."""
        silent_steps = 0
        while not (data := self.step()) and silent_steps < _SETTLING_STEPS + 2:
            silent_steps += not self._bytes_left
        return data

    def step(self, clocks: int = STEP_CLOCKS) -> bytes:
        """Gives what the board sent meanwhile."""
        assert self._process.stdin
        assert self._process.stdout
        pins, edges = self._next_pins(clocks), self._edges_ns
        request = _STEP.pack(clocks, len(self._unsent), len(pins), len(edges))
        try:
            self._process.stdin.write(request + self._unsent + pins.tobytes() + edges.tobytes())
            self._process.stdin.flush()
            outcome = _OUTCOME.unpack(self._process.stdout.read(_OUTCOME.size))
        except (BrokenPipeError, struct.error) as error:
            raise ToolError(f"the simulator stopped with status {self._process.wait()}") from error
        elapsed_ns, byte_count, self._bytes_left, self._pins_left, self._leds = outcome
        self._unsent, self._edges_ns, self.elapsed_s = b"", edges[:0], elapsed_ns / 1e9
        playing = self._leds & _mask("receiving") and not self.exhausted
        playing = playing and not self._leds & self._pausing
        active = byte_count or self._bytes_left or playing or self._leds & _mask("busy")
        self._quiet_steps = 0 if active else self._quiet_steps + 1
        return self._process.stdout.read(byte_count)

    def _next_pins(self, clocks: int) -> np.ndarray:
        pieces: list[np.ndarray] = [np.empty(0, np.uint16)]
        if not self._leds & _mask("receiving"):
            self._blocks, self.exhausted = None, False
            return pieces[0]
        self._blocks = self._blocks or iter(self._signal())
        while self._pins_left + sum(map(len, pieces)) < 2 * clocks:  # DATA_CLK may be the faster
            if (block := next(self._blocks, None)) is None:
                self.exhausted = self._pins_left == 0 and len(pieces) == 1
                break
            frame, words = encode_pins(block)
            pieces.append(words | frame.astype(np.uint16) << SAMPLE_BITS)
        return np.concatenate(pieces)
