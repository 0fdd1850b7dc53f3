"""NR's cyclic shifts and frequency placement (TS 38.211 6.3.3)."""

from typing import NamedTuple

from prach.model.tables import NCS_RESTRICTED_A, NCS_RESTRICTED_B, NCS_UNRESTRICTED

# Tables 6.3.3.1-5 and -6: by PRACH spacing in Hz, then unrestricted, set A and set B.
NCS_LONG = {
    1250: (NCS_UNRESTRICTED, NCS_RESTRICTED_A, NCS_RESTRICTED_B),
    5000: (
        (0, 13, 26, 33, 38, 41, 49, 55, 64, 76, 93, 119, 139, 209, 279, 419),
        (36, 57, 72, 81, 89, 94, 103, 112, 121, 132, 137, 152, 173, 195, 216, 237),
        (36, 57, 60, 63, 65, 68, 71, 77, 81, 85, 97, 109, 122, 137),
    ),
}

# Table 6.3.3.1-7.
NCS_SHORT = (0, 2, 4, 6, 8, 10, 12, 13, 15, 17, 19, 23, 27, 34, 46, 69)


class Allocation(NamedTuple):
    """The resource blocks that an occasion takes up, and the unused bins below its sequence."""

    n_prb: int  # of the carrier's spacing
    guard_bins: int  # k-bar


# Table 6.3.3.2-1: by PRACH spacing in Hz, then by the carrier's in kHz.
ALLOCATIONS = {
    1250: {15: Allocation(6, 7), 30: Allocation(3, 1), 60: Allocation(2, 133)},
    5000: {15: Allocation(24, 12), 30: Allocation(12, 10), 60: Allocation(6, 7)},
    15000: {15: Allocation(12, 2), 30: Allocation(6, 2), 60: Allocation(3, 2)},
    30000: {15: Allocation(24, 2), 30: Allocation(12, 2), 60: Allocation(6, 2)},
}
