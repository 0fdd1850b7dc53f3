"""What the gateware counts. Each counter starts at reset and wraps at 2^32."""

from dataclasses import dataclass

from prach.model.fields import bit_field, describe


@dataclass(frozen=True)
class Counters:
    """One reading of the detector's counters, which show what was clipped, dropped or refused."""

    samples_clipped: int = bit_field(32, "Input samples with I or Q at a rail")
    occasions_reported: int = bit_field(32, "Reports sent")
    occasions_dropped: int = bit_field(32, "Occasions lost to a stalled output or a restart")
    occasions_refused: int = bit_field(32, "Occasions skipped because a setting was out of range")
    roots_unrefined: int = bit_field(32, "Sum of that field over all reports")
    peaks_dropped: int = bit_field(32, "Sum of that field over all reports")
    bins_blanked: int = bit_field(32, "Sum of that field over all reports")
    bins_saturated: int = bit_field(32, "Sum of that field over all reports")


@dataclass(frozen=True)
class SearchCounters:
    """The further counters of a build with `search`. A window counts once for all positions."""

    windows_searched: int = bit_field(32, "Windows searched at every frequency position")
    windows_dropped: int = bit_field(
        32, "Windows lost to overload, a stalled output or bad settings"
    )


COUNTER_FIELDS = describe(Counters)
SEARCH_COUNTER_FIELDS = describe(SearchCounters)
