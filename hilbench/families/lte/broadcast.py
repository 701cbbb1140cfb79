"""The broadcast channel and its master information block (MIB): TS 36.211, 6.6 and 36.212, 5.3.1.

One codeword is spread over four radio frames, and each of them holds it several times over.
"""

import binascii
from typing import NamedTuple

import numpy as np

from hilbench.dsp.coding.trellis import Trellis
from hilbench.dsp.grid import Grid
from hilbench.families.lte.standard import FRAME_NUMBERS, Framing, gold_signs

PORTS = 1, 2, 4
CODE = Trellis((0o133, 0o171, 0o165))
MESSAGE_BYTES, CODED_BITS = 3, 120

_PERIOD = 4  # frames
_MASKS = {1: 0x0000, 2: 0xFFFF, 4: 0x5555}  # on the CRC
_RESOURCE_BLOCKS = 6, 15, 25, 50, 75, 100
_COLUMNS = [int(f"{(i + 16) % 32:05b}"[::-1], 2) for i in range(32)]  # of the interleaver
# Noise passes a CRC of 16 bits every few minutes. So a codeword must also match the soft bits by
# this many standard deviations, which the best of all 2^24 does by chance once in 10^10 tries.
_LEAST_MATCH = 8.5
_HOT_CARRIER = 1.5  # over the median power


