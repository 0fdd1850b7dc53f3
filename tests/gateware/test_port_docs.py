"""Every block lists its ports, and no others, under `Ports:` in its docstring."""

import gc
import importlib
import inspect
import pkgutil
import re

import pytest
from amaranth import Elaboratable
from amaranth.lib import wiring

import prach.gateware
import prach.platforms
from prach.model.parameters import Build
from prach.platforms.variant import Variant

pytestmark = pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")

# By name, a value for each argument that some block cannot do without.
ARGUMENTS = {
    "build": Build(all_formats=True, antennas=2, search=True),
    "variant": Variant(),
    "clock_hz": Variant().clock_hz,
    "reset_button": True,
    **dict.fromkeys(("bits", "input_bits", "output_bits", "layout"), 16),
    **dict.fromkeys(
        ("size", "points", "bit_clocks", "patience", "essential", "optional", "lanes"), 4
    ),
    **dict.fromkeys(("depth", "words"), 64),
    **dict.fromkeys(("domain", "i_domain"), "other"),
}
# The arguments with which a block has other ports than usual.
VARIANTS = {
    "Detector": [{"build": ARGUMENTS["build"]}],
    "Receiver": [{"link": "uart"}, {"link": "pcie"}, {"link": "bus"}],
}


def blocks():
    for package in (prach.gateware, prach.platforms):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            for _, each in inspect.getmembers(importlib.import_module(found.name), inspect.isclass):
                if issubclass(each, Elaboratable) and each.__module__ == found.name:
                    yield each


def ports(block):
    if not issubclass(block, wiring.Component):
        return set()
    needed = {
        name: ARGUMENTS[name]
        for name, parameter in inspect.signature(block.__init__).parameters.items()
        if name != "self" and parameter.default is parameter.empty
    }
    variants = VARIANTS.get(block.__name__, [{}])
    return {name for more in variants for name in block(**needed, **more).signature.members}


def documented_ports(block):
    """A block that lists none, or only `Further ports:`, shares the list of its base class."""
    names = set()
    for each in block.__mro__:
        text = inspect.cleandoc(each.__doc__ or "")
        if found := re.search(r"\n(Further p|P)orts:\n(.*)", text, re.S):
            names |= set(re.findall(r"^    (\w+): \S", found[2], re.M))
            if found[1] == "P":
                break
    return names


def test_every_port_is_documented():
    actual = {block: ports(block) for block in blocks()}
    gc.collect()  # while the warning about blocks that were never elaborated is ignored
    assert {"Detector", "Receiver", "Radio", "Fmcomms3"} <= {block.__name__ for block in actual}
    missing_or_stale = {
        block.__name__: difference
        for block, names in actual.items()
        if (difference := names ^ documented_ports(block))
    }
    assert missing_or_stale == {}
