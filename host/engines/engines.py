"""The four engines behind one interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple, Self, TypeVar

import numpy as np

from prach.host.engines.setup import Setup
from prach.host.recordings.subframes import Subframe
from prach.model.errors import InputError, ToolError
from prach.model.golden.arithmetic import SAMPLE_MAX, quantise
from prach.model.golden.detector import trace_occasion
from prach.model.measurement import FULL_SCALE_LSB, Measurement, measure
from prach.model.reference import Reference
from prach.model.report import Report

if TYPE_CHECKING:
    from prach.host.engines.harness import Outcome

_Item = TypeVar("_Item")
Announce = Callable[[str], None]

SIMULATORS = ("verilator", "icarus")
_FLOAT_BATCH = 8
_SINGLE_PRECISION_GAIN_BITS = 100


class Result(NamedTuple):
    """One occasion's measurement, with its integer report unless the engine is `float`."""

    measurement: Measurement
    report: Report | None  # the float engine has none


class Engine(ABC):
    """Turns subframes into one result for each occasion. Use it in a `with` block."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        return None

    @abstractmethod
    def run(self, stream: Iterable[Subframe]) -> Iterator[tuple[Subframe, Result]]:
        """Takes every subframe in turn, and gives those that are occasions."""

    def _result(self, report: Report) -> Result:
        return Result(measure(report, self.setup.cell, self.setup.grid), report)


def _batches(items: Iterable[_Item], size: int) -> Iterator[list[_Item]]:
    """Lists of at most that size. What came before a fault in the input still counts."""
    batch: list[_Item] = []
    try:
        for item in items:
            batch.append(item)
            if len(batch) == size:
                yield batch
                batch = []
    except InputError:
        yield from [batch] if batch else []
        raise
    yield from [batch] if batch else []


class FloatEngine(Engine):
    """The float reference in single precision, on several occasions at once."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._reference = Reference(setup.cell, setup.settings, setup.cfo_hz)
        shape = (_FLOAT_BATCH, setup.antennas, setup.grid.sequence_samples)
        self._sequences = np.empty(shape, np.complex64)

    def run(self, stream: Iterable[Subframe]) -> Iterator[tuple[Subframe, Result]]:
        for batch in _batches((each for each in stream if each.occasion), _FLOAT_BATCH):
            for subframe, row in zip(batch, self._sequences, strict=False):
                self._load(subframe, row)
            occasions = [subframe.occasion for subframe in batch if subframe.occasion]
            found = self._reference.measure(self._sequences[: len(batch)], occasions)
            yield from zip(batch, (Result(each, None) for each in found), strict=True)

    def _load(self, subframe: Subframe, row: np.ndarray) -> None:
        gain_bits = subframe.level.gain_bits
        if subframe.clipped or abs(gain_bits) > _SINGLE_PRECISION_GAIN_BITS:
            row[:] = subframe.sequence_samples / FULL_SCALE_LSB
        else:
            recorded = subframe.recorded[..., subframe.sequence]
            gain = 2.0**gain_bits / FULL_SCALE_LSB
            np.multiply(recorded.view(recorded.real.dtype), gain, out=row.view(np.float32))


class FixedEngine(Engine):
    """The golden model, whose reports equal the RTL's."""

    def run(self, stream: Iterable[Subframe]) -> Iterator[tuple[Subframe, Result]]:
        for subframe in stream:
            if subframe.occasion:
                sequence = _quantised_sequence(subframe)
                trace = trace_occasion(sequence, subframe.occasion, self.setup.settings)
                yield subframe, self._result(trace.report)


def _quantised_sequence(subframe: Subframe) -> np.ndarray:
    """`quantise(subframe.sequence_samples)`, in fewer sweeps where no sample is clipped."""
    gain_bits, peak = subframe.level.gain_bits, subframe.level.peak
    if abs(gain_bits) > _SINGLE_PRECISION_GAIN_BITS or peak * 2.0**gain_bits > SAMPLE_MAX:
        return quantise(subframe.sequence_samples)
    recorded = subframe.recorded[..., subframe.sequence]
    parts = np.array([recorded.real, recorded.imag])
    parts *= 2.0**gain_bits
    return np.rint(parts, out=parts).astype(np.int64)


class RtlEngine(Engine):
    """Every sample goes through the simulated Verilog, whose own timebase finds the occasions.

    `outcome` is what the RTL did with the latest subframe.
    """

    def __init__(
        self, setup: Setup, simulator: str, announce: Announce, show_taps: bool = False
    ) -> None:
        from prach.host.engines.harness import Harness, Outcome  # slow to load

        super().__init__(setup)
        self.outcome = Outcome()
        self._harness = Harness(simulator, setup.build, announce)
        self._harness.configure(setup.settings)
        self._harness.restart(setup.start)
        self._harness.show_taps(show_taps)

    def __exit__(self, *exception: object) -> None:
        self._harness.close()

    def simulate(self, subframe: Subframe) -> "Outcome":
        self._harness.feed(quantise(subframe.samples))
        self.outcome = self._harness.run()
        return self.outcome

    def run(self, stream: Iterable[Subframe]) -> Iterator[tuple[Subframe, Result]]:
        for subframe in stream:
            reports = self.simulate(subframe).reports
            if len(reports) != (subframe.occasion is not None):
                raise ToolError(f"the RTL gave {len(reports)} reports for {subframe.occasion}")
            if reports:
                yield subframe, self._result(reports[0])


def open_engine(name: str, setup: Setup, announce: Announce = lambda _: None) -> Engine:
    """The engine called `float`, `fixed`, `verilator` or `icarus`."""
    if name == "float":
        return FloatEngine(setup)
    if name == "fixed":
        return FixedEngine(setup)
    if name in SIMULATORS:
        return RtlEngine(setup, name, announce)
    raise InputError(f"there is no engine {name!r}: choose float, fixed, verilator or icarus")
