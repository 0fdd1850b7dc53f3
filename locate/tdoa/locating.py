"""From the stations' logs to positions, by time difference of arrival."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prach.locate.position import DEFAULT_CONFIDENCE, Position, require_confidence, shapes
from prach.locate.sites import Network
from prach.locate.tdoa import fixes, fusing
from prach.locate.tdoa.clusters import as_rows
from prach.locate.tdoa.lag_recovery import infer_cell, with_lags
from prach.locate.tdoa.matching import Burst, Matches, baseline_warnings, match
from prach.locate.tdoa.scatter import scatter_m2
from prach.locate.tdoa.solver import centred
from prach.locate.tdoa.timeline import Heard, Logged, align
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.tables import SPEED_OF_LIGHT_M_S

MAX_TIMING_NS = 10_000.0
M_PER_NS = SPEED_OF_LIGHT_M_S * 1e-9

_NO_HEIGHT_RATIO = 3.0  # of the vertical uncertainty to what well-placed stations would give
_NO_HEIGHT_M = 50.0
_SETTLED_BURSTS = 5
_HABIT_SHARE = 0.2  # a station dropped from more of the bursts is truly at fault


@dataclass(frozen=True)
class Options:
    """The options of `prach locate`, which docs/locate.md describes."""

    fuse: bool = False
    timing_ns: float | None = None  # each station's rms clock error; if not stated, 0
    confidence: float = DEFAULT_CONFIDENCE
    cell: BaseCell | None = None

    def __post_init__(self) -> None:
        require_confidence(self.confidence)
        if self.timing_ns is not None and not 0 <= self.timing_ns <= MAX_TIMING_NS:
            raise InputError(
                f"the timing uncertainty must be 0 to {MAX_TIMING_NS:g} ns, not {self.timing_ns:g}"
            )

    @property
    def clock_m2(self) -> float:
        """The variance that a station's clock adds to its range."""
        return ((self.timing_ns or 0.0) * M_PER_NS) ** 2


class Located(NamedTuple):
    """The positions found in a log, and the warnings for the user."""

    positions: list[Position]
    ranges_m: list[np.ndarray]  # behind each position; NaN for a station that it does not use
    warnings: list[str]


class _Source(NamedTuple):
    """What is known of a row of ranges besides the numbers."""

    bursts: int
    last: Burst
    notes: tuple[str, ...]


def prepare(
    network: Network, log: Sequence[Logged], cell: BaseCell | None
) -> tuple[list[Heard], list[str]]:
    """The usable detections, each once, and warnings about the others."""
    if unknown := sorted({entry.station for entry in log} - set(network.names)):
        raise InputError(
            f"unknown station {', '.join(repr(name[:60]) for name in unknown[:5])}: "
            f"the sites are {', '.join(map(repr, network.names))}"
        )
    warnings = [
        f"{name} had lost its pulse per second: {count:,} of its detections are left out"
        for name, count in Counter(entry.station for entry in log if entry.pps_lost).items()
    ]
    heard = align(network, [entry for entry in dict.fromkeys(log) if not entry.pps_lost])
    if any(each.lag_s is None and each.preamble is not None for each in heard):
        if cell is None and (cell := infer_cell(network, heard)):
            warnings.append(f"the logs have no lag_s; their delays fit Ncs {cell.ncs}")
        if cell is not None:
            heard = with_lags(heard, cell)
    return heard, warnings + baseline_warnings(network, heard)


