"""A program written against the release keeps working. The interface may only grow."""

import importlib
import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from tests.released import interface


def released(name):
    return json.loads(Path(__file__).with_name(f"{name}.json").read_text())


def split(parameters):
    """The positional parameters, and the keyword-only ones."""
    star = next((n for n, each in enumerate(parameters) if each[0] == "*"), len(parameters))
    return parameters[:star], parameters[star:]


def keeps(old, new):
    """Whether a parameter has its old name and, if it had a default, still that one."""
    name, _, default = old.partition("=")
    new_name, _, new_default = new.partition("=")
    return name == new_name and (default in ("", new_default) or (default == "..." and new_default))


def accepts_old_calls(old, new):
    (old_places, old_keywords), (new_places, _) = split(old), split(new)
    old_names = {each.partition("=")[0] for each in old}
    return (
        len(new_places) >= len(old_places)
        and all(map(keeps, old_places, new_places))
        and all(any(keeps(each, other) for other in new) for each in old_keywords if each != "*")
        and all("=" in each or each[0] == "*" or each in old_names for each in new)
    )


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        (["a", "b=1", "*", "c=..."], True),
        (["a=0", "b=1", "d=2", "*", "c=...", "e=3"], True),
        (["a", "d=2", "b=1", "*", "c=..."], False),
        (["a", "b=2", "*", "c=..."], False),
        (["a", "*", "b=1", "c=..."], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*", "c=...", "e"], False),
    ],
)
def test_what_counts_as_a_break(new, accepted):
    assert bool(accepts_old_calls(["a", "b=1", "*", "c=..."], new)) == accepted


def test_names_and_their_arguments():
    members, broken = cache(interface.class_members), []
    for key, old in released("names").items():
        module, _, path = key.partition(":")
        name, _, member = path.partition(".")
        try:
            value = importlib.import_module(module)
            value = getattr(value, name) if name else value
            if member and member not in members(value):
                raise AttributeError(member)
        except (ImportError, AttributeError):
            broken.append(f"{key} is gone")
            continue
        new = interface.parameters(getattr(value, member, None) if member else value) or []
        if old is not None and not accepts_old_calls(old, new):
            broken.append(f"{key} took {old} and takes {new}")
    assert broken == []


def still_serves(old, new):
    return (
        (old["required"] or not new["required"])
        and (new["many"] or not old["many"])
        and old["flag"] == new["flag"]
        and old["default"] in (None, new["default"])
        and (not new["choices"] or set(old["choices"]) <= set(new["choices"]))
    )


def test_commands_and_flags():
    old, new = released("commands"), interface.commands()
    assert old.keys() - new.keys() == set()
    assert [key for key in old if old[key] and not still_serves(old[key], new[key])] == []
    added = [key for key in new.keys() - old.keys() if key.rpartition(" ")[0] in old]
    assert [key for key in added if new[key] and new[key]["required"]] == []


@pytest.mark.parametrize("build", interface.BUILDS)
def test_verilog_ports(build):
    assert interface.detector_ports(build) == released("ports")[build]


def test_register_addresses():
    assert released("registers").items() <= interface.registers().items()


@pytest.mark.parametrize(
    "program",
    [
        "import prach.host.studies.carrier as old, prach.host.evaluation.studies.carrier_finding "
        "as new; assert old is new",
        "from prach.host.studies import results; assert results.Result.__name__ == 'Outcome'",
        "import prach.locate.solver; prach.locate.solver.Local",
        "from prach.locate.tdoa import *; locate, Options",
        "from prach.locate import tdoa; tdoa.prepare, tdoa.Located",
        "from prach.host.methods.table import *; Table",
        "from prach.host.board import opening, open_board; assert opening.open_board is open_board",
        "import pickle; assert pickle.loads(b'cprach.host.detection\\nDetection\\n.').to_record",
    ],
)
def test_old_paths_in_a_fresh_program(program):
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ImportError):
        from prach.locate.tdoa import nothing  # noqa: F401
