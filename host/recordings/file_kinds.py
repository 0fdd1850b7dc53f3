"""Tells a file's format and hands it to that format's reader."""

from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from prach.host.files.text_file import SNIFF_BYTES, decode, is_binary
from prach.host.recordings import raw, sigmf_names
from prach.host.recordings.contents import Contents
from prach.host.recordings.datatypes import TEXT, component_type, datatype_name
from prach.host.recordings.problems import naming, warn
from prach.host.recordings.rates import require_plausible, settle_rate
from prach.host.recordings.recording import Recording, _with_iq_swapped
from prach.host.recordings.sigmf_reader import read_archive, read_pair
from prach.host.recordings.storage import open_file
from prach.model.errors import InputError

MAX_ANTENNAS = 2

_TEXT_EXTENSIONS = (".txt", ".csv", ".tsv")
_PACKED_SIGNATURES = (b"\x1f\x8b\x08", b"PK\x03\x04", b"\xfd7zXZ\0", b"\x28\xb5\x2f\xfd")


def open_recording(
    path: Path,
    *,
    sample_rate_hz: float | None = None,
    datatype: str | None = None,
    antenna: int | None = None,
    swap_iq: bool = False,
) -> Recording:
    """Opens a recording of any supported format.

    The options are --rate, --datatype, --antenna and --swap-iq.
    """
    with naming(path), ExitStack() as resources:
        if sample_rate_hz is not None:
            require_plausible(sample_rate_hz, "--rate")
        if datatype is not None:
            datatype = _canonical(datatype)
        contents = _read(path, datatype, resources)
        if contents.sample_count == 0:
            raise InputError("the recording is empty: it holds no samples")
        if datatype not in (None, contents.datatype):
            warn(path, f"ignoring --datatype {datatype}: the file states {contents.datatype}")
        rate_hz = settle_rate(path, contents.sample_rate_hz, sample_rate_hz)
        if swap_iq:
            contents = _with_iq_swapped(contents)
        return Recording(path, _chosen(contents, antenna), rate_hz, resources.pop_all())


def _chosen(contents: Contents, antenna: int | None) -> Contents:
    count = contents.channels
    if antenna is None:
        if count > MAX_ANTENNAS:
            raise InputError(
                f"it holds {count} channels, and at most {MAX_ANTENNAS} are combined; "
                f"pick one with --antenna, from 0 to {count - 1}"
            )
        return contents
    if not 0 <= antenna < count:
        held = f"channels 0 to {count - 1}" if count > 1 else "only channel 0"
        raise InputError(f"--antenna is {antenna}, but the recording has {held}")
    return contents.of_channel(antenna)


def _canonical(datatype: str) -> str:
    if datatype.strip().lower() == TEXT:
        return TEXT
    try:
        return datatype_name(component_type(datatype))
    except InputError as error:
        raise InputError(f"--datatype: {error} (or --datatype text)") from error


def _read(path: Path, datatype: str | None, resources: ExitStack) -> Contents:
    found = sigmf_names.locate(path)
    if found is not None:
        reader = read_archive if sigmf_names.is_archive(found) else read_pair
        return reader(found, path, resources)
    from prach.host.recordings import mat, npy, wav  # a SigMF run starts sooner without them

    file = open_file(path, resources)
    head = file.read(SNIFF_BYTES)
    # A file's own header outranks its extension.
    signatures = {
        ".npy": head.startswith(npy.SIGNATURE),
        ".mat": mat.is_mat(path, head),
        ".wav": wav.is_wav(head),
    }
    kind = next((kind for kind, matches in signatures.items() if matches), None)
    if kind is None and datatype is None:
        kind = path.suffix.lower()
    match kind:
        case ".npy":
            return npy.read_npy(file)
        case ".mat":
            return mat.read_mat(path, file, head, resources)
        case ".wav":
            return wav.read_wav(path, file)
    if path.suffix.lower() in signatures:
        warn(path, f"it has no {path.suffix} header; reading all of it as {datatype}")
    return _read_headerless(path, file, head, datatype, resources)


def _read_headerless(
    path: Path, file: BinaryIO, head: bytes, datatype: str | None, resources: ExitStack
) -> Contents:
    from prach.host.recordings.text import read_text_samples
    from prach.host.recordings.text_layout import is_numeric_text

    implied = raw.EXTENSIONS.get(path.suffix.lower())
    if datatype is not None and implied not in (None, datatype):
        warn(path, f"using --datatype {datatype}, though {path.suffix} means {implied}")
    datatype = datatype or implied or _sniff(path, head)
    if datatype == TEXT:
        return read_text_samples(path, file, resources)
    if is_numeric_text(decode(head)):
        warn(path, f"reading it as {datatype}, though it looks like text (--datatype text)")
    return raw.read_raw(file, datatype)


def _sniff(path: Path, head: bytes) -> str:
    base, suffix = sigmf_names.split(path)
    if suffix == sigmf_names.DATA:
        raise InputError(
            f"its metadata, {base.name}{sigmf_names.META}, is missing; "
            "to read the samples without it, give --datatype and --rate"
        )
    if head.startswith(_PACKED_SIGNATURES):
        raise InputError("a compressed file or a workbook; unpack it, or save it as CSV")
    if path.suffix.lower() in _TEXT_EXTENSIONS or not is_binary(decode(head)):
        return TEXT
    raise InputError(
        "cannot tell how the samples are stored; give --datatype, "
        "such as ci16_le, cf32_le, ci8, cu8 or text"
    )
