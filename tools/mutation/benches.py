"""The tests that judge a mutant, which lines of the gateware each holds, and what each costs."""

import ast
import json
import shlex
from dataclasses import asdict
from functools import cached_property
from pathlib import Path

from tools.mutation.coverage import Coverage, count_points
from tools.mutation.mutants import Mutant
from tools.mutation.reach import Lines, names_defined, names_used
from tools.mutation.workshop import Run, Workshop
from tools.store import Store, digest

# The host shares these files with the gateware, so in a simulation both would make the same
# mistake. The tests that hold them to the manual simulate nothing, and come first.
DECLARATIONS = "tests/gateware/test_registers.py tests/host/board/test_frames.py"
_DECLARING_FILES = ("board/registers.py", "board/protocol.py")
# Selections for pytest, from the cheapest. Each builds one design.
WHOLE_CORE = (
    "cocotb_tests/test_detector.py::test_full_size_on_verilator",
    "cocotb_tests/board/test_pcie_receiver.py",
    "tests/host/engines/test_rtl.py -k 'bit_exact_at_every_stage'",
    "tests/host/engines/test_rtl_cells.py",
    "tests/host/engines/test_rtl_search.py",
    "tests/host/board/test_receiver.py",
    "tests/host/board/test_cells.py",
)
_BLOCKS = ("cocotb_tests", "--ignore=cocotb_tests/test_detector.py", "-k", "not waveform")
_SHARED_BY_BENCHES = ("bench.py", "stimuli.py", "board/designs.py")
# A mutant hangs if a test takes this many times the original's clocks, or its CPU time.
_CLOCKS_FACTOR, _SPARE_NS = 2, 10_000
_CPU_FACTOR, _SPARE_CPU_S = 4, 20


class Bench:
    """Everything that is learnt of it is stored, under a digest of what it depends on."""

    def __init__(self, name: str, workshop: Workshop, store: Store, sources: str) -> None:
        self.name, self.is_block = name, name not in WHOLE_CORE
        self.selection = shlex.split(name) if name in (DECLARATIONS, *WHOLE_CORE) else [name]
        self._workshop, self._store, self._sources = workshop, store, sources
        self._path = workshop.root / self.selection[0].partition("::")[0]

    @cached_property
    def survey(self) -> Run:
        """Emits the original design, without simulating it."""
        key = f"survey {self.name} {self._sources} {self.fingerprint()}"
        return self._original(key, "any")

    @cached_property
    def baseline(self) -> Run:
        return self._original(f"baseline {self.name} {self.survey.design} {self.fingerprint()}")

    def holds(self, reach: list[Lines]) -> bool:
        if self.name == DECLARATIONS:
            return reach[0][0] in _DECLARING_FILES
        ran = self.survey.lines
        return any(first <= n <= last for file, first, last in reach for n in ran.get(file, ()))

    def rank(self, mutant: Mutant) -> tuple[bool, bool, float]:
        """A file's own bench comes first. The cost of emitting a design is a guide to the rest."""
        is_own = self._path.stem.startswith(f"test_{Path(mutant.file).stem}")
        return self.name != DECLARATIONS, not is_own, self.survey.cpu_s

    def known(self, mutant: Mutant) -> Run | None:
        """A failure stands while the test that failed is the same; a pass, while all are."""
        stored = self._store.get(self._key(mutant))
        if stored is None:
            return None
        run = Run(**stored["run"])
        emitted_only = run.outcome in ("stopped", "rejected") and self.survey.design
        return run if emitted_only or stored["tests"] == self.fingerprint(run.failure) else None

    def judge(self, mutant: Mutant, even_if_identical: bool = False) -> Run:
        run = self.known(mutant)
        if run and not (even_if_identical and run.outcome == "stopped"):
            return run
        stop_at = None if even_if_identical else self.survey.design or None
        # A whole-core test takes long, so it is run on the original only to confirm a failure.
        limits = self._limits() if self.is_block else {}
        with self._workshop.mutated(mutant):
            run = self._workshop.run(self.selection, stop_at, **limits)
        if run.outcome == "rejected" and not self.survey.design and run.failure.count("::"):
            run.outcome = "failed"
        if not self.is_block and run.outcome in ("failed", "hung"):
            _ = self.baseline
        fields = {"run": asdict(run), "tests": self.fingerprint(run.failure)}
        self._store.put(self._key(mutant), fields)
        return run

    def coverage(self) -> Coverage:
        key = f"coverage {self.name} {self._sources} {self.fingerprint()}"
        if not (counts := self._store.get(key)):
            self._check(self._workshop.run(self.selection, BENCH_COVERAGE="1"))
            (points,) = self._workshop.builds.glob("*/*/coverage.dat")
            self._store.put(key, counts := count_points(points.read_text()))
        return counts

    def fingerprint(self, test: str = "") -> str:
        """Of one cocotb test with the definitions that it uses, or else of the whole file."""
        tree = ast.parse(self._path.read_bytes())
        definitions = {name: node for node in tree.body for name in names_defined(node)}
        used = [definitions[test]] if test in definitions else list(tree.body)
        for node in used:  # which grows as it is read
            names = sorted(names_used(node))
            used += [d for name in names if (d := definitions.get(name)) and d not in used]
        shared = (self._workshop.root / "cocotb_tests" / name for name in _SHARED_BY_BENCHES)
        return digest(*map(ast.unparse, used), *(path.read_bytes() for path in shared))

    def _key(self, mutant: Mutant) -> str:
        return f"{mutant.name} {self.name} {self.survey.design or self._sources}"

    def _limits(self) -> dict:
        durations_ns = self.baseline.durations_ns.items()
        timeouts_ns = {name: round(_CLOCKS_FACTOR * ns) + _SPARE_NS for name, ns in durations_ns}
        return {
            "most_cpu_s": _CPU_FACTOR * self.baseline.cpu_s + _SPARE_CPU_S,
            "BENCH_TIMEOUTS_NS": json.dumps(timeouts_ns),
        }

    def _original(self, key: str, stop_at: str | None = None) -> Run:
        if stored := self._store.get(key):
            return Run(**stored)
        run = self._workshop.run(self.selection, stop_at)
        self._check(run)
        self._store.put(key, asdict(run))
        return run

    def _check(self, run: Run) -> None:
        if run.outcome not in ("passed", "stopped"):
            raise SystemExit(f"{self.name} fails without a mutant. See {self._workshop.log}")


def find_benches(workshop: Workshop, store: Store) -> list[Bench]:
    """The quick testbenches of single blocks, on Icarus, which has nothing to compile."""
    listing = workshop.run([*_BLOCKS, "--collect-only"])
    if listing.outcome != "passed":
        raise SystemExit(f"The testbenches could not be listed. See {workshop.log}")
    paths = [*workshop.gateware.rglob("*.py"), *(workshop.root / "model").glob("*.py")]
    sources = digest(*(path.read_bytes() for path in sorted(paths)))
    return [
        Bench(name, workshop, store, sources)
        for name in (DECLARATIONS, *listing.on_icarus, *WHOLE_CORE)
    ]
