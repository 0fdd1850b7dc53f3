"""Writes SigMF recordings from a stream of blocks."""

import json
import tarfile
import tempfile
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from prach.host.recordings._own_recording import require_replaceable
from prach.host.recordings.datatypes import component_type, datatype_name, zero_level
from prach.host.recordings.problems import naming
from prach.host.recordings.rates import require_plausible
from prach.host.recordings.sigmf_names import ARCHIVES, DATA, META, split
from prach.model.errors import InputError

EXTENSION = {"name": "prach", "version": "1.0.0", "optional": True}

_CAPTURE_KEYS = ("core:frequency", "core:datetime")


def write_sigmf(
    path: Path,
    blocks: Iterable[np.ndarray],
    *,
    sample_rate_hz: float,
    datatype: str = "cf32_le",
    description: str = "",
    annotations: Sequence[Mapping[str, object]] = (),
    metadata: Mapping[str, object] | None = None,
) -> Path:
    """Returns the path of the metadata file, or of the archive if `path` names one.

    Blocks are in the units that `Recording.read` returns, so centred on zero for unsigned types
    too, and have its shapes. `annotations` is read after the last block. `metadata` joins the
    global object, but for core:frequency and core:datetime, which SigMF keeps in the capture.
    """
    base, suffix = split(path)
    pair = [Path(f"{base}{DATA}"), Path(f"{base}{META}")]
    targets = [path] if suffix in ARCHIVES else pair
    require_replaceable(targets, description)
    with naming(f"cannot write {path}"):
        component = component_type(datatype)
        fields = {
            **({"core:description": description} if description else {}),
            **(metadata or {}),
            "core:datatype": datatype_name(component),
            "core:sample_rate": require_plausible(sample_rate_hz, "the sample rate"),
        }
        if base.name in ("", "..") or path.name.lower() == suffix:
            raise InputError("the recording needs a name")
        for target in targets:
            if target.is_dir():
                raise InputError(f"{target.name} is a directory")
        if not path.parent.is_dir():
            raise InputError(f"there is no folder {path.parent}")
        # Beside the target, since a rename is atomic only within one file system.
        with tempfile.TemporaryDirectory(prefix=".prach-", dir=path.parent) as folder:
            data, meta = (Path(folder, file.name) for file in pair)
            fields["core:num_channels"] = _write_samples(data, blocks, component)
            meta.write_text(_metadata_json(fields, annotations), encoding="utf-8")
            if suffix in ARCHIVES:
                _pack(Path(folder, path.name), suffix, base.name, (meta, data))
            for target in targets:
                Path(folder, target.name).replace(target)
    return targets[-1]


def _write_samples(path: Path, blocks: Iterable[np.ndarray], component: np.dtype) -> int:
    """Returns the number of channels."""
    written = channels = 0
    with path.open("wb") as file:
        for block in blocks:
            rows = np.atleast_2d(block)
            if channels not in (0, len(rows)):
                raise ValueError(f"a block of {len(rows)} channels follows one of {channels}")
            channels = len(rows)
            values = np.ascontiguousarray(rows.T, np.complex128).reshape(-1).view(np.float64)
            usable = np.isfinite(values)
            if component.kind == "f":
                usable &= np.abs(values) <= np.finfo(component).max
            else:
                limits = np.iinfo(component)
                values = np.clip(np.rint(values) + zero_level(component), limits.min, limits.max)
            if not usable.all():
                index = written + int(usable.argmin()) // (2 * channels)
                raise InputError(
                    f"sample {index} is NaN or too large for {datatype_name(component)}"
                )
            file.write(values.astype(component).tobytes())
            written += rows.shape[1]
    if written == 0:
        raise InputError("there are no samples")
    return channels


def _metadata_json(fields: dict[str, Any], annotations: Sequence[Mapping[str, Any]]) -> str:
    from sigmf import SigMFFile

    capture = {key: fields.pop(key) for key in _CAPTURE_KEYS if key in fields}
    others = [item for item in fields.get("core:extensions", ()) if item["name"] != "prach"]
    document = {
        "global": {**fields, "core:extensions": [EXTENSION, *others]},
        "captures": [{"core:sample_start": 0, **capture}],
        "annotations": sorted(map(dict, annotations), key=lambda item: item["core:sample_start"]),
    }
    # The round trip turns numpy's numbers into ones that the schema knows.
    recording = SigMFFile(json.dumps(document, default=lambda x: x.tolist(), allow_nan=False))
    recording.validate()
    return f"{recording.dumps()}\n"


def _pack(path: Path, suffix: str, folder: str, files: Iterable[Path]) -> None:
    if suffix == ".sigmf.zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as zipped:
            for file in files:
                zipped.write(file, f"{folder}/{file.name}")
        return
    mode: Any = f"w:{suffix.removeprefix('.sigmf').lstrip('.')}"
    with tarfile.open(path, mode, format=tarfile.PAX_FORMAT) as archive:
        for file in files:
            archive.add(file, f"{folder}/{file.name}")
