"""Runs those long tests that have not yet passed on this code, and sums up all of them."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tools.regression import parts, results, summary
from tools.store import Store, write_whole

# Nothing is developed or tuned on this seed. See tests/seeds.py.
HELD_OUT_SEED = 9001
_PYTEST = (sys.executable, "-m", "pytest", "-p", "tools.regression.plugin", "-m", "regression")


def _arguments() -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(
        "python -m tools.regression",
        description=__doc__,
        epilog="Other options, such as -k or -x, go to pytest.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("--part", default="", help=f"any of {', '.join(parts.PARTS)}; k/n; or both")
    add("--jobs", type=int, default=1, help="tests to run at once")
    add("--seed", type=int, default=os.environ.get("SEED") or HELD_OUT_SEED)
    add("--out", type=Path, default=Path("build/regression"), help="the folder of the results")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--again", action="store_true", help="also run the tests that have passed")
    mode("--keep-outdated", action="store_true", help="leave out tests that passed on other code")
    mode("--summary", action="store_true", help="run nothing, and only write the summary")
    options, rest = parser.parse_known_args()
    try:
        parts.parse(options.part)
        if options.jobs < 1 or options.seed < 1:
            raise ValueError("--jobs and --seed must be at least 1")
        options.out.mkdir(parents=True, exist_ok=True)
    except (ValueError, OSError) as error:
        parser.error(str(error))
    return options, rest


def _commit() -> str:
    command = ["git", "describe", "--always", "--dirty"]
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown"


def _collect(scratch: Path) -> list[str]:
    listing = scratch / "tests.json"
    command = [*_PYTEST, "--collect-only", "-qq", f"--regression-list={listing}"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        print(done.stdout, done.stderr, "The tests could not be listed.", sep="\n", file=sys.stderr)
        raise SystemExit(2)
    return json.loads(listing.read_text())


def _run(plan: dict, jobs: int, rest: list[str], scratch: Path) -> int:
    (scratch / "plan.json").write_text(json.dumps(plan))
    files = sorted({test.partition("::")[0] for test in plan["fingerprints"]})
    workers = ["-n", str(jobs), "--dist", "worksteal"] if jobs > 1 else []
    command = [*_PYTEST, "-v", *workers, f"--regression-plan={scratch / 'plan.json'}"]
    seeds = dict.fromkeys(("SEED", "REGRESSION_SEED"), str(plan["seed"]))
    try:
        return subprocess.run([*command, *rest, *files], env=os.environ | seeds).returncode
    except KeyboardInterrupt:
        return 130


def main() -> int:
    options, rest = _arguments()
    store, commit, status = Store(options.out.resolve() / "results"), _commit(), 0
    with tempfile.TemporaryDirectory() as scratch:
        tests = _collect(Path(scratch))
        fingerprints = results.fingerprints(Path.cwd(), tests, options.seed)

        def entry(test: str) -> summary.Entry:
            result = results.load(store, test)
            return summary.Entry(test, results.state(result, fingerprints[test]), result)

        chosen = parts.choose(tests, options.part)
        done = () if options.again else ("passed", *["outdated"] * options.keep_outdated)
        due = {test: fingerprints[test] for test in chosen if entry(test).state not in done}
        print(f"{len(chosen)} of {len(tests)} tests are chosen, and {len(due)} of those are due.")
        if options.summary:
            status = int(any(entry(test).state not in ("passed", "skipped") for test in chosen))
        elif due:
            sys.stdout.flush()
            plan = {"store": str(store.folder), "commit": commit, "seed": options.seed}
            status = _run(plan | {"fingerprints": due}, options.jobs, rest, Path(scratch))

    entries = list(map(entry, tests))
    page = summary.page(entries, commit, options.seed)
    write_whole(options.out / "summary.md", page)
    write_whole(options.out / "junit.xml", summary.junit(entries))
    print(f"\n{page}\nThis is {options.out / 'summary.md'}, and junit.xml lies beside it.")
    return status


if __name__ == "__main__":
    sys.exit(main())
