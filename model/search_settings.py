"""The further settings of a build with `search`: the windows, the roots and the positions."""

import bisect
import functools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace

from prach.model import budget
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.fields import Field, bit_field, describe
from prach.model.parameters import (
    DEFAULT_BUILD,
    MAX_RESOURCES,
    PHASE_BITS,
    SEARCH_LAGS,
    THRESHOLD_FRACTION_BITS,
    Build,
)
from prach.model.settings import Settings
from prach.model.tables import PHYSICAL_ROOTS, PREAMBLE_COUNT, SHORT_PHYSICAL_ROOTS
from prach.model.threshold import DEFAULT_PFA, gate_ratio, threshold_ratio
from prach.model.timing import SampleGrid

# Windows that are a prefix and this much of a sequence apart lose 0.56 dB at worst. Any closer,
# and noise would often give a weak burst two best windows.
_LEAST_HOP_SEQUENCES = 1 / 8
_TURN = 1 << PHASE_BITS


@dataclass(frozen=True)
class SearchSettings:
    """`settings`, and what a build with `search` needs besides.

    Make it with `for_search`, or with `for_schedule` for a cell whose timing is known.
    """

    settings: Settings
    hop: int = bit_field(18, "Samples from one window to the next, or 0 to follow the schedule", 0)
    hop_lags: int = bit_field(13, "The same in 1/8192 of a symbol, modulo a symbol", 0)
    search_roots: int = bit_field(10, "Takes the place of `root_count` in a search: 1 to 838", 0)
    more_resources: int = bit_field(3, "Frequency positions to watch, less one", 0)
    resource_steps: int = bit_field(
        (MAX_RESOURCES - 1) * PHASE_BITS,
        "What each position after the first adds to `mix_step`: 36 bits each, from the low bits",
        0,
    )

    def __post_init__(self) -> None:
        for name, bits, _ in SEARCH_FIELDS:
            if not 0 <= getattr(self, name) < 1 << bits:
                raise InputError(f"the setting {name} must fit {bits} unsigned bits")

    @classmethod
    def for_schedule(
        cls,
        cells: Sequence[BaseCell],
        grid: SampleGrid,
        *,
        pfa: float = DEFAULT_PFA,
        cfo_hz: float = 0.0,
        build: Build = DEFAULT_BUILD,
        antennas: int = 1,
    ) -> "SearchSettings":
        """`cells` is one cell at each position to watch. The rest is as for `Settings.for_cell`.

        Every position is examined in each subframe in which any of them has an occasion.
        """
        if not 1 <= len(cells) <= MAX_RESOURCES:
            raise InputError(
                f"the detector watches 1 to {MAX_RESOURCES} frequency positions, not {len(cells)}"
            )
        if any(cell.at_resource(0) != cells[0].at_resource(0) for cell in cells):
            raise InputError("the frequency positions must be those of one cell")
        first, *others = (
            Settings.for_cell(cell, grid, pfa=pfa, cfo_hz=cfo_hz, build=build, antennas=antennas)
            for cell in cells
        )
        schedules = (each.schedule for each in others)
        settings = replace(
            first, schedule=functools.reduce(operator.or_, schedules, first.schedule)
        )
        limit = budget.refine_limit(
            settings.passes,
            settings.root_count,
            settings.gap_subframes / len(cells),
            build.lanes,
            settings.combining,
            settings.length,
        )
        steps = ((each.mix_step - first.mix_step) % _TURN for each in others)
        return cls(
            replace(settings, refine_limit=limit),
            more_resources=len(others),
            resource_steps=sum(step << n * PHASE_BITS for n, step in enumerate(steps)),
        )

    @classmethod
    def for_search(
        cls,
        cells: Sequence[BaseCell],
        grid: SampleGrid,
        *,
        pfa: float = DEFAULT_PFA,
        cfo_hz: float = 0.0,
        build: Build = DEFAULT_BUILD,
        antennas: int = 1,
        all_roots: bool = False,
    ) -> "SearchSettings":
        """The windows come as close together as `build` has time for, and never leave a gap.

        `pfa` is for each millisecond at each position. `all_roots` tries every root of the
        sequence's length, without a restricted set's images.
        """
        timed = cls.for_schedule(
            cells, grid, pfa=pfa, cfo_hz=cfo_hz, build=build, antennas=antennas
        )
        cell, settings, roots = cells[0], timed.settings, timed.settings.root_count
        if all_roots:
            settings = replace(settings, first_root=0, image_reach=0, table=())
            roots = settings.length - 1
        search = replace(timed, settings=settings, search_roots=roots)

        sequence = settings.sequence_samples
        least = grid.of(cell).prefix_samples + math.ceil(_LEAST_HOP_SEQUENCES * sequence)
        hops = range(min(least, sequence), sequence + 1)
        fitting = bisect.bisect_left(
            hops, True, key=lambda hop: replace(search, hop=hop)._busy_share(build.lanes) <= 1
        )
        hop = hops[min(fitting, len(hops) - 1)]

        chips_per_ms = settings.subframe_samples / hop * roots * settings.length
        searches = chips_per_ms / (PREAMBLE_COUNT * cell.window_chips)
        ratio = threshold_ratio(cell, pfa, settings.combining, searches)
        one = 1 << THRESHOLD_FRACTION_BITS
        gate = math.floor(gate_ratio(cell, ratio, settings.combining) * one)
        return replace(
            search,
            settings=replace(settings, threshold=math.ceil(ratio * one), gate=gate),
            hop=hop,
            hop_lags=round(hop * SEARCH_LAGS / settings.symbol_samples) % SEARCH_LAGS,
        )

    @property
    def ports(self) -> dict[str, int]:
        """Everything but `settings`."""
        return {name: getattr(self, name) for name, _, _ in SEARCH_FIELDS}

    @property
    def resources(self) -> int:
        """The number of frequency positions."""
        return self.more_resources + 1

    @property
    def roots(self) -> tuple[int, ...]:
        """The physical root that each `slot` of a report stands for."""
        settings = self.settings
        order = SHORT_PHYSICAL_ROOTS if settings.short else PHYSICAL_ROOTS
        slots = range(self.search_roots if self.hop else settings.root_count)
        if settings.image_reach:
            return tuple(order[settings.table[slot].logical_root] for slot in slots)
        return tuple(order[(settings.first_root + slot) % len(order)] for slot in slots)

    def at(self, resource: int) -> Settings:
        """`settings`, with the mixer tuned to that frequency position."""
        step = self.resource_steps << PHASE_BITS >> resource * PHASE_BITS
        return replace(self.settings, mix_step=(self.settings.mix_step + step) % _TURN)

    def least_fill(self, prefix_samples: int) -> float:
        """The share of its best window that a burst fills, if it comes at the worst time."""
        return 1 - max(0, self.hop - prefix_samples) / (2 * self.settings.sequence_samples)

    def load(self, build: Build) -> float:
        """The share of that build's time, or of its buffer, that is needed. Above 1, it drops.

        A search is taken to meet a tone at one position, and a burst in every millisecond.
        """
        settings = self.settings
        if not self.hop:
            return self.resources * settings.load(build.lanes)
        # A window stays in the buffer until it has been transformed for the last position.
        held_clocks = self._clocks(build.lanes) * self.more_resources / self.resources
        held_clocks += budget.forward_clocks(
            settings.passes, build.lanes, settings.combining.symbols
        )
        arriving = held_clocks / budget.SUBFRAME_CLOCKS * settings.subframe_samples
        room = build.max_sequence_samples + build.spare_samples - settings.sequence_samples
        return max(self._busy_share(build.lanes), arriving / max(room, 1))

    def _busy_share(self, lanes: int) -> float:
        hop_clocks = self.hop / self.settings.subframe_samples * budget.SUBFRAME_CLOCKS
        return self._clocks(lanes) / hop_clocks

    def _clocks(self, lanes: int) -> float:
        """For the mean window, at all its positions."""
        settings = self.settings
        each = budget.window_clocks(
            settings.passes, self.search_roots, lanes, settings.combining, settings.length
        )
        # The windows that overlap a burst, whose prefix is under a symbol, and the one after them.
        touched = 2 * settings.sequence_samples + settings.symbol_samples + self.hop
        with_peak = min(self.resources, touched / settings.subframe_samples)
        return self.resources * each.noise + each.tone + with_peak * each.peak


SEARCH_FIELDS: tuple[Field, ...] = describe(SearchSettings)
