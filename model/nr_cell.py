"""An NR FR1 cell's PRACH configuration, and what follows from it (TS 38.211 5.3.2 and 6.3.3)."""

from dataclasses import dataclass, field
from functools import cached_property

from prach.model.base_cell import DUPLEX_MODES, BaseCell, Start
from prach.model.errors import InputError
from prach.model.formats import FORMATS, SHORT_SPACINGS_KHZ, Format
from prach.model.nr_schedules import Schedule, schedules
from prach.model.nr_tables import ALLOCATIONS, NCS_LONG, NCS_SHORT, Allocation
from prach.model.tables import SUBCARRIERS_PER_BLOCK, SUBFRAME_TS, SUBFRAMES_PER_FRAME

RESTRICTED_SETS = ("unrestricted", "type_a", "type_b")  # by image reach
MAX_PRB = 275

_SYMBOLS_PER_SLOT = 14
_SYMBOL_TS = 2048 + 144  # a data symbol and its prefix, at 15 kHz
_HALF_SUBFRAME_TS = SUBFRAME_TS // 2
_STRETCH_TS = 16  # the first symbol of each half subframe is longer by this


@dataclass(frozen=True)
class NrCell(BaseCell):
    """The fields follow the RRC names of TS 38.331, or LTE's where the meaning is the same."""

    n_prb: int = 52  # carrierBandwidth
    subcarrier_spacing_khz: int = 15  # the carrier's
    duplex: str = "fdd"  # paired spectrum; "tdd" is unpaired
    prach_configuration_index: int = 0
    root_sequence_index: int = 0
    zero_correlation_zone_config: int = 1
    msg1_frequency_start: int = 0
    msg1_subcarrier_spacing_khz: int | None = None  # short formats only
    msg1_fdm: int = 1
    restricted_set_config: str = "unrestricted"
    bwp_start: int = 0  # resource blocks from the carrier's lowest
    resource: int = 0
    ncs_assumed: bool = field(default=False, compare=False, repr=False)

    rat = "nr"
    required_keys = (
        "n_prb",
        "subcarrier_spacing_khz",
        "duplex",
        "prach_configuration_index",
        "root_sequence_index",
        "zero_correlation_zone_config",
        "msg1_frequency_start",
    )
    _band_keys = "n_prb, subcarrier_spacing_khz, bwp_start, msg1_frequency_start"

    def __post_init__(self) -> None:
        self._require("n_prb", 1, MAX_PRB)
        self._require_among("subcarrier_spacing_khz", (15, 30, 60))
        self._require_among("duplex", DUPLEX_MODES)
        last_index = max(schedules(self.duplex))
        self._require("prach_configuration_index", 0, last_index, f" in {self.duplex.upper()}")
        self._require_among("restricted_set_config", RESTRICTED_SETS)
        self._require_format()
        self._require_sequences()
        self._require_room()
        self._require("resource", 0, self.resource_count - 1)

    def _require_format(self) -> None:
        meaning = (
            f"prach_configuration_index {self.prach_configuration_index} means format "
            f"{'/'.join(self._schedule.formats)} in {self.duplex.upper()}"
        )
        if self._is_long:
            if self.msg1_subcarrier_spacing_khz is not None:
                raise InputError(f"{meaning}, which takes no msg1_subcarrier_spacing_khz")
            return
        if self.msg1_subcarrier_spacing_khz is None:
            raise InputError(f"{meaning}, which needs msg1_subcarrier_spacing_khz (15 or 30)")
        self._require_among("msg1_subcarrier_spacing_khz", SHORT_SPACINGS_KHZ)
        if self.image_reach:
            raise InputError(f"{meaning}, which has no restricted sets")

    def _require_room(self) -> None:
        self._require("bwp_start", 0, MAX_PRB - 1)
        self._require("msg1_frequency_start", 0, MAX_PRB - 1)
        self._require_among("msg1_fdm", (1, 2, 4, 8))
        first, end = self._first_prb(0), self._first_prb(self.msg1_fdm)
        if end > self.n_prb:
            raise InputError(
                f"the PRACH takes resource blocks {first} to {end - 1}, outside a carrier of "
                f"{self.n_prb}; check {self._band_keys} and msg1_fdm"
            )

    @cached_property
    def format(self) -> Format:
        return self._named(self._schedule.formats[0])

    @cached_property
    def last_format(self) -> Format:
        """That of each slot's last occasion: the B format of a mixed row, else `format`."""
        return self._named(self._schedule.formats[-1])

    @property
    def image_reach(self) -> int:
        return RESTRICTED_SETS.index(self.restricted_set_config)

    @property
    def ncs_choices(self) -> tuple[int, ...]:
        return NCS_LONG[self.format.spacing_hz][self.image_reach] if self._is_long else NCS_SHORT

    @cached_property
    def first_bin(self) -> int:
        k1 = SUBCARRIERS_PER_BLOCK * (2 * self._first_prb(self.resource) - self.n_prb) // 2
        edge_hz = k1 * 1000 * self.subcarrier_spacing_khz
        return edge_hz // self.format.spacing_hz + self._allocation.guard_bins  # K k1 + k-bar

    @cached_property
    def period_frames(self) -> int:
        return max(2, self._schedule.period_frames)

    @cached_property
    def occasion_subframes(self) -> tuple[int, ...]:
        schedule = self._schedule
        return tuple(
            frame * SUBFRAMES_PER_FRAME + subframe
            for frame in range(schedule.frame, self.period_frames, schedule.period_frames)
            for subframe in schedule.subframes
        )

    @cached_property
    def starts(self) -> tuple[Start, ...]:
        schedule = self._schedule
        if self._is_long:
            burst_ts = _symbol_start_ts(schedule.first_symbol, 1)
            return (Start(burst_ts, burst_ts + self.format.prefix_ts),)
        slot_count = self.format.spacing_hz // 15_000
        formats = [self.format] * (schedule.occasions_per_slot - 1) + [self.last_format]
        symbols = max(2, self.format.repeats) if schedule.formats != ("C2",) else 6
        starts = []
        for slot in range(slot_count)[-schedule.slots :]:  # a lone PRACH slot is the later one
            for n, format in enumerate(formats):
                symbol = slot * _SYMBOLS_PER_SLOT + schedule.first_symbol + n * symbols
                starts.append(_short_start(_symbol_start_ts(symbol, slot_count), format))
        return tuple(starts)

    @property
    def resource_count(self) -> int:
        return self.msg1_fdm

    @property
    def _schedule(self) -> Schedule:
        return schedules(self.duplex)[self.prach_configuration_index]

    @property
    def _is_long(self) -> bool:
        return self._schedule.formats[0].isdigit()

    @property
    def _allocation(self) -> Allocation:
        return ALLOCATIONS[self.format.spacing_hz][self.subcarrier_spacing_khz]

    def _named(self, name: str) -> Format:
        spacing = "" if self._is_long else f" {self.msg1_subcarrier_spacing_khz} kHz"
        return FORMATS[f"NR {name}{spacing}"]

    def _first_prb(self, resource: int) -> int:
        return self.bwp_start + self.msg1_frequency_start + resource * self._allocation.n_prb


def _symbol_start_ts(symbol: int, slot_count: int) -> int:
    """Where a data symbol begins, in a subframe of `slot_count` slots."""
    half, within = divmod(symbol, slot_count * _SYMBOLS_PER_SLOT // 2)
    stretch_ts = _STRETCH_TS if within else 0
    return half * _HALF_SUBFRAME_TS + stretch_ts + within * _SYMBOL_TS // slot_count


def _short_start(burst_ts: int, format: Format) -> Start:
    """A burst's prefix is stretched once for each start of a half subframe that it covers."""
    end_ts = burst_ts + format.prefix_ts + format.sequence_ts
    covered = sum(burst_ts <= instant_ts < end_ts for instant_ts in (0, _HALF_SUBFRAME_TS))
    return Start(burst_ts, burst_ts + format.prefix_ts + covered * _STRETCH_TS)
