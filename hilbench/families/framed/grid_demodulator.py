"""OFDM frames on any grid, to decisions, by the staged path."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hilbench.dsp.estimators.any_grid import GridEstimator, likeliest_doppler
from hilbench.dsp.estimators.conditions import Levels
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import ChannelEstimate, Spectra, lead_ramp
from hilbench.dsp.training_noise import TrainingNoise
from hilbench.families.base import ReceiverOptions, TruePaths
from hilbench.families.framed.cutting import each_frame, guard_energies
from hilbench.families.framed.demodulator import Demodulated, Demodulator, Marks
from hilbench.families.framed.grid_waveform import GridWaveform
from hilbench.families.framed.staged import StagedReceiver
from hilbench.families.frames import View

_LEAST_NOISE = 2e-6  # of the signal
_DISAGREEMENT = 2.5  # between two measures of the noise: more than chance gives
_GUARD_TAPER = 4  # the power of a cosine that keeps Doppler leakage out of the empty carriers


class GridDemodulator(Demodulator):
    """Its statistics are the signal's power, the noise's, and the Doppler."""

    def __init__(
        self, waveform: GridWaveform, options: ReceiverOptions, specs: Sequence[ReceiverSpec]
    ) -> None:
        super().__init__(waveform, options, specs)
        self._receivers = [StagedReceiver(spec, self, own_estimator=None) for spec in specs]
        self._noise_meter, n = TrainingNoise(waveform.layout), waveform.layout.carriers
        taper = np.sin(np.pi * (np.arange(n) + 0.5) / n) ** _GUARD_TAPER
        self._taper = taper / np.sqrt(np.mean(taper**2))

    def demodulate(
        self, samples: np.ndarray, marks: Marks, true_paths: TruePaths | None = None
    ) -> Demodulated:
        count, waveform = len(marks.starts), self.waveform
        decisions = [self.empty_decisions(count) for _ in self.specs]
        statistics = np.empty((count, 3))
        for frame in range(count):
            one = slice(frame, frame + 1)
            spectra, channel = self.observe(samples, marks.select(one), np.zeros(1, np.int64))
            if true_paths:
                channel = waveform.true_channel(marks.starts[one], true_paths)
            for receiver, out in zip(self._receivers, decisions, strict=True):
                receiver.receive(spectra, channel, out, one, true_paths is not None)
            signal = spectra.power.mean() * waveform.amplitude**2
            noise = spectra.noise.mean() * waveform.cell_amplitude**2
            statistics[frame] = signal, noise, spectra.doppler.mean()
        return Demodulated(decisions, statistics)

    def observe(
        self, samples: np.ndarray, marks: Marks, numbers: np.ndarray
    ) -> tuple[Spectra, ChannelEstimate]:
        waveform, layout, grid = self.waveform, self.waveform.layout, self.waveform.grid
        cut = [frame.blocks(layout, grid.blocks) for frame in each_frame(samples, marks)]
        plain = np.array([own.spectra[:-1] * own.phase for own in cut]) / waveform.cell_amplitude
        leads = np.array([own.lead for own in cut])
        ramps = lead_ramp(layout.carriers, leads)[:, None, None]
        values = np.fft.fftshift(plain, axes=-1) / ramps

        tapered = np.fft.fft(np.fft.ifft(plain) * self._taper)
        guard = guard_energies(tapered, layout).mean(axis=(2, 3))
        floors = self._noise_meter.floors(samples, marks.starts, marks.offsets, marks.dcs, None)
        inside = floors / waveform.cell_amplitude**2
        # The guard is the steadier, unless a filter has emptied it or a neighbour has filled it.
        agree = (guard < _DISAGREEMENT * inside) & (inside < _DISAGREEMENT * guard)
        noise, used = np.where(agree, guard, inside), grid.occupied()
        heard = np.mean(abs(values[..., used]) ** 2, axis=(2, 3))
        power = np.maximum(heard - noise, 0.01 * noise + 1e-30) / grid.energies[:, used].mean()
        spectra = Spectra(
            values=values.astype(np.complex64),
            numbers=numbers,
            noise=np.maximum(noise, _LEAST_NOISE * power),
            power=power,
            doppler=np.zeros_like(power),
            lead=leads,
            block_period=layout.block_samples / layout.carriers,
            delay_span=layout.delay_span,
            surveys=marks.surveys,
        )
        dopplers = [likeliest_doppler(spectra, grid, frame) for frame in range(len(cut))]
        spectra = replace(spectra, doppler=spectra.doppler + np.array(dopplers)[:, None])
        return spectra, GridEstimator()(spectra, grid, None)

    def measure(self, statistics: np.ndarray) -> Levels:
        signal, noise, doppler = statistics.tolist()
        return Levels(signal=signal, noise=noise, doppler=doppler, misfit=None)

    def view(self, samples: np.ndarray, marks: Marks) -> View:
        layout, grid = self.waveform.layout, self.waveform.grid
        spectra, channel = self.observe(samples, marks.select(slice(1)), np.zeros(1, np.int64))
        out = self.empty_decisions(1, with_symbols=True)
        assert out.symbols is not None
        self._receivers[0].receive(spectra, channel, out, slice(1))
        return View(
            before=spectra.values[0, 0][grid.data] / np.sqrt(spectra.power[0, 0]),
            after=out.symbols.means,
            response=channel.response[0, 0, 0][:, abs(grid.carrier_numbers) <= layout.edge],
            carriers=layout.carriers,
            prefix=layout.prefix,
        )
