"""What would have to change for some measured bursts to be the cell's, and how to say it."""

import math
import statistics
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from prach.host.diagnosis import _tuning as tuning
from prach.host.diagnosis._claim import Claim
from prach.host.records.wording import counted
from prach.host.scan._tuning import SHIFT_ERROR_CHIPS
from prach.host.scan.burst_measurement import MeasuredBurst
from prach.host.scan.placement import _USUAL_PRB
from prach.host.scan.sequences import Seen, _firsts, logical_root, sequence_sets
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.tables import (
    BASIC_RATE_HZ,
    PREAMBLE_COUNT,
    SUBCARRIERS_PER_BLOCK,
    SUBFRAME_S,
    SUBFRAMES_PER_FRAME,
)
from prach.model.timing import FRAME_ZERO


class Change(NamedTuple):
    finding: str  # follows "it"
    remedy: str


def changes(bursts: Sequence[MeasuredBurst], claim: Claim) -> list[Change]:
    """The bursts are at one frequency position. There are no changes if they fit the cell."""
    lowest_hz = statistics.median_low(
        each.lowest_hz for each in [b for b in bursts if b.band_sure] or bursts
    )
    lowest_hz = float(lowest_hz - claim.carrier_at_hz - claim.cfo_hz)
    cell = _nearest_position(claim.cell, lowest_hz)
    if wrong_format := _format(bursts[0], cell):
        return [wrong_format]
    found = (
        _band(bursts, claim, cell, lowest_hz),
        _sequences(bursts, cell),
        _timing(bursts, claim, cell) if claim.start else None,
    )
    return [each for each in found if each]


def _nearest_position(cell: BaseCell, lowest_hz: float) -> BaseCell:
    every = map(cell.at_resource, range(cell.resource_count))
    return min(every, key=lambda each: abs(_offset_hz(each, lowest_hz)))


def _offset_hz(cell: BaseCell, lowest_hz: float) -> float:
    return lowest_hz - cell.first_bin * cell.format.spacing_hz


def _schedule_key(cell: BaseCell) -> str:
    return "prach_config_index" if cell.rat == "lte" else "prach_configuration_index"


def _format(burst: MeasuredBurst, cell: BaseCell) -> Change | None:
    own = {cell.format, getattr(cell, "last_format", cell.format)}
    if own & set(burst.formats):
        return None
    # A fade can hide part of a burst, and the prefixes of some formats hardly differ.
    seen = burst.formats[0]
    length_ts, own_ts = (f.prefix_ts + f.sequence_ts for f in (seen, cell.format))
    if seen.spacing_hz == cell.format.spacing_hz and abs(length_ts - own_ts) < seen.symbol_ts / 16:
        return None
    return Change(
        f"has format {seen.name}, not {cell.format.name}",
        f"check {_schedule_key(cell)}, or let prach scan write the cell file",
    )


def _band(
    bursts: Sequence[MeasuredBurst], claim: Claim, cell: BaseCell, lowest_hz: float
) -> Change | None:
    spacing_hz, offset_hz = cell.format.spacing_hz, _offset_hz(cell, lowest_hz)
    sure, bins = any(each.band_sure for each in bursts), abs(offset_hz) / spacing_hz
    if bins < cell.image_reach + 0.5 and sure:
        return None
    if not sure and bins < tuning.VAGUE_BAND_BINS:
        fraction_hz = abs(math.remainder(offset_hz, spacing_hz))
        if (
            cell.image_reach
            or claim.cfo_is_auto
            or fraction_hz < tuning.SUSPECT_OFFSET_BINS * spacing_hz
        ):
            return None
        return Change(
            f"is {fraction_hz:.0f} Hz or more off its frequency, which can change its preamble",
            "give --cfo auto",
        )
    side = "above" if offset_hz > 0 else "below"
    lines, rests_hz = [], []
    for key, values in _frequency_keys(cell):
        rest_hz, value = min(_moved(cell, key, values, lowest_hz), key=lambda pair: abs(pair[0]))
        if abs(rest_hz) < min(tuning.CRYSTAL_HZ, abs(offset_hz) / 2):
            lines.append(f"{key} = {value}")
            rests_hz.append(rest_hz)
    if not lines:
        width_hz = cell.format.length * spacing_hz
        if (is_near := abs(offset_hz) < width_hz / 2) and claim.cfo_is_auto:
            return None
        other = "--cfo auto" if is_near else "--carrier if tuned off it"
        return Change(
            f"lies {abs(offset_hz):,.0f} Hz {side} the cell's PRACH band",
            f"give --cfo {offset_hz + claim.cfo_hz:.0f}, or {other}",
        )
    block_hz = SUBCARRIERS_PER_BLOCK * 1e3 * getattr(cell, "subcarrier_spacing_khz", 15)
    blocks = round(2 * abs(offset_hz) / block_hz) / 2
    distance = counted(1, "resource block") if blocks == 1 else f"{blocks:g} resource blocks"
    still_off = sure and not claim.cfo_is_auto and abs(rests_hz[0]) > spacing_hz / 2
    return Change(
        f"lies {distance} ({abs(offset_hz) / 1e3:.0f} kHz) {side} the cell's PRACH band",
        f"set {', or '.join(lines)}" + ", and give --cfo auto" * still_off,
    )


def _frequency_keys(cell: BaseCell) -> list[tuple[str, Sequence[int]]]:
    key = "prach_freq_offset" if cell.rat == "lte" else "msg1_frequency_start"
    usual = _USUAL_PRB.get((cell.rat, getattr(cell, "subcarrier_spacing_khz", 15)), ())
    return [(key, range(cell.n_prb)), ("n_prb", (cell.n_prb, *usual))]


