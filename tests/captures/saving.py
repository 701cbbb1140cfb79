"""One signal, saved as each tool would save it. A tool that can be installed does so itself."""

import functools
import io
import json
import struct
import subprocess
import tarfile
import zlib
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import sigmf

from hilbench.captures import open_capture
from hilbench.core.errors import CaptureError
from hilbench.core.stream import Gap
from tests.devices.launch import SYSTEM_PYTHON, require

RATE = 1_920_000


class Saved(NamedTuple):
    path: Path
    step: float = 0.0  # how far a sample may be from the original
    format: str | None = None  # what a user must pass
    rate: float | None = None  # what the file states


def noise(count=2000, channels=None):
    """Samples that every type of 16 bits or more holds exactly."""
    shape = (count, 2) if channels is None else (channels, count, 2)
    values = np.rint(np.random.default_rng(0).normal(0, 0.1, shape) * 32768) / 32768
    return values.view(complex)[..., 0].astype(np.complex64)


def read(capture, chunk=777, **keywords):
    """All samples, without the channel axis where there is one channel."""
    capture = open_capture(capture, **keywords) if isinstance(capture, Path | str) else capture
    arrays = [piece for piece in capture.pieces(chunk) if not isinstance(piece, Gap)]
    assert all(piece.dtype == np.complex64 and piece.shape[1] <= chunk for piece in arrays)
    whole = np.concatenate([np.empty((capture.channels, 0), np.complex64), *arrays], axis=1)
    return whole[0] if capture.channels == 1 else whole


def assert_refused(path, cause, **flags):
    with pytest.raises(CaptureError, match=cause):
        read(path, **flags)


def saved(path, data):
    path.write_bytes(data)
    return path


def outline(pieces):
    """The lengths of the runs of samples, with the gaps between them."""
    runs = []
    for piece in pieces:
        if isinstance(piece, Gap):
            runs.append(piece)
        elif runs and not isinstance(runs[-1], Gap):
            runs[-1] += piece.shape[1]
        else:
            runs.append(piece.shape[1])
    return runs


def columns(samples, dtype="<f4", scale=1.0, centre=0.0):
    values = np.stack([samples.real, samples.imag], axis=-1).astype(float) * scale + centre
    return (values if np.dtype(dtype).kind == "f" else np.rint(values)).astype(dtype)


def chunk(name, body, size=None, pad=b"\0"):
    return (
        name + struct.pack("<I", len(body) if size is None else size) + body + pad * (len(body) % 2)
    )


def fmt(tracks=2, bits=16, rate=RATE, align=None, byte_rate=None):
    align = align or tracks * bits // 8
    fields = 1, tracks, rate, byte_rate or rate * align, align, bits
    return chunk(b"fmt ", struct.pack("<HHIIHH", *fields))


def riff(*chunks):
    return chunk(b"RIFF", b"WAVE" + b"".join(chunks))


def write_pair(stem, data, info=None, captures=({"core:sample_start": 0},), annotations=()):
    """A SigMF pair that need not be valid."""
    info = {"core:datatype": "cf32_le", "core:sample_rate": RATE, "core:version": "1.2.0"} | (
        info or {}
    )
    meta = Path(f"{stem}.sigmf-meta")
    document = {"global": info, "captures": captures, "annotations": annotations}
    meta.write_text(json.dumps(document, indent=2))
    Path(f"{stem}.sigmf-data").write_bytes(data)
    return meta


def write_tar(path, members):
    with tarfile.open(path, "w") as tar:
        for name, data in members.items():
            (member := tarfile.TarInfo(name)).size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return path


def write_iq_tar(path, data, extra="", **changes):
    """A value of None leaves its element out."""
    tags = {"Clock": RATE, "Format": "complex", "DataType": "float32", "DataFilename": "x.bin"}
    tags = {tag: text for tag, text in (tags | changes).items() if text is not None}
    body = "".join(f"<{tag}>{text}</{tag}>\n" for tag, text in tags.items())
    xml = f'<RS_IQ_TAR_FileFormat fileFormatVersion="1">{body}{extra}</RS_IQ_TAR_FileFormat>'
    return write_tar(path, {"x.xml": xml.encode(), "x.bin": data, "preview.xslt": b"<a/>"})


def wv_block(name, data):
    return b"{%s-%d:#%s}" % (name, len(data) + 1, data)


def sdriq_header(bits=16, stamp=0, frequency=433_920_000):
    fields = struct.pack("<IQQII", RATE, frequency, stamp, bits, 0)
    return fields + struct.pack("<I", zlib.crc32(fields))


