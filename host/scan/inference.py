"""From measured bursts to the keys of a cell file, with every assumption named."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from prach.host.scan import _tuning as tuning
from prach.host.scan.burst_measurement import MeasuredBurst
from prach.host.scan.placement import Placement, _technology, placements
from prach.host.scan.schedule import fitting_schedules
from prach.host.scan.sequences import _shift_error_chips, logical_root, sequence_sets
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.formats import Format
from prach.model.tables import PREAMBLE_COUNT

_SET_KEYS = ("high_speed_flag", "restricted_set_b", "restricted_set_config")


@dataclass
class Finding:
    """One frequency position. `cell` is valid, and detects its bursts given `cfo_hz`."""

    bursts: list[MeasuredBurst]
    formats: list[Format]  # those that fit, the likeliest first
    lowest_hz: float  # the first subcarrier, from the carrier
    cfo_hz: float
    cell: BaseCell
    assumed: dict[str, str] = field(default_factory=dict)  # by key, what else it could be
    notes: list[str] = field(default_factory=list)

    @property
    def roots(self) -> list[int]:
        """The physical roots of the bursts, the commonest first."""
        return [root for root, _ in Counter(each.root for each in self.bursts).most_common()]


def infer(
    bursts: Iterable[MeasuredBurst],
    rate_hz: float,
    carrier_at_hz: float = 0.0,
    n_prb: int | None = None,
) -> list[Finding]:
    """A finding for each frequency position, that with the most bursts first.

    `rate_hz` is the recording's sample rate, and `carrier_at_hz` is the carrier's distance from its
    centre. Without `n_prb`, the widest usual carrier that suits the rate is assumed.
    """
    groups: list[list[MeasuredBurst]] = []
    for burst in sorted(bursts, key=lambda each: -each.band_snr_db):
        reach_hz = tuning.SAME_BAND_SHARE * burst.family.width_hz
        for group in groups:
            if (
                group[0].family == burst.family
                and abs(group[0].lowest_hz - burst.lowest_hz) < reach_hz
            ):
                group.append(burst)
                break
        else:
            groups.append([burst])
    return [
        _finding(sorted(group, key=lambda each: each.begin_s), rate_hz, carrier_at_hz, n_prb)
        for group in sorted(groups, key=len, reverse=True)
    ]


def _finding(
    bursts: list[MeasuredBurst], rate_hz: float, carrier_at_hz: float, n_prb: int | None
) -> Finding:
    sure = [each for each in bursts if each.band_sure]
    lowest_hz = statistics.median_low(each.lowest_hz for each in sure or bursts) - carrier_at_hz
    votes = Counter(format for each in bursts for format in each.formats)
    leads = Counter(each.formats[0] for each in bursts)
    formats = [format for format, count in votes.items() if count == max(votes.values())]
    formats.sort(key=lambda format: -leads[format])
    same_shape = [each for each in formats if _shape(each) == _shape(formats[0])]
    options = placements(same_shape, lowest_hz, rate_hz, n_prb)
    if not options:
        raise InputError(f"--n-prb {n_prb} is no carrier that can hold format {formats[0].name}")
    finding = Finding(bursts, formats, lowest_hz, options[0].cfo_hz, options[0].cell)
    _explain_placement(finding, options, n_prb)
    _infer_schedule(
        finding, next(each for each in same_shape if _technology(each) == finding.cell.rat)
    )
    _infer_sequences(finding)
    if not sure:
        finding.notes.append("The band's edges are vague, so --cfo may be a few subcarriers wrong.")
    if len(formats) > len(same_shape):
        cause = (
            "The recording cuts the burst" if all(b.cut for b in bursts) else "The edges are vague"
        )
        finding.notes.append(f"{cause}, so the format is open: the keys take the likeliest.")
    return finding


def _shape(format: Format) -> tuple[int, int]:
    return format.repeats, format.prefix_ts


def _explain_placement(finding: Finding, options: Sequence[Placement], n_prb: int | None) -> None:
    best, assumed = options[0], finding.assumed
    keys = best.frequency_keys
    alike = [
        each for each in options[1:] if each.doubt_hz < best.doubt_hz + tuning.PLAUSIBLE_OFFSET_HZ
    ]
    if other := next((each for each in alike if each.cell.rat != best.cell.rat), None):
        assumed["rat"] = f"{other.cell.rat} has the same burst, and fits {_cfo_advice(other)}"
    spacing = "subcarrier_spacing_khz"
    same_rat = [each for each in alike if each.cell.rat == best.cell.rat]
    if other := next(
        (e for e in same_rat if e.frequency_keys.get(spacing) != keys.get(spacing)), None
    ):
        assumed[spacing] = f"{other.frequency_keys[spacing]} also fits, {_cfo_advice(other)}"
    *_, offset_key = keys
    if best.cell.format.name == "LTE 4":
        assumed[offset_key] = "format 4 does not use it"
    elif n_prb is None:
        pairs = [
            f"{each.frequency_keys[offset_key]} of {each.cell.n_prb}"
            for each in sorted(same_rat, key=lambda each: each.cell.n_prb)
            if each.cfo_hz == best.cfo_hz and each.frequency_keys.get(spacing) == keys.get(spacing)
        ]
        assumed["n_prb"] = f"it trades against {offset_key}; --n-prb settles both"
        assumed[offset_key] = (
            "goes with n_prb" + f"; the same band is also {_listed(pairs)}" * bool(pairs)
        )
    if abs(best.cfo_hz) > tuning.IMPLAUSIBLE_OFFSET_HZ:
        finding.notes.append(
            "No usual carrier has its PRACH there. If the recording is not centred on the "
            "carrier, give --carrier; else check the rate and --n-prb."
        )


def _cfo_advice(placement: Placement) -> str:
    return f"with --cfo {placement.cfo_hz:.0f}"


def _infer_schedule(finding: Finding, format: Format) -> None:
    times_s = [each.begin_s for each in finding.bursts]
    # The last occasion of some slots has a shorter prefix, and so a format of its own.
    named = {each.formats[0].name for each in finding.bursts if len(each.formats) == 1}
    fits = fitting_schedules(finding.cell, named | {format.name}, times_s)
    fits = fits or fitting_schedules(finding.cell, {format.name}, times_s)
    key = "prach_config_index" if finding.cell.rat == "lte" else "prach_configuration_index"
    if not fits:
        finding.assumed[key] = "only the format is known: no schedule holds all the bursts"
    elif len(times_s) == 1:
        finding.assumed[key] = "only the format is known: one burst shows no schedule"
    else:
        finding.cell = fits[0].cell
        same = [
            str(fit.cell.describe()[key])
            for fit in fits[1:]
            if math.isclose(fit.per_second, fits[0].per_second)
            and fit.cell.duplex == finding.cell.duplex
        ]
        others = [
            index for index in dict.fromkeys(same) if index != str(finding.cell.describe()[key])
        ]
        finding.assumed[key] = (
            f"the sparsest that holds the bursts, with {fits[0].per_second:g} occasions a second"
            + f"; so is {_listed(others)}" * bool(others)
        )
    if finding.cell.rat == "nr":
        finding.assumed["duplex"] = f"goes with {key}"
    elif finding.cell.duplex == "tdd":
        finding.assumed["tdd_config"] = f"goes with {key}"


def _infer_sequences(finding: Finding) -> None:
    seen = [(each.root, each.shift_chips) for each in finding.bursts]
    shifts = sum(shift_chips is not None for _, shift_chips in seen)
    if not (sets := sequence_sets(finding.cell, seen)):
        shifts, roots = 0, _commonest_run(finding)
        sets = sequence_sets(finding.cell, [(root, None) for root in roots])
        finding.notes.append(
            "No one cell has all these roots and cyclic shifts: there may be several, or echoes."
        )
    if not sets:  # format 4 has few roots, so one alone stands for them
        sets = sequence_sets(finding.cell, [(finding.roots[0], None)])
    # A sharp edge tells two shifts apart that are closer than a blurred one could.
    closest = [
        each for each in sets if _shift_error_chips(each.cell, seen) < tuning.SHARP_SHIFT_CHIPS
    ]
    finding.cell, firsts = best = (closest or sets)[0]
    others = [each for each in sets if each is not best]
    zones = sorted(each.cell.zero_correlation_zone_config for each in others)
    if not shifts:
        finding.assumed["zero_correlation_zone_config"] = "unknown; this one covers the most roots"
    elif others or shifts < tuning.CONVINCING_SHIFT_COUNT:
        finding.assumed["zero_correlation_zone_config"] = (
            "the widest that has the cyclic shifts seen"
            + f"; so has {_listed(map(str, zones))}" * bool(zones)
        )
    if "zero_correlation_zone_config" in finding.assumed:
        finding.cell = finding.cell.replaced(ncs_assumed=True)
    lowest = max((each.firsts for each in sets), key=len)
    if len(lowest) > 1:
        finding.assumed["root_sequence_index"] = (
            f"the first root seen; the cell's may be up to {len(lowest) - 1} lower"
            + f", or {len(firsts) - 1} with this Ncs" * (len(firsts) < len(lowest))
            + f" (it wraps from 0 to {finding.cell.format.length - 2})" * (lowest[0] > lowest[-1])
        )
    for key in _SET_KEYS:
        if finding.cell.image_reach and key in finding.cell.describe():
            finding.assumed[key] = "no unrestricted set has the cyclic shifts seen"


def _commonest_run(finding: Finding) -> list[int]:
    """The roots of the most bursts that can share a cell."""
    logicals = [(logical_root(finding.cell, each.root), each.root) for each in finding.bursts]
    count = finding.cell.format.length - 1
    runs = (
        [root for logical, root in logicals if (logical - first) % count < PREAMBLE_COUNT]
        for first, _ in logicals
    )
    return max(runs, key=len)


def _listed(items: Iterable[str]) -> str:
    *others, last = list(items) or [""]
    if len(others) >= tuning.MOST_LISTED_CHOICES:
        return f"{', '.join(others[: tuning.MOST_LISTED_CHOICES])} and more"
    return f"{', '.join(others)}, or {last}" if others else last