def locate(network: Network, log: Sequence[Logged], options: Options) -> Located:
    """Turns the stations' detections into a position for each burst, or each phone if fused."""
    network.require_enough()
    heard, warnings = prepare(network, log, options.cell)
    matches = match(network, heard, options.clock_m2)
    bursts = matches.bursts
    ranges_m, variances_m2 = as_rows(network, [burst.peaks for burst in bursts])
    if extra_m2 := scatter_m2(network, ranges_m, variances_m2):
        variances_m2 += extra_m2
        warnings.append(
            f"arrivals scatter by {math.sqrt(extra_m2):.1f} m more than the stations claim, as "
            "fading makes them do; the ellipses allow for it"
        )
    weights = 1 / (variances_m2 + options.clock_m2)
    found = fixes.solve(network, ranges_m, weights, options.confidence)
    warnings += _match_warnings(network, heard, matches, int((~found.fits).sum()))
    sources = [
        _Source(1, burst, ("crowded",) * burst.crowded + ("pairing",) * (not burst.sure))
        for burst in bursts
    ]
    if options.fuse:
        places, left_out = _places(network, bursts, ranges_m, variances_m2, found)
        if left_out:
            warnings.append(
                f"{left_out:,} doubtful bursts belong to no phone and are left out; "
                "they are listed without --fuse"
            )
        shape = len(places), len(network.sites)
        ranges_m = np.reshape([place.ranges_m for place in places], shape)
        variances_m2 = np.reshape([place.variances_m2 for place in places], shape)
        weights = 1 / (variances_m2 + options.clock_m2)
        found = fixes.solve(network, ranges_m, weights, options.confidence)
        sources = [_fused_source([bursts[row] for row in p.rows], p.notes) for p in places]
        if misfits := int((~found.fits).sum()):
            warnings.append(f"{misfits:,} groups of bursts fit no place: check the sites' clocks")
    if options.timing_ns is None and found.fits.any() and (options.fuse or log[0].utc):
        warnings.append("the ellipses take the clocks as exact; give their error with --timing-ns")
    positions, behind_m = _positions(network, found, ranges_m, weights, sources, options.confidence)
    return Located(
        positions, behind_m, warnings + _station_warnings(network, found, ranges_m, weights)
    )


def _places(
    network: Network,
    bursts: Sequence[Burst],
    ranges_m: np.ndarray,
    variances_m2: np.ndarray,
    found: fixes.Fixes,
) -> tuple[list[fusing.Fused], int]:
    """In order of their first burst, and how many bursts were taken for ghosts."""
    rows = np.flatnonzero(found.fits)
    occasions_ns = np.array([burst.occasion_ns for burst in bursts], np.int64)
    fused = fusing.fuse(
        network, ranges_m[rows], variances_m2[rows], found.points_m[rows, 0], occasions_ns[rows]
    )
    places = [place._replace(rows=np.sort(rows[place.rows])) for place in fused]
    dropped = np.isfinite(variances_m2) & ~found.used[:, 0]
    by_chance = dropped.sum(axis=0) < _HABIT_SHARE * len(bursts)
    doubtful = ~found.consistent | dropped[:, by_chance].any(axis=1)
    doubtful |= np.array([burst.crowded for burst in bursts], bool)
    # A phone comes back, and a mismatch does not. That shows only in a log with retries.
    if any(len(place.rows) >= _SETTLED_BURSTS for place in places):
        places = [
            place
            for place in places
            if np.ptp(occasions_ns[place.rows]) > 0 or not doubtful[place.rows].all()
        ]
    left_out = len(rows) - sum(len(place.rows) for place in places)
    return sorted(places, key=lambda place: place.rows[0]), left_out


def _fused_source(bursts: Sequence[Burst], notes: tuple[str, ...]) -> _Source:
    notes += ("crowded",) * all(burst.crowded for burst in bursts)
    notes += ("pairing",) * (not any(burst.sure for burst in bursts))
    return _Source(len(bursts), bursts[-1], notes)


