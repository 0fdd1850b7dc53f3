"""The planner of a build for format 0 alone, whose table of roots answers a clock sooner."""

from cocotb_tests.bench import bench_test
from cocotb_tests.runner import run
from cocotb_tests.stimuli import narrow_settings
from cocotb_tests.test_planner import LANES, Rig
from prach.gateware.planner import Planner
from prach.model.parameters import Build


def test_planner_default(icarus):
    run(icarus, __name__, Planner(Build(lanes=LANES)))


@bench_test
async def each_kind_of_transform(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    await rig.check_forward(narrow_settings(5))
    for slot in (None, 63):
        await rig.check_inverse(narrow_settings(first_root=800, root_count=64), slot)
