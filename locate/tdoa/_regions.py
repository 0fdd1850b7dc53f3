"""The smallest areas that hold the phone. Their outlines are traced only when asked for."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from contourpy import FillType, LineType, SerialContourGenerator, ZInterp
from scipy import ndimage
from scipy.special import chdtri

from prach.locate.geodesy import Frame
from prach.locate.position import Contour

_INNER_PROBABILITIES = (0.5, 0.8)
_PIXELS = 32  # along each axis
_EVEN_SHARE = 0.35  # of them are spread evenly, and the rest crowd where the cells do
_KERNEL_SHARE = 0.6  # of a cell or a pixel: the least smoothing that hides their pattern
_STEPS_PER_NAT, _EDGE_STEP = 16, 64  # densities are kept as bytes, around that of the region's edge
_SLIVER_SHARE = 0.005  # of the area: smaller islands and holes are the cells' own roughness
_CORNERS = 48

_Polygon = list[np.ndarray]  # rings of (east, north): the outline, then any holes


def weighted_quantile(values: np.ndarray, masses: np.ndarray, shares: Any) -> Any:
    """The values under which lie these `shares`. The masses may sum to less than 1."""
    order = np.argsort(values)
    ordered = masses[order]
    return np.interp(shares, np.cumsum(ordered) - ordered / 2, values[order])


def ring_area_m2(ring_m: np.ndarray) -> float:
    """Positive if the closed ring runs anticlockwise."""
    east_m, north_m = (ring_m - ring_m[0]).T
    return float(east_m[:-1] @ north_m[1:] - east_m[1:] @ north_m[:-1]) / 2


class _Contours(Sequence[Contour]):
    def __init__(self, frame: Frame, up_m: float, confidence: float) -> None:
        self._frame, self._up_m = frame, up_m
        self._probabilities = (*(p for p in _INNER_PROBABILITIES if p < confidence), confidence)

    def _trace(self, index: int) -> list[_Polygon]:
        raise NotImplementedError

    def __len__(self) -> int:
        return len(self._probabilities)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(self)[index]
        probability, polygons = self._probabilities[index], self._trace(index)
        return Contour(
            probability,
            tuple(tuple(map(self._places, polygon)) for polygon in polygons),
            sum(ring_area_m2(ring) for polygon in polygons for ring in polygon),
        )

    def _places(self, ring_m: np.ndarray) -> np.ndarray:
        points_m = np.full((len(ring_m), 3), self._up_m)
        points_m[:, :2] = ring_m
        return self._frame.places(points_m)[:, :2]


class EllipseContours(_Contours):
    """Of a posterior that is one Gaussian, or two that mirror each other."""

    def __init__(
        self, frame: Frame, points_m: np.ndarray, covariances_m2: np.ndarray, confidence: float
    ) -> None:
        super().__init__(frame, float(points_m[0, 2]), confidence)
        self._points_m, self._covariances_m2 = points_m, covariances_m2

    def _trace(self, index: int) -> list[_Polygon]:
        step = math.tau / _CORNERS
        turns = np.arange(_CORNERS + 1) % _CORNERS * step
        # A little outside the ellipse, so that the polygon has its area.
        radius = math.sqrt(chdtri(2, 1 - self._probabilities[index]) * step / math.sin(step))
        circle = radius * np.column_stack([np.cos(turns), np.sin(turns)])
        roots_m = np.linalg.cholesky(self._covariances_m2[:, :2, :2])
        rings_m = self._points_m[:, None, :2] + circle @ roots_m.swapaxes(1, 2)
        if len(rings_m) == 1:
            return [[rings_m[0]]]
        union = shapely.orient_polygons(shapely.union_all(shapely.polygons(rings_m)))
        return [[shapely.get_coordinates(part.exterior)] for part in shapely.get_parts(union)]


class DensityContours(_Contours):
    """Of any posterior, from weighted cells. They are smoothed onto an uneven raster."""

    def __init__(
        self,
        frame: Frame,
        points_m: np.ndarray,
        widths_m: np.ndarray,
        masses: np.ndarray,
        confidence: float,
    ) -> None:
        """The cells must hold more than `confidence` between them."""
        middle_m = masses @ points_m / masses.sum()
        super().__init__(frame, float(middle_m[2]), confidence)
        self._middle_m = middle_m[:2]
        offsets_m = points_m[:, :2] - self._middle_m
        (east_m2, both_m2), (_, north_m2) = ((offsets_m.T * masses) @ offsets_m).tolist()
        turn = math.atan2(2 * both_m2, east_m2 - north_m2) / 2
        self._axes = np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
        lines_m, pixels, kernels = zip(
            *(_axis(along_m, widths_m) for along_m in self._axes @ offsets_m.T), strict=True
        )
        density = (kernels[1] * masses.astype(np.float32)) @ kernels[0].T
        logs = np.log(density + 1e-30)
        # Each level is set by the mass that it encloses, so the smoothing cannot bias it.
        at_cells = ndimage.map_coordinates(logs, pixels[::-1], order=1, mode="nearest")
        levels = -weighted_quantile(-at_cells, masses, self._probabilities)
        steps = np.ceil((logs - levels[-1]) * _STEPS_PER_NAT) + _EDGE_STEP
        self._steps = steps.clip(0, 255).astype(np.uint8)
        self._levels = np.rint((levels - levels[-1]) * _STEPS_PER_NAT).clip(0, 180) + _EDGE_STEP
        self._lines_m = np.array(lines_m, np.float32)

    def islands(self, points_m: np.ndarray, ridge_nats: float) -> np.ndarray | None:
        """Each point's part of the area that reaches so far below the edge, counted from 1.

        None if that area is in one piece.
        """
        above = self._steps > _EDGE_STEP - ridge_nats * _STEPS_PER_NAT
        labels, count = ndimage.label(above, np.ones((3, 3)))
        if count < 2:
            return None
        turned_m = self._axes @ (points_m[:, :2] - self._middle_m).T
        columns, rows = map(np.searchsorted, self._lines_m[:, :-1], turned_m)
        return labels[rows, columns]

    def _trace(self, index: int) -> list[_Polygon]:
        along_m, across_m = np.meshgrid(*self._lines_m)
        # `contour_generator` would spend longer on its checks than this does on the tracing.
        tracer = SerialContourGenerator(
            along_m,
            across_m,
            self._steps.astype(float),
            np.zeros(self._steps.shape, bool),
            corner_mask=False,
            line_type=LineType.Separate,
            fill_type=FillType.OuterOffset,
            quad_as_tri=False,
            z_interp=ZInterp.Linear,
        )
        traced: Any = tracer.filled(min(self._levels[index], self._steps.max() - 1) + 0.5, 256)
        polygons = [
            np.split(points_m @ self._axes + self._middle_m, starts[1:-1])
            for points_m, starts in zip(*traced, strict=True)
        ]
        if len(polygons) == len(polygons[0]) == 1:
            return polygons
        least_m2 = _SLIVER_SHARE * max(ring_area_m2(polygon[0]) for polygon in polygons)
        return [
            [outline, *(hole for hole in holes if -ring_area_m2(hole) > least_m2)]
            for outline, *holes in polygons
        ]


def _axis(along_m: np.ndarray, widths_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The raster's lines, each cell's place among them, and its kernel as (lines, cells)."""
    low_m, high_m = (along_m - 1.5 * widths_m).min(), (along_m + 1.5 * widths_m).max()
    sorted_m = np.concatenate([[low_m], np.sort(along_m), [high_m]])
    shares = (1 - _EVEN_SHARE) / (len(sorted_m) - 1) * np.arange(len(sorted_m))
    shares += _EVEN_SHARE / (high_m - low_m) * (sorted_m - low_m)
    numbers = np.arange(_PIXELS)
    lines_m = np.interp(numbers / (_PIXELS - 1), shares, sorted_m)
    lines_m += numbers * 1e-4 * (high_m - low_m)  # many cells may lie on one line
    pixels = np.interp(along_m, lines_m, numbers)
    pixels_m = np.diff(lines_m)[np.minimum(pixels.astype(int), _PIXELS - 2)]
    sharpness = (1 / (_KERNEL_SHARE * np.maximum(widths_m, pixels_m))).astype(np.float32)
    sigmas = (lines_m[:, None].astype(np.float32) - along_m.astype(np.float32)) * sharpness
    # The floor keeps the product of two kernels and a mass among the fast, normal numbers.
    return lines_m, pixels, np.exp(-0.5 * np.minimum(sigmas * sigmas, 36)) * sharpness
