"""An LTE cell's PRACH configuration, and what follows from it (TS 36.211 5.7)."""

import itertools
from dataclasses import dataclass, field
from functools import cached_property

from prach.model.base_cell import DUPLEX_MODES, EARLY_CHIPS, BaseCell, Preamble, Start
from prach.model.errors import InputError
from prach.model.formats import FORMATS, Format
from prach.model.tables import (
    FDD_PATTERNS,
    FDD_RESERVED_INDICES,
    NCS_FORMAT_4,
    NCS_RESTRICTED_A,
    NCS_RESTRICTED_B,
    NCS_UNRESTRICTED,
    PRACH_RESOURCE_BLOCKS,
    SUBCARRIERS_PER_BLOCK,
    SUBFRAME_TS,
    SUBFRAMES_PER_FRAME,
)
from prach.model.tdd_table import TDD_CONFIG_COUNT, TddOccasion, tdd_format_number, tdd_occasions

__all__ = ["EARLY_CHIPS", "BaseCell", "Cell", "Preamble", "Start"]

CONFIG_INDEX_COUNT = 64
_DATA_SPACING_HZ = 15_000
_FORMAT_4_LEAD_TS = 4832  # before the end of UpPTS, which ends its subframe
_ONE_SWITCH_POINT_CONFIGS = (3, 4, 5)


