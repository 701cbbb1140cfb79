"""One receiver for one antenna, in the fused kernels: the band, its filter, and decisions."""

import functools

import numpy as np

from hilbench.dsp.estimators.bank import shared_bank
from hilbench.dsp.estimators.frequency_model import most_modes
from hilbench.dsp.estimators.wiener import usual_modes
from hilbench.dsp.lanes import zero_complexes, zero_reals
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.variances import Calibrator
from hilbench.families.base import ReceiverOptions
from hilbench.families.framed.decoding_loop import DecodingLoop
from hilbench.families.framed.demodulator import Decisions
from hilbench.families.ofdm.band_design import band_design
from hilbench.families.ofdm.comb_system import CombSystem
from hilbench.families.ofdm.estimated import Estimated, Links
from hilbench.families.ofdm.symbol_table import SymbolTable
from hilbench.families.ofdm.turbo import Turbo
from hilbench.families.ofdm.waveform import OfdmWaveform
from hilbench.kernels.linear_pass import Carriers, LaneFrames, Scratch, WindowBank, linear_pass
from hilbench.kernels.slicer import QPSK


class Equalizer:
    """Decides up to `capacity` frames at a time."""

    def __init__(
        self, spec: ReceiverSpec, options: ReceiverOptions, waveform: OfdmWaveform, capacity: int
    ) -> None:
        layout, q = waveform.layout, options.q if spec.banded else 0
        window = options.window if spec.windowed else "none"
        self._feedback, self._cleaning = spec.feedback, options.cleaning
        self._receive = linear_pass(q, usual_modes(layout), spec.feedback)
        self._bank = shared_bank(band_design, layout, window, q)
        self._plain_bank = shared_bank(band_design, layout, "none", q)

        system = CombSystem(layout, q)
        middle, pilots = system.middle, np.unique(layout.posed(layout.pilot_carriers))
        alphabets = (system.wanted * waveform.constellation.alphabet).astype(np.uint8)
        alphabets[middle + layout.header_carriers] = QPSK
        self._table = SymbolTable(waveform, middle, capacity, everyone=spec.iterative)
        self._carriers = Carriers(
            synthesized=layout.occupied_from_dc,
            pilot_places=pilots,
            pilots=system.pilots[0, middle + pilots],
            alphabets=alphabets,
            table=self._table.table,
            poses=system.poses,
        )
        self._scratch = Scratch(
            mixed=zero_complexes(2 * q + 1, most_modes(layout)),
            noise_power=zero_reals(1),
            system=system.arrays,
        )
        self._calibrator = Calibrator(spec, waveform.constellation, options.code is not None)
        self._passes = options.iterations
        self._loop: DecodingLoop | None = None
        self._turbo: Turbo | None = None
        if spec.iterative:
            self._loop = DecodingLoop.of(waveform, options, self._passes, waveform.users)
            self._turbo = Turbo(waveform, q, self._loop.hints if self._loop else None)

    def decide(self, links: Links, out: Decisions, first: int) -> None:
        """Write the frames into `out`, from its entry `first` on."""
        ((estimated,),) = links
        header_alone = not (out.is_soft or self._turbo)
        frames = LaneFrames(
            spectra=estimated.spectra,
            scales=estimated.scales,
            noises=estimated.noises,
            errors=estimated.errors,
            bursts=estimated.bursts,
            rises=estimated.rises,
            leaks=estimated.leaks,
            ramps=estimated.ramps,
            designs=estimated.designs,
            sizes=estimated.sizes,
            weights=estimated.weights,
            modes=estimated.modes,
            symbols=self._table.symbols,
            precisions=self._table.header_precisions if header_alone else self._table.precisions,
            linear_symbols=self._table.linear_symbols,
            linear_precisions=self._table.linear_precisions,
        )
        count = len(estimated.designs)
        self._receive(0, count, frames, self._windows(estimated), self._carriers, self._scratch)
        if self._turbo and out.is_soft:
            self._table.keep_as_linear(count)
        every, own = slice(count), slice(first, first + count)
        if self._loop and out.decoded:
            self._correct(every, fed_back=False)
            detect = functools.partial(self._detect, frames, estimated)
            self._loop.run_all(self._table.soft_bits(every), detect, out.decoded.select(own))
        else:
            if self._turbo:
                self._turbo.refine(frames, estimated, self._passes)
            if out.is_soft:
                self._correct(every, fed_back=self._feedback or self._turbo is not None)
        self._table.decide(out, own, header_alone)

    def _detect(
        self, frames: LaneFrames, estimated: Estimated, frame: int, number: int
    ) -> np.ndarray:
        """One more pass, for `DecodingLoop.run_all`."""
        assert self._turbo is not None
        one = slice(frame, frame + 1)
        self._turbo.make_pass(frames, estimated, frame, number)
        self._correct(one, fed_back=True)
        return np.asarray(self._table.soft_bits(one)[0])

    def _correct(self, frames: slice, fed_back: bool) -> None:
        self._table.correct(self._calibrator, frames, cleaning=self._cleaning, fed_back=fed_back)

    def _windows(self, estimated: Estimated) -> WindowBank:
        spreads, taps, leakages = self._bank.tables(estimated.designs)
        plain = self._plain_bank.tables(estimated.designs)[0] if self._feedback else spreads
        return WindowBank(
            spreads=spreads,
            taps=taps,
            leakages=leakages,
            feedback_spreads=plain,
        )
