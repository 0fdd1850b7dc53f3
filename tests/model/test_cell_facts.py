"""The tables against a separately gathered copy, where that is at hand."""

import json

import pytest

from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.examples import cell_for
from prach.model.formats import FORMATS
from prach.model.nr_tables import ALLOCATIONS
from prach.model.tables import PHYSICAL_ROOTS, SHORT_PHYSICAL_ROOTS
from tests.folders import SHARED


@pytest.fixture(scope="module")
def facts():
    path = SHARED / "facts" / "prach_tables.json"
    if not path.is_file():
        pytest.skip("prach_tables.json is not in ../shared/facts")
    return json.loads(path.read_text())


def test_roots(facts):
    assert list(PHYSICAL_ROOTS) == facts["root_order_839"]
    assert list(SHORT_PHYSICAL_ROOTS) == facts["root_order_139"]


def test_formats(facts):
    for name, format in FORMATS.items():
        rat, number, *spacing = name.split()
        row = facts[f"{rat.lower()}_formats"][number]
        scale = int(spacing[0]) // 15 if spacing else 1
        assert (format.prefix_ts * scale, format.sequence_ts * scale) == (row["cp"], row["seq"])
        assert format.length == row["n_zc" if rat == "LTE" else "l_ra"]
        assert format.spacing_hz == (15_000 * scale if spacing else row["scs_hz"])


def test_ncs(facts):
    cells = {"lte_format4": cell_for("LTE 4"), "nr_139": cell_for("NR C0 30 kHz")}
    for prefix, name in (("lte", "LTE 0"), ("nr_1.25khz", "NR 0"), ("nr_5khz", "NR 3")):
        for suffix, kind in (("unrestricted", ""), ("restricted_a", "A"), ("restricted_b", "B")):
            cells[f"{prefix}_{suffix}"] = cell_for(name, restricted=kind)
    assert {key: list(cell.ncs_choices) for key, cell in cells.items()} == {
        key: [ncs for ncs in column if ncs is not None] for key, column in facts["ncs"].items()
    }


def test_fdd_schedules(facts):
    for row in facts["lte_fdd_config"]:
        if not row["valid"]:
            with pytest.raises(InputError, match="reserved"):
                Cell(prach_config_index=row["index"])
            continue
        cell, frames = (
            Cell(prach_config_index=row["index"]),
            (0,) if row["sfn"] == "even" else (0, 1),
        )
        assert cell.format.name == f"LTE {row['format']}"
        assert cell.occasion_subframes == tuple(
            10 * f + n for f in frames for n in row["subframes"]
        )


def test_nr_allocations(facts):
    rows = {
        (1000 * row["prach_scs_khz"], row["pusch_scs_khz"]): (row["n_rb"], row["kbar"])
        for row in facts["nr_kbar"]
        if row["l_ra"] in (139, 839)
    }
    for spacing_hz, by_carrier in ALLOCATIONS.items():
        assert by_carrier == {khz: rows[spacing_hz, khz] for khz in (15, 30, 60)}


def test_the_conformance_preambles_start_on_a_usable_root(facts):
    preambles = facts["requirements"]["ts36104"]["test_preambles"]
    for kind in "AB":
        for row in preambles[f"restricted_{kind.lower()}"]:
            root = row["logical_root"]
            name = f"LTE {row['format']}"
            cell = cell_for(name, restricted=kind, ncs=row["ncs"], root_sequence_index=root)
            assert cell.logical_roots[0] == root
