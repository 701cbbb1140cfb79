"""MATLAB files of version 7.3, which are HDF5 behind a header of 512 bytes."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hilbench.captures.capture import Capture
from hilbench.captures.encodings import of_dtype
from hilbench.captures.readers.arrays import MAX_VARIABLES, Table, Variable, choose
from hilbench.captures.readers.stated import Stated, is_setting
from hilbench.captures.source import Source
from hilbench.core.errors import CaptureError

MAX_CHUNK_BYTES = 64 << 20  # HDF5 inflates a chunk whole
_NUMERIC = "double", "single", "int", "uint"
_DAMAGE = OSError, LookupError, ValueError, TypeError, RuntimeError, OverflowError, MemoryError


def read(source: Source) -> Capture:
    stated, variables = Stated(), []
    with _opened(source) as file:
        for name, array in _arrays(source, file):
            is_complex = array.dtype.kind in "cV"
            # MATLAB stores by columns, so HDF5 shows each array transposed.
            variables.append(Variable(name, array.shape[::-1], is_complex, fortran_order=True))
            if is_setting(name) and array.size == 1 and not is_complex:
                _check_storage(source, name, array)
                stated.add(name, np.asarray(array[()]).item())
        chosen, table = choose(source.name, variables)
        _check_storage(source, chosen.name, file[chosen.name])
        encoding = of_dtype(_part_type(file[chosen.name].dtype))
    capture = Capture("mat", encoding, source, table.columns if chosen.is_complex else 1)
    capture.samples = table.samples
    capture.read = functools.partial(_pieces, capture, chosen.name, table)
    stated.apply(capture)
    return capture


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[Any]:
    """Damage that shows while the file is in use becomes a CaptureError."""
    try:
        import h5py
    except ImportError:
        raise CaptureError(
            f"{source.name} is a MATLAB 7.3 file, which needs h5py. Run pip install h5py (the "
            "extra hilbench[matlab]), or save it with save(..., '-v7')."
        ) from None
    try:
        with h5py.File(source.path, "r", locking=False, rdcc_nbytes=MAX_CHUNK_BYTES) as file:
            yield file
    except _DAMAGE as error:
        raise CaptureError(
            f"{source.name} is truncated or damaged ({str(error)[:120]}). Save it again."
        ) from None


def _arrays(source: Source, file: Any) -> Iterator[tuple[str, Any]]:
    """The numeric arrays. Links are not followed, since they may lead to other files."""
    import h5py

    names = list(itertools.islice(file, MAX_VARIABLES + 1))
    if len(names) > MAX_VARIABLES:
        raise CaptureError(f"{source.name} has more than {MAX_VARIABLES} variables. Save only one.")
    for name in names:
        if not isinstance(file.get(name, getlink=True), h5py.HardLink):
            continue
        array = file[name]
        if isinstance(array, h5py.Dataset) and array.shape is not None and _is_numeric(array):
            yield name, array


def _is_numeric(array: Any) -> bool:
    """Text, logical values and the sizes of empty arrays are stored as integers too."""
    part, attributes = _part_type(array.dtype), array.attrs
    if part.kind not in "fiu" or part.itemsize > 8 or "MATLAB_empty" in attributes:
        return False
    if "MATLAB_class" not in attributes or attributes.get_id("MATLAB_class").dtype.kind != "S":
        return True
    return bytes(attributes["MATLAB_class"]).decode().startswith(_NUMERIC)


def _part_type(dtype: np.dtype) -> np.dtype:
    """The type of I and of Q."""
    if dtype.names == ("real", "imag") and dtype["real"] == dtype["imag"]:
        return dtype["real"]
    return np.dtype(f"f{dtype.itemsize // 2}") if dtype.kind == "c" else dtype


def _check_storage(source: Source, name: str, array: Any) -> None:
    if array.is_virtual or array.external:
        cause = "lies in other files"
    elif array.chunks and math.prod(array.chunks) * array.dtype.itemsize > MAX_CHUNK_BYTES:
        cause = f"has chunks of more than {MAX_CHUNK_BYTES >> 20} MiB"
    elif not _is_all_stored(array):  # HDF5 would make up zeros, as many as the shape claims
        cause = "was not written in full"
    else:
        return
    raise CaptureError(f"{name[:63]} in {source.name} {cause}. Save it again from MATLAB.")


def _is_all_stored(array: Any) -> bool:
    if not array.chunks:
        return bool(array.id.get_storage_size() >= array.nbytes)
    counts = (-(-side // step) for side, step in zip(array.shape, array.chunks, strict=True))
    return bool(array.id.get_num_chunks() >= math.prod(counts))


def _pieces(
    capture: Capture, name: str, table: Table, chunk: int, wide: bool
) -> Iterator[np.ndarray]:
    with _opened(capture.source) as file:
        array, part = file[name], capture.encoding.dtype
        time_axis = array.shape.index(table.samples)
        for start in range(0, table.samples, chunk):
            block = array[(slice(None),) * time_axis + (slice(start, start + chunk),)]
            block = np.moveaxis(block, time_axis, 0)
            if block.dtype.names:
                block = np.stack([block["real"], block["imag"]], axis=-1)
            elif block.dtype.kind == "c":
                block = np.stack([block.real, block.imag], axis=-1)
            data = np.ascontiguousarray(block, part).ravel().view(np.uint8)
            yield capture.encoding.decode(data, capture.channels, wide)
