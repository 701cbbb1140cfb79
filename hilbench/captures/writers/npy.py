"""The header of a NumPy file."""

from hilbench.captures.writers.base import Container

_HEADER_BYTES = 128


class Npy(Container):
    def header(self, finished: bool) -> bytes:
        about = self.about
        shape = (about.samples,) if about.channels == 1 else (about.samples, about.channels)
        kind = f"<c{about.encoding.sample_bytes}"
        text = repr({"descr": kind, "fortran_order": False, "shape": shape})
        length = _HEADER_BYTES - 10
        return b"\x93NUMPY\x01\x00" + bytes([length, 0]) + text.ljust(length - 1).encode() + b"\n"
