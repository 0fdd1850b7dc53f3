"""Fingerprints: what was heard of a phone, quantised, from the finest to the coarsest."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np


class Observations(NamedTuple):
    """A row for each time that a phone was heard."""

    cells: tuple[str, ...]
    serving: np.ndarray  # indexes `cells`
    advances: np.ndarray  # the serving cell's timing advance, or NaN
    powers_db: np.ndarray  # a column for each cell, NaN where it was not heard
    power_unit: str  # "dbm", "dbfs", or "" if there are no powers


class Steps(NamedTuple):
    """How coarsely a fingerprint quantises what the phone measured."""

    advance: float = 2.0
    power_db: float = 10.0
    neighbours: int = 2  # only the strongest count: weak cells come and go


class Fingerprint(NamedTuple):
    """None stands for a part that is left out."""

    cell: str
    advance: int | None = None  # in steps
    neighbours: tuple[str, ...] | None = None  # by name
    powers: tuple[int | None, ...] | None = None  # in steps: the cell's, then the neighbours'

    @property
    def level(self) -> str:
        """The parts that this fingerprint has, such as "cell+ta"."""
        parts = zip(("cell", "ta", "neighbours", "power"), self, strict=True)
        return "+".join(name for name, part in parts if part is not None)

    def chain(self) -> list["Fingerprint"]:
        """This one and every coarser one, in the order in which they are tried."""
        cell, advance, neighbours, _ = self
        coarser = (Fingerprint(cell, a, n) for a in (advance, None) for n in (neighbours, None))
        return list(dict.fromkeys([self, *coarser]))

    def describe(self, steps: Steps) -> str:
        """The fingerprint in words, with its steps turned back into values."""
        parts = [f"cell {self.cell}"]
        if self.advance is not None:
            parts.append(f"timing advance from {self.advance * steps.advance:g}")
        if self.neighbours is not None:
            parts.append(f"neighbours {', '.join(self.neighbours) or 'none'}")
        if self.powers is not None:
            floors = ("-" if step is None else f"{step * steps.power_db:g}" for step in self.powers)
            parts.append(f"powers from {', '.join(floors)}")
        return "; ".join(parts)


def fingerprints(seen: Observations, steps: Steps) -> Iterator[Fingerprint]:
    """The quantised fingerprint of each observation."""
    rows = np.arange(len(seen.serving))
    # With the cells in order of name, ties fall the same way however a file orders its columns.
    by_name = np.argsort(seen.cells)
    others_db = np.nan_to_num(seen.powers_db, nan=-np.inf)
    others_db[rows, seen.serving] = -np.inf
    ranks = np.argsort(-others_db[:, by_name], axis=1, kind="stable")[:, : steps.neighbours]
    columns = np.column_stack([seen.serving, by_name[np.sort(ranks, axis=1)]])
    powers = np.floor(seen.powers_db[rows[:, None], columns] / steps.power_db)
    powers[:, 1:][columns[:, 1:] == columns[:, :1]] = np.nan
    advances = np.floor(seen.advances / steps.advance)
    for (cell, *others), advance, (own, *levels) in zip(
        columns.tolist(), advances.tolist(), powers.tolist(), strict=True
    ):
        heard = {seen.cells[c]: int(p) for c, p in zip(others, levels, strict=True) if p == p}
        key = Fingerprint(seen.cells[cell], _whole(advance))
        if heard or not math.isnan(own):
            key = Fingerprint(*key[:2], tuple(heard), (_whole(own), *heard.values()))
        yield key


def _whole(steps: float) -> int | None:
    return None if math.isnan(steps) else int(steps)
