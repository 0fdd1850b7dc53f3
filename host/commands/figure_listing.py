"""Measured figures beside their targets, as a table or as JSON Lines."""

from collections.abc import Iterable

from prach.host import console
from prach.host.evaluation.scorecard import FORMAT_VERSION, Figure


class Scorecard:
    def __init__(self, as_json: bool = False) -> None:
        self._as_json = as_json
        self._table = console.Table(measure=-62, value=8, unit=-11, target=-15, verdict=-1)

    def add(self, figures: Iterable[Figure]) -> None:
        for figure in figures:
            if self._as_json:
                record = {"format_version": FORMAT_VERSION, **figure._asdict(), "met": figure.met}
                console.print_record(record)
                continue
            bounds = (("at most", figure.at_most), ("at least", figure.at_least))
            target = "".join(f"{kind} {_short(n)}" for kind, n in bounds if n is not None)
            verdict = {True: "met", False: "MISSED", None: ""}[figure.met]
            self._table.add(figure.measure, _short(figure.value), figure.unit, target, verdict)


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
