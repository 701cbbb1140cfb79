"""One receiver: the block band from every link's estimate, its filter, and decisions."""

import functools

import numpy as np

from hilbench.core.layout import BLOCKS
from hilbench.core.settings import Settings
from hilbench.equalizers.block_band import recipe
from hilbench.equalizers.block_band_system import BlockBandSystem
from hilbench.estimators.bank import Bank
from hilbench.estimators.wiener import most_modes
from hilbench.kernels.band_inputs import window_and_cancel_pilots
from hilbench.kernels.basis_expansion import band_synthesis
from hilbench.kernels.slicer import QPSK
from hilbench.kernels.symbols import hard_bits, soft_bits
from hilbench.maths.lanes import to_lanes, zero_complexes, zero_reals
from hilbench.rx.frames import Decisions
from hilbench.rx.ofdm.band_design import band_design
from hilbench.rx.ofdm.front import Front
from hilbench.waveforms.mimo import MimoWaveform

# With spare antennas or settled symbols, only this keeps the system invertible in single precision.
_LOADING = 5e-5


class MimoEqualizer:
    """Takes one frame from `front`, antenna by antenna and link by link, and then decides it."""

    def __init__(self, name: str, settings: Settings, waveform: MimoWaveform, front: Front) -> None:
        self._recipe = chosen = recipe(name, settings.waveform.modulation)
        self._front, self._constellation = front, waveform.constellation
        self._header_signs = 1 - 2 * waveform.header_mask.astype(np.float32)
        self._iterations = settings.receiver.iterations if chosen.turbo else 1
        layout, q = waveform.layout, settings.receiver.q * chosen.banded
        window = settings.receiver.window if chosen.windowed else "none"
        self._bank = Bank(functools.partial(band_design, layout, False, window, q))
        self._plain_bank = Bank(functools.partial(band_design, layout, False, "none", q))

        rx, tx = settings.waveform.rx_antennas, layout.senders
        self._system = system = BlockBandSystem(2 * (layout.edge + q) + 1, q, rx, tx)
        carriers = len(system.alphabets)
        self._header, self._payload, pilots = (
            places + carriers // 2
            for places in (layout.header_carriers, layout.payload_carriers, layout.pilot_carriers)
        )
        system.alphabets[self._payload] = waveform.constellation.alphabet
        system.alphabets[self._header] = QPSK
        system.known[pilots] = to_lanes(waveform.pilots.T / np.sqrt(layout.data_energy))[0]

        two_bands = chosen.feedback and chosen.windowed
        self._plain = zero_complexes(*system.band.shape[:-2]) if two_bands else system.band
        self._powers = zero_reals(rx)
        self._link = zero_complexes(1, carriers, 2 * q + 1)
        self._windowed = zero_complexes(1, carriers), zero_complexes(1, 2 * q + 1)
        self._mixed = zero_complexes(2 * q + 1, most_modes(layout))
        self._occupied = layout.occupied_from_dc
        self._no_pilots = np.zeros(0, np.intp), zero_complexes(0)  # the system cancels them itself

    def take_link(self, rx: int, tx: int) -> None:
        self._system.band[:, rx, :, tx] = self._synthesized(self._bank)
        if self._plain is not self._system.band:
            self._plain[:, rx, :, tx] = self._synthesized(self._plain_bank)

    def take_antenna(self, rx: int) -> None:
        front, system = self._front, self._system
        _, taps, loadings = self._bank.tables(front.designs)
        if front.exact:
            loadings = loadings * (0, 1)
        conditions = front.scales, front.noises, front.designs, taps, loadings
        window_and_cancel_pilots(
            front.spectra, *conditions, *self._no_pilots, self._link, *self._windowed
        )
        system.received[:, rx], system.noise[rx] = (part[0] for part in self._windowed)
        system.noise[rx, 0, 0] += _LOADING
        self._powers[rx] = front.noises[0] + loadings[front.designs[0]].sum() + _LOADING

    def decide(self, out: Decisions, frame: int) -> None:
        system, one = self._system, slice(frame, frame + 1)
        (system.equalize_rails if self._recipe.bit_level else system.equalize)(self._iterations)
        if self._recipe.feedback:
            system.feed_back(self._plain, self._powers)
        header = out.header[one].reshape(1, -1, 2, BLOCKS)
        soft_bits(*self._estimates(self._header), 0, QPSK, header)
        out.header[frame] *= self._header_signs
        self.symbols, precisions = self._estimates(self._payload)
        alphabet, shape = self._constellation.alphabet, (1, -1, self._constellation.bits)
        hard_bits(self.symbols, 0, alphabet, out.bits[one].view("<u2").reshape(shape), out.evm[one])
        if out.llrs is not None:
            # Every iteration has counted the same samples.
            llrs = out.llrs[one].reshape(*shape, BLOCKS)
            soft_bits(self.symbols, precisions / np.float32(self._iterations), 0, alphabet, llrs)

    def _estimates(self, carriers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Symbols and precisions as one frame of `kernels.symbols`, antenna after antenna."""
        symbols, precisions = (
            np.ascontiguousarray(field[carriers].swapaxes(0, 1)).reshape(1, -1, *field.shape[2:])
            for field in (self._system.symbols, self._system.precisions)
        )
        return symbols, precisions

    def _synthesized(self, bank: Bank) -> np.ndarray:
        front = self._front
        basis = bank.tables(front.designs)[0], front.modes, front.ramps, self._occupied
        synthesize = band_synthesis(front.modes.shape[1])
        synthesize(front.weights, front.designs, front.sizes, *basis, self._mixed, self._link)
        return self._link[0]
