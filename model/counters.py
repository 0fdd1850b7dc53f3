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


COUNTER_FIELDS = describe(Counters)
