"""Makes the import paths of earlier releases lead to today's code, as `_moved` lists them."""

import importlib
import sys
from collections import defaultdict
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from prach.model._moved import MOVED

_MODULES: dict[str, str] = {}
_NAMES: dict[str, dict[str, str]] = defaultdict(dict)  # by the module that must offer them
for _old, _new in MOVED.items():
    _module, _, _name = _old.partition(":")
    if _name:
        _NAMES[f"prach.{MOVED.get(_module, _module)}"][_name] = f"prach.{_new}"
    else:
        _MODULES[f"prach.{_old}"] = f"prach.{_new}"
# Each of these was a module, and is now the package that holds that module.
_GROWN = {old: new for old, new in _MODULES.items() if new.startswith(f"{old}.")}
for _old, _new in _MODULES.items():
    _parent, _, _name = _old.rpartition(".")
    if _old not in _GROWN:
        _NAMES[_MODULES.get(_parent, _parent)][_name] = _new


def _offer_old_names(module: ModuleType) -> None:
    """Looks them up only when asked, so that an old name costs no import and breaks no layer."""
    here, own = module.__name__, vars(module).get("__getattr__")

    def find(name: str) -> Any:
        if name in _NAMES.get(here, ()):
            home, _, new_name = _NAMES[here][name].partition(":")
            found = importlib.import_module(home)
            return getattr(found, new_name) if new_name else found
        if here in _GROWN and not name.startswith("_") and not _is_submodule(here, name):
            return getattr(importlib.import_module(_GROWN[here]), name)
        # `import *` asks for this.
        if name == "__all__" and (here in _GROWN or "__path__" not in vars(module)):
            source = importlib.import_module(_GROWN.get(here, here))
            return [each for each in (*vars(source), *_NAMES.get(here, ())) if each[0] != "_"]
        if own:
            return own(name)
        raise AttributeError(f"module {here!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = find


def _is_submodule(package: str, name: str) -> bool:
    return _usual_spec(f"{package}.{name}", sys.modules[package].__path__) is not None


def _usual_spec(name: str, path: Sequence[str] | None) -> ModuleSpec | None:
    others = (finder for finder in sys.meta_path if not isinstance(finder, _OldPaths))
    return next(filter(None, (finder.find_spec(name, path) for finder in others)), None)


class _OldPaths:
    """An import hook. An old module is the very same object as the new one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in _MODULES and name not in _GROWN:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        if name not in _NAMES and name not in _GROWN:
            return None
        spec = _usual_spec(name, path)
        if spec and spec.loader:
            run = spec.loader.exec_module

            def run_and_offer(module: ModuleType) -> None:
                run(module)
                _offer_old_names(module)

            spec.loader.exec_module = run_and_offer  # type: ignore[method-assign]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_MODULES[module.__name__])


def install(package: str) -> None:
    """Each top-level package calls this as it loads, since `prach` itself has no code."""
    if not any(isinstance(finder, _OldPaths) for finder in sys.meta_path):
        sys.meta_path.insert(0, _OldPaths())
    _offer_old_names(sys.modules[package])