@dataclass(frozen=True)
class Cell(BaseCell):
    """The first six fields carry srsENB's names. The defaults are the paper's cell."""

    n_prb: int = 100
    prach_config_index: int = 0
    root_sequence_index: int = 0
    zero_correlation_zone_config: int = 1
    prach_freq_offset: int = 4
    high_speed_flag: bool = False
    restricted_set_b: bool = False  # whatever high_speed_flag says
    duplex: str = "fdd"
    tdd_config: int | None = None  # the uplink-downlink configuration
    resource: int = 0
    ncs_assumed: bool = field(default=False, compare=False, repr=False)

    rat = "lte"
    required_keys = (
        "n_prb",
        "prach_config_index",
        "root_sequence_index",
        "zero_correlation_zone_config",
        "prach_freq_offset",
    )
    _band_keys = "n_prb, prach_freq_offset"

    def __post_init__(self) -> None:
        self._require("n_prb", 6, 110)
        self._require("prach_config_index", 0, CONFIG_INDEX_COUNT - 1)
        self._require("prach_freq_offset", 0, self.n_prb - PRACH_RESOURCE_BLOCKS)
        self._require_schedule()
        for key in ("high_speed_flag", "restricted_set_b"):
            if not isinstance(flag := getattr(self, key), bool):
                raise InputError(f"{key} must be true or false, not {flag!r}")
            if flag and self._is_format_4:
                raise InputError(f"{key} is true, but format 4 has no restricted sets")
        self._require_sequences()
        self._require_room()
        self._require("resource", 0, self.resource_count - 1)

    def _require_schedule(self) -> None:
        self._require_among("duplex", DUPLEX_MODES)
        index = self.prach_config_index
        if self.duplex == "fdd":
            if self.tdd_config is not None:
                raise InputError('tdd_config is set, so duplex must be "tdd"')
            if index in FDD_RESERVED_INDICES:
                raise InputError(
                    f"prach_config_index {index} is reserved (TS 36.211 Table 5.7.1-2)"
                )
            return
        if self.tdd_config is None:
            raise InputError("a TDD cell needs tdd_config, SIB1's subframeAssignment (0 to 6)")
        self._require("tdd_config", 0, TDD_CONFIG_COUNT - 1)
        if not any(tdd_occasions(index, config) for config in range(TDD_CONFIG_COUNT)):
            raise InputError(
                f"prach_config_index {index} is reserved in TDD (TS 36.211 Table 5.7.1-3)"
            )
        if not tdd_occasions(index, self.tdd_config):
            raise InputError(
                f"prach_config_index {index} does not exist with tdd_config {self.tdd_config} "
                "(TS 36.211 Table 5.7.1-4)"
            )

    def _require_room(self) -> None:
        """Bands that share a subframe must lie side by side within the carrier."""
        for subframe in {subframe for subframe, _ in self._placements}:
            firsts = sorted(prb for n, prb in self._placements if n == subframe)
            edges = (-PRACH_RESOURCE_BLOCKS, *firsts, self.n_prb)
            if any(high - low < PRACH_RESOURCE_BLOCKS for low, high in itertools.pairwise(edges)):
                raise InputError(
                    f"prach_config_index {self.prach_config_index} puts {len(firsts)} PRACH bands "
                    f"in one subframe, which overlap or leave the carrier; check {self._band_keys}"
                )

    @cached_property
    def format(self) -> Format:
        index = self.prach_config_index
        number = index // len(FDD_PATTERNS) if self.duplex == "fdd" else tdd_format_number(index)
        return FORMATS[f"LTE {number}"]

    @property
    def image_reach(self) -> int:
        return 2 if self.restricted_set_b else int(self.high_speed_flag)

    @property
    def ncs_choices(self) -> tuple[int, ...]:
        if self._is_format_4:
            return NCS_FORMAT_4
        return (NCS_UNRESTRICTED, NCS_RESTRICTED_A, NCS_RESTRICTED_B)[self.image_reach]

    @cached_property
    def first_bin(self) -> int:
        k0 = SUBCARRIERS_PER_BLOCK * (2 * self._first_prbs[self.resource] - self.n_prb) // 2
        ratio = _DATA_SPACING_HZ // self.format.spacing_hz
        phi = 2 if self._is_format_4 else 7
        return phi + ratio * k0 + ratio // 2  # 5.7.3: phi + K (k0 + 1/2)

    @property
    def period_frames(self) -> int:
        return 2

    @cached_property
    def occasion_subframes(self) -> tuple[int, ...]:
        own_prb = self._first_prbs[self.resource]
        return tuple(subframe for subframe, prb in self._placements if prb == own_prb)

    @cached_property
    def starts(self) -> tuple[Start, ...]:
        burst_ts = SUBFRAME_TS - _FORMAT_4_LEAD_TS if self._is_format_4 else 0
        return (Start(burst_ts, burst_ts + self.format.prefix_ts),)

    @property
    def resource_count(self) -> int:
        return len(self._first_prbs)

    @property
    def _is_format_4(self) -> bool:
        return self.format.name == "LTE 4"

    @cached_property
    def _first_prbs(self) -> tuple[int, ...]:
        """By resource, in the order of their first use."""
        return tuple(dict.fromkeys(prb for _, prb in self._placements))

    @cached_property
    def _placements(self) -> list[tuple[int, int]]:
        """The subframe and the first resource block of every occasion in one period."""
        if self.tdd_config is not None:
            found = tdd_occasions(self.prach_config_index, self.tdd_config)
            return [(occasion.subframe, self._tdd_first_prb(occasion)) for occasion in found]
        pattern = FDD_PATTERNS[self.prach_config_index % len(FDD_PATTERNS)]
        return [
            (frame * SUBFRAMES_PER_FRAME + subframe, self.prach_freq_offset)
            for frame in ((0,) if pattern.even_frames_only else (0, 1))
            for subframe in pattern.subframes
        ]

    def _tdd_first_prb(self, occasion: TddOccasion) -> int:
        """5.7.1: the bands fill the carrier inwards from its two edges."""
        if self._is_format_4:  # changes edge at every UpPTS
            switch_subframes = 10 if self.tdd_config in _ONE_SWITCH_POINT_CONFIGS else 5
            from_top = occasion.subframe // switch_subframes % 2
            inset = PRACH_RESOURCE_BLOCKS * occasion.frequency_index
        else:
            pairs, from_top = divmod(occasion.frequency_index, 2)
            inset = self.prach_freq_offset + PRACH_RESOURCE_BLOCKS * pairs
        return self.n_prb - PRACH_RESOURCE_BLOCKS - inset if from_top else inset
