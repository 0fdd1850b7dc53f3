"""The driver through the receiver's Verilog: its UART, its SPI pins and its sample pins."""

import pytest

from prach.host.board.simulated.simulated_board import SimulatedBoard
from prach.host.generating.scenario import Scenario, write_scenario
from prach.host.radio.chip import RadioError, ReceiveOnlyChip
from prach.host.radio.plan import RadioPlan
from prach.host.radio.tuning import tune
from prach.model.timing import SampleGrid
from tests.host.board.conftest import CELL, FULL_BUILD, PHONES, connect, first_line

EYE = "." * 11 + "o" * 7 + "^" + "o" * 7 + "." * 5


def tune_simulated(build, plan):
    with SimulatedBoard(build, list, has_chip=True) as simulated:
        return tune(ReceiveOnlyChip(connect(simulated).radio, lambda _: None), plan)


@pytest.mark.regression
def test_a_simulated_board_is_tuned_and_then_hears_phones(
    verilator, start, prach, cell_file, tmp_path
):
    recording = write_scenario(tmp_path / "phones", Scenario(CELL, SampleGrid(24), PHONES, 2))
    cell = ("--cell", cell_file())
    port = first_line(start("board", recording, *cell))
    run = prach("radio", port, "--carrier", "1747.5e6", "--rate", "30.72e6", "--json")
    [record] = run.records
    assert (record["eye"], record["gain_index"], record["noise_floor_dbfs"]) == (EYE, 66, -45)
    assert "warning" not in run.err
    [status] = prach("status", port, "--json").records
    assert (status["sample_rate_hz"], status["carrier_hz"]) == (30.72e6, 1747.5e6)
    heard = prach("listen", port, *cell, "--count", 2, "--json").records
    assert [each["preamble"] for each in heard] == [phone.preamble for phone in PHONES]


@pytest.mark.regression
def test_two_receivers_at_the_lowest_rate(verilator):
    tuned = tune_simulated(FULL_BUILD, RadioPlan(707.5e6, 1.92e6, antennas=2))
    assert (tuned.eye.diagram(), tuned.gain.gain_index, tuned.trims_measured) == (EYE, 66, True)


def test_a_tuning_for_another_reference_does_not_lock(verilator):
    with pytest.raises(RadioError, match="BBPLL calibration did not finish"):
        tune_simulated(FULL_BUILD, RadioPlan(1747.5e6, external_clock_hz=10e6))