def write_mat_73(path, variables, **storage):
    """Transposed, with complex numbers as records, behind MATLAB's header."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            is_text = isinstance(value, str)
            array = np.frombuffer(value.encode("utf-16-le"), "<u2") if is_text else value
            array = np.atleast_2d(array).T
            part = array.real.dtype
            if array.dtype.kind == "c":
                array = np.ascontiguousarray(array).view([("real", part), ("imag", part)])
            kind = {"float64": "double", "float32": "single"}.get(part.name, part.name)
            stored = file.create_dataset(name, data=array, **(storage if array.size > 99 else {}))
            stored.attrs["MATLAB_class"] = np.bytes_("char" if is_text else kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def _raw(name, dtype, scale, centre, format, folder, samples):
    columns(samples, dtype, scale, centre).tofile(folder / name)
    return Saved(folder / name, (scale > 1) / scale, format, RATE if "gqrx" in name else None)


def _sigmf(datatype, suffix, folder, samples):
    kind, bits = datatype[1], int(datatype[2:4])
    scale = 1 if kind == "f" else 2 ** (bits - 1)
    centre = 0 if kind != "u" else 127.5 if bits == 8 else scale
    dtype = f"{'>' if datatype.endswith('_be') else '<'}{kind}{bits // 8}"
    columns(samples, dtype, scale, centre).tofile(data := folder / "pair.sigmf-data")
    info = {"core:datatype": datatype, "core:sample_rate": RATE}
    recording = sigmf.SigMFFile(data_file=data, global_info=info)
    recording.add_capture(0, {"core:frequency": 2.4e9})
    recording.add_annotation(10, 20, {"core:label": "burst"})
    path = folder / (f"pair{suffix}" if suffix == ".sigmf-meta" else f"packed{suffix}")
    recording.tofile(path) if suffix == ".sigmf-meta" else recording.archive(path)
    return Saved(path, (scale > 1) / scale, rate=RATE)


def _wav(dtype, scale, centre, folder, samples):
    scipy.io.wavfile.write(folder / "x.wav", RATE, columns(samples, dtype, scale, centre))
    return Saved(folder / "x.wav", (scale > 1) / scale, rate=RATE)


def _npy(arrange, folder, samples):
    np.save(folder / "x.npy", arrange(samples))
    return Saved(folder / "x.npy")


def _mat(arrange, compress, folder, samples):
    variables = {"note": "a test", "iq": arrange(samples), "Fs": float(RATE)}
    scipy.io.savemat(folder / "x.mat", variables, do_compression=compress)
    return Saved(folder / "x.mat", rate=RATE)


def _mat_73(arrange, compression, folder, samples):
    variables = {"note": "a test", "iq": arrange(samples), "Fs": float(RATE)}
    return Saved(write_mat_73(folder / "x.mat", variables, compression=compression), rate=RATE)


def _npz(save, arrange, folder, samples):
    save(folder / "x.npz", note="a test", t=np.arange(9.0), iq=arrange(samples), fs=RATE)
    return Saved(folder / "x.npz", rate=RATE)


def _iq_tar(kind, volts, folder, samples):
    data = columns(samples, np.dtype(kind).newbyteorder("<"), 1 / volts).tobytes()
    tags = {"Samples": samples.size, "DataType": kind, "ScalingFactor": volts}
    return Saved(
        write_iq_tar(folder / "x.iq.tar", data, **tags), volts * ("int" in kind), rate=RATE
    )


def _wv(folder, samples):
    tags = b"{TYPE: SMU-WV,0}{COMMENT:a {test}}{CLOCK:%d}{SAMPLES:%d}" % (RATE, samples.size)
    markers = wv_block(b"CONTROL LIST WIDTH4", b"}{CLOCK:1}{WAVEFORM-5:#")
    data = wv_block(b"WAVEFORM", columns(samples, "<i2", 32768).tobytes())
    (folder / "x.wv").write_bytes(tags + markers + data)
    return Saved(folder / "x.wv", rate=RATE)


def _sdriq(bits, dtype, folder, samples):
    data = columns(samples, dtype, 2 ** (bits - 1)).tobytes()
    (folder / "x.sdriq").write_bytes(sdriq_header(bits) + data)
    return Saved(folder / "x.sdriq", rate=RATE)


def _keysight_text(delimiter, folder, samples):
    header = f"InputZoom,TRUE\nXStart,0\nXDelta,{1 / RATE:.14E}\nXDomain,2\nXUnit,Sec\nY,"
    header = header.replace(",", delimiter)
    np.savetxt(folder / "x.txt", columns(samples), "%.9g", delimiter, header=header, comments="")
    return Saved(folder / "x.txt", rate=RATE)


def _text(name, delimiter, folder, samples):
    np.savetxt(folder / name, columns(samples), "%.9g", delimiter)
    return Saved(folder / name)


_SHAPES = {
    "vector": lambda x: x,
    "row": lambda x: x[None].astype(complex),
    "column": lambda x: x[:, None],
    "two-columns": columns,
    "two-columns-fortran": lambda x: np.asfortranarray(columns(x, ">f8")),
    "two-rows": lambda x: columns(x).T.copy(),
}
_WORDS = "f32", "f64", "i16", "i32", "u16", "u32"
DATATYPES = ["ci8", "cu8", *(f"c{word}_{order}" for word in _WORDS for order in ("le", "be"))]
_RECIPES = {
    **{f"sigmf-{name}": (_sigmf, name, ".sigmf-meta") for name in DATATYPES},
    **{
        end[1:]: (_sigmf, "cf32_le", end)
        for end in (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
    },
    **{end: (_raw, f"x.{end}", "<f4", 1, 0, None) for end in ("cf32", "fc32")},
    **{end: (_raw, f"x.{end}", "<i2", 32768, 0, None) for end in ("sc16", "cs16")},
    "uhd": (_raw, "usrp_samples.dat", "<i2", 32768, 0, "ci16_le"),
    "iio_readdev": (_raw, "x.bin", "<i2", 2048, 0, "pluto"),
    "rtl_sdr": (_raw, "x.cu8", "u1", 128, 127.5, None),
    "hackrf": (_raw, "x.cs8", "i1", 128, 0, None),
    "gqrx": (_raw, f"gqrx_20240102_030405_433920000_{RATE}_fc.raw", "<f4", 1, 0, None),
    "wav-8": (_wav, "u1", 128, 128),
    "wav-16": (_wav, "<i2", 2**15, 0),
    "wav-32": (_wav, "<i4", 2**31, 0),
    "wav-float": (_wav, "<f4", 1, 0),
    "wav-double": (_wav, "<f8", 1, 0),
    **{f"npy-{name}": (_npy, arrange) for name, arrange in _SHAPES.items()},
    **{f"mat-{name}": (_mat, arrange, False) for name, arrange in _SHAPES.items()},
    "mat-compressed": (_mat, _SHAPES["column"], True),
    "mat-compressed-columns": (_mat, columns, True),
    **{f"mat-7.3-{name}": (_mat_73, arrange, None) for name, arrange in _SHAPES.items()},
    "mat-7.3-compressed": (_mat_73, _SHAPES["column"], "gzip"),
    "npz": (_npz, np.savez, _SHAPES["vector"]),
    "npz-compressed-rows": (_npz, np.savez_compressed, _SHAPES["two-rows"]),
    "iq-tar-float32": (_iq_tar, "float32", 1),
    "iq-tar-float64": (_iq_tar, "float64", 0.25),
    "iq-tar-int8": (_iq_tar, "int8", 0.005),
    "iq-tar-int16": (_iq_tar, "int16", 2**-15),
    "iq-tar-int32": (_iq_tar, "int32", 1e-7),
    "wv": (_wv,),
    "sdriq-16": (_sdriq, 16, "<i2"),
    "sdriq-24": (_sdriq, 24, "<i4"),
    "keysight-csv": (_keysight_text, ", "),
    "keysight-txt": (_keysight_text, "\t"),
    "csv": (_text, "x.csv", ","),
    "txt": (_text, "x.txt", " "),
}
# Each takes a folder and the samples.
SAVERS = {name: functools.partial(*recipe) for name, recipe in _RECIPES.items()}

GNU_RADIO = {
    "sink.cfile": (0, None, None),
    "inline.dat": (0, None, RATE),
    "detached.dat": (0, None, RATE),
    "shorts.dat": (2**-15, None, RATE),
    "pcm24.wav": (2**-22, None, RATE),
    "rf64.wav": (0, None, RATE),
}


def save_with_gnuradio(folder, samples):
    require("gnuradio")
    samples.tofile(folder / "signal.cf32")
    script = Path(__file__).with_name("gnuradio_writer.py")
    subprocess.run([SYSTEM_PYTHON, script, str(RATE)], cwd=folder, check=True, timeout=120)
    return {name: Saved(folder / name, *facts) for name, facts in GNU_RADIO.items()}
