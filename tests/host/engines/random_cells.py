"""Seeded random cells of every kind, and the table of what they have covered."""

import contextlib
import itertools
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.formats import FORMATS
from prach.model.golden.arithmetic import quantise
from prach.model.interference import tone
from prach.model.nr_cell import RESTRICTED_SETS, NrCell
from prach.model.nr_schedules import schedules
from prach.model.settings import Settings
from prach.model.timing import STANDARD_RATES_HZ, FrameTime, SampleGrid, sequence_span
from prach.model.waveform import Phone, occasion_samples

LTE_BANDWIDTHS = (6, 15, 25, 50, 75, 100)
_SETS = ("unrestricted", "set A", "set B")


class Case(NamedTuple):
    format: str
    rate_hz: int
    antennas: int
    duplex: str
    image_reach: int

    @property
    def columns(self):
        rate = f"{self.rate_hz / 1e6:g}"
        return rate, f"{self.antennas} rx", self.duplex.upper(), _SETS[self.image_reach]


def choices(name, max_rate_hz=61.44e6, max_antennas=2):
    """What the standards and the band's width allow for that format, in the order of `Case`."""
    format = FORMATS[name]
    return (
        [hz for hz in STANDARD_RATES_HZ if hz <= max_rate_hz and SampleGrid.takes(hz, format)],
        range(1, max_antennas + 1),
        ["tdd"] if name == "LTE 4" else ["fdd", "tdd"],
        range(3 if format.length == 839 else 1),
    )


def covering_cases(rng, max_rate_hz=61.44e6, max_antennas=2):
    """Every format at every rate, with the other choices dealt out so that each gets a turn."""
    for name in FORMATS:
        rates, *others = choices(name, max_rate_hz, max_antennas)
        dealt = [rng.permutation(np.resize(each, len(rates))).tolist() for each in others]
        yield from (Case(name, *picks) for picks in zip(rates, *dealt, strict=True))


def random_cell(rng, case, cfo_hz, n_prb=None):
    for _ in range(20_000):
        with contextlib.suppress(InputError):  # reserved, or outside the carrier or the rate
            cell = (_lte_cell if case.format.startswith("LTE") else _nr_cell)(rng, case, n_prb)
            cell = cell.at_resource(int(rng.integers(cell.resource_count)))
            cell.require_band_within(case.rate_hz, cfo_hz)
            if getattr(cell, "last_format", cell.format).name == case.format:
                return cell
    raise AssertionError(f"no cell found for {case}")


def random_burst(rng, case, build, n_prb=None):
    """The cell, its settings, a subframe's time, and samples up to the end of one occasion."""
    cfo_hz = rng.choice([0, rng.uniform(-30e3, 30e3)])
    cell = random_cell(rng, case, cfo_hz, n_prb)
    grid = SampleGrid.from_rate(case.rate_hz, cell.format)
    pfa = rng.choice([1e-6, 1e-3, 0.1])
    settings = Settings.for_cell(
        cell, grid, pfa=pfa, cfo_hz=cfo_hz, build=build, antennas=case.antennas
    )
    limit, send_bins = int(rng.choice([0, 1, 1, 2])), int(rng.choice([0, 1, 1, 2]))
    settings = replace(settings, refine_limit=limit, send_bins=send_bins)

    is_mixed = cell.format.name != case.format
    number = len(cell.starts) - 1 if is_mixed else int(rng.integers(len(cell.starts)))
    reach_hz = cell.image_reach * cell.format.spacing_hz + 300
    phones = [
        Phone(
            int(rng.integers(64)),
            rng.uniform(0, min(0.7 * cell.window_chips * cell.format.chip_s, cell.format.prefix_s)),
            rng.uniform(22, 35) - 10 * np.log10(grid.sequence_samples),
            cfo_hz + rng.uniform(-reach_hz, reach_hz),
            rng.uniform(0, 7),
        )
        for _ in range(rng.choice([1, 1, 2, 4]))
    ]
    samples = np.array(
        [occasion_samples(cell, grid, phones, rng, number) for _ in range(case.antennas)]
    )[:, : sequence_span(cell, grid, number).stop]
    if rng.random() < 0.25:
        frequency_hz = (
            cell.first_bin + rng.uniform(0, cell.format.length)
        ) * grid.format.spacing_hz
        samples += tone(grid, frequency_hz, rng.uniform(-10, 20), 0, samples.shape[1])
    frames = cell.period_frames * int(rng.integers(1024 // cell.period_frames))
    start = FrameTime(frames).after(int(rng.choice(cell.occasion_subframes)))
    return cell, settings, start, quantise(samples * np.exp2(rng.uniform(2, 10.5)))


class Coverage:
    def __init__(self):
        self._counts = Counter()

    def add(self, case):
        self._counts.update((case.format, column) for column in case.columns)

    def empty_cells(self):
        return [cell for cell in self._possible() if not self._counts[cell]]

    def table(self):
        """Markdown. A dash marks what cannot exist."""
        possible = self._possible()
        columns = [f"{hz / 1e6:g}" for hz in STANDARD_RATES_HZ]
        columns += ["1 rx", "2 rx", "FDD", "TDD", *_SETS]
        rows = [["Format", *columns], ["---"] * (len(columns) + 1)]
        rows += [
            [name, *(self._counts[name, c] if (name, c) in possible else "-" for c in columns)]
            for name in FORMATS
        ]
        return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)

    @staticmethod
    def _possible():
        return {
            (name, column)
            for name in FORMATS
            for picks in itertools.product(*choices(name))
            for column in Case(name, *picks).columns
        }


def _sequence_keys(rng, case):
    last_root = FORMATS[case.format].length - 2
    root = rng.choice([rng.integers(last_root + 1), last_root - rng.integers(8)])
    return {"root_sequence_index": root, "zero_correlation_zone_config": rng.integers(16)}


def _lte_cell(rng, case, n_prb):
    n_prb = n_prb or rng.choice(LTE_BANDWIDTHS)
    return Cell(
        n_prb=n_prb,
        prach_config_index=rng.integers(64),
        prach_freq_offset=rng.integers(n_prb - 5),
        high_speed_flag=case.image_reach > 0,
        restricted_set_b=case.image_reach == 2,
        duplex=case.duplex,
        tdd_config=rng.integers(7) if case.duplex == "tdd" else None,
        **_sequence_keys(rng, case),
    )


def _nr_cell(rng, case, n_prb):
    format, letters = FORMATS[case.format], case.format.split()[1]
    indices = [n for n, row in schedules(case.duplex).items() if row.formats[-1] == letters]
    n_prb = n_prb or rng.choice([12, 24, 25, 51, 52, 106, 133, 273])
    return NrCell(
        n_prb=n_prb,
        subcarrier_spacing_khz=int(rng.choice([15, 30])),
        duplex=case.duplex,
        prach_configuration_index=rng.choice(indices),
        msg1_frequency_start=rng.integers(n_prb),
        msg1_subcarrier_spacing_khz=format.spacing_hz // 1000 if format.length == 139 else None,
        msg1_fdm=int(rng.choice([1, 1, 2, 4])),
        restricted_set_config=RESTRICTED_SETS[case.image_reach],
        **_sequence_keys(rng, case),
    )
