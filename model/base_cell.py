"""What LTE and NR cells share: their 64 preambles, and the questions that a receiver asks."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar, NamedTuple, Self

from prach.model.errors import InputError
from prach.model.formats import Format
from prach.model.shifts import cyclic_shifts
from prach.model.tables import (
    PHYSICAL_ROOTS,
    PREAMBLE_COUNT,
    SEQUENCE_LENGTH,
    SHORT_PHYSICAL_ROOTS,
    SUBFRAMES_PER_FRAME,
)

# A window opens early, so that a slightly early phone keeps its preamble.
EARLY_CHIPS = 1.5
DUPLEX_MODES = ("fdd", "tdd")


class Preamble(NamedTuple):
    """The Zadoff-Chu root and the cyclic shift that make one of a cell's 64 preambles."""

    slot: int  # which of the cell's roots
    root: int  # physical u
    shift_chips: int  # C_v


class Start(NamedTuple):
    """Where an occasion lies, counted from the start of its subframe."""

    burst_ts: int  # the first sample of the cyclic prefix
    sequence_ts: int  # the first sample after the prefix


class BaseCell(ABC):
    """A cell seen at one of its frequency positions, `resource`. Subclasses are dataclasses."""

    rat: ClassVar[str]
    required_keys: ClassVar[tuple[str, ...]]  # those that every cell file must give
    _band_keys: ClassVar[str]

    n_prb: int
    root_sequence_index: int
    zero_correlation_zone_config: int
    duplex: str
    resource: int
    ncs_assumed: bool = False  # a scan has only guessed it, so a search must not rely on it

    @property
    @abstractmethod
    def format(self) -> Format:
        """The preamble format that the cell's configuration index selects."""

    @property
    @abstractmethod
    def image_reach(self) -> int:
        """The images, in steps of d_u each way, that are kept clear: 1 in set A, 2 in set B."""

    @property
    @abstractmethod
    def ncs_choices(self) -> tuple[int, ...]:
        """Ncs by zero_correlation_zone_config, for this format and set."""

    @property
    @abstractmethod
    def first_bin(self) -> int:
        """The lowest PRACH subcarrier, in steps of the format's spacing from the carrier."""

    @property
    @abstractmethod
    def period_frames(self) -> int:
        """The frames after which the schedule repeats, from SFN 0."""

    @property
    @abstractmethod
    def occasion_subframes(self) -> tuple[int, ...]:
        """The subframes of one period in which an occasion starts, ascending."""

    @property
    @abstractmethod
    def starts(self) -> tuple[Start, ...]:
        """The occasions within each of those subframes, ascending."""

    @property
    @abstractmethod
    def resource_count(self) -> int:
        """The frequency positions that the cell uses."""

    def at_resource(self, resource: int) -> Self:
        """The same cell at another of its frequency positions, counted from 0."""
        return self.replaced(resource=resource)

    def replaced(self, **keys: Any) -> Self:
        """A copy with those keys changed, checked as a new cell is."""
        return dataclasses.replace(self, **keys)  # type: ignore[type-var]

    def describe(self) -> dict[str, int | bool | str]:
        """The keys of a cell file. Optional keys are left out where they have their default."""
        keys: dict[str, int | bool | str] = {"rat": self.rat}
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if field.name in self.required_keys or value != field.default:
                keys[field.name] = value
        keys.pop("resource", None)
        keys.pop("ncs_assumed", None)
        return keys

    def has_occasion(self, sfn: int, subframe: int) -> bool:
        """Whether an occasion starts in that subframe of that frame."""
        return sfn % self.period_frames * SUBFRAMES_PER_FRAME + subframe in self.occasion_subframes

    def require_band_within(self, sample_rate_hz: float, cfo_hz: float = 0.0) -> None:
        """Raises `InputError` unless the band, moved by `cfo_hz`, is within ± half the rate."""
        low_hz = self.first_bin * self.format.spacing_hz + cfo_hz
        high_hz = low_hz + (self.format.length - 1) * self.format.spacing_hz
        if low_hz < -sample_rate_hz / 2 or high_hz >= sample_rate_hz / 2:
            raise InputError(
                f"the PRACH band, {low_hz / 1e6:+.3f} to {high_hz / 1e6:+.3f} MHz from the "
                f"carrier, lies outside the ±{sample_rate_hz / 2e6:g} MHz that a sample rate of "
                f"{sample_rate_hz / 1e6:g} Msps holds; check {self._band_keys} and the rate"
            )

    @cached_property
    def ncs(self) -> int:
        """The step between cyclic shifts, in chips. 0 means one preamble to a root."""
        return self.ncs_choices[self.zero_correlation_zone_config]

    @cached_property
    def window_chips(self) -> int:
        """The lags that belong to one preamble. With Ncs 0 that is the whole root."""
        return self.ncs or self.format.length

    @cached_property
    def early_chips(self) -> float:
        """How early a window opens. A short one can spare only an eighth of itself."""
        return min(EARLY_CHIPS, self.window_chips / 8)

    @property
    def shifts_per_root(self) -> int:
        """0 in a restricted set, whose roots differ in this."""
        return 0 if self.image_reach else self.format.length // self.window_chips

    @cached_property
    def roots(self) -> tuple[int, ...]:
        """The physical roots u that the 64 preambles use, in order."""
        return tuple(dict.fromkeys(preamble.root for preamble in self._preambles))

    @cached_property
    def logical_roots(self) -> tuple[int, ...]:
        """Where each of `roots` stands in the standard's table of root order."""
        return tuple(self._root_order.index(root) for root in self.roots)

    def preamble(self, index: int) -> Preamble:
        """The root and shift of preamble 0 to 63. Any other index raises `InputError`."""
        if not 0 <= index < PREAMBLE_COUNT:
            raise InputError(f"preamble {index} is outside its range of 0 to {PREAMBLE_COUNT - 1}")
        return self._preambles[index]

    def preamble_at(self, slot: int, lag_s: float) -> int | None:
        """The preamble whose own window, not an image of it, holds a lag of root `slot`."""
        if not 0 <= slot < len(self._owners):
            return None
        owners = self._owners[slot]
        return owners[math.floor(lag_s / self._chip_s + self.early_chips) % len(owners)]

    def lag_s(self, preamble: int, delay_s: float) -> float:
        """Where a phone's peak lies in its root's circular correlation."""
        return (delay_s - self.preamble(preamble).shift_chips * self._chip_s) % self.format.symbol_s

    def delay_s(self, preamble: int, lag_s: float) -> float:
        """The inverse of `lag_s`: the delay nearest to the middle of the preamble's window."""
        middle_s = (self.window_chips / 2 - self.early_chips) * self._chip_s
        offset_s = lag_s - self.lag_s(preamble, middle_s)
        return middle_s + math.remainder(offset_s, self.format.symbol_s)

    @cached_property
    def _chip_s(self) -> float:
        return self.format.chip_s

    @property
    def _root_order(self) -> tuple[int, ...]:
        return PHYSICAL_ROOTS if self.format.length == SEQUENCE_LENGTH else SHORT_PHYSICAL_ROOTS

    @cached_property
    def _preambles(self) -> tuple[Preamble, ...]:
        order, first = self._root_order, self.root_sequence_index
        found: list[Preamble] = []
        for root in order[first:] + order[:first]:
            slot = found[-1].slot + 1 if found else 0
            shifts = cyclic_shifts(self.format.length, root, self.ncs, self.image_reach)
            found += (Preamble(slot, root, shift) for shift in shifts)
            if len(found) >= PREAMBLE_COUNT:
                return tuple(found[:PREAMBLE_COUNT])
        raise InputError(
            f"with Ncs {self.ncs}, all roots together have {len(found)} valid cyclic shifts, "
            f"not {PREAMBLE_COUNT}; check zero_correlation_zone_config"
        )

    @cached_property
    def _owners(self) -> list[list[int | None]]:
        """By slot and by whole chip of lag, the preamble that owns it."""
        length = self.format.length
        owners: list[list[int | None]] = [[None] * length for _ in self.roots]
        for index, (slot, _, shift_chips) in enumerate(self._preambles):
            for chip in range(self.window_chips):
                owners[slot][(chip - shift_chips) % length] = index
        return owners

    def _require_sequences(self) -> None:
        context = f" for format {self.format.name}"
        self._require("root_sequence_index", 0, len(self._root_order) - 1, context)
        if self.image_reach:
            context += f" with restricted set {'AB'[self.image_reach - 1]}"
        self._require("zero_correlation_zone_config", 0, len(self.ncs_choices) - 1, context)

    def _require(self, key: str, lowest: int, highest: int, context: str = "") -> None:
        value = self._whole_number(key)
        if not lowest <= value <= highest:
            raise InputError(
                f"{key} is {value}, outside its range of {lowest} to {highest}{context}"
            )

    def _require_among(self, key: str, choices: Sequence[int] | Sequence[str]) -> None:
        value = self._whole_number(key) if isinstance(choices[0], int) else getattr(self, key)
        if value not in choices:
            *others, last = map(repr, choices)
            raise InputError(f"{key} must be {', '.join(others)} or {last}, not {value!r}")

    def _whole_number(self, key: str) -> int:
        value = getattr(self, key)
        if isinstance(value, bool) or not isinstance(value, Integral):
            raise InputError(f"{key} must be a whole number, not {value!r}")
        object.__setattr__(self, key, int(value))  # a numpy integer would wrap in later sums
        return int(value)
