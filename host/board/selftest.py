"""Known input through a board, against the golden model."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from prach.gateware.board.registers import SAMPLES_BASE, Source, memory_words
from prach.host.board._window_replay import replay_windows, with_run_out
from prach.host.board.board import Board
from prach.host.board.replay import replay_occasion
from prach.host.generating.sampling import Sampling
from prach.host.generating.scenario import Scenario, Tone
from prach.model.cell import Cell
from prach.model.examples import cell_for
from prach.model.golden.arithmetic import quantise
from prach.model.golden.detector import trace_occasion
from prach.model.golden.search import GoldenSearch
from prach.model.measurement import FULL_SCALE_LSB
from prach.model.parameters import SAMPLE_BITS, Build
from prach.model.report import Report
from prach.model.search_settings import SearchSettings
from prach.model.settings import SEND_BINS_ALWAYS, Settings
from prach.model.timing import MIN_PASSES, SampleGrid
from prach.model.waveform import Phone

_CELL = Cell(n_prb=6, prach_freq_offset=0)
_PHONES = (Phone(5, 1e-6, -5.0), Phone(23, 4.3e-6, -8.0), Phone(60, 9.1e-6, -10.0))


class Check(NamedTuple):
    """The verdict on one input of the self-test."""

    name: str
    fault: str  # empty if it passed


def run_checks(board: Board) -> Iterator[Check]:
    """Replays each known input through the board, and compares it with the golden model."""
    yield Check("sample memory", _check_memory(board))
    for name, scenario in _scenarios(board.build):
        yield Check(name, _check_detector(board, scenario))
    if board.build.search:
        yield Check("search", _check_search(board))


def _scenarios(build: Build) -> Iterator[tuple[str, Scenario]]:
    slowest, fastest = SampleGrid(MIN_PASSES), SampleGrid(build.max_passes)
    crowded = replace(_CELL, root_sequence_index=22, zero_correlation_zone_config=12)
    yield "noise alone", Scenario(_CELL, slowest, ())
    yield "10 roots and a tone", Scenario(crowded, slowest, _PHONES, tones=(Tone(1e5, 10.0),))
    yield f"3 phones at {fastest.rate_hz / 1e6:g} Msps", Scenario(_CELL, fastest, _PHONES)
    if build.all_formats:
        fast = cell_for("LTE 2", restricted="A", root_sequence_index=384, ncs=15)
        yield "repeats, restricted set", Scenario(fast, slowest.of(fast), _PHONES[:1])
        short = cell_for("NR A1 15 kHz")
        yield "length 139", Scenario(short, slowest.of(short), _PHONES[:2])
    if build.antennas == 2:
        yield "two antennas", Scenario(_CELL, slowest, _PHONES, sampling=Sampling(antennas=2))


def _check_memory(board: Board) -> str:
    """A different word at each power of two, so that a stuck address bit shows."""
    board.write(source=Source.NONE)
    places = [0, *(1 << bit for bit in range(memory_words(board.build).bit_length() - 1))]
    words = np.random.default_rng(0).integers(1 << 2 * SAMPLE_BITS, size=len(places)).tolist()
    for place, word in zip(places, words, strict=True):
        board.link.write(SAMPLES_BASE + place, [word])
    for place, word in zip(places, words, strict=True):
        if (found := board.link.read(SAMPLES_BASE + place, 1)[0]) != word:
            return f"word {place} reads 0x{found:06X}, not 0x{word:06X}"
    return ""


def _check_search(board: Board) -> str:
    scenario = Scenario(_CELL, SampleGrid(MIN_PASSES), _PHONES)
    search = SearchSettings.for_search([scenario.cell], scenario.grid, build=board.build)
    heard = np.concatenate(list(scenario.subframes()))
    blocks, golden = (
        [quantise(heard * scenario.unit_amplitude() * FULL_SCALE_LSB)],
        GoldenSearch(search),
    )
    expected = [report for block in with_run_out(search, blocks) for report in golden.feed(block)]
    found = list(replay_windows(board, search, blocks))
    return "" if found == expected else "the reports differ from the golden model's"


def _check_detector(board: Board, scenario: Scenario) -> str:
    cell, grid, (occasion,) = scenario.cell, scenario.grid, scenario.occasions
    settings = Settings.for_cell(cell, grid, build=board.build, antennas=scenario.sampling.antennas)
    settings = replace(settings, send_bins=SEND_BINS_ALWAYS)
    heard = np.concatenate(list(scenario.subframes()), axis=-1)[..., occasion.sequence(cell, grid)]
    sequence = quantise(heard * scenario.unit_amplitude() * FULL_SCALE_LSB)
    expected = trace_occasion(sequence, occasion, settings).report
    found = replay_occasion(board, settings, occasion, sequence)
    wrong = [f.name for f in fields(Report) if getattr(found, f.name) != getattr(expected, f.name)]
    return f"the report differs in {', '.join(wrong)}" if wrong else ""
