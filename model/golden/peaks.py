"""From correlation powers to timed, named peaks."""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from prach.model.parameters import (
    CHIP_FRACTION_BITS,
    FINE_PASSES,
    FINE_POINTS,
    MASK_CELLS,
    MASK_SHIFT,
    MAX_PEAKS,
    POSITION_COUNT,
    POSITION_FRACTION_BITS,
    THRESHOLD_FRACTION_BITS,
)
from prach.model.report import Peak
from prach.model.settings import Settings
from prach.model.tables import PREAMBLE_COUNT
from prach.model.timing import FFT_POINTS


class Candidate(NamedTuple):
    """A point of the fine grid, and how far it stands above its two neighbours."""

    slot: int
    point: int
    power: int
    rise: int
    fall: int
    coarse: int = 0


class RootHit(NamedTuple):
    """A root that passed the gate, with its strongest cell of the 1024-point grid."""

    slot: int
    cell: int
    power: int

    def unrefined(self) -> Candidate:
        """Equal slopes on both sides leave the peak on its grid point."""
        return Candidate(self.slot, self.cell * FINE_PASSES, self.power, 1, 1, coarse=1)


def power_level(noise: int, ratio: int) -> int:
    """The power that is `ratio` / 256 times the noise, rounded down."""
    return noise * ratio >> THRESHOLD_FRACTION_BITS


def rank_roots(coarse: np.ndarray, gate_level: int) -> list[RootHit]:
    """The roots above the gate, strongest first. Ties go to the lower slot, and the lower cell."""
    cells, powers = coarse.argmax(axis=0).tolist(), coarse.max(axis=0).tolist()
    hits = map(RootHit, range(len(cells)), cells, powers)
    return sorted((hit for hit in hits if hit.power > gate_level), key=lambda hit: -hit.power)


def find_candidates(slot: int, fine: np.ndarray, threshold_level: int) -> list[Candidate]:
    """Each cell's strongest point, if it is a local maximum over the threshold and no sidelobe."""
    strongest = fine.max(axis=1)
    profile = fine.ravel()
    candidates = []
    for cell in np.flatnonzero(strongest > threshold_level).tolist():
        point = cell * FINE_PASSES + int(fine[cell].argmax())
        before, power, after = profile.take(range(point - 1, point + 2), mode="wrap").tolist()
        nearby = strongest[np.arange(cell - MASK_CELLS, cell + MASK_CELLS + 1) % FFT_POINTS]
        if power > before and power >= after and nearby.max() >> MASK_SHIFT <= power:
            candidates.append(Candidate(slot, point, power, power - before, power - after))
    return candidates


def interpolate(candidate: Candidate) -> int:
    """The vertex of the parabola through three points, in 1/256 of a point."""
    one = 1 << POSITION_FRACTION_BITS
    halves = 2 * one * candidate.rise // (candidate.rise + candidate.fall)
    return (candidate.point * one - one // 2 + (halves + 1) // 2) % POSITION_COUNT


def name_preamble(slot: int, point: int, settings: Settings) -> int | None:
    """The preamble whose window holds that fine point of root number `slot`, or None."""
    chips_per_point = round(Fraction(settings.length << CHIP_FRACTION_BITS, FINE_POINTS))
    early = settings.early_eighths << CHIP_FRACTION_BITS - 3
    chip = (point * chips_per_point + early) >> CHIP_FRACTION_BITS
    before_end = (settings.window_chips - 1 - chip) % settings.length
    if settings.image_reach:
        holding = (
            row.preamble
            for row in settings.table
            if row.slot == slot and 0 <= before_end - row.shift_chips < settings.window_chips
        )
        return next(holding, None)
    shift = before_end // settings.window_chips
    preamble = slot * settings.shifts_per_root + shift
    return preamble if shift < settings.shifts_per_root and preamble < PREAMBLE_COUNT else None


def time_candidates(candidates: Iterable[Candidate], settings: Settings) -> list[Peak]:
    """Lags that belong to no preamble are left out."""
    return [
        Peak(candidate.power, interpolate(candidate), preamble, candidate.coarse)
        for candidate in candidates
        if (preamble := name_preamble(candidate.slot, candidate.point, settings)) is not None
    ]


def keep_strongest(peaks: list[Peak]) -> tuple[tuple[Peak, ...], int]:
    """The list, strongest first with ties in order of arrival, and how many did not fit."""
    kept = tuple(sorted(peaks, key=lambda peak: -peak.power)[:MAX_PEAKS])
    return kept, len(peaks) - len(kept)
