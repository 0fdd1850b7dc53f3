import copy

from jsonschema.validators import validator_for
from sigmf.schema import get_schema

from prach.host.recordings._plain_schema import is_plainly_valid

DOCUMENT = {
    "global": {
        "core:datatype": "ci16_le",
        "core:version": "1.2.0",
        "core:sample_rate": 1.92e6,
        "core:num_channels": 1,
        "core:extensions": [{"name": "prach", "version": "1.0.0", "optional": True}],
    },
    "captures": [{"core:sample_start": 0, "core:frequency": 8e8}],
    "annotations": [{"core:sample_start": 5, "core:label": "x", "prach:preamble": 3}],
}
STRANGE = (None, True, -1, 0, 1.5, 1e300, "", "x", [], [0], {}, {"other": 1})


def places(value, place=()):
    members = value.items() if isinstance(value, dict) else enumerate(value)
    for key, member in members:
        yield (*place, key)
        if isinstance(member, dict | list):
            yield from places(member, (*place, key))


def test_nothing_is_plainly_valid_that_the_validator_refuses():
    validator, refused = validator_for(get_schema())(get_schema()), 0
    assert is_plainly_valid(DOCUMENT)
    for *parents, key in places(DOCUMENT):
        for value in (*STRANGE, ...):
            holder = document = copy.deepcopy(DOCUMENT)
            for parent in parents:
                holder = holder[parent]
            holder[key] = value
            if value is ...:
                del holder[key]
            if not validator.is_valid(document):
                refused += 1
                assert not is_plainly_valid(document), (parents, key, value)
    assert refused > 100
