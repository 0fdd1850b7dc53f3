"""The result of one test, and the fingerprint of the code that it holds for."""

import re
import sys
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path

from tools.store import Store, digest

_FOLDERS = ("model", "gateware", "platforms", "locate", "host", "examples", "tests", "cocotb_tests")
_FILES = ("conftest.py", "pyproject.toml")


@dataclass
class Result:
    test: str
    fingerprint: str
    commit: str
    seed: int
    outcome: str = "passed"  # or "failed", or "skipped"
    began_s: float = 0.0  # since 1970
    ended_s: float = 0.0
    cpu_s: float = 0.0
    message: str = ""
    details: str = ""
    output: str = ""
    earlier_failures: int = 0  # with this same fingerprint


def load(store: Store, test: str) -> Result | None:
    fields = store.get(test)
    return Result(**fields) if fields else None


def state(result: Result | None, fingerprint: str) -> str:
    """A result's outcome; or "outdated" for a pass on other code; or "not run"."""
    if result is None:
        return "not run"
    outdated = result.outcome == "passed" and result.fingerprint != fingerprint
    return "outdated" if outdated else result.outcome


def fingerprints(root: Path, tests: list[str], seed: int) -> dict[str, str]:
    """Each covers the seed, the installed packages, and all code but other files of tests."""
    paths = [root / name for name in _FILES if (root / name).exists()]
    paths += [path for name in _FOLDERS for path in (root / name).rglob("*") if path.is_file()]
    texts = {
        name: path.read_bytes()
        for path in sorted(paths)
        if not re.search(r"(^|/)(\.|__pycache__/)", name := path.relative_to(root).as_posix())
    }
    test_files = {name for name in texts if Path(name).match("test_*.py")}
    helpers = [name for name in texts if name not in test_files]

    def with_imports(names: list[str]) -> list[str]:
        for name in names:  # which grows as it is read
            for line in re.findall(rb"^ *(?:from|import) (?:cocotb_)?tests.*", texts[name], re.M):
                words = re.findall(r"\w+", line.decode())
                names += sorted(f for f in test_files - {*names} if Path(f).stem in words)
        return names

    def contents(names: list[str]) -> list[str]:
        return [digest(name, texts[name]) for name in with_imports(names)]

    packages = {f"{each.name} {each.version}" for each in distributions()}
    shared = digest(str(seed), sys.version, *sorted(packages), *contents(helpers))
    files = {test: test.partition("::")[0] for test in tests}
    by_file = {file: digest(shared, *contents([file])) for file in set(files.values())}
    return {test: by_file[file] for test, file in files.items()}
