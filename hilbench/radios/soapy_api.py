"""A thin binding of libSoapySDR 0.8's C interface.

SoapySDR's own Python module comes with the system, where a virtual environment cannot see it.
"""

import ctypes as c
import ctypes.util
import functools
import sys
from pathlib import Path
from typing import Any

import numpy as np

from hilbench.core.errors import BenchFault

INSTALL = "sudo apt install libsoapysdr0.8 soapysdr0.8-module-uhd"

TX, RX = 0, 1
END_BURST, HAS_TIME = 1 << 1, 1 << 2
TIMEOUT, STREAM_ERROR, CORRUPTION, OVERFLOW, NOT_SUPPORTED, TIME_ERROR, UNDERFLOW = range(
    -1, -8, -1
)


class Range(c.Structure):
    _fields_ = (("low", c.c_double), ("high", c.c_double), ("step", c.c_double))


class Kwargs(c.Structure):
    _fields_ = (
        ("size", c.c_size_t),
        ("keys", c.POINTER(c.c_char_p)),
        ("values", c.POINTER(c.c_char_p)),
    )


_POINTER, _TEXT, _TEXTS = c.c_void_p, c.POINTER(c.c_char), c.POINTER(c.c_char_p)
_CHANNEL = (c.c_int, c.c_size_t)
_TRANSFER = (_POINTER, _POINTER, c.c_size_t, _POINTER)

# The result of each SoapySDRDevice_* function, then its arguments after the device.
_METHODS: dict[str, tuple[Any, ...]] = {
    "unmake": (c.c_int,),
    "getDriverKey": (_TEXT,),
    "getHardwareKey": (_TEXT,),
    "getHardwareInfo": (Kwargs,),
    "getNumChannels": (c.c_size_t, c.c_int),
    "getFullDuplex": (c.c_bool, *_CHANNEL),
    "listAntennas": (_TEXTS, *_CHANNEL, _POINTER),
    "setAntenna": (c.c_int, *_CHANNEL, c.c_char_p),
    "getAntenna": (_TEXT, *_CHANNEL),
    "hasGainMode": (c.c_bool, *_CHANNEL),
    "setGainMode": (c.c_int, *_CHANNEL, c.c_bool),
    "getGainRange": (Range, *_CHANNEL),
    "setGain": (c.c_int, *_CHANNEL, c.c_double),
    "getGain": (c.c_double, *_CHANNEL),
    "setFrequency": (c.c_int, *_CHANNEL, c.c_double, _POINTER),
    "getFrequency": (c.c_double, *_CHANNEL),
    "setSampleRate": (c.c_int, *_CHANNEL, c.c_double),
    "getSampleRate": (c.c_double, *_CHANNEL),
    "setBandwidth": (c.c_int, *_CHANNEL, c.c_double),
    "getBandwidth": (c.c_double, *_CHANNEL),
    "listClockSources": (_TEXTS, _POINTER),
    "setClockSource": (c.c_int, c.c_char_p),
    "getClockSource": (_TEXT,),
    "listTimeSources": (_TEXTS, _POINTER),
    "setTimeSource": (c.c_int, c.c_char_p),
    "getTimeSource": (_TEXT,),
    "hasHardwareTime": (c.c_bool, c.c_char_p),
    "getHardwareTime": (c.c_longlong, c.c_char_p),
    "listSensors": (_TEXTS, _POINTER),
    "readSensor": (_TEXT, c.c_char_p),
    "setupStream": (_POINTER, c.c_int, c.c_char_p, _POINTER, c.c_size_t, _POINTER),
    "closeStream": (c.c_int, _POINTER),
    "activateStream": (c.c_int, _POINTER, c.c_int, c.c_longlong, c.c_size_t),
    "deactivateStream": (c.c_int, _POINTER, c.c_int, c.c_longlong),
    "readStream": (c.c_int, *_TRANSFER, _POINTER, c.c_long),
    "writeStream": (c.c_int, *_TRANSFER, c.c_longlong, c.c_long),
    "readStreamStatus": (c.c_int, _POINTER, _POINTER, _POINTER, _POINTER, c.c_long),
}


def _load() -> c.CDLL:
    prefix = Path(sys.prefix)  # conda installs it here
    beside_python = [*prefix.glob("lib/libSoapySDR.*"), *prefix.glob("Library/bin/SoapySDR.dll")]
    for name in [*map(str, beside_python), "libSoapySDR.so.0.8"]:
        try:
            return c.CDLL(name)
        except OSError:
            continue
    if found := ctypes.util.find_library("SoapySDR"):
        return c.CDLL(found)
    raise BenchFault(f"This radio needs SoapySDR 0.8, which is not installed. Run: {INSTALL}")


