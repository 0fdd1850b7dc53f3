import itertools
import subprocess
import sys

import numpy as np
import pytest

from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.examples import cell_for
from prach.model.formats import FORMATS
from prach.model.tables import CHIP_S, PHYSICAL_ROOTS
from prach.model.timing import FrameTime, SampleGrid, occasions


def test_the_root_order_is_a_permutation_with_the_standards_landmarks():
    assert sorted(PHYSICAL_ROOTS) == list(range(1, 839))
    assert [PHYSICAL_ROOTS[n] for n in (0, 1, 22, 24, 384, 456, 837)] == [
        129,
        710,
        1,
        56,
        3,
        230,
        610,
    ]


@pytest.mark.parametrize(("zone", "roots"), [(0, 64), (1, 1), (2, 2), (12, 10), (15, 32)])
def test_a_cell_takes_as_many_roots_as_its_preambles_need(zone, roots):
    assert len(Cell(zero_correlation_zone_config=zone).roots) == roots


def test_preambles_run_through_the_shifts_and_wrap_after_root_837():
    cell = Cell(root_sequence_index=837, zero_correlation_zone_config=12)
    assert cell.preamble(6) == (0, 610, 714)
    assert cell.preamble(7) == (1, 129, 0)


@pytest.mark.parametrize(
    ("name", "restricted"),
    [
        ("LTE 0", ""),
        ("LTE 0", "A"),
        ("LTE 0", "B"),
        ("LTE 4", ""),
        ("NR 3", "B"),
        ("NR A1 30 kHz", ""),
    ],
)
def test_every_window_opens_early_and_gives_back_its_delay(name, restricted):
    chip_s = FORMATS[name].chip_s
    for ncs in cell_for(name, restricted=restricted).ncs_choices:
        cell = cell_for(name, restricted=restricted, ncs=ncs)
        early = min(1.5, cell.window_chips / 8)
        assert cell.early_chips == early
        for preamble in range(64):
            slot = cell.preamble(preamble).slot
            for chips in (0.01 - early, 0, cell.window_chips - early - 0.01):
                lag_s = cell.lag_s(preamble, chips * chip_s)
                assert cell.preamble_at(slot, lag_s) == preamble
                assert abs(cell.delay_s(preamble, lag_s) - chips * chip_s) < 1e-15


def test_lags_beyond_the_last_window_belong_to_no_preamble():
    assert Cell().preamble_at(0, 15 * CHIP_S) is None
    assert Cell(zero_correlation_zone_config=2).preamble_at(1, -9 * 15 * CHIP_S) is None


def test_a_centred_band_is_symmetric_about_the_carrier():
    assert (
        Cell(prach_freq_offset=47).first_bin == Cell(n_prb=6, prach_freq_offset=0).first_bin == -419
    )


def test_occasions_follow_the_schedule_across_the_last_frame():
    found = occasions(Cell(prach_config_index=15), SampleGrid(3), FrameTime(1022, 9))
    assert [each[:3] for each in itertools.islice(found, 2)] == [(0, 1022, 9), (20 * 3840, 0, 9)]
    assert Cell(prach_config_index=10).occasion_subframes == (2, 5, 8, 12, 15, 18)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"prach_config_index": 30}, "reserved"),
        ({"prach_config_index": 64}, "0 to 63"),
        ({"root_sequence_index": 838}, "0 to 837"),
        ({"zero_correlation_zone_config": -1}, "0 to 15"),
        ({"n_prb": 25, "prach_freq_offset": 20}, "0 to 19"),
        ({"duplex": "half"}, "'fdd' or 'tdd', not 'half'"),
        ({"duplex": "tdd"}, "needs tdd_config"),
        ({"tdd_config": 1}, "duplex must be"),
        ({"resource": 1}, "resource is 1"),
        ({"restricted_set_b": 1}, "true or false"),
        ({"restricted_set_b": True, "zero_correlation_zone_config": 13}, "0 to 12 .* set B"),
        ({"n_prb": True}, "whole number"),
        ({"n_prb": 50.5}, "whole number"),
        ({"high_speed_flag": True, "zero_correlation_zone_config": 15}, "0 to 14 .* set A"),
    ],
)
def test_a_bad_cell_names_its_fault(keys, cause):
    with pytest.raises(InputError, match=cause):
        Cell(**keys)


def test_narrow_numpy_integers_do_not_wrap():
    assert Cell(n_prb=np.int8(100), prach_freq_offset=np.int8(4)).first_bin == -6611


@pytest.mark.parametrize("rate", [0, -30.72e6, 1e6, 20e6, 62.72e6, np.nan, np.inf, 30.72e6 + 5])
def test_an_unusable_rate_is_refused(rate):
    with pytest.raises(InputError, match="sample rate"):
        SampleGrid.from_rate(rate)


@pytest.mark.parametrize("duplex", ["fdd", "tdd"])
def test_there_is_an_example_of_every_format(duplex):
    assert len(FORMATS) == 27
    for name in FORMATS.keys() - ({"LTE 4"} if duplex == "fdd" else set()):
        cell = cell_for(name, duplex=duplex)
        assert (cell.duplex, cell.resource_count) == (duplex, 1)
        assert getattr(cell, "last_format", cell.format).name == name
        assert cell.format.name == name.replace("B2", "A2").replace("B3", "A3")


@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        ("LTE 5", {}, "unknown format"),
        ("LTE 0", {"restricted": "C"}, "A or B"),
        ("LTE 0", {"ncs": 14}, "Ncs 14"),
        ("LTE 4", {"duplex": "fdd"}, "does not exist"),
        ("LTE 4", {"restricted": "A"}, "no restricted sets"),
        ("NR 0", {"subcarrier_spacing_khz": 120}, "15, 30 or 60"),
    ],
)
def test_an_impossible_example_is_refused(name, keys, cause):
    with pytest.raises(InputError, match=cause):
        cell_for(name, **keys)


def test_cells_load_without_numpy():
    code = "import sys, prach.model.examples, prach.host.cell_file; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
