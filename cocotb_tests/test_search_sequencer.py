from cocotb_tests.bench import Bench, bench_test, pack
from cocotb_tests.runner import run
from prach.gateware.layouts import COMMAND, HEADER, SEARCH, SEQUENCE, SETTINGS, Transform
from prach.gateware.leveller import LEVEL
from prach.gateware.search_sequencer import SearchSequencer
from prach.model.parameters import PHASE_BITS

MIX_STEP, STEPS = 1000, (0, 30, 500)


def test_search_sequencer(icarus):
    run(icarus, __name__, SearchSequencer())


@bench_test
async def a_window_is_kept_for_every_position_unless_it_is_overwritten(dut):
    bench = Bench(dut)
    sequences, levels = bench.source("i", SEQUENCE), bench.source("level", LEVEL)
    commands, requests = bench.sink("commands", COMMAND), bench.source("requests", Transform)
    search = {"more_resources": 2, "resource_steps": STEPS[1] | STEPS[2] << PHASE_BITS}
    bench.set(search=pack(SEARCH, search), searching=1, overwritten=0, clipped=0, forward_done=0)
    bench.set(window__ready=0, hits__valid=0, hits__payload=0, o__ready=0, peak_dropped=0)
    await bench.reset()
    sequences.send(
        {"occasion": {"sample": n, "settings": {"mix_step": MIX_STEP}}} for n in range(3)
    )

    async def pulse(name):
        bench.set(**{name: 1})
        await bench.clocks(1)
        bench.set(**{name: 0})

    # The window, the position, whether it is overwritten, and the windows taken after it.
    steps = [(0, 0, 0, 0), (0, 1, 0, 0), (0, 2, 0, 1), (1, 0, 0, 1), (1, 1, 1, 2), (2, 0, 0, 2)]
    for sample, resource, overwritten, taken in steps:
        await bench.until(lambda: commands.beats, 20)
        commands.check([{"transform": Transform.FORWARD}])
        commands.clear()
        assert SETTINGS.from_bits(int(dut.settings.value)).mix_step == MIX_STEP + STEPS[resource]
        if resource == 1:
            await pulse("clipped")
        bench.set(overwritten=overwritten)
        await pulse("forward_done")
        assert len(sequences.times) == taken
        await bench.clocks(3)
        levels.send([{"noise": 9}])
        await bench.clocks(1)
        assert int(dut.window__valid.value) == (not overwritten)
        if overwritten:
            continue
        header = HEADER.from_bits(int(dut.window__payload.value))
        assert (header.sample, header.resource, header.noise) == (sample, resource, 9)
        assert header.samples_clipped == (resource == 1)
        requests.send([Transform.COARSE, None, Transform.FINE])
        await bench.clocks(5)
        commands.check([{"transform": Transform.COARSE}, {"transform": Transform.FINE}])
        commands.clear()
        await pulse("window__ready")
