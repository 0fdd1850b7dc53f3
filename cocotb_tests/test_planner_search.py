"""The planner of a searching build, whose fine grid is coarser during a search."""

import numpy as np

from cocotb_tests.bench import bench_test, pack
from cocotb_tests.runner import run
from cocotb_tests.stimuli import narrow_settings
from cocotb_tests.test_planner import LANES, Rig
from prach.gateware.layouts import Transform
from prach.gateware.planner import SEARCH_PLAN, Planner
from prach.model.parameters import FINE_PASSES, SEARCH_PASSES, Build


def test_planner_search(icarus):
    run(icarus, __name__, Planner(Build(lanes=LANES, search=True)))


@bench_test
async def a_search_takes_every_few_of_the_fine_passes_of_its_own_slot(dut):
    rig, settings = Rig(dut), narrow_settings(first_root=800, root_count=64)
    rig.bench.set(search=0)
    await rig.bench.reset()

    async def ramps(*command):
        plans = await rig.plans(settings, *command)
        return np.array([ramp.as_bits() for plan in plans for ramp in plan.ramps if ramp.active])

    await rig.check_inverse(settings, 5)
    coarse, fine = await ramps(Transform.COARSE), await ramps(Transform.FINE, 5)
    rig.bench.set(search=pack(SEARCH_PLAN, {"active": 1, "roots": 7, "slot": 5}))
    assert np.array_equal(await ramps(Transform.COARSE), coarse[:7])
    assert np.array_equal(await ramps(Transform.FINE, 9), fine[:: FINE_PASSES // SEARCH_PASSES])
