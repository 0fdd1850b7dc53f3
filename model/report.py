"""The gateware's report on one occasion, and its encoding as 32-bit words."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from prach.model.errors import InputError
from prach.model.fields import Field, bit_field, describe, pack, unpack
from prach.model.tables import SEQUENCE_LENGTH, SHORT_SEQUENCE_LENGTH

REPORT_MAGIC = 0xA5
REPORT_VERSION = 1
REPORT_WORD_BITS = 32


@dataclass(frozen=True)
class Peak:
    """One detection in a `Report`, as the gateware's integers."""

    power: int = bit_field(32, "Correlation power, in the unit of `noise`")
    position: int = bit_field(23, "Lag in the root's correlation, in 1/256 of 1/24,576 of a symbol")
    preamble: int = bit_field(6, "The preamble whose window holds that lag")
    coarse: int = bit_field(1, "There was no time to refine: the lag is from the 1024-point grid")


@dataclass(frozen=True)
class Report:
    """What the gateware says of one occasion. `measurement.measure` gives it physical units."""

    sample: int = bit_field(48, "Index of the first sample of the occasion's subframe")
    sfn: int = bit_field(10, "System frame number")
    subframe: int = bit_field(4, "Subframe")
    number: int = bit_field(4, "Which of the occasions that begin in that subframe")
    noise: int = bit_field(32, "Mean correlation power of a look: all in the band, tones apart")
    exponent: int = bit_field(5, "The bins are the input's DFT times 2^(exponent - 13)")
    roots_hit: int = bit_field(7, "Roots that passed the gate")
    roots_unrefined: int = bit_field(7, "Those of them that there was no time to refine")
    bins_blanked: int = bit_field(13, "Bins set to zero because they held a tone")
    bins_saturated: int = bit_field(13, "Bins that rounding pushed past 16 bits")
    samples_clipped: int = bit_field(18, "Samples of the sequence with any I or Q at a rail")
    peaks_dropped: int = bit_field(16, "Weaker peaks that the list had no room for")
    short: int = bit_field(1, "Each branch has 139 bins, not 839")
    branch_bits: int = bit_field(2, "There are 2^branch_bits branches")
    peaks: tuple[Peak, ...] = ()  # strongest first
    bins: tuple[tuple[int, int], ...] | None = None  # (I, Q) by branch, then by frequency
    resource: int = bit_field(3, "Which of the watched frequency positions", default=0)


HEADER_FIELDS = (
    Field("magic", 8, f"0x{REPORT_MAGIC:X}"),
    Field("version", 8, f"Format version, {REPORT_VERSION}"),
    Field("peak_count", 5, "Peaks that follow the header"),
    Field("has_bins", 1, "The bins follow the peaks"),
    *describe(Report),
)
PEAK_FIELDS = describe(Peak)


def word_count(fields: Sequence[Field]) -> int:
    """The 32-bit words that hold those fields, packed end to end."""
    return -(-sum(field.bits for field in fields) // REPORT_WORD_BITS)


HEADER_WORDS = word_count(HEADER_FIELDS)
PEAK_WORDS = word_count(PEAK_FIELDS)


def encode_report(report: Report) -> list[int]:
    """The 32-bit words that the gateware would send: the header, the peaks, then any bins."""
    framing = {
        "magic": REPORT_MAGIC,
        "version": REPORT_VERSION,
        "peak_count": len(report.peaks),
        "has_bins": int(report.bins is not None),
    }
    words = _split(pack(HEADER_FIELDS, vars(report) | framing), HEADER_WORDS)
    for peak in report.peaks:
        words += _split(pack(PEAK_FIELDS, asdict(peak)), PEAK_WORDS)
    return words + _bin_words(report.bins)


def decode_report(words: Sequence[int]) -> Report:
    """Reads exactly one report. A wrong first byte, version or length raises `InputError`."""
    header = unpack(HEADER_FIELDS, _join(words[:HEADER_WORDS]))
    if header.pop("magic") != REPORT_MAGIC:
        raise InputError("these words are not a report: the first byte is wrong")
    if (version := header.pop("version")) != REPORT_VERSION:
        raise InputError(f"report format {version} is unknown; this release reads {REPORT_VERSION}")
    has_bins = header.pop("has_bins")
    bins_start = HEADER_WORDS + header.pop("peak_count") * PEAK_WORDS
    length = SHORT_SEQUENCE_LENGTH if header["short"] else SEQUENCE_LENGTH
    bin_count = length << header["branch_bits"]
    if len(words) != (expected := bins_start + has_bins * bin_count):
        raise InputError(f"a report has {len(words)} words where its header promises {expected}")
    peaks = tuple(
        Peak(**unpack(PEAK_FIELDS, _join(words[start : start + PEAK_WORDS])))
        for start in range(HEADER_WORDS, bins_start, PEAK_WORDS)
    )
    return Report(**header, peaks=peaks, bins=_bins(words[bins_start:]))


def _bin_words(bins: Sequence[tuple[int, int]] | None) -> list[int]:
    return [i & 0xFFFF | (q & 0xFFFF) << 16 for i, q in bins or ()]


def _bins(words: Sequence[int]) -> tuple[tuple[int, int], ...] | None:
    pairs = np.array(words, "<u4").view("<i2").reshape(-1, 2).tolist()
    return tuple(map(tuple, pairs)) or None


def _split(packed: int, count: int) -> list[int]:
    return [packed >> REPORT_WORD_BITS * n & 0xFFFF_FFFF for n in range(count)]


def _join(words: Sequence[int]) -> int:
    return sum(int(word) << REPORT_WORD_BITS * n for n, word in enumerate(words))
