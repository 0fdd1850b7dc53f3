"""Which lines of the gateware must run for a mutant to matter."""

import ast
from pathlib import Path

from tools.mutation.mutants import Mutant

Lines = tuple[str, int, int]  # a file, and a first and a last line


def names_defined(node: ast.stmt) -> list[str]:
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return [node.name]
    targets = node.targets if isinstance(node, ast.Assign) else []
    return sorted({name for target in targets for name in names_used(target)})


def names_used(node: ast.AST) -> set[str]:
    return {getattr(each, "id", getattr(each, "attr", "")) for each in ast.walk(node)} - {""}


def _on_import(node: ast.stmt) -> list[ast.AST]:
    """The parts of a definition that are evaluated when its file is imported."""
    if isinstance(node, ast.ClassDef):
        return [part for each in node.body for part in _on_import(each)]
    return node.args.defaults if isinstance(node, ast.FunctionDef) else [node]


class Reach:
    def __init__(self, gateware: Path) -> None:
        self._definitions = [
            (path.relative_to(gateware).as_posix(), node, names_used(node))
            for path in gateware.rglob("*.py")
            for node in ast.parse(path.read_bytes()).body
        ]

    def __call__(self, mutant: Mutant) -> list[Lines]:
        """Its own statement, and whatever names a constant or a class that it changes."""
        file, top = next(
            (file, node)
            for file, node, _ in self._definitions
            if file == mutant.file and node.lineno <= mutant.line <= node.end_lineno
        )
        reach = [(file, *mutant.statement_lines)]
        imported = any(p.lineno <= mutant.line <= p.end_lineno for p in _on_import(top))
        changed = [(file, top)]
        for home, node in changed:  # which grows as it is read
            names = set(names_defined(node))
            whole = imported or node is not top
            reach += [(home, node.lineno, node.end_lineno)] * whole
            for file, user, used in self._definitions:
                seen = {name for name in names & used if file == home or name[0] != "_"}
                if not seen or (file, user) in changed:
                    continue
                if any(seen & names_used(part) for part in _on_import(user)):
                    changed.append((file, user))
                elif whole:
                    reach.append((file, user.lineno, user.end_lineno))
        return reach