def _positions(
    network: Network,
    found: fixes.Fixes,
    ranges_m: np.ndarray,
    weights: np.ndarray,
    sources: Sequence[_Source],
    confidence: float,
) -> tuple[list[Position], list[np.ndarray]]:
    rows, sides = np.nonzero(np.column_stack([found.fits, found.fits & found.has_rival]))
    points_m = network.in_space(found.points_m[rows, sides])
    table = shapes(network.frame, points_m, found.covariances_m2[rows, sides], confidence)
    if network.height_m is not None:
        table[:, 2] = network.height_m
    used = found.used[rows, sides]
    dropped = (weights[rows] > 0) & ~used
    numbers = np.cumsum(found.fits).tolist()
    positions = []
    for row, side, shape, its_used, its_dropped in zip(
        rows.tolist(), sides.tolist(), table.tolist(), used.tolist(), dropped.tolist(), strict=True
    ):
        lat, lon, height_m, semi_major_m, semi_minor_m, orientation_deg, vertical_m = shape
        source, receivers = sources[row], sum(its_used)
        flags = {
            "mirror": found.has_rival[row],
            "inconsistent": not found.consistent[row],
            "unchecked": receivers == network.needed,
            "no_height": vertical_m > max(_NO_HEIGHT_M, _NO_HEIGHT_RATIO * semi_minor_m),
        }
        positions.append(
            Position(
                lat,
                lon,
                height_m,
                semi_major_m,
                semi_minor_m,
                orientation_deg,
                vertical_m,
                confidence,
                receivers,
                source.bursts,
                ambiguous=bool(flags["mirror"]) or "pairing" in source.notes,
                number=numbers[row],
                rival=side == 1,
                stations=tuple(n for n, on in zip(network.names, its_used, strict=True) if on),
                dropped=tuple(n for n, on in zip(network.names, its_dropped, strict=True) if on),
                notes=(*(note for note, raised in flags.items() if raised), *source.notes),
                time_s=round(source.last.occasion_ns / 1e9, 6),
                preamble=source.last.preamble if source.bursts == 1 else None,
            )
        )
    return positions, list(np.where(used, ranges_m[rows], math.nan))


def _match_warnings(
    network: Network, heard: Sequence[Heard], matches: Matches, misfits: int
) -> list[str]:
    warnings = []
    if matches.too_few:
        count, most = matches.too_few.total(), max(matches.too_few)
        warnings.append(f"{count:,} bursts or false alarms were heard by {network.too_few(most)}")
    if matches.echoes:
        warnings.append("most bursts come with echoes, so only a preamble's first peak is used")
    if matches.tangled:
        warnings.append(f"{matches.tangled:,} times, peaks on one preamble could not be told apart")
    if misfits:
        warnings.append(f"{misfits:,} bursts fit no place: check the sites and their clocks")
    matched = Counter(peak.station for burst in matches.bursts for peak in burst.peaks)
    logged = Counter(each.station for each in heard)
    for station, name in enumerate(network.names):
        if matches.bursts and not logged[station]:
            warnings.append(f"{name} has no usable detections")
        elif matches.bursts and matched[station] < min(logged[station], len(matches.bursts)) / 4:
            warnings.append(
                f"only {matched[station]:,} of {name}'s {logged[station]:,} detections match the "
                "other stations': check its clock"
            )
    return warnings


def _station_warnings(
    network: Network, found: fixes.Fixes, ranges_m: np.ndarray, weights: np.ndarray
) -> list[str]:
    used = found.used[:, 0]
    errors_m = centred(ranges_m - network.distances_m(found.points_m[:, 0]), weights * used)
    warnings = []
    for station, name in enumerate(network.names):
        heard = weights[:, station] > 0
        dropped = heard & ~used[:, station]
        if dropped.sum() > 10 * fixes.FALSE_ALARM * heard.sum():
            error_m = float(np.median(errors_m[dropped, station]))
            cause = (
                "late: no line of sight, or a bad clock" if error_m > 0 else "early: a bad clock"
            )
            warnings.append(
                f"{name} was dropped from {dropped.sum():,} of {heard.sum():,} positions. It is "
                f"{abs(error_m):.0f} m ({abs(error_m) / M_PER_NS:.0f} ns) {cause}"
            )
    if (count := (found.fits & ~found.consistent).sum()) > 10 * fixes.FALSE_ALARM * len(used):
        warnings.append(
            f"the stations disagree on {count:,} of {len(used):,} positions, whose ellipses are "
            "widened: calibrate them, or raise --timing-ns"
        )
    return warnings
