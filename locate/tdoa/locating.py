"""From the stations' logs to positions, by time difference of arrival."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from prach.locate.position import DEFAULT_CONFIDENCE, Position, require_confidence, shapes
from prach.locate.sites import Network
from prach.locate.tdoa._arrivals import Arrivals
from prach.locate.tdoa._detours import OPEN
from prach.locate.tdoa._estimates import Estimate, estimate
from prach.locate.tdoa._phones import phones
from prach.locate.tdoa._site_slips import slip_warnings, with_site_names
from prach.locate.tdoa._terrain import survey, terrains
from prach.locate.tdoa._warnings import (
    clock_warnings,
    height_warnings,
    match_warnings,
    station_warnings,
)
from prach.locate.tdoa.clocks.reference import Reference
from prach.locate.tdoa.clocks.tracker import ClockTracker
from prach.locate.tdoa.lag_recovery import infer_cell, with_lags
from prach.locate.tdoa.matching import Burst, baseline_warnings, match
from prach.locate.tdoa.timeline import Heard, Logged, align
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.tables import SPEED_OF_LIGHT_M_S

MAX_TIMING_NS = 10_000.0
M_PER_NS = SPEED_OF_LIGHT_M_S * 1e-9
TERRAINS = ("auto", "open", "built")

_NO_HEIGHT_RATIO = 3.0  # of the vertical uncertainty to what well-placed stations would give
_NO_HEIGHT_M, _USELESS_HEIGHT_M = 50.0, 75.0
_BAND_STATIONS = 2


@dataclass(frozen=True)
class Options:
    """The options of `prach locate`, which docs/locate.md describes."""

    fuse: bool = False
    timing_ns: float | None = None  # each station's rms clock error; if not stated, 0
    confidence: float = DEFAULT_CONFIDENCE
    cell: BaseCell | None = None
    terrain: str = "auto"  # one of TERRAINS
    reference: Reference | None = None  # ties free clocks together

    def __post_init__(self) -> None:
        if self.terrain not in TERRAINS:
            raise InputError(f"the terrain must be auto, open or built, not {self.terrain!r:.40}")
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


def _usable(network: Network, log: Sequence[Logged]) -> tuple[list[Logged], list[str]]:
    log = with_site_names(network, log)
    if unknown := sorted({entry.station for entry in log} - set(network.names)):
        raise InputError(
            f"unknown station {', '.join(repr(name[:60]) for name in unknown[:5])}: "
            f"the sites are {', '.join(map(repr, network.names))}"
        )
    warnings = [
        f"{name} had lost its pulse per second: {count:,} of its detections are left out"
        for name, count in Counter(entry.station for entry in log if entry.pps_lost).items()
    ]
    return [entry for entry in dict.fromkeys(log) if not entry.pps_lost], warnings


def prepare(
    network: Network, log: Sequence[Logged], cell: BaseCell | None
) -> tuple[list[Heard], list[str]]:
    """The usable detections, each once, and warnings about the others."""
    usable, warnings = _usable(network, log)
    heard = align(network, usable)
    if any(each.lag_s is None and each.preamble is not None for each in heard):
        if cell is None and (cell := infer_cell(network, heard)):
            warnings.append(f"the logs have no lag_s; their delays fit Ncs {cell.ncs}")
        if cell is not None:
            heard = with_lags(heard, cell)
    return heard, warnings + baseline_warnings(network, heard)


def locate(network: Network, log: Sequence[Logged], options: Options) -> Located:
    """Turns the stations' detections into a position for each burst, or each phone if fused."""
    if network.height_m is None or len(network.sites) < _BAND_STATIONS:
        network.require_enough()
    if options.reference is None:
        clocks, (heard, warnings) = None, prepare(network, log, options.cell)
        warnings += clock_warnings(network, log)
    else:
        clocks = ClockTracker(network, options.reference, options.cell)
        usable, warnings = _usable(network, log)
        heard = clocks.tie(usable)
        warnings += clocks.warnings() + baseline_warnings(network, heard)
    matches = match(network, heard, options.clock_m2, _BAND_STATIONS)
    bursts = matches.bursts
    arrivals = Arrivals.of(network, [burst.peaks for burst in bursts], options.clock_m2)
    ground = survey(network, arrivals, options.terrain)
    terrain, scatter_m2, _ = ground
    warnings += height_warnings(network) + slip_warnings(network, heard, options.clock_m2)
    # On built ground a single burst's scatter is one of its detours.
    if scatter_m2 and (options.fuse or terrain is OPEN):
        arrivals = replace(arrivals, noise_m2=arrivals.noise_m2 + scatter_m2)
        warnings.append(
            f"arrivals scatter by {math.sqrt(scatter_m2):.1f} m more than the stations claim, as "
            "fading makes them do; the regions allow for it"
        )
    warnings += match_warnings(network, heard, matches)
    sources = [_source([burst]) for burst in bursts]
    if options.fuse and bursts:
        fused = phones(network, bursts, arrivals, ground)
        if left_out := len(bursts) - sum(len(phone.rows) for phone in fused):
            warnings.append(
                f"{left_out:,} doubtful bursts belong to no phone and are left out; "
                "they are listed without --fuse"
            )
        arrivals = Arrivals.joined([phone.arrivals for phone in fused])
        sources = [_source([bursts[row] for row in each.rows], each.notes) for each in fused]
    grounds = terrains(arrivals, terrain, options.terrain)
    if clocks:
        arrivals = clocks.with_detours(arrivals, terrain)
    estimates = estimate(network, arrivals, grounds, options.confidence)
    if misfits := sum(each is None for each in estimates):
        warnings.append(
            f"{misfits:,} {'groups of ' * options.fuse}bursts fit no place, even with long "
            "detours: check the sites and their timing"
        )
    trusts_clocks = any(entry.utc for entry in log) or (options.fuse and not clocks)
    if options.timing_ns is None and any(estimates) and trusts_clocks:
        warnings.append("the regions take the timing as exact; give its error with --timing-ns")
    positions, behind_m = _positions(network, arrivals, estimates, sources, options.confidence)
    if clocks and (reference := clocks.position(options.confidence)):
        positions.append(reference)
        behind_m.append(np.full(len(network.sites), math.nan))
    return Located(positions, behind_m, warnings + station_warnings(network, arrivals, estimates))


