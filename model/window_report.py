"""The gateware's report on the best window of a burst, and its encoding as 32-bit words."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from prach.model.errors import InputError
from prach.model.fields import bit_field, describe, pack, unpack
from prach.model.report import (
    HEADER_FIELDS,
    HEADER_WORDS,
    PEAK_WORDS,
    REPORT_VERSION,
    Report,
    _bin_words,
    _bins,
    _join,
    _split,
)
from prach.model.tables import SEQUENCE_LENGTH, SHORT_SEQUENCE_LENGTH

WINDOW_MAGIC = 0x5A
SIGHTS = ("peak", "before", "after")  # in the order of their words
_BINS_START = HEADER_WORDS + len(SIGHTS) * PEAK_WORDS
# The fields that a window's report shares with an occasion's.
_SHARED = (
    "sample", "resource", "noise", "exponent", "bins_blanked", "bins_saturated", "short",
    "branch_bits",
)  # fmt: skip


@dataclass(frozen=True)
class Sight:
    """How strong one root's correlation is at one lag, in one window."""

    power: int = bit_field(32, "Correlation power, which goes as 4^exponent")
    lag: int = bit_field(13, "From that window's first sample, in 1/8192 of a symbol")
    slot: int = bit_field(10, "The number of the root, counted from `first_root`")
    exponent: int = bit_field(5, "That window's exponent")
    searched: int = bit_field(1, "0 if there was no such window, or it was dropped. All is then 0")

    @property
    def level(self) -> float:
        """The power in a unit that is the same for every window."""
        return self.power / (1 << 2 * self.exponent)


SIGHT_FIELDS = describe(Sight)
UNSEEN = Sight(0, 0, 0, 0, searched=0)


@dataclass(frozen=True)
class WindowReport:
    """What the gateware says of a burst that it found by searching.

    `peak` is the window's strongest. `before` and `after` are the same wave in the neighbouring
    windows, which show where the burst begins and ends. The other fields are those of `Report`.
    """

    sample: int  # the window's first, counted from reset
    resource: int
    noise: int
    exponent: int
    bins_blanked: int
    bins_saturated: int
    clipped: int  # 1 if any sample of the window is at a rail
    short: int
    branch_bits: int
    peak: Sight
    before: Sight
    after: Sight
    bins: tuple[tuple[int, int], ...] | None

    def as_report(self) -> Report:
        """The report of an occasion whose sequence is this window, with its bins but no peaks."""
        return Report(
            **{name: getattr(self, name) for name in _SHARED},
            sfn=0,
            subframe=0,
            number=0,
            roots_hit=0,
            roots_unrefined=0,
            samples_clipped=self.clipped,
            peaks_dropped=0,
            bins=self.bins,
        )


def is_window_report(words: Sequence[int]) -> bool:
    """Whether these words begin a window's report, and not an occasion's."""
    return unpack(HEADER_FIELDS, _join(words[:1]))["magic"] == WINDOW_MAGIC


def encode_window_report(report: WindowReport) -> list[int]:
    """The 32-bit words that the gateware would send: the header, the sights, then the bins."""
    framing = {
        "magic": WINDOW_MAGIC,
        "version": REPORT_VERSION,
        "peak_count": len(SIGHTS),
        "has_bins": 1,
    }
    words = _split(pack(HEADER_FIELDS, vars(report.as_report()) | framing), HEADER_WORDS)
    for name in SIGHTS:
        words += _split(pack(SIGHT_FIELDS, asdict(getattr(report, name))), PEAK_WORDS)
    return words + _bin_words(report.bins)


def decode_window_report(words: Sequence[int]) -> WindowReport:
    """Reads exactly one, with or without its bins. Anything else raises `InputError`."""
    if not is_window_report(words):
        raise InputError("these words are not a window's report: the first byte is wrong")
    header = unpack(HEADER_FIELDS, _join(words[:HEADER_WORDS]))
    if (version := header["version"]) != REPORT_VERSION:
        raise InputError(f"report format {version} is unknown; this release reads {REPORT_VERSION}")
    length = SHORT_SEQUENCE_LENGTH if header["short"] else SEQUENCE_LENGTH
    whole = _BINS_START + (length << header["branch_bits"])
    if len(words) not in (_BINS_START, whole):
        raise InputError(f"a report has {len(words)} words where its header promises {whole}")
    peak, before, after = (
        Sight(**unpack(SIGHT_FIELDS, _join(words[start : start + PEAK_WORDS])))
        for start in range(HEADER_WORDS, _BINS_START, PEAK_WORDS)
    )
    return WindowReport(
        **{name: header[name] for name in _SHARED},
        clipped=header["samples_clipped"],
        peak=peak,
        before=before,
        after=after,
        bins=_bins(words[_BINS_START:]),
    )
