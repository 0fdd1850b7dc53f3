"""Describes what programs can rely on: names, commands, Verilog ports and registers.

`python -m tests.released.interface FOLDER` writes the description of the installed code. The files
beside this one were written from commit 714da6d. They change only when a release adds to them.
"""

import ast
import enum
import importlib
import inspect
import json
import re
import sys
import typing
from pathlib import Path

import typer

PARTS = ("model", "gateware", "platforms", "locate", "host")
BUILDS = {"plain": {}, "full": {"all_formats": True, "antennas": 2}}
_PLAIN = (bool, int, float, str, type(None))


def parameters(function):
    """Each as `name`, or `name=` and a plain default. `*` comes before the keyword-only ones."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    found = []
    for each in signature.parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(name[0] == "*" for name in found):
            found.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is each.empty else "=..."
        if type(each.default) in _PLAIN:
            default = f"={each.default!r}"
        found.append(f"{stars}{each.name}{default}")
    return found


def class_members(cls):
    """What a caller can reach on an instance, as far as our own source shows it."""
    names = set()
    for base in cls.__mro__:
        if base.__module__.startswith("prach."):
            names |= {*vars(base), *vars(base).get("__annotations__", ())}
            try:
                source = inspect.getsource(base)
            except (OSError, TypeError):
                continue
            names |= {
                node.attr
                for node in ast.walk(ast.parse(source))
                if isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and getattr(node.value, "id", None) == "self"
            }
    return sorted(name for name in names if not name.startswith("_"))


def describe(value):
    """The arguments of a function or a class of ours; None for anything else."""
    if not str(getattr(value, "__module__", "")).startswith("prach."):
        return None
    is_class = inspect.isclass(value) and not isinstance(value, enum.EnumType)
    return parameters(value) if is_class or inspect.isroutine(value) else None


def _defined_names(module):
    tree = ast.parse(Path(module.__file__).read_text())
    names = set(getattr(module, "__all__", ()))
    for node in tree.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                names |= {each.id for each in ast.walk(target) if isinstance(each, ast.Name)}
    return sorted(name for name in names if not name.startswith("_"))


def modules():
    for part in PARTS:
        folder = Path(importlib.import_module(f"prach.{part}").__file__).parent
        for path in sorted(folder.rglob("*.py")):
            steps = [s for s in path.relative_to(folder).with_suffix("").parts if s != "__init__"]
            if not any(step.startswith("_") for step in steps):
                yield importlib.import_module(".".join(["prach", part, *steps]))


def names():
    found = {}
    for module in modules():
        found[module.__name__] = None
        for name in _defined_names(module):
            value = getattr(module, name)
            found[f"{module.__name__}:{name}"] = describe(value)
            if inspect.isclass(value) and value.__module__ == module.__name__:
                for member in class_members(value):
                    found[f"{module.__name__}:{name}.{member}"] = describe(
                        getattr(value, member, None)
                    )
    return found


def _choices(command, name):
    hints = [typing.get_type_hints(inspect.unwrap(command.callback)).get(name)]
    hints += typing.get_args(hints[0])
    return [each.value for hint in hints if isinstance(hint, enum.EnumType) for each in hint]


def commands():
    """For each command, its arguments in order and its flags."""
    from prach.host.cli import app

    found = {}

    def visit(path, command):
        place = 0
        found[path] = None
        for each in command.params:
            facts = {
                "required": each.required,
                "many": each.multiple or each.nargs == -1,
                "flag": bool(getattr(each, "is_flag", False)),
                "default": each.default if isinstance(each.default, _PLAIN) else None,
                "choices": _choices(command, each.name),
            }
            if each.param_type_name == "argument":
                place += 1
                found[f"{path} #{place}"] = facts
            else:
                found.update({f"{path} {flag}": facts for flag in each.opts + each.secondary_opts})
        for name, inner in getattr(command, "commands", {}).items():
            visit(f"{path} {name}", inner)

    visit("prach", typer.main.get_command(app))
    return found


def ports(verilog, top):
    body = re.search(rf"^module {top}\(.*?^endmodule", verilog, re.M | re.S)[0]
    declared = re.findall(
        r"^  (input|output|inout) (?:signed )?(?:\[(\d+):0\] )?(\S+) ?;", body, re.M
    )
    return {name: f"{direction} {int(high or 0) + 1}" for direction, high, name in declared}


def detector_ports(build):
    from prach.gateware.verilog import detector_verilog
    from prach.model.parameters import Build

    return ports(detector_verilog(Build(**BUILDS[build])), "prach_detector")


def registers():
    from prach.gateware.board import registers as declared

    found = {
        each.name: f"0x{each.address:02X} {each.bits} {each.access}"
        for each in declared.REGISTERS.values()
    }
    bases = ("IDENTITY", "TABLE_BASE", "QUEUE_BASE", "SAMPLES_BASE", "BAR_BYTES")
    return found | {name: hex(getattr(declared, name)) for name in bases}


def _write(path, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    _write(folder / "names.json", names())
    _write(folder / "commands.json", commands())
    _write(folder / "ports.json", {build: detector_ports(build) for build in BUILDS})
    _write(folder / "registers.json", registers())
