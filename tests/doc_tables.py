"""The docs' tables that follow from the code. `python -m tests.doc_tables` rewrites them."""
# ruff: noqa: E501

import contextlib
import math
import re
from dataclasses import replace
from pathlib import Path

from prach.model import parameters as p
from prach.model.budget import refinable_roots, refine_limit
from prach.model.counters import COUNTER_FIELDS, SEARCH_COUNTER_FIELDS
from prach.model.errors import InputError
from prach.model.examples import cell_for
from prach.model.report import HEADER_FIELDS, PEAK_FIELDS
from prach.model.search_settings import SEARCH_FIELDS, SearchSettings
from prach.model.settings import SETTING_FIELDS, TABLE_FIELDS, Settings
from prach.model.timing import SampleGrid
from prach.model.window_report import SIGHT_FIELDS

DOCS = Path(__file__).parent.parent / "docs"
_MARKED = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def field_table(fields):
    return table(["Name", "Width", "Meaning"], [(f"`{n}`", bits, why) for n, bits, why in fields])


def layout_table(fields):
    rows, offset = [], 0
    for name, bits, meaning in fields:
        rows.append((f"{offset + bits - 1}:{offset}", f"`{name}`", meaning))
        offset += bits
    return table(["Bits", "Name", "Meaning"], rows)


def number_formats():
    mix = p.WORD_BITS - p.SAMPLE_BITS
    band = mix - p.FFT_OUTPUT_SHIFT
    bins = band - (p.SUM_BITS - p.WORD_BITS)
    power = f"2^(2e - {p.POWER_SHIFT - 2 * (bins - p.FFT_OUTPUT_SHIFT)})"
    rotated, even = f"s{p.WORD_BITS + 1}", "To even"
    fft_bits = p.WORD_BITS + 1 + p.FFT_GROWTH_BITS
    position_bits = (p.POSITION_COUNT - 1).bit_length()
    return table(
        ["Node", "Format", "Gain", "Rounding"],
        [
            ("`sequence`", f"s{p.SAMPLE_BITS}", 1, ""),
            ("Phase accumulators", f"u{p.PHASE_BITS}", f"2^{p.PHASE_BITS} a turn", "Exact; they wrap"),
            ("Phase into a phasor", f"u{p.PHASOR_PHASE_BITS}", f"2^{p.PHASOR_PHASE_BITS} a turn", "To the middle of its step"),
            ("Phasors and twiddles", f"s{p.UNIT_BITS}", f"2^{p.UNIT_FRACTION_BITS}", "To nearest"),
            ("`mixed`", rotated, f"2^{mix}", even),
            ("Inside the FFT", f"s{p.WORD_BITS + 2} to s{fft_bits}", "That of its input", even),
            ("`spectra`", f"s{p.SPECTRUM_BITS}", f"2^{band}", even),
            ("`band`", f"s{p.SUM_BITS}", f"2^{band}", "Each term to even; the sum is exact"),
            ("`bins`", f"s{p.WORD_BITS}", f"2^(e - {-bins})", "To even, then saturated"),
            ("`products`", rotated, f"2^(e - {-bins})", even),
            ("Correlation", f"s{p.SPECTRUM_BITS}", f"2^(e - {p.FFT_OUTPUT_SHIFT - bins})", even),
            ("`coarse`, `fine`, `candidates`, noise", f"u{p.POWER_BITS}", power, "Down"),
            ("Threshold and gate", "u16", f"2^{p.THRESHOLD_FRACTION_BITS}", "Times noise: down"),
            ("A peak's position", f"u{position_bits}", f"2^{p.POSITION_FRACTION_BITS} a point", "Half up"),
        ],
    )  # fmt: skip


def refine_limits():
    return table(
        ["Msps", *(f"Lanes: {lanes}" for lanes in p.LANE_CHOICES)],
        [
            (f"{passes * 1.28:g}", *(refinable_roots(passes, 64, 1, n) for n in p.LANE_CHOICES))
            for passes in (3, 24, 48)
        ],
    )


def loads():
    """For each kind of cell, with 64 roots, the worst over its configuration indices."""

    def load(name, restricted, antennas, lanes):
        first = cell_for(name, restricted=restricted)
        key = "prach_config_index" if first.rat == "lte" else "prach_configuration_index"
        cells = []
        for index in range(256):
            with contextlib.suppress(InputError):
                cells.append(first.replaced(**{key: index}))
        build, grid = p.Build(lanes=lanes), SampleGrid(24)
        each = (
            Settings.for_cell(cell, grid, build=build, antennas=antennas)
            for cell in cells
            if cell.format == first.format
        )
        return max(with_64_roots(settings, lanes).load(lanes) for settings in each)

    def with_64_roots(s, lanes):
        limit = refine_limit(s.passes, 64, s.gap_subframes, lanes, s.combining, s.length)
        return replace(s, root_count=64, refine_limit=min(1, limit))

    kinds = [
        ("LTE 0", ""),
        ("LTE 0", "B"),
        ("LTE 2", ""),
        ("LTE 4", ""),
        ("NR 2", ""),
        ("NR 3", ""),
        ("NR B4 30 kHz", ""),
        ("NR A1 30 kHz", ""),
    ]
    builds = [(1, 1), (1, 8), (2, 8)]
    return table(
        ["Format", *(f"Antennas: {antennas}, lanes: {lanes}" for antennas, lanes in builds)],
        [
            (
                name + f", set {restricted}" * bool(restricted),
                *(f"{load(name, restricted, *build):.2f}" for build in builds),
            )
            for name, restricted in kinds
        ],
    )


def search_loads():
    """Format 0, by the number of roots, positions and lanes."""

    def entry(roots, positions, lanes):
        cell = cell_for("NR 0", n_prb=106, msg1_fdm=8, ncs={1: 13, 10: 119}.get(roots, 0))
        cells, build = map(cell.at_resource, range(positions)), p.Build(24, lanes, True, 1, True)
        search = SearchSettings.for_search(
            [*cells], SampleGrid(24), build=build, all_roots=roots > 64
        )
        loss_db = -20 * math.log10(search.least_fill(SampleGrid(24).prefix_samples))
        load = search.load(build)
        return f"{search.hop / 30.72:.0f} µs, {loss_db:.1f} dB" if load <= 1 else f"Load {load:.1f}"

    columns = [(1, 1), (1, 8), (2, 8), (4, 8), (8, 8)]
    return table(
        ["Roots", *(f"Positions: {positions}, lanes: {lanes}" for positions, lanes in columns)],
        [(roots, *(entry(roots, *each) for each in columns)) for roots in (1, 10, 64, 838)],
    )


TABLES = {
    "search_settings": lambda: field_table(SEARCH_FIELDS),
    "search_counters": lambda: field_table(SEARCH_COUNTER_FIELDS),
    "sight": lambda: layout_table(SIGHT_FIELDS),
    "search_loads": search_loads,
    "settings": lambda: field_table(SETTING_FIELDS),
    "row": lambda: layout_table(TABLE_FIELDS),
    "counters": lambda: field_table(COUNTER_FIELDS),
    "header": lambda: layout_table(HEADER_FIELDS),
    "peak": lambda: layout_table(PEAK_FIELDS),
    "number_formats": number_formats,
    "refine_limits": refine_limits,
    "loads": loads,
}


def refreshed(text):
    return _MARKED.sub(lambda found: found[1] + TABLES[found[2]]() + found[3], text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        if (text := refreshed(page.read_text())) != page.read_text():
            page.write_text(text)
