"""Every small fault that can be put into the gateware's source, and a seeded sample of them."""

import ast
import copy
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from tools.store import digest

# These write text about the hardware, and describe none.
_NOT_HARDWARE = ("verilog.py", "register_export.py")
_SWAPS = {
    ast.Gt: ast.GtE, ast.GtE: ast.Gt, ast.Lt: ast.LtE, ast.LtE: ast.Lt,
    ast.Eq: ast.NotEq, ast.NotEq: ast.Eq,
    ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Add, ast.FloorDiv: ast.Mult,
    ast.Mod: ast.FloorDiv, ast.LShift: ast.RShift, ast.RShift: ast.LShift,
    ast.BitAnd: ast.BitOr, ast.BitOr: ast.BitAnd, ast.BitXor: ast.BitOr,
    ast.And: ast.Or, ast.Or: ast.And,
}  # fmt: skip
_REDUCTIONS = {"any": "all", "all": "any"}
_NAME_DIGITS = 8
_SHOWN_CHARACTERS = 45  # on each side of the change


@dataclass(frozen=True)
class Mutant:
    name: str  # from its file, function and phrase, so that edits elsewhere do not change it
    file: str  # within gateware/
    line: int
    statement_lines: tuple[int, int]
    span: tuple[int, int]  # of the bytes that `replacement` replaces
    replacement: str
    before: str  # the phrase around the change
    after: str

    def applied_to(self, source: bytes) -> bytes:
        return source[: self.span[0]] + f"({self.replacement})".encode() + source[self.span[1] :]

    def __str__(self) -> str:
        pairs = zip_longest(self.before, self.after)
        change = next((n for n, (old, new) in enumerate(pairs) if old != new), 0)
        start = max(0, change - _SHOWN_CHARACTERS)
        before, after = (
            "…" * bool(start) + text[start:end] + "…" * bool(text[end:])
            for text in (self.before, self.after)
            for end in [start + 2 * _SHOWN_CHARACTERS]
        )
        return f"{self.name} {self.file}:{self.line}: `{before}` → `{after}`"


def all_mutants(gateware: Path) -> list[Mutant]:
    files = {path.relative_to(gateware).as_posix(): path for path in gateware.rglob("*.py")}
    return [
        mutant
        for file in sorted(files.keys() - _NOT_HARDWARE)
        for mutant in mutants_of(file, files[file].read_bytes())
    ]


def sample(mutants: Sequence[Mutant], count: int, seed: int) -> list[Mutant]:
    """Each mutant draws its own lot, so a larger sample holds the smaller, and edits move few."""
    return sorted(mutants, key=lambda mutant: digest(str(seed), mutant.name))[:count]


def mutants_of(file: str, source: bytes) -> Iterator[Mutant]:
    line_starts = [0]
    for line in source.splitlines(keepends=True):
        line_starts.append(line_starts[-1] + len(line))
    seen: Counter[str] = Counter()
    for *parents, node in _paths([ast.parse(source)]):
        for changed in _changes(node):
            phrase = _phrase([*parents, node])
            before = ast.unparse(phrase)
            after = ast.unparse(copy.deepcopy(phrase, {id(node): changed}))
            scopes = [each for each in parents if isinstance(each, ast.FunctionDef | ast.ClassDef)]
            identity = digest(file, *(scope.name for scope in scopes), before, after)
            seen[identity] += 1
            statement = next(each for each in reversed(parents) if isinstance(each, ast.stmt))
            yield Mutant(
                digest(identity, str(seen[identity]))[:_NAME_DIGITS],
                file,
                node.lineno,
                (statement.lineno, statement.end_lineno),
                (
                    line_starts[node.lineno - 1] + node.col_offset,
                    line_starts[node.end_lineno - 1] + node.end_col_offset,
                ),
                ast.unparse(changed),
                before,
                after,
            )


def _paths(path: list) -> Iterator[list]:
    """The way to each node, leaving out type hints, strings and the refusal of bad arguments."""
    node = path[-1]
    refusal = isinstance(node, ast.If) and isinstance(node.body[0], ast.Raise)
    if refusal or isinstance(node, ast.Raise | ast.Assert | ast.JoinedStr | ast.arg):
        return
    yield path
    annotation = getattr(node, "annotation", None)  # which is a port if it is a call
    hints = [getattr(node, "returns", None), not isinstance(annotation, ast.Call) and annotation]
    for child in ast.iter_child_nodes(node):
        if child not in hints:
            yield from _paths([*path, child])


def _changes(node: ast.AST) -> Iterator[ast.expr]:
    match node:
        case ast.Compare(left, [operator], right) if type(operator) in _SWAPS:
            yield ast.Compare(left, [_SWAPS[type(operator)]()], right)
        case ast.BinOp(left, operator, right) if type(operator) in _SWAPS:
            yield ast.BinOp(left, _SWAPS[type(operator)](), right)
        case ast.BoolOp(operator, values):
            yield ast.BoolOp(_SWAPS[type(operator)](), values)
        case ast.UnaryOp(_, operand):
            yield operand
        case ast.Attribute(value, name) if name in _REDUCTIONS:
            yield ast.Attribute(value, _REDUCTIONS[name], ast.Load())
        case ast.Constant(value) if type(value) is int:
            others = [1 - value] if value < 2 else [value - 1, value + 1]
            yield from map(ast.Constant, others)


def _phrase(path: list) -> ast.AST:
    """The largest expression around a node, short of a list of statements for the hardware."""
    for inner, outer in zip(reversed(path), reversed(path[:-1]), strict=False):
        listed = isinstance(outer, ast.List | ast.Dict) and not isinstance(inner, ast.Constant)
        if isinstance(outer, ast.Assign | ast.AnnAssign) and not listed:
            return outer
        if listed or isinstance(outer, ast.stmt | ast.withitem):
            return inner
    raise AssertionError("every expression lies in a statement")
