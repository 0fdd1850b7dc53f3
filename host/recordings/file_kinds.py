"""Tells a file's format and hands it to that format's reader."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from prach.host.files.text_file import SNIFF_BYTES, decode, is_binary
from prach.host.recordings import raw, sigmf_names
from prach.host.recordings._file_names import named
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
_PACKED = "a compressed file or a workbook; unpack it, or save it as CSV"
_CONVERT = "which is not read; convert it to SigMF, WAV or raw samples"
# Read as samples, these would give noise or shifted times.
_UNREAD_HEADERS = {
    **dict.fromkeys((b"\x1f\x8b\x08", b"PK\x03\x04", b"\xfd7zXZ\0"), _PACKED),
    **dict.fromkeys((b"\x28\xb5\x2f\xfd", b"BZh91AY", b"7z\xbc\xaf\x27\x1c"), _PACKED),
    b"BLUEEEEI": f"a Midas BLUE file, {_CONVERT}",
    b"BLUEIEEE": f"a Midas BLUE file, {_CONVERT}",
    b"{TYPE:": f"a Rohde & Schwarz .wv file, {_CONVERT}",
    b"riff\x2e\x91\xcf\x11": f"a Wave64 file, {_CONVERT}",
    b"RIFX": f"a big-endian WAV file, {_CONVERT}",
    b"fLaC": f"a FLAC file, {_CONVERT}",
    b"\x89HDF\r\n": f"an HDF5 file, {_CONVERT}",
}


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
        _add_from_name(path, contents, sample_rate_hz)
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
    # A SigMF run starts sooner without these.
    from prach.host.recordings import _au, _gnu_radio, _sdrangel, mat, npy, wav

    if pair := _gnu_radio.detached_pair(path):
        return _gnu_radio.read_detached(path, *pair, resources)
    file = open_file(path, resources)
    head = file.read(SNIFF_BYTES)
    # By extension: whether the file has that format's header, and the format's reader.
    formats: dict[str, tuple[bool, Callable[[], Contents]]] = {
        ".npy": (head.startswith(npy.SIGNATURE), lambda: npy.read_npy(file)),
        ".mat": (mat.is_mat(path, head), lambda: mat.read_mat(path, file, head, resources)),
        ".wav": (wav.is_wav(head), lambda: wav.read_wav(path, file)),
        ".au": (head[:4] in _au.SIGNATURES, lambda: _au.read_au(file)),
        ".sdriq": (_sdrangel.is_sdriq(head), lambda: _sdrangel.read_sdriq(path, file)),
        ".tar": (head[257:262] == b"ustar", lambda: _read_tar(path, file, resources)),
        "no extension": (_gnu_radio.is_header(head), lambda: _gnu_radio.read_inline(path, file)),
    }
    # A file's own header outranks its extension.
    for matches, read in formats.values():
        if matches:
            return read()
    for signature, what in _UNREAD_HEADERS.items():
        if head.startswith(signature):
            raise InputError(what)
    suffix = path.suffix.lower()
    if suffix in formats:
        if datatype is None or suffix == ".sdriq":  # whose header may only lack its checksum
            return formats[suffix][1]()
        warn(path, f"it has no {path.suffix} header; reading all of it as {datatype}")
    return _read_headerless(path, file, head, datatype, resources)


def _read_tar(path: Path, file: BinaryIO, resources: ExitStack) -> Contents:
    from prach.host.recordings._iq_tar import read_iq_tar
    from prach.host.recordings.sigmf_archive import archive_members

    file.seek(0)
    if any(name.lower().endswith(sigmf_names.META) for name in archive_members(file, resources)):
        return read_archive(path, path, resources)
    return read_iq_tar(file, resources)


def _add_from_name(path: Path, contents: Contents, option_rate_hz: float | None) -> None:
    """Fills in what neither the file nor the user has said."""
    rate_hz, center_hz, _ = named(path.name)
    taken = []
    if rate_hz and contents.sample_rate_hz is None:
        contents.sample_rate_hz = rate_hz
        taken += [f"the rate, {rate_hz / 1e6:.10g} Msps"] * (option_rate_hz is None)
    if center_hz and contents.center_frequency_hz is None:
        contents.center_frequency_hz = center_hz
        taken.append(f"the centre, {center_hz / 1e6:.10g} MHz")
    if taken:
        warn(path, f"taking {', and '.join(taken)}, from its name")


def _read_headerless(
    path: Path, file: BinaryIO, head: bytes, datatype: str | None, resources: ExitStack
) -> Contents:
    from prach.host.recordings.text import read_text_samples
    from prach.host.recordings.text_layout import is_numeric_text

    implied = raw.EXTENSIONS.get(path.suffix.lower())
    if datatype is not None and implied not in (None, datatype):
        warn(path, f"using --datatype {datatype}, though {path.suffix} means {implied}")
    datatype = datatype or implied or named(path.name).datatype or _sniff(path, head)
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
    if path.suffix.lower() in _TEXT_EXTENSIONS or not is_binary(decode(head)):
        return TEXT
    raise InputError(
        "cannot tell how the samples are stored; give --datatype, "
        "such as ci16_le, cf32_le, ci8, cu8 or text"
    )
