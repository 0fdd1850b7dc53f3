"""Copies of a strong phone that real hardware and fading put on other preambles."""

from collections.abc import Sequence

from prach.host.refine import _tuning as tuning
from prach.host.refine.folding import ECHO_SHARE, Group, PathArrival, is_scattered
from prach.host.refine.lags import Lags


def without_ghosts(
    groups: Sequence[Group], arrivals: Sequence[PathArrival], lags: Lags
) -> list[Group]:
    """The groups that are no mirror, Doppler image or sideband of a stronger phone."""
    return [
        group
        for group in groups
        if not any(_is_ghost(arrivals[group.strongest], other, arrivals, lags) for other in groups)
    ]


def _is_ghost(copy: PathArrival, phone: Group, arrivals: Sequence[PathArrival], lags: Lags) -> bool:
    source, cell = arrivals[phone.strongest], lags.cell
    share, root = copy.power / source.power, cell.roots[source.slot]
    if share >= ECHO_SHARE:
        return False
    if copy.slot != source.slot:
        # A band that spans the carrier overlaps its mirror image, where root u reads as L - u.
        mirrored = -lags.length < cell.first_bin < 0
        return (
            mirrored and share < tuning.MIRROR_SHARE and cell.roots[copy.slot] + root == lags.length
        )
    # In a restricted set, the two may be named by windows this many more images apart.
    further = 2 * cell.image_reach
    if is_scattered(arrivals, source, lags) and any(
        lags.image_distance(arrivals[n], copy, tuning.DOPPLER_IMAGE_COUNT + further)
        < tuning.DOPPLER_CHIPS
        for n in phone.members
    ):
        return True
    gap_chips = lags.image_distance(source, copy, tuning.SIDEBAND_IMAGE_COUNT + further)
    return share < tuning.SIDEBAND_SHARE and gap_chips < tuning.SIDEBAND_CHIPS
