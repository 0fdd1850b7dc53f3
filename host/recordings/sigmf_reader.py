"""SigMF recordings, as a pair of files or as an archive."""

import hashlib
from contextlib import ExitStack, nullcontext
from pathlib import Path, PurePosixPath

from prach.host.recordings._gaps import continued
from prach.host.recordings.contents import Contents
from prach.host.recordings.datatypes import component_type
from prach.host.recordings.problems import naming
from prach.host.recordings.sigmf_archive import Extent, archive_members
from prach.host.recordings.sigmf_captures import (
    Segment,
    _breaks,
    _start_unix_s,
    segmented,
    segments_of,
)
from prach.host.recordings.sigmf_metadata import Document, parse_metadata, require_small
from prach.host.recordings.sigmf_names import DATA, META, sibling, split
from prach.host.recordings.storage import chunks, open_file, read_bytes, size_bytes, whole_samples
from prach.model.errors import InputError


def read_pair(meta_path: Path, given: Path, resources: ExitStack) -> Contents:
    """`given` is the name that the user typed, which every message already carries."""

    def whole(path: Path) -> Extent:
        with nullcontext() if path == given else naming(path.name):
            file = open_file(path, resources)
            return Extent(file, 0, size_bytes(file))

    document = _document(given, whole(meta_path))
    name = _dataset_name(document)
    data_path = meta_path.parent / name if name else sibling(split(meta_path)[0], DATA)
    if not data_path.exists():
        raise _no_dataset(document, data_path.name)
    return _contents(given, document, whole(data_path))


def read_archive(path: Path, given: Path, resources: ExitStack) -> Contents:
    members = archive_members(open_file(path, resources), resources)
    # macOS adds a ._ twin of each file that it packs.
    names = [name for name in members if not PurePosixPath(name).name.startswith("._")]
    metas = [name for name in names if name.lower().endswith(META)]
    if not metas:
        raise InputError(f"the archive holds no {META} file; it may be cut short")
    if len(metas) > 1:
        raise InputError(
            f"the archive holds {len(metas)} recordings ({', '.join(metas):.200}); "
            "unpack it and name one"
        )
    (meta,) = metas
    document = _document(given, members[meta]())
    dataset = _dataset_name(document)
    wanted = str(PurePosixPath(meta).parent / dataset) if dataset else meta[: -len(META)] + DATA
    for name in names:
        if PurePosixPath(name.lower()) == PurePosixPath(wanted.lower()):
            return _contents(given, document, members[name]())
    raise _no_dataset(document, wanted)


def _document(path: Path, meta: Extent) -> Document:
    require_small(meta.size_bytes)
    return parse_metadata(path, read_bytes(*meta))


def _dataset_name(document: Document) -> str | None:
    name: str | None = document["global"].get("core:dataset")
    if name and ("/" in name or "\\" in name or not name.isprintable()):
        raise InputError(f"core:dataset must name a file beside the metadata, not {name[:80]!r}")
    return name


def _no_dataset(document: Document, name: str) -> InputError:
    if document["global"].get("core:metadata_only"):
        return InputError("it holds metadata only (core:metadata_only), and no samples")
    return InputError(f"its data file, {name}, is missing")


def _contents(path: Path, document: Document, data: Extent) -> Contents:
    fields = document["global"]
    component = component_type(fields["core:datatype"])
    channels = int(fields.get("core:num_channels", 1))
    segments = segments_of(document)
    other_bytes = segments[-1].skipped_bytes + int(fields.get("core:trailing_bytes", 0))
    if other_bytes > data.size_bytes:
        raise InputError(
            f"the data is cut short: it has {data.size_bytes:,} bytes, and core:header_bytes "
            f"and core:trailing_bytes alone come to {other_bytes:,}"
        )
    count = whole_samples(data.size_bytes - other_bytes, 2 * channels * component.itemsize)
    _require_described_samples(document, segments, count)
    _require_hash(fields.get("core:sha512"), data)

    rate_hz = fields.get("core:sample_rate")
    components = segmented(data.file, data.offset_bytes, component, segments, channels)
    contents = Contents.of_type(components, count, component)
    contents.channels = channels
    contents.sample_rate_hz = rate_hz
    contents.metadata = fields
    contents.annotations = document["annotations"]
    contents.start_unix_s = _start_unix_s(segments[0], rate_hz)
    if (frequency_hz := segments[0].fields.get("core:frequency")) is not None:
        contents.center_frequency_hz = float(frequency_hz)
    return continued(path, contents, _breaks(segments, rate_hz), "its captures")


def _require_described_samples(document: Document, segments: list[Segment], count: int) -> None:
    offset = int(document["global"].get("core:offset", 0))
    ends = [
        int(annotation["core:sample_start"] + annotation.get("core:sample_count", 0)) - offset
        for annotation in document["annotations"]
    ]
    for section, end in (("captures", segments[-1].start), ("annotations", max(ends, default=0))):
        if end > count:
            raise InputError(
                f"the data is cut short: it has {count} samples, "
                f"but its {section} reach sample {end}"
            )


def _require_hash(expected: str | None, data: Extent) -> None:
    if expected is None:
        return
    digest = hashlib.sha512()
    for chunk in chunks(*data):
        digest.update(chunk)
    if digest.hexdigest() != expected.lower():
        raise InputError(
            "the data does not match its checksum: it is cut short or was changed; "
            "to read it as it is, remove core:sha512 from the metadata"
        )
