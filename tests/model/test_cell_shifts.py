import pytest

from prach.model.cell import Cell
from prach.model.nr_tables import NCS_LONG
from prach.model.shifts import cyclic_shifts
from prach.model.tables import CHIP_S, PHYSICAL_ROOTS


def disjoint(shifts, du, ncs, reach):
    """Whether the windows and their images never meet, as bit masks on a circle of 839."""
    taken = 0
    for shift in shifts:
        for image in range(-reach, reach + 1):
            wrapping, within = divmod(((1 << ncs) - 1) << (image * du - shift) % 839, 1 << 839)
            if taken & (within | wrapping):
                return False
            taken |= within | wrapping
    return True


@pytest.mark.parametrize("reach", [1, 2])
def test_windows_and_images_never_meet_and_only_hopeless_roots_are_skipped(reach):
    for ncs in {ncs for sets in NCS_LONG.values() for ncs in sets[reach]}:
        total = 0
        for root in range(1, 839):
            du, shifts = pow(root, -1, 839), cyclic_shifts(839, root, ncs, reach)
            assert disjoint(shifts, du, ncs, reach), (root, ncs)
            assert bool(shifts) == disjoint([0], du, ncs, reach), (root, ncs)
            assert shifts == sorted(shifts)
            total += len(shifts)
        assert total >= 64


def test_the_root_order_sorts_set_a_by_the_largest_ncs_that_fits():
    """The groups of TS 36.211 Table 5.7.2-4."""

    def usable(ncs):
        return [n for n, root in enumerate(PHYSICAL_ROOTS) if cyclic_shifts(839, root, ncs, 1)]

    assert usable(15) == list(range(24, 820))
    assert usable(237) == list(range(384, 514))


@pytest.mark.parametrize(
    ("du", "ncs", "reach", "shifts"),
    [
        (100, 46, 1, [0, 46, 292, 338, 584]),
        (380, 38, 1, [0, 38, 155, 193, 310]),
        (60, 55, 2, [0, 295]),
        (180, 55, 2, [0, 55]),
        (217, 26, 2, [0, 55, 110, 353, 596]),
        (250, 38, 2, [0, 38, 415, 453]),
        (310, 38, 2, [0, 38, 167]),
        (400, 38, 2, [0, 116, 232]),
    ],
)
def test_one_root_of_each_range_of_du(du, ncs, reach, shifts):
    assert cyclic_shifts(839, pow(du, -1, 839), ncs, reach) == shifts


def test_roots_without_a_shift_are_skipped_also_across_the_end_of_the_order():
    cell = Cell(root_sequence_index=830, zero_correlation_zone_config=0, high_speed_flag=True)
    assert cell.logical_roots == tuple(range(24, 24 + len(cell.roots)))
    assert cell.preamble(0) == (0, 56, 0)
    assert cell.shifts_per_root == 0


def test_an_image_is_not_its_preambles_own_window():
    cell = Cell(root_sequence_index=24, zero_correlation_zone_config=0, high_speed_flag=True)
    assert [cell.preamble_at(0, chips * CHIP_S) for chips in (0, 15, -15, -45)] == [
        0,
        None,
        None,
        1,
    ]
