"""YAML, read only as far as its tree of words: no tag in it makes an object."""

import re
from collections.abc import Iterator
from itertools import islice

import yaml

from prach.host.cell_file._description import Group
from prach.host.cell_file._libconfig import MOST_DEPTH, Path
from prach.host.cell_file.cell_keys import Setting
from prach.model.errors import InputError

MOST_NODES = 50_000  # with every alias written out

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def parse(text: str) -> Group:
    text = re.sub(r"(?m)^```.*", "", text)  # from around a file that was pasted
    try:
        _require_shallow(text)
        roots = list(yaml.compose_all(text, _Loader))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"line {line}: not valid YAML: {error.problem}") from error
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError("not valid YAML: it holds a character that YAML forbids") from error
    every = (each for root in roots for each in _nodes(root, (), 0))
    nodes = list(islice(every, MOST_NODES + 1))
    if len(nodes) > MOST_NODES:
        raise InputError(f"more than the {MOST_NODES:,} values that such a file may have")
    return Group(
        {
            path: Setting(node.start_mark.line + 1, str(path[-1]), node.value)
            for path, node in nodes
            if path and isinstance(node, yaml.ScalarNode) and node.value not in ("", "~", "null")
        }
    )


def _require_shallow(text: str) -> None:
    """Checked on the events, since building the tree recurses."""
    depth = 0
    for event in yaml.parse(text, _Loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        _require_depth(depth)


def _require_depth(depth: int) -> None:
    if depth > MOST_DEPTH:
        raise InputError(f"nested more than {MOST_DEPTH} deep")


def _nodes(node: yaml.Node, path: Path, depth: int) -> Iterator[tuple[Path, yaml.Node]]:
    _require_depth(depth)
    yield path, node
    if isinstance(node, yaml.SequenceNode):
        for place, member in enumerate(node.value):
            yield from _nodes(member, (*path, place), depth + 1)
    elif isinstance(node, yaml.MappingNode):
        named = [pair for pair in node.value if isinstance(pair[0], yaml.ScalarNode)]
        # What `<<` merges in comes first, so that the mapping's own values replace it.
        for key, value in sorted(named, key=lambda pair: pair[0].value != "<<"):
            if key.value != "<<":
                yield from _nodes(value, (*path, key.value.lower()), depth + 1)
                continue
            for merged in value.value[::-1] if isinstance(value, yaml.SequenceNode) else [value]:
                yield from _nodes(merged, path, depth + 1)
