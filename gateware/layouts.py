"""The payloads that pass between blocks, and the two kinds of stream that carry them."""

from collections.abc import Iterable
from typing import Any

from amaranth import Cat, Module, Mux, Value, signed, unsigned
from amaranth.lib import data, enum, stream, wiring

from prach.model.fields import Field
from prach.model.parameters import (
    FINE_POINTS,
    MAX_ANTENNAS,
    MAX_ROOTS,
    MAX_STRETCHES,
    PHASE_BITS,
    PHASOR_PHASE_BITS,
    POWER_BITS,
    SAMPLE_BITS,
    SPECTRUM_BITS,
    WORD_BITS,
)
from prach.model.report import HEADER_FIELDS, PEAK_FIELDS, REPORT_WORD_BITS
from prach.model.search_settings import SEARCH_FIELDS
from prach.model.settings import SCHEDULE_FRAMES, SETTING_FIELDS, TABLE_FIELDS
from prach.model.tables import SEQUENCE_LENGTH, SHORT_SEQUENCE_LENGTH, SUBFRAMES_PER_FRAME
from prach.model.timing import FFT_POINTS
from prach.model.window_report import SIGHT_FIELDS

INDEX = range(FFT_POINTS)
SLOT = range(MAX_ROOTS)
BRANCH = range(MAX_STRETCHES * MAX_ANTENNAS)
POWER = unsigned(POWER_BITS)


def flow(payload: Any) -> stream.Signature:
    """A stream that cannot stall."""
    return stream.Signature(payload, always_ready=True)


def link(m: Module, source: Any, sink: Any) -> None:
    """Connect two streams. `wiring.connect` alone accepts any payloads of equal width."""
    if source.payload.shape() != sink.payload.shape():
        raise TypeError(f"cannot link {source.payload.shape()} to {sink.payload.shape()}")
    wiring.connect(m, source, sink)


def complex_layout(bits: int) -> data.StructLayout:
    """Two signed parts of `bits` each, with `re` in the low bits."""
    return data.StructLayout({"re": signed(bits), "im": signed(bits)})


def per_lane(shape: Any, lanes: int) -> data.ArrayLayout:
    """One of that shape for each lane, with lane 0 in the low bits."""
    return data.ArrayLayout(shape, lanes)


def record_layout(fields: Iterable[Field]) -> data.StructLayout:
    """The fields as unsigned numbers, with the first in the low bits, as `pack` has them."""
    return data.StructLayout({field.name: field.bits for field in fields})


def parts(number: data.View) -> tuple[Value, Value]:
    return number.re, number.im


def sequence_length(record: Any) -> Value:
    """Of settings, or of a header."""
    return Mux(record.short, SHORT_SEQUENCE_LENGTH, SEQUENCE_LENGTH)


def is_last_bin(index: Value, record: Any) -> Value:
    """Whether `index` is 838, or 138 if those settings or that header say `short`."""
    return Mux(record.short, index == SHORT_SEQUENCE_LENGTH - 1, index == SEQUENCE_LENGTH - 1)


def is_scheduled(settings: Any, time: Any) -> Value:
    """Whether `schedule` and `skipped_frames` give the subframe at that `FRAME_TIME` occasions."""
    place = time.subframe + Mux(time.sfn[0], SUBFRAMES_PER_FRAME, 0)
    skipped = settings.skipped_frames.bit_select(time.sfn % SCHEDULE_FRAMES, 1)
    return settings.schedule.bit_select(place, 1) & ~skipped


def branch_bits(settings: Any) -> Value:
    """log2 of the occasion's branches, which are its stretches on each antenna."""
    return (settings.stretch_bits + settings.antenna_bits)[:2]


def last_branch(settings: Any) -> Value:
    """The number of the occasion's branches, less one."""
    return low_ones(branch_bits(settings), BRANCH[-1].bit_length())


def low_ones(count: Value, width: int) -> Value:
    """2^count - 1, in `width` bits."""
    return Cat(count > bit for bit in range(width))


SETTINGS = record_layout(SETTING_FIELDS)
SEARCH = record_layout(SEARCH_FIELDS)
SIGHT = record_layout(SIGHT_FIELDS)
TABLE_ROW = record_layout(TABLE_FIELDS)
TABLE_WRITE = data.StructLayout({"row": TABLE_ROW, "index": SLOT})
HEADER = record_layout(HEADER_FIELDS)
PEAK = record_layout(PEAK_FIELDS)
SAMPLE = complex_layout(SAMPLE_BITS)
WORD = complex_layout(WORD_BITS)
REPORT_WORD = data.StructLayout({"word": REPORT_WORD_BITS, "last": 1})

