"""One receiver for several antennas: the block band from every link, its filter, and decisions."""

import functools

import numpy as np

from hilbench.dsp.comb import CombLayout
from hilbench.dsp.estimators.bank import Bank, shared_bank
from hilbench.dsp.estimators.frequency_model import most_modes
from hilbench.dsp.estimators.wiener import usual_modes
from hilbench.dsp.lanes import zero_complexes, zero_reals
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.variances import Calibrator
from hilbench.families.base import ReceiverOptions
from hilbench.families.framed.decoding_loop import DecodingLoop
from hilbench.families.framed.demodulator import Decisions
from hilbench.families.ofdm.antennas.links import block_errors
from hilbench.families.ofdm.antennas.system import LOADING, ArraySystem
from hilbench.families.ofdm.antennas.turbo import ArrayTurbo
from hilbench.families.ofdm.band_design import BandDesign, band_design
from hilbench.families.ofdm.estimated import Estimated, Links
from hilbench.families.ofdm.symbol_table import SymbolTable
from hilbench.families.ofdm.waveform import OfdmWaveform
from hilbench.kernels.band_inputs import whiten_rows, window_and_cancel_pilots
from hilbench.kernels.basis_expansion import band_synthesis


def _band_design(
    layout: CombLayout, window: str, q: int, doppler: float, noise: float
) -> BandDesign:
    """Leakage far below the loading is worth no window: with both, symbols stay smeared."""
    return band_design(layout, window, q, doppler, max(noise, 10 * LOADING))


class ArrayEqualizer:
    """As `Equalizer`, but a frame at a time."""

    def __init__(
        self, spec: ReceiverSpec, options: ReceiverOptions, waveform: OfdmWaveform
    ) -> None:
        layout, q = waveform.layout, options.q if spec.banded else 0
        window = options.window if spec.windowed else "none"
        self._feedback, self._cleaning = spec.feedback, options.cleaning
        self._bank = shared_bank(_band_design, layout, window, q)
        self._plain_bank = shared_bank(_band_design, layout, "none", q)

        self._system = system = ArraySystem(waveform, q)
        self._table = SymbolTable(waveform, system.middle, 1, everyone=spec.iterative)
        two_bands, rows = spec.feedback and spec.windowed, len(system.alphabets)
        self._plain = zero_complexes(*system.band.shape[:-2]) if two_bands else system.band
        self._powers = zero_reals(system.rx)
        self._link = zero_complexes(1, rows, 2 * q + 1)
        self._windowed = zero_complexes(1, rows), zero_complexes(1, 2 * q + 1)
        self._mixed = zero_complexes(2 * q + 1, most_modes(layout))
        self._synthesize = band_synthesis(usual_modes(layout))
        self._occupied = layout.occupied_from_dc
        self._no_pilots = np.zeros(0, np.intp), zero_complexes(0)  # the system cancels them itself

        coded = options.code is not None
        self._calibrator = Calibrator(spec, waveform.constellation, coded, layout.senders)
        self._passes = options.iterations
        self._loop: DecodingLoop | None = None
        self._turbo: ArrayTurbo | None = None
        if spec.iterative:
            self._loop = DecodingLoop.of(waveform, options, self._passes, waveform.users)
            hints = self._loop.hints if self._loop else None
            self._turbo = ArrayTurbo(waveform, system, self._table, hints, spec.bit_level)

    def decide(self, links: Links, out: Decisions, first: int) -> None:
        """Write the frames into `out`, from its entry `first` on."""
        for frame in range(len(links[0][0].designs)):
            self._equalize_linearly(links, frame)
            if self._loop and out.decoded:
                detect = functools.partial(self._detect, links, frame)
                self._loop.run(detect, out.decoded, first + frame)
            else:
                self._feed_back(links, frame)
                if out.is_soft:
                    self._correct(fed_back=self._feedback or self._turbo is not None)
            self._table.decide(out, slice(first + frame, first + frame + 1))

    def _equalize_linearly(self, links: Links, frame: int) -> None:
        system = self._system
        for rx, heard in enumerate(links):
            self._take_antenna(heard[0], frame, rx)
            for tx, link in enumerate(heard):
                system.band[:, rx, :, tx] = self._synthesized(link, frame, self._bank)
                if self._plain is not system.band:
                    self._plain[:, rx, :, tx] = self._synthesized(link, frame, self._plain_bank)
        system.know_only_pilots()
        system.filter()
        system.despread(self._table, add_to_means=False)
        self._table.keep_as_linear(1)

    def _feed_back(self, links: Links, frame: int) -> None:
        """The receiver's own decisions, if it uses any."""
        if self._feedback:
            self._system.feed_back(self._plain, self._powers)
            self._system.despread(self._table, add_to_means=False)
        elif self._turbo:
            self._turbo.refine(links, frame, self._passes)

    def _detect(self, links: Links, frame: int, number: int) -> np.ndarray:
        """For `DecodingLoop.run`. Pass 0 has been made."""
        if number and self._turbo:
            self._turbo.make_pass(links, frame, number)
        self._correct(fed_back=number > 0)
        return np.asarray(self._table.soft_bits(slice(1))[0])

    def _correct(self, fed_back: bool) -> None:
        if self._cleaning:
            self._table.doubt_outliers(slice(1))
        self._table.correct(self._calibrator, slice(1), fed_back)

    def _take_antenna(self, heard: Estimated, frame: int, rx: int) -> None:
        """Fill in what one antenna received, and its noise."""
        system, one = self._system, slice(frame, frame + 1)
        _, taps, leakages = self._bank.tables(heard.designs[one])
        errors = block_errors(heard, frame) if self._turbo else float(heard.errors[frame])
        disturbance = heard.bursts[one] + (errors + float(heard.noises[frame]))
        conditions = heard.scales[one], disturbance, heard.designs[one], taps, leakages
        window_and_cancel_pilots(
            heard.spectra[one], *conditions, *self._no_pilots, self._link, *self._windowed
        )
        _whiten(heard, frame, self._windowed[0])
        system.received[:, rx], system.noise[rx] = (part[0] for part in self._windowed)
        system.noise[rx, 0, 0] += LOADING
        self._powers[rx] = disturbance[0] + (leakages[heard.designs[frame]] + LOADING)

    def _synthesized(self, link: Estimated, frame: int, bank: Bank) -> np.ndarray:
        one = slice(frame, frame + 1)
        estimate = link.weights[one], link.designs[one], link.sizes
        basis = bank.tables(link.designs[one])[0], link.modes, link.ramps[one], self._occupied
        self._synthesize(*estimate, *basis, self._mixed, self._link)
        _whiten(link, frame, self._link)
        return np.asarray(self._link[0])


def _whiten(heard: Estimated, frame: int, rows: np.ndarray) -> None:
    if heard.rises.size:
        noise = heard.noises[frame]
        whiten_rows(heard.rises, noise / (noise + heard.errors[frame]), rows)
