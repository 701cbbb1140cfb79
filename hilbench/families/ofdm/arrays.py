"""The lanes of a `Front` as plain arrays, for the staged path."""

import numpy as np

from hilbench.dsp.comb import BLOCKS
from hilbench.dsp.estimators.bank import classes_of
from hilbench.dsp.estimators.time_model import MAX_FUNCTIONS
from hilbench.dsp.lanes import complexes_from_lanes
from hilbench.dsp.stages import ChannelEstimate, Spectra, lead_ramp
from hilbench.families.framed.demodulator import Marks
from hilbench.families.ofdm.front import Front, empty_statistics
from hilbench.families.ofdm.waveform import OfdmWaveform
from hilbench.families.ofdm.windows import place_windows


def observe(
    waveform: OfdmWaveform, front: Front, samples: np.ndarray, marks: Marks, numbers: np.ndarray
) -> tuple[Spectra, ChannelEstimate]:
    """See `Demodulator.observe`."""
    layout, n = waveform.layout, waveform.layout.carriers
    windows = place_windows(layout, marks, samples)
    shape = len(numbers), len(samples)
    values = np.empty((*shape, BLOCKS, n), np.complex64)
    weights = np.zeros((*shape, layout.senders, BLOCKS, MAX_FUNCTIONS, n), np.complex64)
    basis = np.zeros((*shape, n, MAX_FUNCTIONS))
    noise, power, doppler, error = np.empty((4, *shape))
    used, most = slice(n // 2 - layout.edge, n // 2 + layout.edge + 1), 1
    # The front counts time from mid-block, and undoes the offset from each frame's first window on.
    ramps = lead_ramp(n, windows.leads - (n - 1) / 2)
    phases = np.exp(-2j * np.pi * marks.offsets * (windows.firsts - marks.starts))

    for frame, rx in np.ndindex(shape):
        one = windows.select(slice(frame, frame + 1))
        links = front.load(samples, rx, one, empty_statistics(1))
        estimated = links[0]
        gain = 1 / (estimated.scales[0] * waveform.cell_amplitude)
        spectrum = complexes_from_lanes(estimated.spectra[:1])
        values[frame, rx] = spectrum * (phases[frame] / waveform.cell_amplitude / ramps[frame])
        for tx, link in enumerate(links):
            functions, expansion = link.expansion(0)
            weights[frame, rx, tx, :, : len(functions), used] = expansion * (gain * phases[frame])
        basis[frame, rx, :, : len(functions)], most = functions.T, max(most, len(functions))
        doppler[frame, rx], power[frame, rx] = classes_of(estimated.designs[0])[0], gain**2
        noise[frame, rx] = estimated.noises[0] * gain**2
        error[frame, rx] = estimated.errors[0] * gain**2

    spectra = Spectra(
        values=values,
        numbers=numbers,
        noise=noise,
        power=power,
        doppler=doppler,
        lead=windows.leads,
        block_period=layout.block_samples / n,
        delay_span=layout.delay_span,
        surveys=marks.surveys,
    )
    most = max(most, 2)  # even where it hardly moves, the estimate is one with a band
    return spectra, ChannelEstimate(
        weights=weights[..., :most, :], basis=basis[..., :most], error=error
    )
