"""Positions as a table, or as JSON Lines."""

from prach.host import console
from prach.locate.position import Position


class PositionListing:
    def __init__(self, as_json: bool, **widths: int) -> None:
        """`widths` name the further fields that the table shows."""
        self._as_json, self._columns = as_json, widths
        self._table: console.Table | None = None

    def add(self, position: Position) -> None:
        if self._as_json:
            console.print_record(position.to_record())
            return
        notes = ["ambiguous"] * position.ambiguous + list(position.notes)
        where: dict[str, str] = {}
        if position.on_earth:
            where |= {"lat": f"{position.lat:10.6f}", "lon": f"{position.lon:11.6f}"}
        if position.grid_m:
            where["east_m"], where["north_m"] = (f"{value:z10.2f}" for value in position.grid_m)
        self._table = self._table or console.Table(
            phone=5, **{name: len(text) for name, text in where.items()},
            height_m=7, major_m=6, minor_m=6, deg=3, vert_m=6, receivers=2, bursts=4,
            **self._columns, notes=-1,
        )  # fmt: skip
        fields = position.fields() if self._columns else {}
        self._table.add(
            position.label,
            *where.values(),
            f"{position.height_m:.1f}",
            f"{position.semi_major_m:.1f}",
            f"{position.semi_minor_m:.1f}",
            round(position.orientation_deg) % 180,
            f"{position.vertical_m:.1f}" if position.vertical_m else "given",
            position.receivers,
            position.bursts,
            *(_cell(fields.get(name)) for name in self._columns),
            " ".join(notes + [f"dropped={name}" for name in position.dropped]),
        )


def _cell(value: object) -> object:
    return "-" if value is None else f"{value:.1f}" if isinstance(value, float) else value
