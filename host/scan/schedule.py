"""The PRACH configurations under which some bursts all fall on occasions."""

import contextlib
import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from prach.host.scan import _tuning as tuning
from prach.model.cell import CONFIG_INDEX_COUNT, BaseCell
from prach.model.errors import InputError
from prach.model.nr_cell import NrCell
from prach.model.nr_schedules import schedules
from prach.model.tables import BASIC_RATE_HZ, SUBFRAME_S, SUBFRAMES_PER_FRAME
from prach.model.tdd_table import TDD_CONFIG_COUNT


class ScheduleMatch(NamedTuple):
    """A cell whose occasions hold all the bursts."""

    cell: BaseCell
    per_second: float  # occasions
    from_frame_zero: bool  # it fits if the recording begins with SFN 0


def fitting_schedules(
    cell: BaseCell, names: Collection[str], times_s: Sequence[float]
) -> list[ScheduleMatch]:
    """The schedules that have an occasion at each of `times_s`, the sparsest first.

    Each has all the formats in `names`, and the band of `cell`.
    """
    times = np.array(times_s)
    # Phones' delays differ by less than the prefix.
    slack_s = (
        cell.format.prefix_s
        + tuning.START_ERROR_S
        + tuning.CLOCK_DRIFT_S_PER_S * (times - times[0])
    )
    fits = []
    for other in _variants(cell):
        if not {other.format.name, getattr(other, "last_format", other.format).name} >= set(names):
            continue
        period_s = other.period_frames * SUBFRAMES_PER_FRAME * SUBFRAME_S
        within_s = [start.burst_ts / BASIC_RATE_HZ for start in other.starts]
        starts_s = np.add.outer(np.array(other.occasion_subframes) * SUBFRAME_S, within_s).ravel()
        # Either the recording begins with SFN 0, or its first burst is at one of the occasions.
        zeros_s = np.append(0, times[0] - starts_s)
        ring_s = np.concatenate([starts_s[-1:] - period_s, starts_s, starts_s[:1] + period_s])
        phases_s = (times - zeros_s[:, None]) % period_s
        after = np.searchsorted(ring_s, phases_s)
        misses_s = np.minimum(ring_s[after] - phases_s, phases_s - ring_s[after - 1])
        if (held := (misses_s < slack_s).all(axis=1)).any():
            fits.append(ScheduleMatch(other, len(starts_s) / period_s, bool(held[0])))
    return sorted(fits, key=lambda fit: (round(fit.per_second, 3), not fit.from_frame_zero))


def _variants(cell: BaseCell) -> Iterator[BaseCell]:
    choices: list[dict[str, Any]]
    if isinstance(cell, NrCell):
        choices = [
            {"duplex": duplex, "prach_configuration_index": index}
            for duplex in ("fdd", "tdd")
            for index in schedules(duplex)
        ]
    else:
        configs = range(TDD_CONFIG_COUNT) if cell.duplex == "tdd" else (None,)
        choices = [
            {"tdd_config": config, "prach_config_index": index}
            for config, index in itertools.product(configs, range(CONFIG_INDEX_COUNT))
        ]
    for keys in choices:
        with contextlib.suppress(InputError):  # reserved, or for another kind of format
            other = cell.replaced(**keys, resource=0)
            every = map(other.at_resource, range(other.resource_count))
            yield from (each for each in every if each.first_bin == cell.first_bin)
