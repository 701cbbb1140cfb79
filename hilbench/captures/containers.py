"""Which container a file is, among those that are read and those that are only known."""

import re
from typing import NamedTuple

from hilbench.captures.names import exists, sibling
from hilbench.captures.readers import archive, sdriq, sigmf
from hilbench.captures.source import Source
from hilbench.core.errors import CaptureError

READERS = {
    "sigmf": "hilbench.captures.readers.sigmf:read_archive",
    "wav": "hilbench.captures.readers.wav:read",
    "gr-meta": "hilbench.captures.readers.gr_meta:read",
    "iq-tar": "hilbench.captures.readers.iq_tar:read",
    "wv": "hilbench.captures.readers.wv:read",
    "sdriq": "hilbench.captures.readers.sdriq:read",
    "npy": "hilbench.captures.readers.npy:read",
    "npz": "hilbench.captures.readers.npz:read",
    "mat": "hilbench.captures.readers.mat:read",
    "text": "hilbench.captures.readers.text:read",
}
SYNONYMS = {"rf64": "wav", "wave": "wav", "csv": "text", "tsv": "text", "txt": "text"}
SYNONYMS |= {"numpy": "npy", "matlab": "mat", "gnuradio-meta": "gr-meta", "iq.tar": "iq-tar"}
_MAGIC = {
    "wav": (b"RIFF", b"RF64", b"BW64"),
    "npy": (b"\x93NUMPY",),
    "mat": (b"MATLAB ",),
    "gr-meta": (b"\x09\x07\x02\x00", b"\x07\x07\x02\x00"),
    "wv": (b"{TYPE:",),
}
_ARCHIVE_NAMES = {
    "sigmf": (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"),
    "iq-tar": (".iq.tar", ".iq.tar.gz"),
    "npz": (".npz",),
}


class Unread(NamedTuple):
    """A container that no reader takes, known by its first bytes or else by its extension."""

    title: str
    magic: bytes | None  # a regular expression
    extensions: str = ""
    remedy: str = "Export its samples as SigMF, WAV, MATLAB or raw I and Q."


_UNPACK = "Unpack it, and name the recording inside."
_UNREAD = (
    Unread("a gzip file", rb"\x1f\x8b\x08[\x00-\x1f]", "gz tgz", _UNPACK),
    Unread("a bzip2 file", rb"BZh[1-9]1AY", "bz2 coco", _UNPACK),
    Unread("an xz file", rb"\xfd7zXZ\x00", "xz", _UNPACK),
    Unread("a Zstandard file", rb"\x28\xb5\x2f\xfd", "zst", _UNPACK),
    Unread("a 7-Zip or RAR archive", rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07", "7z rar", _UNPACK),
    Unread("a spreadsheet", rb"\xd0\xcf\x11\xe0\xa1\xb1", "xls xlsx ods", "Save it as CSV."),
    Unread("a ZIP archive", rb"PK\x03\x04", "zip", _UNPACK),
    Unread("a tar archive", rb".{257}ustar", "tar", _UNPACK),
    Unread("an HDF5 file", rb"\x89HDF\r\n\x1a\n", "h5 hdf5"),
    Unread("a MIDAS BLUE file", rb"BLUE(EEEI|IEEE)", "blue cdif"),
    Unread("a National Instruments TDMS file", rb"TDSm", "tdms"),
    Unread("a Tektronix TIQ, SIQ or R3F file", rb"<DataFile |RSASIQHT", "tiq siq r3f"),
    Unread("a Keysight oscilloscope file", rb"AG\d\d.{4}[\x01-\xff]\x00\x00\x00"),
    Unread("a Keysight SDF file", None, "sdf"),
    Unread("an oscilloscope's waveform file", None, "wfm trc"),
    Unread("a SatDump ZIQ file", rb"ZIQ_", "ziq"),
    Unread("a VITA 49 stream", None, "vrt vita49"),
    Unread(
        "a packet capture", rb"(\xd4\xc3|\x4d\x3c)\xb2\xa1\x02\x00|\n\r\r\n.{4}M<", "pcap pcapng"
    ),
    Unread("a FLAC or Wave64 file", rb"fLaC|riff\x2e\x91", "flac w64", "Convert it to WAV."),
    Unread("an XML file", rb"(\xef\xbb\xbf)?<\?xml", "xml", "Name the file of samples instead."),
    Unread(
        "a Rohde & Schwarz IQW file",
        None,
        "iqw",
        "Its I and Q may lie in blocks: export it as .iq.tar. If they alternate, pass --format "
        "cf32_le and --rate.",
    ),
)


def recognize(source: Source) -> str | Unread | None:
    """A key of `READERS`, a container without a reader, or None for bare samples."""
    head, name = source.head(512), source.path.name.lower()
    for container, magic in _MAGIC.items():
        if head.startswith(magic) and (container != "gr-meta" or b"rx_rate" in head):
            return container
    if sdriq.has_header(head):
        return "sdriq"
    for container, endings in _ARCHIVE_NAMES.items():
        if name.endswith(endings):
            return container
    extension = name.rpartition(".")[2] if "." in name else None
    by_name = next((kind for kind in _UNREAD if extension in kind.extensions.split()), None)
    for kind in _UNREAD:
        if kind.magic and re.match(kind.magic, head, re.DOTALL):
            return _by_members(source, head) or by_name or kind
    if source.size is not None and exists(
        header := sibling(source.path, f"{source.path.name}.hdr")
    ):
        return "gr-meta" if Source(header).head(4) in _MAGIC["gr-meta"] else None
    container = SYNONYMS.get(extension or "", extension or "")
    return container if container in READERS else by_name


def _by_members(source: Source, head: bytes) -> str | None:
    """The reader for an archive that has been renamed."""
    if head.startswith(b"PK\x03\x04"):
        kinds = {sigmf.META: "sigmf", ".npy": "npz"}
    elif head[257:262] == b"ustar":
        kinds = {sigmf.META: "sigmf", ".xml": "iq-tar"}
    else:
        return None
    try:
        with archive.entries(source) as members:
            return next((kinds[end] for end in kinds if archive.ending_in(members, end)), None)
    except CaptureError:  # that reader names the damage
        return "sigmf"
