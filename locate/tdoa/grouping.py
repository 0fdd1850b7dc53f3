"""Which bursts came from one place.

Bursts are compared by their ranges and not by their fixes. A clock's error or a detour is the same
in all of a phone's bursts, so it cancels; and a mirror or an unknown height changes nothing.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, expit

from prach.locate.tdoa.solver import centred
from prach.model.errors import InputError

MAX_PLACES = 1000

_GATE = 1e-6  # how often a phone's own burst falls outside it
_NEIGHBOUR_GATES = 3.0
_SPLIT_EVIDENCE = 7.0  # in log-likelihood, on top of what the extra parameters gain by chance
_STRAY_SHARE = 0.2
_SETTLED_BURSTS = 5
_ROUNDS = 4
_SPLIT_STEPS = 12


@dataclass(frozen=True)
class Bursts:
    """Rows as the solver takes them. A station of weight 0 has the range that the fix predicts."""

    ranges_m: np.ndarray
    weights: np.ndarray
    occasions_ns: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Bursts":
        return Bursts(self.ranges_m[rows], self.weights[rows], self.occasions_ns[rows])

    @property
    def freedom(self) -> np.ndarray:
        """Each burst's degrees of freedom: its stations, less one for the time of sending."""
        return (self.weights > 0).sum(axis=1) - 1

    @property
    def most_at_once(self) -> int:
        """The most bursts that share an occasion, and so the fewest phones that sent them."""
        return int(np.unique(self.occasions_ns, return_counts=True)[1].max())

    def misfit(self, centre_m: np.ndarray) -> np.ndarray:
        """Each burst's chi-squared distance from the arrivals `centre_m`."""
        return (centred(self.ranges_m - centre_m, self.weights) ** 2 * self.weights).sum(axis=1)

    def information(self, shares: np.ndarray | float = 1.0) -> np.ndarray:
        """About the stations' ranges, when each burst's time of sending is unknown."""
        weights = self.weights * np.reshape(shares, (-1, 1))
        own = self.weights / self.weights.sum(axis=1, keepdims=True)
        return np.diag(weights.sum(axis=0)) - weights.T @ own

    def centre_m(self, shares: np.ndarray | float = 1.0) -> np.ndarray:
        """The ranges that fit these bursts best, by least squares."""
        start_m = self.ranges_m[np.argmax(shares * self.freedom)]
        pulls = centred(self.ranges_m - start_m, self.weights) * self.weights
        information = self.information(shares)
        ridge = (1e-10 * information.trace() + 1e-30) * np.eye(len(start_m))
        pull = (pulls * np.reshape(shares, (-1, 1))).sum(axis=0)
        return start_m + np.linalg.solve(information + ridge, pull)

    def widest_scatter(self) -> tuple[float, np.ndarray]:
        """The sum of squared sigmas along the bursts' main axis, and each one's place on it."""
        pulls = centred(self.ranges_m - self.centre_m(), self.weights) * np.sqrt(self.weights)
        sums, axes = np.linalg.eigh(pulls.T @ pulls)
        return float(sums[-1]), pulls @ axes[:, -1]


def group(bursts: Bursts, needed: int) -> list[np.ndarray]:
    """The rows of each place. Stations that spoil a burst get weight 0 in `bursts`."""
    groups = _gather(bursts)
    for _ in range(_ROUNDS):
        before = sorted(map(len, groups))
        groups = [part for rows in groups for part in _split_fully(bursts, rows)]
        groups = _settle_neighbours(bursts, groups)
        if sorted(map(len, groups)) == before:
            break
    return _adopt_strays(bursts, _rehome_partial(bursts, groups), needed)


def _require_room(places: int) -> None:
    if places == MAX_PLACES:
        raise InputError(f"the bursts come from over {MAX_PLACES:,} places: too many to fuse")


def _gather(bursts: Bursts) -> list[np.ndarray]:
    """The best burst left collects all that lie within its gate."""
    gates = chdtri(bursts.freedom, _GATE)
    left = np.lexsort([-bursts.weights.sum(axis=1), -bursts.freedom])
    groups: list[np.ndarray] = []
    while len(left):
        _require_room(len(groups))
        pool = bursts[left]
        centre_m = pool.ranges_m[0]
        for _ in range(3):
            near = pool.misfit(centre_m) < gates[left]
            near[0] = True
            centre_m = pool[near].centre_m()
        groups.append(left[near])
        left = left[~near]
    return groups


def _split_fully(bursts: Bursts, rows: np.ndarray) -> list[np.ndarray]:
    side = _two_places(bursts[rows])
    if side is None:
        return [rows]
    return _split_fully(bursts, rows[side]) + _split_fully(bursts, rows[~side])


