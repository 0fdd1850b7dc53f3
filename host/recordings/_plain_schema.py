"""Recognises SigMF metadata that is plainly valid, which spares loading the full validator.

Loading jsonschema and sigmf would take a quarter of a short run. They still judge, and word the
message for, whatever is not recognised here.
"""

import json
import re
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_TYPES = {
    "object": (dict,),
    "array": (list,),
    "string": (str,),
    "boolean": (bool,),
    "integer": (int,),
    "number": (int, float),
}
# These ask nothing of a document. The validator does not check `format` either.
_REMARKS = frozenset(
    {"$schema", "$id", "$comment", "!comment", "title", "description", "default", "examples"}
    | {"format", "additionalItems"}
)
# Each takes the value, the keyword's argument and the schema that holds it.
_RULES: dict[str, Callable[[Any, Any, dict[str, Any]], object]] = {
    "type": lambda value, name, _: type(value) in _TYPES[name],
    "required": lambda value, keys, _: all(key in value for key in keys),
    "properties": lambda value, own, _: all(_fits(value[k], own[k]) for k in value if k in own),
    "additionalProperties": lambda value, allowed, schema: (
        allowed is True or value.keys() <= schema["properties"].keys()
    ),
    "items": lambda value, schema, _: all(_fits(item, schema) for item in value),
    "pattern": lambda value, pattern, _: re.search(pattern, value),
    "minimum": lambda value, limit, _: value >= limit,
    "exclusiveMinimum": lambda value, limit, _: value > limit,
    "maximum": lambda value, limit, _: value <= limit,
}


def is_plainly_valid(document: dict[str, Any]) -> bool:
    """True only if the sigmf library's schema accepts it. False says nothing."""
    try:
        folder = Path(find_spec("sigmf").origin).parent  # type: ignore[union-attr, arg-type]
        return _fits(document, json.loads((folder / "schema-meta.json").read_bytes()))
    except (OSError, LookupError, TypeError, AttributeError):  # an unknown keyword or a wrong type
        return False


def _fits(value: Any, schema: dict[str, Any]) -> bool:
    return all(key in _REMARKS or _RULES[key](value, rule, schema) for key, rule in schema.items())
