"""What another program's file says of one cell, before it is checked as a cell."""

from dataclasses import dataclass, field

from prach.host.cell_file.cell_keys import Setting


@dataclass
class Description:
    source: str  # the kind of file, in words
    settings: dict[str, Setting] = field(default_factory=dict)  # by our key
    uplink_hz: float | None = None  # the middle of the carrier
    defaults: dict[str, str] = field(default_factory=dict)  # by key, where its value came from
    doubts: dict[str, str] = field(default_factory=dict)  # the same, where that may be wrong
    missing: dict[str, str] = field(default_factory=dict)  # by key, why the file lacks it

    def put(self, key: str, value: Setting | int | str) -> None:
        """A value that was worked out, and not read, stands on no line."""
        line, text = (value.line, value.text) if isinstance(value, Setting) else (0, str(value))
        self.settings[key] = Setting(line, key, text)


class Group:
    """Part of a nested file. Its values are found by their paths, in which a number is a place in
    a list. Names are in lower case, and of two values at one path the later counts."""

    def __init__(self, values: dict[tuple[str | int, ...], Setting]) -> None:
        self.values = values

    def get(self, *path: str) -> Setting | None:
        return self.values.get(tuple(name.lower() for name in path))

    def members(self, name: str) -> list["Group"]:
        """The groups in the list of that name. A lone group counts as a list of one."""
        found: dict[int, dict[tuple[str | int, ...], Setting]] = {}
        for (first, *rest), setting in self.values.items():
            if first == name.lower() and rest:
                place = rest.pop(0) if isinstance(rest[0], int) else 0
                if rest:
                    found.setdefault(int(place), {})[tuple(rest)] = setting
        return [Group(values) for values in found.values()]


def taken(
    cell: Description, key: str, setting: Setting | None, name: str, default: int | str
) -> Setting:
    """`setting`, or else the program's default for `name`, which is noted under `key`."""
    if setting is None:
        cell.defaults[key] = f"The file has no {name}, so this follows from its default, {default}."
    return setting or Setting(0, name, str(default))