def _source(bursts: Sequence[Burst], notes: tuple[str, ...] = ()) -> _Source:
    notes += ("crowded",) * all(burst.crowded for burst in bursts)
    notes += ("pairing",) * (not any(burst.sure for burst in bursts))
    return _Source(len(bursts), bursts[-1], notes)


def _positions(
    network: Network,
    arrivals: Arrivals,
    estimates: Sequence[Estimate | None],
    sources: Sequence[_Source],
    confidence: float,
) -> tuple[list[Position], list[np.ndarray]]:
    found = [(row, each) for row, each in enumerate(estimates) if each]
    if not found:
        return [], []
    points_m = np.concatenate([each.points_m for _, each in found])
    covariances_m2 = np.concatenate([each.covariances_m2 for _, each in found])
    table = shapes(network.frame, points_m, covariances_m2, confidence)
    if network.height_m is not None:
        table[:, 2] = network.height_m
    rows, heard, ranges_m = iter(table.tolist()), arrivals.heard, arrivals.ranges_m
    positions, behind_m = [], []
    for number, (row, each) in enumerate(found, 1):
        for side, used in enumerate(each.used):
            lat, lon, height_m, major_m, minor_m, orientation_deg, vertical_m = next(rows)
            source, receivers = sources[row], int(used.sum())
            flags = {
                "band": receivers == _BAND_STATIONS,
                "mirror": len(each.used) > 1,
                "inconsistent": not each.consistent,
                "unchecked": receivers <= network.needed,
                "no_height": vertical_m
                > min(max(_NO_HEIGHT_M, _NO_HEIGHT_RATIO * minor_m), _USELESS_HEIGHT_M),
            }
            positions.append(
                Position(
                    *(lat, lon, height_m, major_m, minor_m, orientation_deg, vertical_m),
                    confidence,
                    receivers,
                    source.bursts,
                    ambiguous=flags["band"] or flags["mirror"] or "pairing" in source.notes,
                    number=number,
                    rival=side == 1,
                    stations=tuple(compress(network.names, used.tolist())),
                    dropped=tuple(compress(network.names, (heard[row] & ~used).tolist())),
                    notes=(*(note for note, raised in flags.items() if raised), *source.notes),
                    time_s=round(source.last.occasion_ns / 1e9, 6),
                    preamble=source.last.preamble if source.bursts == 1 else None,
                    extra={"terrain": each.terrain.name},
                    contours=each.contours,
                )
            )
            behind_m.append(np.where(used, ranges_m[row], math.nan))
    return positions, behind_m