FRAME_TIME = data.StructLayout({"sfn": HEADER["sfn"].shape, "subframe": HEADER["subframe"].shape})

# An occasion keeps the settings that held when its subframe began.
OCCASION = data.StructLayout(
    {
        "sample": HEADER["sample"].shape,
        "time": FRAME_TIME,
        "number": HEADER["number"].shape,
        "settings": SETTINGS,
    }
)

SEQUENCE = data.StructLayout(
    {"occasion": OCCASION, "samples_clipped": HEADER["samples_clipped"].shape}
)


class Transform(enum.Enum, shape=2):  # type: ignore[call-arg]
    """Samples to bins, every root's 1024-point correlation, or one root's at 24,576 points."""

    FORWARD = 0
    COARSE = 1
    FINE = 2


COMMAND = data.StructLayout({"transform": Transform, "slot": SLOT})

# In a round, each lane does one pass: lane l of round n does pass n × lanes + l.
ROUND = data.StructLayout(
    {
        "transform": Transform,
        "number": range(MAX_ROOTS),
        "final": 1,  # of the transform
        "branch": BRANCH,
        "opens": 1,  # a sum: of a branch's passes if forward, and else of a pass's looks
        "closes": 1,
    }
)

# A phase that is quadratic in the beat's index. A lane with no pass to do is not `active`.
RAMP = data.StructLayout(
    {"phase": PHASE_BITS, "step": PHASE_BITS, "curve": PHASE_BITS, "active": 1}
)

_OFFSET = SETTINGS["sequence_samples"].shape
SAMPLE_READ = data.StructLayout({"offset": _OFFSET, "antenna": 1, "first": 1})

ROOT_HIT = data.StructLayout({"power": POWER, "slot": SLOT, "cell": INDEX, "found": 1})

CANDIDATE = data.StructLayout(
    {
        "slot": SLOT,
        "point": range(FINE_POINTS),
        "power": POWER,
        "rise": POWER,
        "fall": POWER,
        "coarse": 1,
    }
)


def samples_layout(antennas: int) -> data.Layout:
    """A plain `SAMPLE` for one antenna, and an array of them for two."""
    return SAMPLE if antennas == 1 else data.ArrayLayout(SAMPLE, antennas)


def sequence_sample_layout(antennas: int) -> data.StructLayout:
    """A sample, whether it is at a rail, and whether it begins or ends its sequence."""
    return data.StructLayout(
        {"sample": samples_layout(antennas), "clipped": 1, "first": 1, "last": 1}
    )


def plan_layout(lanes: int) -> data.StructLayout:
    """A forward round's first lane begins at sample `offset` of that antenna's sequence."""
    return data.StructLayout(
        {"round": ROUND, "ramps": per_lane(RAMP, lanes), "offset": _OFFSET, "antenna": 1}
    )


def feed_layout(lanes: int) -> data.StructLayout:
    """The engine's input: each lane's word, and the phase by which to rotate it."""
    return data.StructLayout(
        {
            "words": per_lane(WORD, lanes),
            "phases": per_lane(PHASOR_PHASE_BITS, lanes),
            "round": ROUND,
            "last": 1,
        }
    )


def _beat_layout(shape: Any, lanes: int) -> data.StructLayout:
    return data.StructLayout(
        {"values": per_lane(shape, lanes), "index": INDEX, "round": ROUND, "last": 1}
    )


def spectrum_layout(lanes: int) -> data.StructLayout:
    """One frequency of every lane's pass. `last` ends the round."""
    return _beat_layout(complex_layout(SPECTRUM_BITS), lanes)


def power_layout(lanes: int) -> data.StructLayout:
    """One cell (a lag of the 1024-point grid) of every lane's pass. `last` ends the round."""
    return _beat_layout(POWER, lanes)


class ReadPort(wiring.Signature):
    """Reads one bin of a branch, as its user sees it: `data` follows by `LATENCY` clocks."""

    LATENCY = 2

    def __init__(self, shape: Any) -> None:
        super().__init__(
            {"index": wiring.Out(INDEX), "branch": wiring.Out(BRANCH), "data": wiring.In(shape)}
        )
