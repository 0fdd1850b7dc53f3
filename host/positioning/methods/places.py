"""The columns that say where a row is: lat and lon, or east_m and north_m."""

import numpy as np

from prach.host.files.sites_file import PLACE_SPELLINGS
from prach.host.positioning.methods.columns import Columns, decimals
from prach.locate.geodesy import HIGHEST_M, LOWEST_M, Frame, Place
from prach.locate.ground import Ground

MAX_REACH_M = 200_000.0  # from the middle of a file's places
MAX_GRID_M = 2e7

SPELLINGS = {
    **PLACE_SPELLINGS,
    "east_m": ("east", "easting", "eastingm", "xm"),
    "north_m": ("north", "northing", "northingm", "ym"),
    "height_m": (*PLACE_SPELLINGS["height_m"], "upm", "up", "zm"),
}


def read_places(table: Columns, default_height_m: float | None = None) -> np.ndarray:
    """Rows of latitude, longitude and height."""
    lat, lon = table.degrees("lat", "NS", 90), table.degrees("lon", "EW", 180)
    return np.column_stack([lat, lon, _heights_m(table, default_height_m)])


def read_points(
    table: Columns, origin: Place | None = None, default_height_m: float | None = None
) -> tuple[Ground, np.ndarray]:
    """The ground to compute on, and the rows' points in its frame."""
    on_grid = "east_m" in table or "north_m" in table
    if on_grid == ("lat" in table or "lon" in table):
        raise table.error("it needs either the columns lat and lon, or east_m and north_m")
    if on_grid:
        level_m = [table.numbers(key, -MAX_GRID_M, MAX_GRID_M) for key in ("east_m", "north_m")]
        coordinates = np.column_stack([*level_m, _heights_m(table, default_height_m)])
        ground = Ground.grid(np.median(coordinates, axis=0), origin)
    elif origin:
        raise table.error("--origin places a grid of east_m and north_m, and this has lat and lon")
    else:
        coordinates = read_places(table, default_height_m)
        ground = Ground(Frame.around(coordinates))
    points_m = ground.points_m(coordinates)
    require_near(table, points_m, np.zeros(3) if origin else np.median(points_m, axis=0))
    return ground, points_m


def require_near(
    table: Columns, points_m: np.ndarray, middle_m: np.ndarray, reach_m: float = MAX_REACH_M
) -> None:
    """Refuses a row that lies over `reach_m` from the middle, as a mistyped one does."""
    table.refuse(
        np.linalg.norm(points_m - middle_m, axis=1) > reach_m,
        f"this place is over {reach_m / 1e3:g} km from the others or from --origin: "
        "are its coordinates swapped, or is a sign missing?",
    )


def place_columns(places: np.ndarray) -> dict[str, list[str]]:
    """Rows of latitude, longitude and height as columns for `write_table`."""
    lat, lon, height_m = places.T
    return {"lat": decimals(lat, 7), "lon": decimals(lon, 7), "height_m": decimals(height_m, 2)}


def _heights_m(table: Columns, default_m: float | None) -> np.ndarray:
    """The default stands for the whole column only: one empty cell is more likely a slip."""
    return table.numbers(
        "height_m", LOWEST_M, HIGHEST_M, None if "height_m" in table else default_m
    )
