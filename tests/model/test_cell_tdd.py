import itertools
import math

import pytest

from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.tdd_table import tdd_occasions

# TS 36.211 Table 4.2-2.
FRAMES = (
    "DSUUUDSUUU",
    "DSUUDDSUUD",
    "DSUDDDSUDD",
    "DSUUUDDDDD",
    "DSUUDDDDDD",
    "DSUDDDDDDD",
    "DSUUUDSUUD",
)

# Table 5.7.1-3: by index, the format and the occasions in 20 ms.
_FORMAT_0 = (1, 1, 1, 2, 2, 2, 4, 4, 4, 6, 6, 6, 8, 8, 8, 10, 10, 10, 12, 12)
_OTHERS = (1, 1, 1, 2, 2, 4, 6, 8, 10, 12)
DENSITIES = [
    (f"LTE {number}", count)
    for number, counts in enumerate((_FORMAT_0, _OTHERS, _OTHERS, _OTHERS[:8], _OTHERS))
    for count in counts
]


def tdd(index, config, **keys):
    return Cell(prach_config_index=index, duplex="tdd", tdd_config=config, **keys)


def bands(cell):
    """The subframes in which each band is used, by its first resource block."""
    bins_per_block = 180_000 // cell.format.spacing_hz
    return {
        each.first_bin // bins_per_block + cell.n_prb // 2: each.occasion_subframes
        for each in map(cell.at_resource, range(cell.resource_count))
    }


def test_every_row_has_its_density_and_lies_in_the_uplink():
    rows = [row for row in itertools.product(range(64), range(7)) if tdd_occasions(*row)]
    assert {index for index, _ in rows} == set(range(58))
    for index, config in rows:
        cell = tdd(index, config)
        subframes = [n for used in bands(cell).values() for n in used]
        assert (cell.format.name, len(subframes)) == DENSITIES[index]
        length = math.ceil((cell.starts[0].sequence_ts + cell.format.sequence_ts) / 30720)
        covered = {FRAMES[config][(n + later) % 10] for n in subframes for later in range(length)}
        assert covered == {"S" if index >= 48 else "U"}, (index, config)


def test_bands_fill_the_carrier_from_both_edges():
    assert list(bands(tdd(18, 5))) == [4, 90, 10, 84, 16, 78]
    assert bands(tdd(9, 2)) == {4: (2, 7, 12, 17), 90: (2, 12)}
    assert [tdd(9, 2, resource=n).has_occasion(1023, 7) for n in (0, 1)] == [True, False]


def test_format_4_changes_edge_at_every_uppts():
    assert bands(tdd(53, 1)) == {0: (1, 11), 94: (6, 16)}
    assert bands(tdd(53, 3)) == {0: (1,), 6: (1,), 94: (11,), 88: (11,)}
    assert bands(tdd(49, 3)) == {94: (11,)}
    assert bands(tdd(53, 1, n_prb=6, prach_freq_offset=0)) == {0: (1, 6, 11, 16)}


def test_format_4_is_centred_and_leaves_its_guard_time():
    cell = tdd(51, 0, n_prb=6, prach_freq_offset=0)
    assert cell.first_bin == -69
    assert cell.starts == ((30720 - 288 - 4096 - 448, 30720 - 288 - 4096),)


@pytest.mark.parametrize(
    ("index", "config", "keys", "cause"),
    [
        (58, 0, {}, "reserved in TDD"),
        (40, 1, {}, "does not exist with tdd_config 1"),
        (0, 7, {}, "0 to 6"),
        (48, 0, {"root_sequence_index": 138}, "0 to 137 for format LTE 4"),
        (48, 0, {"zero_correlation_zone_config": 7}, "0 to 6 for format LTE 4"),
        (6, 5, {"prach_freq_offset": 45}, "2 PRACH bands"),
        (57, 5, {"n_prb": 25}, "6 PRACH bands"),
    ],
)
def test_a_bad_tdd_cell_names_its_fault(index, config, keys, cause):
    with pytest.raises(InputError, match=cause):
        tdd(index, config, **keys)
