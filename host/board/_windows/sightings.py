"""A window's phones as the records of `detect --search`."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import fields
from fractions import Fraction
from typing import Any, NamedTuple

from prach.host.board._windows.plan import SearchPlan
from prach.host.board._windows.reading import PlacedPhone
from prach.host.records.arrival import RECORDING_TIME
from prach.host.searching import Sighting
from prach.host.searching._tuning import CUT_SLACK_POINTS
from prach.host.searching.baseband import BurstLayout
from prach.model import zadoff_chu
from prach.model.window_report import WindowReport


class WindowTime(NamedTuple):
    """When a window's first sample was taken, and the true rate of those that follow it."""

    first_s: Fraction
    rate_hz: Fraction
    time_base: str = RECORDING_TIME
    pps_lost: bool = False


def sightings_in(
    plan: SearchPlan,
    report: WindowReport,
    phones: Sequence[PlacedPhone],
    time: WindowTime,
    station: str,
) -> list[Sighting]:
    """In order of arrival."""
    phones_on = Counter(phone.placement.preamble for phone in phones)
    found = []
    for phone in phones:
        record = _record(plan, report, time, phone)
        if record["preamble"] is not None:
            record["shared_preamble"] = phones_on[record["preamble"]] > 1
        found.append(Sighting(station=station, **record))
    return sorted(found, key=lambda each: (each.sample, each.delay_s))


def _record(
    plan: SearchPlan, report: WindowReport, time: WindowTime, phone: PlacedPhone
) -> dict[str, Any]:
    tone, placement, middle, _ = phone
    cell, rate_hz, found = plan.cells[report.resource], plan.grid.rate_hz, tone.detection
    layout, format = BurstLayout(cell.format), cell.format
    begin_s = placement.span()[0] * layout.point_s
    lead = math.floor(begin_s * rate_hz)
    delay_s = begin_s - lead / rate_hz
    # A lag is true where it was measured, and from there the burst keeps its own time.
    middle_samples = Fraction(middle * layout.point_s * rate_hz)
    time_s = time.first_s + middle_samples / time.rate_hz + (lead - middle_samples) / rate_hz
    second = max(math.floor(time_s), 0)
    image_chips = placement.image * zadoff_chu.image_spacing_chips(found.root, format.length)
    lag_s = (tone.peak - image_chips * layout.chip - layout.prefix) * layout.point_s
    own = {
        "sample": report.sample + lead,
        "preamble": placement.preamble,
        "delay_s": delay_s,
        "cfo_hz": found.cfo_hz + placement.image * format.spacing_hz,
        "strongest_delay_s": delay_s + tone.excess * layout.point_s,
        "clipped": bool(report.clipped),
        "truncated": report.sample / rate_hz + begin_s < -CUT_SLACK_POINTS * layout.point_s,
        "resource": cell.resource,
        "lag_s": (lag_s - lead / rate_hz) % format.symbol_s,
        "symbol_s": format.symbol_s,
        "time_base": time.time_base,
        "second": second,
        "occasion_s": float(time_s - second),
        "pps_lost": time.pps_lost,
        "arrival_sigma_s": math.hypot(found.sigma_s, placement.spread * layout.point_s),
    }
    of_phone = {field.name for field in fields(Sighting)} - {"station", "sfn", "subframe", "number"}
    return {name: value for name, value in vars(found).items() if name in of_phone} | own
