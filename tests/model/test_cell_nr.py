import itertools

import pytest

from prach.model.errors import InputError
from prach.model.nr_cell import NrCell
from prach.model.nr_schedules import schedules
from prach.model.nr_tables import ALLOCATIONS


def short(duplex, index, khz, **keys):
    return NrCell(106, 30, duplex, index, msg1_subcarrier_spacing_khz=khz, **keys)


@pytest.mark.parametrize(("duplex", "count"), [("fdd", 256), ("tdd", 263)])
def test_every_short_occasion_starts_on_a_symbol_and_ends_before_the_next(duplex, count):
    table = schedules(duplex)
    assert list(table) == list(range(count))
    for (index, row), khz in itertools.product(table.items(), (15, 30)):
        if row.formats[0].isdigit():
            continue
        cell, per_half = short(duplex, index, khz), 7 * khz // 15
        lengths = [2192 * 15 // khz + 16 * (n % per_half == 0) for n in range(2 * per_half)]
        symbol_starts = set(itertools.accumulate(lengths, initial=0))
        limits = [start.burst_ts for start in cell.starts[1:]] + [30720]
        assert len(cell.starts) == row.occasions_per_slot * (row.slots if khz == 30 else 1) <= 14
        for start, limit in zip(cell.starts, limits, strict=True):
            end_ts = start.sequence_ts + cell.format.sequence_ts
            assert start.burst_ts in symbol_starts and end_ts <= limit, (index, khz)
            if row.formats in (("A1",), ("A2",), ("A3",)):  # these have no guard time
                assert end_ts in symbol_starts


@pytest.mark.parametrize(
    ("cell", "starts"),
    [
        (NrCell(), [(0, 3168)]),
        (NrCell(duplex="tdd", prach_configuration_index=39), [(15360, 15360 + 4688)]),
        (short("tdd", 159, 15), [(0, 936 + 32)]),
        (short("tdd", 159, 30), [(15360, 15360 + 468 + 16)]),
        (short("tdd", 160, 30), [(15360 + 2208, 15360 + 2208 + 468)]),
        (short("tdd", 202, 15), [(17568, 17568 + 2048)]),
        (short("fdd", 167, 30), [(0, 448), (6592, 6844), (15360, 15808), (21952, 22204)]),
    ],
)
def test_starts(cell, starts):
    assert list(cell.starts) == starts


def test_schedules_repeat_with_their_period():
    rare = NrCell(duplex="tdd", prach_configuration_index=256)
    assert (rare.period_frames, rare.occasion_subframes) == (16, (17,))
    assert [sfn for sfn in range(1024) if rare.has_occasion(sfn, 7)] == list(range(1, 1024, 16))
    assert NrCell(prach_configuration_index=19).occasion_subframes == (1, 6, 11, 16)


@pytest.mark.parametrize("carrier_khz", [15, 30, 60])
@pytest.mark.parametrize(("index", "khz"), [(0, None), (60, None), (87, 15), (87, 30)])
def test_each_band_is_centred_on_the_subcarriers_of_its_blocks(carrier_khz, index, khz):
    cell = NrCell(
        107, carrier_khz, "fdd", index, 0, 1, 2, msg1_subcarrier_spacing_khz=khz, msg1_fdm=4,
        bwp_start=5,
    )  # fmt: skip
    format = cell.format
    blocks = ALLOCATIONS[format.spacing_hz][carrier_khz].n_prb
    for resource in range(cell.resource_count):
        middle_hz = (cell.at_resource(resource).first_bin + format.length // 2) * format.spacing_hz
        expected_hz = (12 * (7 + (resource + 0.5) * blocks - 53.5) - 0.5) * carrier_khz * 1000
        assert abs(middle_hz - expected_hz) <= max(format.spacing_hz, carrier_khz * 500)


def test_first_bins():
    assert NrCell().first_bin == 12 * -312 + 7
    assert short("tdd", 159, 15, msg1_frequency_start=1).first_bin == 2 * (12 - 636) + 2
    assert short("tdd", 159, 30).replaced(subcarrier_spacing_khz=15, n_prb=25).first_bin == -73


def test_a_band_outside_the_recording_names_nr_keys():
    short("tdd", 159, 30).require_band_within(46.08e6)
    with pytest.raises(InputError, match=r"-19\.020 to -14\.880 MHz.*msg1_frequency_start"):
        short("tdd", 159, 30).require_band_within(30.72e6)


SHORT = {"prach_configuration_index": 87, "msg1_subcarrier_spacing_khz": 15}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"prach_configuration_index": 256}, "0 to 255 in FDD"),
        ({"prach_configuration_index": 263, "duplex": "tdd"}, "0 to 262 in TDD"),
        ({"prach_configuration_index": 108}, "A1/B1 in FDD, which needs msg1_subcarrier"),
        ({"msg1_subcarrier_spacing_khz": 15}, "format 0 in FDD, which takes no"),
        (SHORT | {"msg1_subcarrier_spacing_khz": 60}, "15 or 30, not 60"),
        (SHORT | {"restricted_set_config": "type_a"}, "no restricted sets"),
        (SHORT | {"root_sequence_index": 138}, "0 to 137"),
        ({"restricted_set_config": "type_b", "zero_correlation_zone_config": 13}, "0 to 12"),
        ({"msg1_fdm": 3}, "1, 2, 4 or 8"),
        ({"msg1_fdm": 8, "msg1_frequency_start": 5}, "blocks 5 to 52, outside a carrier of 52"),
        ({"bwp_start": -1}, "bwp_start is -1"),
        ({"resource": 1}, "resource is 1"),
    ],
)
def test_a_bad_nr_cell_names_its_fault(keys, cause):
    with pytest.raises(InputError, match=cause):
        NrCell(**keys)