class Mib(NamedTuple):
    ports: int
    frame: int  # the system frame number
    fields: int  # all 24 bits, with zeros for that number

    @property
    def resource_blocks(self) -> int:
        return _RESOURCE_BLOCKS[self.fields >> 21]

    @property
    def message(self) -> bytes:
        return (self.fields | self.frame // _PERIOD << 10).to_bytes(MESSAGE_BYTES)

    def later(self, frames: int) -> "Mib":
        return self._replace(frame=(self.frame + frames) % FRAME_NUMBERS)


class Broadcast:
    """Spectra are (frames, 4 symbols, carriers), and channels (frames, ports, 4, carriers)."""

    def __init__(self, cell: int, framing: Framing, grid: Grid) -> None:
        self._cells = grid.data[framing.broadcast_symbols]
        self._pilots = grid.pilots[:, framing.broadcast_symbols]
        bits = 2 * int(self._cells.sum())
        self._scrambler = gold_signs(cell, _PERIOD * bits).reshape(_PERIOD, bits)
        steps = np.arange(-24, 40).reshape(2, 32)[:, _COLUMNS].T.ravel()
        order = (3 * steps[steps >= 0] + np.arange(3)[:, None]).ravel()
        self._sources = np.resize(order, (_PERIOD, bits))  # the coded bit that each sent one is
        self._folding = np.zeros((bits, _PERIOD, CODED_BITS), np.float32)
        self._folding[np.arange(bits), np.arange(_PERIOD)[:, None], self._sources] = self._scrambler

    def decode(self, spectra: np.ndarray, channel: np.ndarray, ports: int) -> list[Mib | None]:
        """Each frame's MIB. Where no frame of a period has one alone, they are added up.

        The sum's MIB is that of its last frame only.
        """
        llrs = self._soft_bits(spectra, channel, ports)
        frames = np.arange(len(llrs))
        # For each place in the period that the frame may have.
        folded = (llrs @ self._folding.reshape(llrs.shape[1], -1)).reshape(-1, _PERIOD, CODED_BITS)
        energies = np.sum(llrs**2, axis=1)
        mibs: list[Mib | None] = [None] * len(llrs)
        tries = [([frame], place) for frame in frames.tolist() for place in range(_PERIOD)]
        _attempt(folded.reshape(-1, CODED_BITS), energies.repeat(_PERIOD), tries, ports, mibs)
        tries = []
        for first in range(1 - _PERIOD, len(llrs)):
            period = list(range(max(first, 0), min(first + _PERIOD, len(llrs))))
            if len(period) > 1 and not any(mibs[frame] for frame in period):
                tries.append((period, period[-1] - first))
        if tries:
            sums = [folded[some, np.arange(1 - len(some), 1) + last].sum(0) for some, last in tries]
            totals = np.array([energies[some].sum() for some, _ in tries])
            _attempt(np.array(sums), totals, tries, ports, mibs)
        return mibs

    def rebuilt(self, spectra: np.ndarray, channel: np.ndarray, first: Mib) -> np.ndarray:
        """This cell's part of the spectra, given the first frame's MIB."""
        mibs = [first.later(frame) for frame in range(len(spectra))]
        words = np.frombuffer(b"".join(_with_crc(mib.message, mib.ports) for mib in mibs), np.uint8)
        coded = CODE.encode(np.unpackbits(words).reshape(len(mibs), -1), "tail-biting")
        places = [mib.frame % _PERIOD for mib in mibs]
        sent = np.take_along_axis(coded, self._sources[places], axis=1).astype(np.float32)
        symbols = np.ascontiguousarray((1 - 2 * sent) * self._scrambler[places]).view(np.complex64)
        main, other = _pair_channels(channel[:, :, self._cells], first.ports)
        partners = _partners(symbols).conj()
        partners[:, ::2] *= -1
        arrived = main * symbols + other * partners
        # Its power over the reference signals' is the operator's choice.
        gain = np.vdot(arrived, spectra[:, self._cells]).real / (
            np.vdot(arrived, arrived).real or 1
        )
        rebuilt = np.sum(channel * self._pilots[: first.ports], axis=1)
        rebuilt[:, self._cells] = gain * arrived
        return np.asarray(rebuilt)

    def constellations(
        self, spectra: np.ndarray, channel: np.ndarray, ports: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """One frame's symbols as received and as equalized, each at unit power."""
        received, cells = spectra[None, self._cells], channel[None, :, self._cells]
        gains = np.sum(abs(np.array(_pair_channels(cells, ports))) ** 2, axis=0)
        return _at_unit_power(received), _at_unit_power(
            _combined(received, cells, ports) / (gains + 1e-30)
        )

    def _soft_bits(self, spectra: np.ndarray, channel: np.ndarray, ports: int) -> np.ndarray:
        symbols = _combined(spectra[:, self._cells], channel[:, :, self._cells], ports)
        # Where decoding is in doubt, nearly all power is noise: a burst's, or the DC spike's.
        powers = abs(spectra) ** 2
        carriers = powers.mean(axis=(0, 1))
        hot = np.maximum(carriers / (_HOT_CARRIER * np.median(carriers) + 1e-30), 1)
        noise = (powers.mean(axis=2, keepdims=True) * hot)[:, self._cells] + 1e-30
        symbols = symbols / np.maximum(noise, _partners(noise))
        return np.ascontiguousarray(symbols, np.complex64).view(np.float32)


def _combined(received: np.ndarray, channel: np.ndarray, ports: int) -> np.ndarray:
    """Transmit diversity sends (a, b) from one port, and (-b*, a*) from another."""
    main, other = _pair_channels(channel, ports)
    crossed = _partners(other * received.conj())
    crossed[:, 1::2] *= -1
    return np.asarray(main.conj() * received + crossed)


def _at_unit_power(symbols: np.ndarray) -> np.ndarray:
    return np.asarray(symbols / np.sqrt(np.mean(abs(symbols) ** 2) + 1e-30))


def _pair_channels(channel: np.ndarray, ports: int) -> tuple[np.ndarray, np.ndarray]:
    """On each cell, of the port that sends the symbols as they are, and of the one that swaps."""
    if ports < 4:
        return channel[:, 0], channel[:, 1] if ports == 2 else np.zeros_like(channel[:, 0])
    is_first = np.arange(channel.shape[2]) % 4 < 2  # ports 0 and 2 take turns with 1 and 3
    chosen = np.where(is_first, channel[:, ::2], channel[:, 1::2])
    return chosen[:, 0], chosen[:, 1]


def _partners(values: np.ndarray) -> np.ndarray:
    return values[:, np.arange(values.shape[1]) ^ 1]


def _with_crc(message: bytes, ports: int) -> bytes:
    return message + (binascii.crc_hqx(message, 0) ^ _MASKS[ports]).to_bytes(2)


def _attempt(
    llrs: np.ndarray,
    energies: np.ndarray,
    tries: list[tuple[list[int], int]],
    ports: int,
    mibs: list[Mib | None],
) -> None:
    """Fill in `mibs`. Each try names its frames, and the last one's place in its period."""
    llrs = llrs / np.sqrt(energies + 1e-30)[:, None]
    bits = CODE.decode(llrs, "tail-biting")
    matches = np.sum(llrs * (1.0 - 2.0 * CODE.encode(bits, "tail-biting")), axis=1)
    for row in np.flatnonzero(matches > _LEAST_MATCH):
        word, (frames, place) = np.packbits(bits[row]).tobytes(), tries[row]
        fields = int.from_bytes(word[:MESSAGE_BYTES])
        if word == _with_crc(word[:MESSAGE_BYTES], ports) and fields >> 21 < len(_RESOURCE_BLOCKS):
            frame = (fields >> 10 & 0xFF) * _PERIOD + place
            mibs[frames[-1]] = Mib(ports=ports, frame=frame, fields=fields & ~(0xFF << 10))
