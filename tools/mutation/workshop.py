"""Runs pytest on a copy of the gateware, in a fork of this process, and says what happened."""

import contextlib
import gc
import importlib
import json
import os
import resource
import shutil
import signal
import sys
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any
from xml.etree import ElementTree

import pytest
from amaranth.back import rtlil

from tools.mutation.mutants import Mutant
from tools.store import digest

# Imported once, before any fork. None of them may import the gateware.
_WARM_MODULES = (
    "amaranth.back.verilog", "amaranth.lib.memory", "amaranth.lib.stream", "cocotb",
    "cocotb_tools.runner", "numpy", "prach.model.examples", "prach.model.golden.detector",
    "prach.model.waveform", "prach.host.engines.simulators", "_pytest.unittest", "unittest.mock",
)  # fmt: skip
_PYTEST_OPTIONS = ("-qx", "--tb=short", "--assert=plain", "-pno:cacheprovider", "-pno:faulthandler")
_MOST_MEMORY_BYTES = 4 << 30  # a mutant may ask for a memory of any size
_SHARED_IN_CACHE = ("runtime-", "headers-")  # these hold nothing of the gateware


@dataclass
class Run:
    """`outcome` is passed, failed, hung, rejected (no design came out) or stopped."""

    outcome: str = "passed"
    design: str = ""  # a digest of the first design that was emitted
    cpu_s: float = 0.0
    failure: str = ""  # the name of the cocotb test, or else of the pytest test
    durations_ns: dict[str, float] = field(default_factory=dict)  # by cocotb test
    lines: dict[str, list[int]] = field(default_factory=dict)  # that ran, by file of the gateware
    on_icarus: list[str] = field(default_factory=list)  # of the tests that were collected


class Workshop:
    """The user's files are only read. Everything that is changed lies in `folder`."""

    def __init__(self, root: Path, folder: Path) -> None:
        self.root, self.folder = root, folder
        self.gateware = folder / "source" / "prach" / "gateware"
        self.builds, self.log = folder / "builds", folder / "log.txt"
        self.rtlil = folder / "design.il"
        shutil.rmtree(folder / "source", ignore_errors=True)
        shutil.copytree(root / "gateware", self.gateware, ignore=shutil.ignore_patterns("*.pyc"))
        self._forget_designs()

    def warm_up(self) -> None:
        # `prach` is a namespace, so the first `gateware` on the path wins, in the simulators too.
        sys.path.insert(0, str(self.folder / "source"))
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each run compiles every file twice
        sys.dont_write_bytecode = False
        for name in _WARM_MODULES:
            importlib.import_module(name)
        assert "prach.gateware" not in sys.modules
        gc.freeze()

    @contextlib.contextmanager
    def mutated(self, mutant: Mutant) -> Iterator[None]:
        path = self.gateware / mutant.file
        original = path.read_bytes()
        self._write(path, mutant.applied_to(original))
        try:
            yield
        finally:
            self._write(path, original)

    def run(
        self,
        selection: Sequence[str],
        stop_at: str | None = None,
        most_cpu_s: float = 3600,
        **environment: str,
    ) -> Run:
        """Stops if the design's digest is `stop_at`. With "any", also notes the lines that ran."""
        shutil.rmtree(self.builds, ignore_errors=True)
        answer = self.folder / "run.json"
        answer.unlink(missing_ok=True)
        sys.stdout.flush()
        if not (child := os.fork()):
            try:
                self._confine(most_cpu_s, environment)
                probe = _Probe(self, stop_at)
                options = [*_PYTEST_OPTIONS, f"--basetemp={self.folder / 'temporary'}"]
                status = pytest.main([*options, *selection], plugins=[probe])
                answer.write_text(json.dumps(asdict(probe.finished(status))))
            except BaseException:
                traceback.print_exc()
            finally:
                sys.stdout.flush()
                os._exit(0)
        try:
            _, status, usage = os.wait4(child, 0)
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(child, signal.SIGKILL)
        if os.waitstatus_to_exitcode(status) == -signal.SIGXCPU:
            run = Run("hung")
        elif answer.exists():
            run = Run(**json.loads(answer.read_text()))
        else:  # such as a kill from outside, which says nothing of the mutant
            raise SystemExit(f"pytest ended without a result. Its output is in {self.log}")
        run.cpu_s = usage.ru_utime + usage.ru_stime
        self._read_cocotb_results(run)
        return run

    def _confine(self, most_cpu_s: float, environment: dict[str, str]) -> None:
        os.setpgid(0, 0)
        with self.log.open("w") as log, Path(os.devnull).open() as nothing:
            for source, target in ((nothing, 0), (log, 1), (log, 2)):
                os.dup2(source.fileno(), target)
        limits = {"CPU": round(most_cpu_s), "DATA": _MOST_MEMORY_BYTES, "CORE": 0}
        for name, most in limits.items():
            kind = getattr(resource, f"RLIMIT_{name}")
            resource.setrlimit(kind, (most, resource.getrlimit(kind)[1]))
        for name in ("SEED", "SIM", "WAVES", "REGRESSION_SEED", "PYTEST_ADDOPTS"):
            os.environ.pop(name, None)
        os.environ.update(
            environment,
            CI="true",  # so that a missing simulator is no skip
            PRACH_CACHE=str(self.folder / "cache"),
            BENCH_FOLDER=str(self.builds),
            COCOTB_MAX_FAILURES="1",
            PYTEST_DISABLE_PLUGIN_AUTOLOAD="1",
            PYTHONPATH=str(self.folder / "source"),
        )

    def _read_cocotb_results(self, run: Run) -> None:
        failures = []
        for results in self.builds.glob("*/*/*.xml"):
            for case in ElementTree.parse(results).iter("testcase"):
                name = case.attrib["name"].partition("/")[0]  # without its parameters
                took = case.find(".//property[@name='sim_time_duration']")
                took_ns = 0.0 if took is None else float(took.attrib["value"])
                run.durations_ns[name] = max(took_ns, run.durations_ns.get(name, 0.0))
                failures += [(name, each.get("type")) for each in case.iter("failure")]
        if failures:
            run.failure, kind = failures[0]
            run.outcome = "hung" if kind == "SimTimeoutError" else "failed"

    def _write(self, path: Path, source: bytes) -> None:
        path.write_bytes(source)
        # Python would trust its compiled copy if the size and the second were the same.
        for compiled in path.parent.glob(f"__pycache__/{path.stem}.*"):
            compiled.unlink()
        self._forget_designs()

    def _forget_designs(self) -> None:
        for entry in self.folder.glob("cache/*"):
            if not entry.name.startswith(_SHARED_IN_CACHE):
                shutil.rmtree(entry)


