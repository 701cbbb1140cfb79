"""Wi-Fi frames as a pcap file with radiotap headers, which Wireshark opens."""

import struct
from pathlib import Path

from hilbench.core.errors import ConfigError
from hilbench.core.files import disk_fault, refuse_to_overwrite
from hilbench.families.base import ExportRequest
from hilbench.families.frames import Frames
from hilbench.families.wifi.frame import WifiFrame

_NANOSECOND_MAGIC, _RADIOTAP_LINK, _LONGEST = 0xA1B23C4D, 127, 65535
_HAS_FLAGS, _HAS_RATE, _HAS_CHANNEL = 1 << 1, 1 << 2, 1 << 3
_ENDS_WITH_FCS, _BAD_FCS = 0x10, 0x40
_OFDM, _BAND_2GHZ, _BAND_5GHZ = 0x40, 0x80, 0x100


class PcapExport:
    """The `Export` of `--pcap`.

    Times count from the start of the stream. Each frame reaches the disk as it is written.
    """

    needs = "Wi-Fi frames. Pass --profile wifi, or use --payload-out"

    @staticmethod
    def check(request: ExportRequest) -> None:
        if (path := Path(request.path).expanduser()).is_dir():
            raise ConfigError(f"{path} is a folder. Give --pcap the name of a file.")
        refuse_to_overwrite(path, request.force)

    def __init__(self, request: ExportRequest) -> None:
        self._path, self._sample_rate_hz = Path(request.path).expanduser(), request.sample_rate
        self._channel = b""
        if request.frequency and 1 <= (megahertz := round(request.frequency / 1e6)) <= 0xFFFF:
            band = _BAND_2GHZ if megahertz < 3000 else _BAND_5GHZ
            self._channel = struct.pack("<HH", megahertz, _OFDM | band)
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("wb")
        except OSError as error:
            raise disk_fault(self._path, error) from None
        self._put(struct.pack("<IHH8xII", _NANOSECOND_MAGIC, 2, 4, _LONGEST, _RADIOTAP_LINK))

    def __call__(self, frames: Frames) -> None:
        for frame in frames.details:
            self._write(frame)

    def _write(self, frame: WifiFrame) -> None:
        """Add a frame whose payload was decoded. One with a bad FCS is flagged as such."""
        if not frame.data:
            return
        flags = _ENDS_WITH_FCS | (0 if frame.fcs_ok else _BAD_FCS)
        values = bytes([flags, 2 * frame.rate_mbps]) + self._channel
        present = _HAS_FLAGS | _HAS_RATE | (_HAS_CHANNEL if self._channel else 0)
        packet = struct.pack("<2xHI", 8 + len(values), present) + values + frame.data
        seconds, nanos = divmod(round(max(frame.start, 0) / self._sample_rate_hz * 1e9), 10**9)
        self._put(struct.pack("<IIII", seconds % 2**32, nanos, len(packet), len(packet)) + packet)

    def close(self) -> None:
        try:
            self._file.close()
        except OSError as error:
            raise disk_fault(self._path, error) from None

    def _put(self, data: bytes) -> None:
        try:
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            raise disk_fault(self._path, error) from None