@functools.cache
def library() -> c.CDLL:
    try:
        lib = _load()
    except OSError as error:
        raise BenchFault(f"SoapySDR did not load ({error}). Run: {INSTALL}") from None
    for name in ("SoapySDR_getABIVersion", "SoapySDR_getLibVersion", "SoapySDRDevice_lastError"):
        getattr(lib, name).restype = c.c_char_p
    if not (abi := lib.SoapySDR_getABIVersion().decode()).startswith("0.8"):
        raise BenchFault(f"This radio needs SoapySDR 0.8, but {abi} is installed. Run: {INSTALL}")
    lib.SoapySDR_listModules.restype = _TEXTS
    lib.SoapySDRDevice_makeStrArgs.restype = _POINTER
    for name, (result, *arguments) in _METHODS.items():
        method = getattr(lib, f"SoapySDRDevice_{name}")
        method.restype, method.argtypes = result, [_POINTER, *arguments]
    return lib


def version() -> str:
    return str(library().SoapySDR_getLibVersion().decode())


def module_paths() -> list[str]:
    """The drivers that are installed. None is loaded, and no device is searched for."""
    count = c.c_size_t()
    return _take_texts(library().SoapySDR_listModules(c.byref(count)), count)


def _text(data: bytes | None) -> str:
    return (data or b"").decode(errors="replace").strip()


def _take_texts(texts: Any, count: c.c_size_t) -> list[str]:
    copies = [_text(texts[i]) for i in range(count.value)]
    library().SoapySDRStrings_clear(c.byref(texts), count)
    return copies


def _rows(samples: np.ndarray) -> Any:
    """The address of each channel, whose complex64 samples must be adjacent."""
    return (_POINTER * len(samples))(*(row.ctypes.data for row in samples))


class Handle:
    """An open device. `handle("getGain", RX, 0)` calls SoapySDRDevice_getGain."""

    def __init__(self, arguments: str, uri: str) -> None:
        self._lib, self.uri = library(), uri
        self._device = self._lib.SoapySDRDevice_makeStrArgs(arguments.encode())
        if not self._device:
            raise BenchFault(
                f"Cannot open the radio {uri}: {self._last_error()}. Check its cable and address, "
                "and that its SoapySDR module is installed: `hilbench doctor` lists them."
            )

    def __call__(self, method: str, *arguments: Any) -> Any:
        encoded = [value.encode() if isinstance(value, str) else value for value in arguments]
        result = getattr(self._lib, f"SoapySDRDevice_{method}")(self._device, *encoded)
        if self._lib.SoapySDRDevice_lastStatus():
            raise self.fault(f"{method}: {self._last_error()}")
        if isinstance(result, _TEXT):
            text = _text(c.cast(result, c.c_char_p).value)
            self._lib.SoapySDR_free(result)
            return text
        return result

    def fault(self, reason: str) -> BenchFault:
        return BenchFault(
            f"The radio {self.uri} failed or was disconnected ({reason}). Check its cable and "
            "power, and that no other program uses it."
        )

    def names(self, method: str, *arguments: Any) -> list[str]:
        count = c.c_size_t()
        return _take_texts(self(method, *arguments, c.byref(count)), count)

    def hardware_info(self) -> dict[str, str]:
        info = self("getHardwareInfo")
        table = {_text(info.keys[i]): _text(info.values[i]) for i in range(info.size)}
        self._lib.SoapySDRKwargs_clear(c.byref(info))
        return table

    def setup_stream(self, direction: int, channels: int) -> int:
        numbers = (c.c_size_t * channels)(*range(channels))
        return int(self("setupStream", direction, "CF32", numbers, channels, None))

    def read(self, stream: int, out: np.ndarray, timeout_s: float) -> tuple[int, int | None]:
        """A count or an error code, and the first sample's time in nanoseconds."""
        flags, time_ns = c.c_int(), c.c_longlong()
        results = c.byref(flags), c.byref(time_ns)
        code = self("readStream", stream, _rows(out), out.shape[1], *results, int(timeout_s * 1e6))
        return code, time_ns.value if flags.value & HAS_TIME else None

    def write(
        self, stream: int, samples: np.ndarray, flags: int, at_ns: int, timeout_s: float
    ) -> int:
        """A count or an error code."""
        what = _rows(samples), samples.shape[1], c.byref(c.c_int(flags))
        return int(self("writeStream", stream, *what, at_ns, int(timeout_s * 1e6)))

    def status(self, stream: int, timeout_s: float) -> tuple[int, int]:
        """The code and flags of the stream's oldest event."""
        flags = c.c_int()
        results = c.byref(c.c_size_t()), c.byref(flags), c.byref(c.c_longlong())
        return self("readStreamStatus", stream, *results, int(timeout_s * 1e6)), flags.value

    def _last_error(self) -> str:
        return " ".join(_text(self._lib.SoapySDRDevice_lastError()).split())
