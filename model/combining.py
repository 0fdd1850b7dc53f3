"""How an occasion's repeats, antennas and images are put together."""

from typing import NamedTuple

from prach.model.cell import BaseCell
from prach.model.tables import SEQUENCE_S


class Combining(NamedTuple):
    """`folds` symbols in a row add as voltages and make a stretch.

    Each stretch on each antenna is a branch, with bins of its own. Each image of each branch is a
    look, and looks add as powers.
    """

    folds: int = 1
    stretches: int = 1
    antennas: int = 1
    images: int = 1

    @classmethod
    def for_cell(cls, cell: BaseCell, antennas: int = 1) -> "Combining":
        """Folds the repeats if a phone keeps its phase through them, and else adds powers."""
        # A phone's carrier keeps its phase for about 0.8 ms, and on a train for only a symbol.
        repeats = cell.format.repeats
        steady = not cell.image_reach and repeats * cell.format.symbol_s <= SEQUENCE_S * 1.001
        folds = repeats if steady else 1
        return cls(folds, repeats // folds, antennas, 2 * cell.image_reach + 1)

    @property
    def branches(self) -> int:
        """Antenna by antenna, and within each in order of time."""
        return self.antennas * self.stretches

    @property
    def branch_bits(self) -> int:
        """log2 of `branches`, which is always a power of two."""
        return self.branches.bit_length() - 1

    @property
    def symbols(self) -> int:
        """That go through the forward transform."""
        return self.branches * self.folds

    @property
    def looks(self) -> int:
        """The correlations whose powers add up for each root."""
        return self.branches * self.images


SINGLE = Combining()
