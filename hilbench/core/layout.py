"""Where everything sits in a frame: the one description that both ends of a link share."""

import functools
from dataclasses import dataclass

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.settings.waveform import WaveformSettings

BLOCKS = 16  # payload blocks in a frame: one for each SIMD lane
SHORT_REPEATS = 5
SHORT_COMB = 8  # the short training uses every eighth carrier
HEADER_CARRIERS = 8
GUARD_CARRIERS = 17  # beyond the edge: room for the widest band, and for measuring the noise
NUMBER_MODULUS = 1 << 24


@dataclass(frozen=True, eq=False)
class Preamble:
    """The part of a frame's layout that synchronization needs."""

    carriers: int
    prefix: int
    edge: int
    frame_samples: int

    @property
    def short_period(self) -> int:
        return self.carriers // SHORT_COMB

    @property
    def short_samples(self) -> int:
        return SHORT_REPEATS * self.short_period

    @property
    def block_samples(self) -> int:
        return self.carriers + self.prefix

    @property
    def preamble_samples(self) -> int:
        return self.short_samples + self.block_samples


@dataclass(frozen=True, eq=False)
class Layout(Preamble):
    """Carriers are numbered from DC. Energies give a mean power of 1 per sample."""

    reach: int  # carriers that are observed on each side of a pilot
    delay_span: float
    pilot_carriers: np.ndarray
    header_carriers: np.ndarray
    payload_carriers: np.ndarray
    pilot_energy: float
    data_energy: float
    senders: int = 1  # antennas that share the pilots

    @property
    def data_carriers(self) -> np.ndarray:
        return np.union1d(self.header_carriers, self.payload_carriers)

    @property
    def occupied_from_dc(self) -> np.ndarray:
        """The carriers above DC that are not empty. Those below mirror them."""
        return np.union1d(np.abs(self.data_carriers), np.abs(self.pilot_carriers))

    @property
    def pilots(self) -> np.ndarray:
        """(pilots, BLOCKS). The sign changes between blocks, which avoids spectral lines."""
        count = len(self.pilot_carriers)
        signs = 1 - 2 * (0x4D8E >> np.arange(BLOCKS) & 1)
        phases = np.exp(1j * np.pi * np.arange(count) ** 2 / count)
        return np.sqrt(self.pilot_energy) * np.outer(phases, signs)


@functools.lru_cache(maxsize=32)
def frame_layout(waveform: WaveformSettings) -> Layout:
    """The layout that the settings describe.

    >>> layout = frame_layout(WaveformSettings())
    >>> layout.frame_samples, len(layout.data_carriers), round(layout.pilot_energy, 2)
    (5056, 152, 4.94)
    """
    _check(waveform)
    n, edge = waveform.carriers, waveform.edge_carrier
    upper = np.round(np.linspace(-edge, edge, waveform.pilots)[waveform.pilots // 2 :]).astype(int)
    pilots = np.concatenate([-upper[::-1], upper])
    carriers = np.arange(-edge, edge + 1)
    clear = np.abs(carriers[:, None] - pilots).min(axis=1) > 2 * waveform.pilot_reach
    data = carriers[clear & (carriers != 0)]
    group = waveform.spreading if waveform.kind == "cdma" else 1
    payload = (len(data) - HEADER_CARRIERS) // group * group
    if payload < 8:
        raise ConfigError(
            f"The layout leaves {len(data)} data carriers, too few for a header and a payload. "
            "Lower waveform.pilots, pilot_reach or spreading, or use more carriers."
        )
    header_carriers, payload_carriers = split_off_header(data, payload)
    pilot_share = 1 / (1 + waveform.data_to_pilot_energy)
    return Layout(
        carriers=n,
        prefix=waveform.cyclic_prefix,
        edge=edge,
        frame_samples=SHORT_REPEATS * n // SHORT_COMB + (BLOCKS + 1) * (n + waveform.cyclic_prefix),
        reach=waveform.pilot_reach,
        delay_span=waveform.delay_span,
        pilot_carriers=pilots,
        header_carriers=header_carriers,
        payload_carriers=payload_carriers,
        pilot_energy=n * pilot_share / len(pilots),
        data_energy=n * (1 - pilot_share) / len(data),
        senders=waveform.tx_antennas,
    )


def split_off_header(places: np.ndarray, payload: int) -> tuple[np.ndarray, np.ndarray]:
    """The header's places, evenly spread, and the `payload` others. Part of the frame format."""
    spare = len(places) - payload
    chosen = ((np.arange(spare) + 0.5) * len(places) / spare).astype(int)
    return places[chosen], np.delete(places, chosen)


def preamble_layout(waveform: WaveformSettings, body_samples: int) -> Preamble:
    """For a waveform that lays out the samples after the preamble by itself."""
    _check_preamble(waveform)
    shape = waveform.carriers, waveform.cyclic_prefix, waveform.edge_carrier
    return Preamble(*shape, Preamble(*shape, 0).preamble_samples + body_samples)


def _check_preamble(waveform: WaveformSettings) -> None:
    n, edge = waveform.carriers, waveform.edge_carrier
    if n < 128 or n & (n - 1):
        raise ConfigError(f"A live link needs 128, 256, 512, … or 4096 carriers, not {n}.")
    if not n // 4 <= edge <= n // 2 - GUARD_CARRIERS:
        raise ConfigError(
            f"With {n} carriers, waveform.edge_carrier must be between {n // 4} and "
            f"{n // 2 - GUARD_CARRIERS}, not {edge}. Try {3 * n // 8 - 1}."
        )
    if not waveform.delay_span <= waveform.cyclic_prefix <= n // 2:
        raise ConfigError(
            f"waveform.cyclic_prefix ({waveform.cyclic_prefix}) must be at least "
            f"waveform.delay_span ({waveform.delay_span:g}) and at most half the carriers."
        )


def _check(waveform: WaveformSettings) -> None:
    _check_preamble(waveform)
    n, edge = waveform.carriers, waveform.edge_carrier
    if waveform.pilots % 2 or waveform.pilots < 4:
        raise ConfigError(
            f"waveform.pilots must be even and at least 4, not {waveform.pilots}: "
            "pilots come in pairs around DC."
        )
    resolved = n * (waveform.pilots - 1) / (2 * edge)
    if waveform.delay_span > resolved:
        raise ConfigError(
            f"{waveform.pilots} pilots tell delays apart over {resolved:.1f} samples, less than "
            f"waveform.delay_span ({waveform.delay_span:g}). Raise waveform.pilots."
        )