def _moved(
    cell: BaseCell, key: str, values: Sequence[int], lowest_hz: float
) -> Iterator[tuple[float, int]]:
    """The offset that each valid value of that key would leave."""
    for value in values:
        with suppress(InputError):
            other = _nearest_position(cell.replaced(**{key: value, "resource": 0}), lowest_hz)
            yield _offset_hz(other, lowest_hz), value


def _sequences(bursts: Sequence[MeasuredBurst], cell: BaseCell) -> Change | None:
    least_db = math.inf if cell.ncs_assumed else tuning.LEAST_SHIFT_SNR_DB
    seen: list[Seen] = [
        (each.root, each.shift_chips if each.band_snr_db > least_db else None) for each in bursts
    ]
    if not (strangers := [each for each in seen if not _is_sent_in(cell, *each)]):
        return None
    root, shift_chips = strangers[0]
    if root in cell.roots:
        finding = f"has a cyclic shift of {shift_chips:.0f} chips, which no preamble has"
    else:
        finding = f"is on root {root} (logical {logical_root(cell, root)}), which the cell lacks"
    for some in (seen, strangers[:1]):
        if firsts := _firsts(cell, some):
            return Change(finding, f"set {_root_line(firsts)}")
        if sets := sequence_sets(cell, some):
            sets = [each for each in sets if cell.root_sequence_index in each.firsts] or sets
            sets = [each for each in sets if each.cell.image_reach == sets[0].cell.image_reach]
            zones = " or ".join(str(each.cell.zero_correlation_zone_config) for each in sets)
            remedy = f"set zero_correlation_zone_config = {zones}"
            if sets[0].cell.image_reach != cell.image_reach:
                kind = ("no restricted set", "restricted set A", "restricted set B")
                remedy += f", with {kind[sets[0].cell.image_reach]}"
            if cell.root_sequence_index not in sets[0].firsts:
                remedy += f", and {_root_line(sets[0].firsts)}"
            return Change(finding, remedy)
    if root in cell.roots:  # no cell has that shift, so an echo has misled its edge
        return None
    return Change(finding, f"set root_sequence_index = {logical_root(cell, root)}, or lower")


def _is_sent_in(cell: BaseCell, root: int, shift_chips: float | None) -> bool:
    own = (each for each in map(cell.preamble, range(PREAMBLE_COUNT)) if each.root == root)
    return any(
        shift_chips is None
        or abs(math.remainder(each.shift_chips - shift_chips, cell.format.length))
        < SHIFT_ERROR_CHIPS
        for each in own
    )


def _root_line(firsts: Sequence[int]) -> str:
    lower = f" (or up to {len(firsts) - 1} lower)" * (len(firsts) > 1)
    return f"root_sequence_index = {firsts[-1]}{lower}"


def _timing(bursts: Sequence[MeasuredBurst], claim: Claim, cell: BaseCell) -> Change | None:
    assert claim.start is not None
    period = cell.period_frames * SUBFRAMES_PER_FRAME
    places = [_place(burst, claim, cell) for burst in bursts]
    if all(not fits for _, _, fits in places):
        delay_us = places[0][1] * 1e6
        far = ", unless the phone is further than Ncs allows" * (
            0 < delay_us < 1e6 * claim.burst_s / 4
        )
        return Change(
            f"begins {abs(delay_us):.0f} µs {'after' if delay_us > 0 else 'before'} any occasion "
            f"could, so the recording does not start on a subframe's edge{far}",
            "give --search",
        )
    subframes = [subframe for subframe, _, fits in places if fits]
    fitting = [
        start
        for start in range(period)
        if all((start + each) % period in cell.occasion_subframes for each in subframes)
    ]
    if (claim.start.sfn * SUBFRAMES_PER_FRAME + claim.start.subframe) % period in fitting:
        return None
    first = FRAME_ZERO.after(fitting[0]) if fitting else None
    return Change(
        "lies in a subframe that has no occasion",
        (f"give --start {first.sfn}:{first.subframe}, or " if first else "")
        + f"check {_schedule_key(cell)}; --search needs neither",
    )


def _place(burst: MeasuredBurst, claim: Claim, cell: BaseCell) -> tuple[int, float, bool]:
    """Its subframe of the recording, its delay from the nearest start, and whether that can be."""
    chip_s = cell.format.chip_s
    error_s = chip_s * (
        tuning.EDGE_BLUR_CHIPS + tuning.EDGE_ERROR_CHIPS / 10 ** (burst.band_snr_db / 10)
    )
    cut_early = burst.cut and burst.begin_s < error_s + chip_s
    begin_s = burst.end_s - claim.burst_s if cut_early else burst.begin_s
    if cut_early and burst.end_s * claim.recording.sample_rate_hz >= (
        claim.recording.sample_count - (error_s + chip_s) * claim.recording.sample_rate_hz
    ):
        begin_s = 0.0  # both ends are cut, so it shows no edge
    reach_s = min(cell.window_chips * chip_s, SUBFRAME_S / 2)
    options = []
    for start in cell.starts:
        since_s = begin_s - start.burst_ts / BASIC_RATE_HZ
        for subframe in (math.floor(since_s / SUBFRAME_S), math.ceil(since_s / SUBFRAME_S)):
            delay_s = since_s - subframe * SUBFRAME_S
            options.append((max(-delay_s, delay_s - reach_s, 0), abs(delay_s), subframe, delay_s))
    miss_s, _, subframe, delay_s = min(options)
    return subframe, float(delay_s), miss_s < error_s
