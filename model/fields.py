"""Dataclass fields that know their width, so one declaration serves hardware, host and docs."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple


class Field(NamedTuple):
    """An unsigned number in a register or a report, with the text that the manual gives it."""

    name: str
    bits: int
    meaning: str


def bit_field(bits: int, meaning: str, default: Any = dataclasses.MISSING) -> Any:
    """Declares a dataclass field that `describe` will list."""
    return dataclasses.field(default=default, metadata={"bits": bits, "meaning": meaning})


def describe(record: type) -> tuple[Field, ...]:
    """A dataclass's `bit_field`s, in the order of their declaration."""
    return tuple(
        Field(field.name, field.metadata["bits"], field.metadata["meaning"])
        for field in dataclasses.fields(record)
        if "bits" in field.metadata
    )


def pack(fields: Iterable[Field], values: Mapping[str, int]) -> int:
    """The first field takes the lowest bits."""
    packed = offset = 0
    for name, bits, _ in fields:
        if not 0 <= values[name] < 1 << bits:
            raise ValueError(f"{name} = {values[name]} does not fit {bits} bits")
        packed |= values[name] << offset
        offset += bits
    return packed


def unpack(fields: Iterable[Field], packed: int) -> dict[str, int]:
    """The inverse of `pack`. Bits beyond the last field are ignored."""
    values = {}
    for name, bits, _ in fields:
        values[name] = packed & ((1 << bits) - 1)
        packed >>= bits
    return values
