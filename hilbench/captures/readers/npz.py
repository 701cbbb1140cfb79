"""NumPy .npz files: one array of samples, and perhaps numbers that describe it."""

import numpy as np

from hilbench.captures.capture import Capture
from hilbench.captures.readers import archive, npy
from hilbench.captures.readers.arrays import Variable, choose
from hilbench.captures.readers.stated import Stated
from hilbench.captures.source import Source
from hilbench.core.errors import CaptureError


def read(source: Source) -> Capture:
    stated, variables = Stated(), {}
    with archive.entries(source) as members:
        for member in archive.ending_in(members, ".npy"):
            if not members[member].streams:
                raise CaptureError(
                    f"{source.name} is not compressed as NumPy does it. Save it with numpy.savez."
                )
            head = members[member].head(npy.MAX_HEADER_BYTES)
            header, name = npy.parse_header(source.name, head), member[: -len(".npy")]
            if not header.is_numeric:
                continue
            is_complex = header.dtype.kind == "c"
            variables[Variable(name, header.shape, is_complex, header.fortran_order)] = member
            number = head[header.size :]
            if not is_complex and len(number) == header.dtype.itemsize:
                stated.add(name, np.frombuffer(number, header.dtype).item())
    member = variables[choose(source.name, variables)[0]]
    capture = npy.read(archive.Member(source, member, members[member].size))
    capture.format = "npz"
    stated.apply(capture)
    return capture
