"""SigMF metadata, checked against the sigmf library's schema."""

import json
from pathlib import Path
from typing import Any

from prach.host.files.text_file import decode
from prach.host.recordings._plain_schema import is_plainly_valid
from prach.host.recordings.problems import warn
from prach.host.recordings.sigmf_names import META_LIMIT_BYTES
from prach.model.errors import InputError

Document = dict[str, Any]

MAX_CHANNELS = 64

# A fault in one of these changes what is read. Any other is only worth a warning.
_DECISIVE_KEYS = frozenset(
    {
        "core:dataset",
        "core:datatype",
        "core:frequency",
        "core:global_index",
        "core:header_bytes",
        "core:metadata_only",
        "core:num_channels",
        "core:offset",
        "core:sample_count",
        "core:sample_rate",
        "core:sample_start",
        "core:sha512",
        "core:trailing_bytes",
    }
)


def require_small(size_bytes: int) -> None:
    if size_bytes > META_LIMIT_BYTES:
        raise InputError(f"the metadata is larger than the limit of {META_LIMIT_BYTES >> 20} MiB")


def parse_metadata(path: Path, content: bytes) -> Document:
    try:
        document = json.loads(
            decode(content), object_pairs_hook=_unambiguous, parse_constant=_refuse_constant
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"the metadata is not valid JSON: {error}") from error
    if not isinstance(document, dict) or "global" not in document:
        raise InputError('not SigMF metadata: it has no "global" object')
    document.setdefault("captures", [])
    document.setdefault("annotations", [])
    if not is_plainly_valid(document):
        _check_schema(path, document)
    if (channels := document["global"].get("core:num_channels", 1)) > MAX_CHANNELS:
        raise InputError(
            f"it holds {channels} channels (core:num_channels), and the limit is {MAX_CHANNELS}"
        )
    return document


def _unambiguous(pairs: list[tuple[str, Any]]) -> Document:
    members: Document = {}
    for key, value in pairs:
        if members.setdefault(key, value) != value:
            raise ValueError(f"{key:.60} has two different values")
    return members


def _refuse_constant(name: str) -> None:
    raise ValueError(f"it holds {name}")


def _check_schema(path: Path, document: Document) -> None:
    from jsonschema.validators import validator_for
    from sigmf.schema import get_schema

    schema = get_schema()
    harmless = None
    for fault in validator_for(schema)(schema).iter_errors(document):
        place = [str(step) for step in fault.absolute_path]
        key = place[-1] if place else ""
        if key == "core:datatype" and fault.validator == "pattern":
            continue  # the datatype's own parser has the better message
        if key == "core:sample_rate" and fault.validator != "type" and fault.instance == 0:
            continue  # --rate can mend it
        description = f"{'/'.join(place) or 'top level'}: {fault.message:.200}"
        is_structure = fault.validator == "type" and len(place) <= (1 if "global" in place else 2)
        is_missing = fault.validator == "required" and any(
            name in _DECISIVE_KEYS and name not in fault.instance for name in fault.validator_value
        )
        if is_structure or is_missing or key in _DECISIVE_KEYS:
            raise InputError(f"invalid SigMF metadata at {description}")
        harmless = harmless or description
    if harmless:
        warn(path, f"ignoring invalid SigMF metadata at {harmless}")
