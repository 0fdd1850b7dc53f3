"""Measured figures beside their targets."""

from typing import NamedTuple

FORMAT_VERSION = 1


class Figure(NamedTuple):
    """One measurement, and the limit that it must keep if it has one."""

    measure: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool | None:
        """None where there is no target."""
        if self.at_most is not None:
            return self.value <= self.at_most
        return None if self.at_least is None else self.value >= self.at_least
