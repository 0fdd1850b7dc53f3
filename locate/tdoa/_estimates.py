"""From arrivals to a point, an ellipse and a region, which all hold the same confidence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from prach.locate.position import Contour
from prach.locate.sites import Network
from prach.locate.tdoa import fixes
from prach.locate.tdoa._arrivals import Arrivals
from prach.locate.tdoa._detours import OPEN, Terrain
from prach.locate.tdoa._likelihood import Cells, Likelihood
from prach.locate.tdoa._posterior import batches, posterior
from prach.locate.tdoa._regions import DensityContours, EllipseContours, weighted_quantile
from prach.locate.tdoa.clusters import SLACK_M
from prach.locate.tdoa.solver import centred

_GAUSSIAN_RADII = 0.1  # a fix with a larger sigma, in radii of the network, is no Gaussian
_IGNORED_SHARE = 0.2  # of the mass outside the region: the thinnest cells, which shape nothing
_MEDIAN_STEPS = 7
_LAYERS = np.linspace(-7, 7, 8) / 16  # heights within a cell
# Two islands are rivals if the lesser has this share, and they lie this many of their radii apart.
_RIVAL_SHARE, _RIVAL_RADII, _RIDGE_NATS = 0.15, 5.0, 1.0
# An arrival this many sigmas off counts for nothing. On built ground it must pass a length too.
_DROP_SIGMAS, _BUILT_DROP_M = 4.0, 70.0


class Estimate(NamedTuple):
    """Of one burst or phone. The first three have a second row if there is a rival."""

    points_m: np.ndarray  # east, north and up
    covariances_m2: np.ndarray  # of the Gaussian that has the same ellipse and vertical interval
    used: np.ndarray  # (points, stations)
    lateness_m: np.ndarray  # at each station, from the first point
    contours: Sequence[Contour]
    terrain: Terrain
    consistent: bool


def estimate(
    network: Network, arrivals: Arrivals, terrains: Sequence[Terrain], confidence: float
) -> list[Estimate | None]:
    """One for each row, on its own terrain. None stands for arrivals that fit no place."""
    found: dict[int, Estimate | None] = {}
    for terrain in dict.fromkeys(terrains):
        rows = np.flatnonzero([each is terrain for each in terrains])
        if terrain is OPEN:
            found |= _gaussian(network, arrivals, rows, confidence)
            rows = rows[[row not in found for row in rows.tolist()]]
        for batch in batches(arrivals, rows):
            results = _from_posterior(network, arrivals[batch], terrain, confidence)
            found.update(zip(batch.tolist(), results, strict=True))
    return [found[row] for row in range(len(arrivals))]


def _gaussian(
    network: Network, arrivals: Arrivals, rows: np.ndarray, confidence: float
) -> dict[int, Estimate]:
    """On open ground most posteriors are small Gaussians, which least squares finds far sooner."""
    rows = rows[arrivals.heard[rows].sum(axis=1) >= network.needed]
    ranges_m, weights = arrivals.ranges_m[rows], 1 / arrivals.variances_m2[rows]
    fit = fixes.solve(network, ranges_m, weights, confidence)
    widest_m2 = np.einsum("nrii->nr", fit.covariances_m2[..., :2, :2]).max(axis=1)
    small = widest_m2 < (_GAUSSIAN_RADII * network.radius_m) ** 2
    points_m = network.in_space(fit.points_m.reshape(-1, network.dimensions)).reshape(-1, 2, 3)
    lateness_m = centred(
        ranges_m - network.distances_m(fit.points_m[:, 0]), weights * fit.used[:, 0]
    )
    found = {}
    for n in np.flatnonzero(fit.fits & fit.consistent & small).tolist():
        own = n, slice(1 + int(fit.has_rival[n]))
        shape = points_m[own], fit.covariances_m2[own]
        contours = EllipseContours(network.frame, *shape, confidence)
        found[int(rows[n])] = Estimate(*shape, fit.used[own], lateness_m[n], contours, OPEN, True)
    return found


def _from_posterior(
    network: Network, arrivals: Arrivals, terrain: Terrain, confidence: float
) -> list[Estimate | None]:
    likelihood = Likelihood(network, arrivals, [terrain])
    cells, masses, _ = posterior(likelihood)
    table = np.array([*cells, likelihood.ups_m(*cells[:2], cells.level), masses])
    # Thickest first, up to as many as the region and the ellipse can need.
    table = np.take_along_axis(table, np.argsort(-masses / cells.width_m**2)[None], 2)
    enough = 1 - _IGNORED_SHARE * (1 - confidence)
    counts = (np.cumsum(table[-1], axis=1) < enough).sum(axis=1) + 1
    summaries = [
        _summary(likelihood, table[:, row, :count], confidence)
        for row, count in enumerate(counts.tolist())
    ]
    lateness_m = np.zeros(arrivals.heard.shape)
    best_m = np.array([points_m[0] for points_m, _, _ in summaries])
    np.put_along_axis(lateness_m, likelihood.stations, likelihood.lateness_m(best_m), 1)

    limits_m = _DROP_SIGMAS * np.sqrt(arrivals.variances_m2)
    off = np.abs(lateness_m) > np.maximum(limits_m, _BUILT_DROP_M * (terrain is not OPEN))
    wild = off & ((lateness_m < -fixes.MISFIT_LIMIT_M) | (lateness_m > SLACK_M))
    # It takes a spare station among the rest to say which ones are off.
    most_dropped = max(likelihood.stations.shape[1] - network.needed - 1, 0)
    named = off.sum(axis=1) <= most_dropped
    used = arrivals.heard & ~(off & named[:, None])
    consistent = named | ~(off & ((lateness_m < 0) | (terrain is OPEN))).any(axis=1)
    return [
        None
        if wild[row].sum() > most_dropped
        else Estimate(
            points_m,
            covariances_m2,
            np.repeat(used[row, None], len(points_m), axis=0),
            lateness_m[row],
            contours,
            terrain,
            bool(consistent[row]),
        )
        for row, (points_m, covariances_m2, contours) in enumerate(summaries)
    ]


def _summary(
    likelihood: Likelihood, table: np.ndarray, confidence: float
) -> tuple[np.ndarray, np.ndarray, DensityContours]:
    """`table` has a column for each cell: the fields of `Cells`, its height and its mass."""
    cells, masses, points_m = Cells(*table[:-2]), table[-1], table[[0, 1, -2]].T
    network = likelihood.network
    contours = DensityContours(network.frame, points_m, cells.width_m, masses, confidence)

    shapes = []
    for part in _rivals(points_m[:, :2], masses, contours.islands(points_m, _RIDGE_NATS)):
        own, shares = (
            Cells(*(v[part] for v in cells)),
            masses[part] * (masses.sum() / masses[part].sum()),
        )
        point_m, ellipse_m2 = _ellipse(points_m[part, :2], own.width_m, shares, confidence)
        if network.height_m is None:
            up_m, upright_m2 = _height(likelihood, own, shares, confidence)
            point_m, ellipse_m2 = np.append(point_m, up_m), np.pad(ellipse_m2, (0, 1))
            ellipse_m2[2, 2] = upright_m2
        shapes.append((point_m, ellipse_m2))
    found_m, covariances_m2 = map(np.array, zip(*shapes, strict=True))
    return network.in_space(found_m), covariances_m2, contours


def _rivals(
    points_m: np.ndarray, masses: np.ndarray, islands: np.ndarray | None
) -> list[np.ndarray] | list[slice]:
    """The cells of each answer, the likelier first. Only two clearly separate places give two."""
    if islands is None:
        return [slice(None)]
    totals = np.bincount(islands, masses)[1:]
    heaviest = np.argsort(-totals)[:2]
    if len(heaviest) == 2 and totals[heaviest[1]] >= _RIVAL_SHARE:
        pair = [masses * (islands == n + 1) / totals[n] for n in heaviest]
        middles_m = np.array(pair) @ points_m
        gaps_m = np.linalg.norm(points_m - middles_m[:, None], axis=2)
        radii_m = np.sqrt((pair * gaps_m**2).sum(axis=1))
        if np.linalg.norm(middles_m[0] - middles_m[1]) > _RIVAL_RADII * radii_m.mean():
            return [gaps_m[0] <= gaps_m[1], gaps_m[0] > gaps_m[1]]
    return [slice(None)]


def _ellipse(
    points_m: np.ndarray, widths_m: np.ndarray, masses: np.ndarray, confidence: float
) -> tuple[np.ndarray, np.ndarray]:
    """The spatial median, which errs least on average, and an ellipse about it."""
    cell_m2 = widths_m**2 / 12
    axes_m, pulls = np.ascontiguousarray(points_m.T), masses
    for _ in range(_MEDIAN_STEPS):
        point_m = axes_m @ pulls / pulls.sum()
        offsets_m = axes_m - point_m[:, None]
        east_m2, north_m2 = offsets_m * offsets_m
        pulls = masses / np.sqrt(east_m2 + north_m2 + 2 * cell_m2)
    shape_m2 = (offsets_m * masses) @ offsets_m.T + masses @ cell_m2 * np.eye(2)
    inverse = np.linalg.inv(shape_m2)
    lengths = ((inverse @ offsets_m) * offsets_m).sum(axis=0) + cell_m2 * inverse.trace()
    scale = weighted_quantile(lengths, masses, confidence) / chdtri(2, 1 - confidence)
    return point_m, shape_m2 * scale


def _height(
    likelihood: Likelihood, cells: Cells, masses: np.ndarray, confidence: float
) -> tuple[float, float]:
    """The median, and the variance of a Gaussian with the same interval about it."""
    levels = cells.level + _LAYERS[:, None] * cells.depth
    ups_m = likelihood.ups_m(cells.east_m, cells.north_m, levels).ravel()
    shares = np.tile(masses, len(_LAYERS)) / len(_LAYERS)
    up_m = weighted_quantile(ups_m, shares, 0.5)
    half_m = weighted_quantile(np.abs(ups_m - up_m), shares, confidence)
    return up_m, half_m**2 / chdtri(1, 1 - confidence)
