"""The preamble formats (TS 36.211 Table 5.7.1-1, TS 38.211 Tables 6.3.3.1-1 and -2)."""

from dataclasses import dataclass

from prach.model.tables import BASIC_RATE_HZ, SEQUENCE_LENGTH, SHORT_SEQUENCE_LENGTH


@dataclass(frozen=True)
class Format:
    """A cyclic prefix, then `repeats` periods of one sequence. Ts is 1 / 30.72 MHz."""

    name: str
    length: int
    spacing_hz: int
    repeats: int
    prefix_ts: int

    @property
    def symbol_ts(self) -> int:
        """One period of the sequence, in Ts."""
        return BASIC_RATE_HZ // self.spacing_hz

    @property
    def sequence_ts(self) -> int:
        """All repeats without the prefix, in Ts."""
        return self.repeats * self.symbol_ts

    @property
    def symbol_s(self) -> float:
        return 1 / self.spacing_hz

    @property
    def chip_s(self) -> float:
        """One element of the sequence, which is the unit of cyclic shifts."""
        return self.symbol_s / self.length

    @property
    def prefix_s(self) -> float:
        return self.prefix_ts / BASIC_RATE_HZ


FORMAT_0 = Format("LTE 0", SEQUENCE_LENGTH, 1250, 1, 3168)
SHORT_SPACINGS_KHZ = (15, 30)

# NR's short formats: the repeats, and the prefix at 15 kHz.
_SHORT = {
    "A1": (2, 288),
    "A2": (4, 576),
    "A3": (6, 864),
    "B1": (2, 216),
    "B2": (4, 360),
    "B3": (6, 504),
    "B4": (12, 936),
    "C0": (1, 1240),
    "C2": (4, 2048),
}

FORMATS: dict[str, Format] = {
    each.name: each
    for each in (
        FORMAT_0,
        Format("LTE 1", SEQUENCE_LENGTH, 1250, 1, 21024),
        Format("LTE 2", SEQUENCE_LENGTH, 1250, 2, 6240),
        Format("LTE 3", SEQUENCE_LENGTH, 1250, 2, 21024),
        Format("LTE 4", SHORT_SEQUENCE_LENGTH, 7500, 1, 448),
        Format("NR 0", SEQUENCE_LENGTH, 1250, 1, 3168),
        Format("NR 1", SEQUENCE_LENGTH, 1250, 2, 21024),
        Format("NR 2", SEQUENCE_LENGTH, 1250, 4, 4688),
        Format("NR 3", SEQUENCE_LENGTH, 5000, 4, 3168),
        *(
            Format(f"NR {name} {khz} kHz", SHORT_SEQUENCE_LENGTH, 1000 * khz, n, prefix * 15 // khz)
            for khz in SHORT_SPACINGS_KHZ
            for name, (n, prefix) in _SHORT.items()
        ),
    )
}
