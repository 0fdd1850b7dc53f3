"""Hardware captures from microsoft/OTP4LTE-U, which are kept outside the repository."""

import numpy as np
import pytest

from prach.host.evaluation.studies.bench import Bench
from prach.host.recordings import open_recording
from prach.host.refine import find_carrier_offset
from prach.model.cell import Cell
from prach.model.timing import SampleGrid
from tests.folders import SHARED

CAPTURES = SHARED / "captures"
pytestmark = pytest.mark.skipif(
    not CAPTURES.is_dir(), reason=f"the hardware captures are not in {CAPTURES}"
)


def sequences(name, grid, datatype):
    """Of every subframe, with the last one zero-filled."""
    with open_recording(CAPTURES / name, sample_rate_hz=grid.rate_hz, datatype=datatype) as file:
        samples = file.read(0, file.sample_count)
    samples = np.pad(samples, (0, -len(samples) % grid.subframe_samples))
    return samples.reshape(-1, grid.subframe_samples)[:, grid.sequence]


def only_phone(name, cell, grid, cfo_hz):
    (sequence,) = sequences(name, grid, "text")
    if cfo_hz == "auto":
        cfo_hz = find_carrier_offset([sequence], cell, grid)
    (one,) = Bench(cell, grid, cfo_hz=cfo_hz).detect(sequence)
    return one


@pytest.mark.parametrize("cfo_hz", [0.0, -45.0, "auto"])
def test_the_capture_with_a_spur(cfo_hz):
    one = only_phone("test_PRACHcapture.infile", Cell(100, 14, 0, 12, 47), SampleGrid(24), cfo_hz)
    assert (one.root, one.preamble) == (140, 20)
    assert one.delay_s == pytest.approx(-0.95e-6, abs=0.03e-6)
    assert one.cfo_hz == pytest.approx(-45, abs=10)


@pytest.mark.parametrize("cfo_hz", [-2110.0, "auto"])
def test_the_capture_with_a_large_offset(cfo_hz):
    one = only_phone("test_fullPRACH.infile", Cell(50, 14, 0, 12, 22), SampleGrid(12), cfo_hz)
    assert one.root == 129
    assert one.cfo_hz == pytest.approx(-2110, abs=10)


@pytest.mark.parametrize(("passes", "n_prb"), [(3, 15), (6, 25), (12, 50), (18, 75), (24, 100)])
def test_uplink_traffic_holds_no_preamble(passes, n_prb):
    grid = SampleGrid(passes)
    occasions = sequences("binintest_uplinkPHY_real_samples1.infile", grid, "ci16_le")
    for offset in (0, 4, (n_prb - 6) // 2, n_prb - 6):
        for root_index, config in ((0, 1), (0, 12), (22, 1)):
            cell = Cell(n_prb, 14, root_index, config, offset)
            assert not any(Bench(cell, grid).detect(sequence) for sequence in occasions)
            assert find_carrier_offset(occasions, cell, grid) is None
