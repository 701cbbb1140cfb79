"""The block-band receivers, for an estimate from elsewhere."""

import numpy as np

from hilbench.dsp.equalizers.block_band_system import BlockBandSystem
from hilbench.dsp.equalizers.receive_design import LiveDesigner
from hilbench.dsp.lanes import (
    complexes_from_lanes,
    reals_from_lanes,
    to_lanes,
    zero_complexes,
    zero_reals,
)
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import ChannelEstimate, SoftSymbols, Spectra
from hilbench.families.base import ReceiverOptions
from hilbench.families.ofdm.antennas.rows import alphabets_on_rows, pilots_on_rows
from hilbench.families.ofdm.waveform import OfdmWaveform
from hilbench.kernels.array_records import LOADING


class ArrayDetector:
    """A `Detector` of the payload's symbols: linear, with decision feedback, or bit-level."""

    def __init__(
        self, spec: ReceiverSpec, options: ReceiverOptions, waveform: OfdmWaveform
    ) -> None:
        self._spec, self._grid = spec, waveform.grid
        self._iterations = options.iterations if spec.bit_level else 1
        self._designer = LiveDesigner(spec, waveform.layout, self._grid, options.q, options.window)
        layout, q, rx = waveform.layout, options.q * spec.banded, waveform.params.rx_antennas
        self._system = system = BlockBandSystem(2 * (layout.edge + q) + 1, q, rx, layout.senders)
        rows = len(system.alphabets)
        self._payload = rows // 2 + layout.payload_carriers
        self._plain = zero_complexes(*system.band.shape[:-2])
        self._powers = zero_reals(system.rx)
        system.alphabets[:] = alphabets_on_rows(waveform, rows)
        pilots = pilots_on_rows(waveform, rows, layout.by_block(layout.pilot_carriers))
        system.known[:] = pilots.swapaxes(0, 1)

    def __call__(
        self, spectra: Spectra, channel: ChannelEstimate, prior: SoftSymbols
    ) -> SoftSymbols:
        system, found = self._system, []
        for frame in range(len(spectra.values)):
            one = slice(frame, frame + 1)
            for rx in range(system.rx):
                self._take(spectra[one], channel[one], rx)
            if self._spec.bit_level:
                system.equalize_rails(self._iterations)
            else:
                system.equalize()
            if self._spec.feedback:
                system.feed_back(self._plain, self._powers)
            means, precisions = (
                x[self._payload].swapaxes(0, 1) for x in (system.symbols, system.precisions)
            )
            # Every iteration has counted the same samples.
            variances = self._iterations / np.maximum(reals_from_lanes(precisions), 1e-12)
            found.append((complexes_from_lanes(means).ravel(), variances.ravel()))
        return SoftSymbols(*map(np.array, zip(*found, strict=True)))

    def _take(self, spectra: Spectra, channel: ChannelEstimate, rx: int) -> None:
        system, design = self._system, self._designer.for_antenna(spectra, channel, rx)
        rows, scale = self._grid.occupied(system.q), spectra.power[0, rx] ** -0.5
        for tx in range(system.tx):
            link = channel.in_window(spectra, 0, rx, tx).scaled(scale)
            for target, seen in (self._plain, link), (system.band, link.windowed(design.window)):
                target[system.inside, rx, :, tx] = to_lanes(seen.band(system.q)[:, rows])[0]
        samples = np.fft.ifft(spectra.values[0, rx] * spectra.ramp(0) * scale)
        windowed = np.fft.fft(samples * design.window)
        system.received[system.inside, rx] = to_lanes(windowed[:, rows])[0]
        noise = np.pad(design.noise, (0, 2 * system.q + 1 - len(design.noise))) * scale**2
        noise[0] += LOADING
        system.noise[rx] = to_lanes(noise[None])[0]
        self._powers[rx] = design.feedback_noise * scale**2 + LOADING
