"""`make bench`: every figure of docs/performance.md, or only the parts named as arguments."""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from benchmarks import follow, gateware_search, live_map, locate
from benchmarks.host import host_figures, simulator_figures
from benchmarks.live import live_figures
from prach.host import console
from prach.host.commands.figure_listing import Scorecard
from prach.host.evaluation import performance
from prach.host.evaluation.scorecard import Figure
from prach.model.parameters import Build
from prach.platforms.variant import BOARD_BUILD

FOLDER = Path("build/bench")
ONE, EIGHT = Build(), Build(lanes=8)
OPTIONS = (Build(all_formats=True), Build(antennas=2), Build(all_formats=True, antennas=2))

PARTS: dict[str, Callable[[], Iterable[Figure]]] = {
    "host": host_figures,
    "live": live_figures,
    "simulator": simulator_figures,
    "latency": lambda: [
        figure
        for build in (ONE, EIGHT)
        for figure in performance.latency_figures(build, console.note)
    ],
    "sustained": lambda: performance.sustained_figures(EIGHT, console.note),
    **gateware_search.parts(console.note),
    "core": lambda: performance.core_figures(ONE, FOLDER / "core-1"),
    "core8": lambda: performance.core_figures(EIGHT, FOLDER / "core-8"),
    "options": lambda: (
        figure
        for number, build in enumerate(OPTIONS)
        for figure in performance.core_figures(build, FOLDER / f"option-{number}")
    ),
    "board": lambda: performance.board_figures(BOARD_BUILD, FOLDER / "board"),
    "ecp5": lambda: performance.routed_figures(ONE, FOLDER / "ecp5"),
}
# These print tables of their own.
TABLES: dict[str, Callable[[], None]] = {
    "locate": locate.main,
    "follow": follow.main,
    "map": live_map.main,
}


def main(names: list[str]) -> None:
    known = [*PARTS, *TABLES]
    if set(names) - set(known):
        sys.exit(f"the parts are: {' '.join(known)}")
    card = Scorecard()
    for name in names or known:
        if name in TABLES:
            TABLES[name]()
        else:
            card.add(PARTS[name]())


if __name__ == "__main__":
    main(sys.argv[1:])