class _Probe:
    """A pytest plugin that watches the design being emitted."""

    def __init__(self, workshop: Workshop, stop_at: str | None) -> None:
        self.workshop, self.stop_at, self.run = workshop, stop_at, Run()
        self._prefix = f"{workshop.gateware}/"
        self._lines: dict[str, set[int]] = {}
        self._convert, rtlil.convert_fragment = rtlil.convert_fragment, self._emit

    def pytest_runtest_setup(self) -> None:
        if self.stop_at == "any":
            sys.settrace(self._trace)

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        if session.config.option.collectonly:
            self.run.on_icarus = [
                item.nodeid
                for item in session.items
                if "icarus" in (*item.fixturenames, *_ids(item))
            ]

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed:
            self.run.failure = report.nodeid

    def finished(self, status: int) -> Run:
        sys.settrace(None)
        package = sys.modules.get("prach.gateware")
        assert package is None or package.__file__.startswith(self._prefix), "not on the copy"
        if self.run.outcome != "stopped" and status:
            self.run.outcome = "failed" if self.run.design else "rejected"
        self.run.lines = {file: sorted(lines) for file, lines in self._lines.items()}
        return self.run

    def _emit(self, *arguments: Any, **options: Any) -> Any:
        text, names = self._convert(*arguments, **options)
        if not self.run.design:
            self.run.design = digest(text)
            self.workshop.rtlil.write_text(text)
            if self.stop_at in ("any", self.run.design):
                self.run.outcome = "stopped"
                pytest.exit("the design need not be run")
        return text, names

    def _trace(self, frame: FrameType, event: str, _: Any) -> Any:
        path = frame.f_code.co_filename
        if not path.startswith(self._prefix):
            return None
        self._lines.setdefault(path.removeprefix(self._prefix), set()).add(frame.f_lineno)
        return self._trace


def _ids(item: pytest.Item) -> list[str]:
    return item.name.partition("[")[2].rstrip("]").split("-")
