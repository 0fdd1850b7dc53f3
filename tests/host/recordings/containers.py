"""Recordings laid out as other programs write them."""

import io
import struct
import tarfile
import zlib

import numpy as np

RATE_HZ, CENTER_HZ = 1_920_000, 847_000_000
PAIRS = np.array([[1, -2], [300, -400], [-5, 6], [7, 8]])


def sdriq(bits=16):
    header = struct.pack("<IQQII", RATE_HZ, CENTER_HZ, 1_767_323_045_000, bits, 0)
    samples = PAIRS.astype("<i2" if bits == 16 else "<i4").tobytes()
    return header + struct.pack("<I", zlib.crc32(header)) + samples


def au(encoding=3, dtype=">i2"):
    header = struct.pack(">4s5I", b".snd", 28, 0xFFFFFFFF, encoding, RATE_HZ, 2) + b"note"
    if dtype == "24":
        return header + PAIRS.astype(">i4").view("u1").reshape(-1, 4)[:, 1:].tobytes()
    return header + PAIRS.astype(dtype).tobytes()


def wav(auxiliary=None):
    chunks = {
        b"fmt ": struct.pack("<HHIIHH", 1, 2, RATE_HZ, 4 * RATE_HZ, 4, 16),
        b"auxi": auxiliary or bytes(32) + struct.pack("<I", CENTER_HZ) + bytes(128),
        b"data": PAIRS.astype("<i2").tobytes(),
    }
    body = b"".join(name + struct.pack("<I", len(each)) + each for name, each in chunks.items())
    return b"RIFF" + struct.pack("<I", len(body) + 4) + b"WAVE" + body


def iq_tar(kind="int16", prolog="", samples=4):
    xml = (
        f'<?xml version="1.0" encoding="UTF-8"?>{prolog}<RS_IQ_TAR_FileFormat>'
        f'<Samples>{samples}</Samples><Clock unit="Hz">1.92e+006</Clock><Format>complex</Format>'
        f"<DataType>{kind}</DataType><DataFilename>a.complex</DataFilename><UserData>"
        '<CenterFrequency unit="Hz">847000000</CenterFrequency></UserData></RS_IQ_TAR_FileFormat>'
    )
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, content in (("a.xml", xml.encode()), ("a.complex", PAIRS.astype(kind).tobytes())):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def gnu_radio_header(sample_count, time_s, center_hz=CENTER_HZ, link=b"\x09"):
    def dictionary(**values):
        names = [struct.pack(">BH", 2, len(name)) + name.encode() for name in values]
        pairs = zip(names, values.values(), strict=True)
        return b"".join(link + b"\x07" + name + value for name, value in pairs) + b"\x06"

    extra = dictionary(rx_freq=struct.pack(">Bd", 4, center_hz))
    fixed = dictionary(
        strt=struct.pack(">BQ", 11, 149 + len(extra)),
        bytes=struct.pack(">BQ", 11, 8 * sample_count),
        rx_rate=struct.pack(">Bd", 4, RATE_HZ),
        rx_time=struct.pack(">BIBQBd", 12, 2, 11, 1_767_323_045, 4, time_s),
        cplx=b"\0",
        type=struct.pack(">Bi", 3, 5),
        size=struct.pack(">Bi", 3, 8),
        version=struct.pack(">Bi", 3, 0),
    )
    return fixed + extra


def gnu_radio(later_samples=2, stated=2, **second):
    first, last = (half.astype("<f4").tobytes() for half in (PAIRS[:2], PAIRS[2:]))
    later = gnu_radio_header(stated, later_samples / RATE_HZ, **second)
    return gnu_radio_header(2, 0.0) + first + later + last