def _two_places(bursts: Bursts) -> np.ndarray | None:
    """Which bursts belong to the second, if two places explain them far better than one."""
    count = len(bursts.weights)
    if count < 2:
        return None
    misfit = bursts.misfit(bursts.centre_m())
    _, along = bursts.widest_scatter()
    # One phone sends one preamble at a time, so bursts that coincide are evidence themselves.
    needed = 2.0 if bursts.most_at_once > 1 else _SPLIT_EVIDENCE
    best_gain = needed + bursts.freedom.max() / 2 * math.log(count)
    freedom = bursts.freedom.sum()

    def noise(total: float) -> float:
        """Noise that is merely stronger than claimed must not pass for a second phone."""
        return max(total / freedom, 1.0) if count > 4 else 1.0

    one = -(misfit.sum() / noise(misfit.sum()) + freedom * math.log(noise(misfit.sum()))) / 2
    best = None
    for first in (along > 0, np.arange(count) == misfit.argmax()):
        shares = first.astype(float)
        for _ in range(_SPLIT_STEPS):
            parts = np.clip([shares, 1 - shares], 1e-9, 1)
            misfits = np.array([bursts.misfit(bursts.centre_m(part)) for part in parts])
            scale = noise((parts * misfits).sum())
            second, other = np.log(parts.mean(axis=1, keepdims=True)) - misfits / scale / 2
            previous, shares = shares, expit(second - other)
            if np.abs(shares - previous).max() < 0.01:
                break
        gain = np.logaddexp(second, other).sum() - freedom / 2 * math.log(scale) - one
        if gain > best_gain and 0 < (shares > 0.5).sum() < count:
            best_gain, best = gain, shares > 0.5
    return best


def _settle_neighbours(bursts: Bursts, groups: list[np.ndarray]) -> list[np.ndarray]:
    """Each two groups that lie close become one, or have the border between them drawn anew."""
    typical = Bursts(
        np.array([bursts[rows].centre_m() for rows in groups]),
        np.array([bursts.weights[rows].mean(axis=0) for rows in groups]),
        np.zeros(len(groups)),
    )
    reach = _NEIGHBOUR_GATES * chdtri(typical.freedom, _GATE)
    gaps = np.array([typical.misfit(centre_m) / reach for centre_m in typical.ranges_m])
    gaps = np.minimum(gaps, gaps.T)
    for a, b in sorted(np.argwhere(np.triu(gaps < 1, 1)).tolist(), key=lambda at: gaps[*at]):
        if len(groups[a]) and len(groups[b]):
            rows = np.concatenate([groups[a], groups[b]])
            side = _two_places(bursts[rows])
            if side is None:
                side = np.zeros(len(rows), bool)
            elif side[: len(groups[a])].mean() > 0.5:
                side = ~side
            groups[a], groups[b] = rows[~side], rows[side]
    return [rows for rows in groups if len(rows)]


def _rehome_partial(bursts: Bursts, groups: list[np.ndarray]) -> list[np.ndarray]:
    """A burst that a station missed may fit two distant places. It goes to the likelier."""
    settled = [rows for rows in groups if len(rows) >= _SETTLED_BURSTS]
    if len(settled) < 2:
        return groups
    rows = np.concatenate(settled)
    homes = np.repeat(np.arange(len(settled)), list(map(len, settled)))
    partial = np.flatnonzero((bursts.weights[rows] == 0).any(axis=1))
    movers, old_homes = bursts[rows[partial]], homes[partial]
    least = np.full(len(partial), np.inf)
    for home, members in enumerate(settled):
        own = bursts[members]
        cost = movers.misfit(own.centre_m()) - 2 * math.log(len(members))
        barred = movers.weights[:, ~own.weights.any(axis=0)].any(axis=1)
        barred |= np.isin(movers.occasions_ns, own.occasions_ns)
        better = (cost < least) & (~barred | (old_homes == home))
        homes[partial[better]], least[better] = home, cost[better]
    small = [each for each in groups if len(each) < _SETTLED_BURSTS]
    return [rows[homes == home] for home in np.unique(homes)] + small


def _adopt_strays(bursts: Bursts, groups: list[np.ndarray], needed: int) -> list[np.ndarray]:
    """A few bursts that differ from a large group at one station alone are its own, mistimed."""
    hosts: list[np.ndarray] = []
    centres_m: list[np.ndarray] = []
    for rows in sorted(groups, key=len, reverse=True):
        own = bursts[rows]
        centre_m = own.centre_m()
        stations = np.flatnonzero(own.weights.any(axis=0))
        large = sum(len(host) * _STRAY_SHARE >= len(rows) for host in hosts)
        if large and len(stations) > needed:
            weights = np.tile(own.weights.sum(axis=0), (len(stations), 1))
            weights[np.arange(len(stations)), stations] = 0
            errors_m = centred(centre_m - np.array(centres_m[:large])[:, None], weights)
            misfit = (errors_m**2 * weights).sum(axis=2)
            host, culprit = np.unravel_index(misfit.argmin(), misfit.shape)
            if misfit.min() < chdtri(len(stations) - 2, _GATE):
                bursts.weights[rows, stations[culprit]] = 0
                hosts[host] = np.concatenate([hosts[host], rows])
                continue
        hosts.append(rows)
        centres_m.append(centre_m)
    return hosts
