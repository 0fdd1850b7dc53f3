"""Plain I/O buffers."""

from typing import Any

from amaranth import Module
from amaranth.lib import io


def pad_input(m: Module, name: str, port: Any) -> Any:
    """Adds an input buffer called `name`, and gives the pin's level, unsynchronised."""
    m.submodules[name] = buffer = io.Buffer("i", port)
    return buffer.i


def pad_output(m: Module, name: str, port: Any, value: Any) -> None:
    """Adds an output buffer called `name`, which drives the pin with `value`, unregistered."""
    m.submodules[name] = buffer = io.Buffer("o", port)
    m.d.comb += buffer.o.eq(value)
