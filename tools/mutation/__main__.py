"""Puts one small fault at a time into a copy of the gateware, and lists those that survive."""

import argparse
import fcntl
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

from tools.mutation import coverage, verdicts
from tools.mutation.benches import DECLARATIONS, Bench, find_benches
from tools.mutation.mutants import Mutant, all_mutants, sample
from tools.mutation.reach import Reach
from tools.mutation.workshop import Workshop
from tools.store import Store, write_whole

ROOT = Path(__file__).resolve().parents[2]
EQUIVALENTS = Path(__file__).with_name("equivalents.toml")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m tools.mutation", description=__doc__)
    add = parser.add_argument
    add("only", nargs="*", help="files in gateware/, FILE:LINE or names; all of their mutants run")
    add("--count", type=int, default=220, help="of the sample (default: %(default)s)")
    add("--seed", type=int, default=3, help="of the sample (default: %(default)s)")
    add("--blocks-only", action="store_true", help="leave out the tests of the whole core")
    add("--depth", type=int, help="let a mutant survive once it has passed this many benches")
    add("--skip", choices=("mutants", "coverage"), help="do only the other of the two")
    add("--list", action="store_true", help="only list the mutants")
    add("--out", type=Path, default=Path("build/mutation"), help="the folder of the results")
    return parser


def _choose(mutants: list[Mutant], options: argparse.Namespace) -> tuple[list[Mutant], str]:
    if min(options.count, 1 if options.depth is None else options.depth) < 1:
        raise ValueError("--count and --depth must be at least 1")
    if not options.only:
        chosen = sample(mutants, options.count, options.seed)
        return chosen, f"A sample of {len(chosen)} from {len(mutants)}, with seed {options.seed}."
    named: list[Mutant] = []
    for word in (each.removeprefix("gateware/") for each in options.only):
        found = [m for m in mutants if word in (m.name, m.file, f"{m.file}:{m.line}")]
        if not found:
            raise ValueError(f"no mutant has the name, the file or the line {word!r}")
        named += [each for each in found if each not in named]
    return named, f"The {len(named)} mutants of {', '.join(options.only)}."


def _mutate(
    mutants: list[Mutant],
    choice: str,
    reach: Reach,
    benches: list[Bench],
    options: argparse.Namespace,
) -> tuple[str, bool]:
    """The summary, and whether enough were caught and every claim of equivalence stood."""
    reasons, found = tomllib.loads(EQUIVALENTS.read_text(encoding="utf-8")), []
    for number, mutant in enumerate(mutants, 1):
        limits = reasons.get(mutant.name), options.depth, not options.blocks_only
        found.append(verdicts.decide(mutant, reach(mutant), benches, *limits))
        print(f"{number}/{len(mutants)} {found[-1].kind:10} {mutant} {found[-1].why}", flush=True)
    refuted = [v.mutant for v in found if v.mutant.name in reasons and v.kind != "equivalent"]
    for mutant in refuted:
        print(f"{EQUIVALENTS.name} lists a mutant that is not equivalent: {mutant}")
    caught, changing = verdicts.share_caught(found)
    return verdicts.page(found, choice), not refuted and caught >= verdicts.TARGET * changing


def _cover(benches: list[Bench]) -> Iterator[tuple[str, coverage.Coverage]]:
    """Of the first build that each file of testbenches has."""
    firsts: dict[str, Bench] = {}
    for bench in benches:
        if bench.is_block and bench.name != DECLARATIONS:
            firsts.setdefault(bench.name.partition("::")[0].removeprefix("cocotb_tests/"), bench)
    for name, bench in firsts.items():
        print(f"coverage of {name}: {(counts := bench.coverage())}", flush=True)
        yield name, counts


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    out = options.out.resolve()
    try:
        mutants, choice = _choose(all_mutants(ROOT / "gateware"), options)
        if options.list:
            print(*mutants, sep="\n")
            return 0
        out.mkdir(parents=True, exist_ok=True)
        lock = (out / "lock").open("w")
        fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        parser.error(f"another run is using {out}; give this one its own --out")
    except (ValueError, OSError) as error:
        parser.error(str(error))

    workshop = Workshop(ROOT, out / "work")
    workshop.warm_up()
    benches, page, is_met = find_benches(workshop, Store(out / "results")), "", True
    if options.skip != "mutants":
        page, is_met = _mutate(mutants, choice, Reach(workshop.gateware), benches, options)
        write_whole(out / "summary.md", page)
    if options.skip != "coverage" and not options.only:
        page += coverage.table(list(_cover(benches)))
        write_whole(out / "summary.md", page)
    print(f"\n{page}\nThis is {options.out / 'summary.md'}.")
    return 0 if is_met else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
