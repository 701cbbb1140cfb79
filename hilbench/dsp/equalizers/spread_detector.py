"""The band equalizer before despreading, as a `Detector`.

It first subtracts the prior's means, training included, through the whole channel. What is left
is unknown data alone, so the band need only follow the channel while data are being received.

This is the staged path's form, which takes any channel estimate. `spread_passes` is the fast one.
"""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.equalizers.band_system import BandSystem
from hilbench.dsp.equalizers.receive_design import one_tap_leakage
from hilbench.dsp.equalizers.spread_band import BandDesigner
from hilbench.dsp.lanes import WIDTH, complexes_from_lanes, reals_from_lanes
from hilbench.dsp.maths.fourier import dft, idft
from hilbench.dsp.spread_plan import SpreadPlan
from hilbench.dsp.stages import ChannelEstimate, SoftSymbols, Spectra
from hilbench.kernels.spread_pass import CHANCE, LEAST_GAIN, LEAST_LOADING


class _Combined(NamedTuple):
    """All antennas as one, whose noise has unit power."""

    residual: np.ndarray  # (blocks, carriers): what the prior's means do not explain
    weights: np.ndarray  # (blocks, functions, used carriers), as in `ChannelEstimate`
    basis: np.ndarray  # complex128 (samples, functions)


class SpreadDetector:
    """For frames of `WIDTH` blocks. Not for two threads.

    Several antennas are combined on each carrier, before the band equalizer.

    Args:
        weighs_bursts: take a block's noise from its residual, where that is too large.
    """

    def __init__(self, plan: SpreadPlan, designer: BandDesigner, weighs_bursts: bool) -> None:
        self._plan, self._designer, self._weighs_bursts = plan, designer, weighs_bursts
        self._q = q = designer.q
        self._rows = plan.grid.occupied(q)
        self._system = BandSystem(1, self._rows.stop - self._rows.start, q)
        self._columns = slice(self._system.pad + q, self._system.pad + q + plan.size)
        self._system.wanted[self._columns] = True

    def __call__(
        self, spectra: Spectra, channel: ChannelEstimate, prior: SoftSymbols
    ) -> SoftSymbols:
        used, variances = self._plan.used, np.zeros(prior.means.shape, np.float32)
        means = np.array(prior.means, np.complex64)
        for frame in range(len(means)):
            one = slice(frame, frame + 1)
            residual_variances = prior.variances[frame, 0, :, used].mean(axis=1)
            own = (spectra, channel) if len(means) == 1 else (spectra[one], channel[one])
            output, gain = self._filter(*own, means[frame, 0], residual_variances)
            inverse = 1 / np.maximum(gain, np.float32(LEAST_GAIN))
            means[frame, 0, :, used] += output * inverse
            variances[frame, 0, :, used] = inverse - residual_variances[:, None]
        return SoftSymbols(means, variances)

    def _filter(
        self,
        spectra: Spectra,
        channel: ChannelEstimate,
        means: np.ndarray,
        residual_variances: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The output and gain of `banded_mmse`, each (blocks, used carriers)."""
        q, system, ramp = self._q, self._system, spectra.ramp(0).astype(np.complex64)
        heard = _combined(spectra, channel, means, ramp, self._plan.used)
        gains = np.mean(abs(heard.weights) ** 2, axis=2).sum(axis=1)
        noise, residual = np.ones(WIDTH), heard.residual
        if self._weighs_bursts:
            seen = np.mean(abs(residual[:, self._plan.used]) ** 2, axis=1)
            noise += np.maximum(seen - CHANCE * (1 + residual_variances * gains), 0)
        window = None
        if not channel.is_static:
            unknown = max(float(residual_variances.mean()), LEAST_LOADING)
            relative_noise = (spectra.noise / spectra.power).min() / unknown
            window = self._designer.window(spectra.doppler.max(), relative_noise)
        if window is not None:
            residual = dft(idft(residual * ramp) * window) * ramp.conj()

        fit = self._designer.fit(heard.basis, window)
        leakage = np.mean(abs(fit.leftover @ heard.weights) ** 2, axis=2).sum(axis=1)
        if channel.is_static:  # it holds no band, so all that the Doppler moves is leakage
            leakage = gains * one_tap_leakage(spectra.doppler.max())
        # The window's lead turns each carrier against its neighbours.
        turns = np.exp(2j * np.pi * spectra.lead[0] * np.arange(2 * q + 1) / len(ramp))
        noises = noise[:, None] * fit.noise * turns.conj()
        noises[:, 0] += (leakage + LEAST_LOADING * gains) * residual_variances
        shifted = (fit.tones * (turns / turns[q])[:, None]).astype(np.complex64) @ heard.weights
        for shift in range(2 * q + 1):
            rows = slice(system.pad + shift, system.pad + shift + self._plan.size)
            _fill(system.band[0, rows, 2 * q - shift], shifted[:, shift].T)
        _fill(system.residual[0, system.inside], residual[:, self._rows].T)
        _fill(system.noise[0], noises.T)
        system.prior[0, self._columns] = residual_variances
        system.filter(1)
        columns = np.s_[:, self._columns]
        return complexes_from_lanes(system.output[columns]), reals_from_lanes(system.gain[columns])


def _combined(
    spectra: Spectra, channel: ChannelEstimate, means: np.ndarray, ramp: np.ndarray, used: slice
) -> _Combined:
    """Of the first frame, by maximum-ratio combining on each carrier.

    The combiner changes so slowly across the carriers that it commutes with the band.
    """
    shape = spectra.survey(0).noise_shape
    residuals = spectra.values[0] - channel.arriving(means * ramp) * ramp.conj()
    weights, bases = channel.weights[0, :, 0][..., used], channel.bases[0].astype(complex)
    rises = np.ones(len(ramp)) if shape is None else shape
    disturbance = spectra.noise[0, :, None] * rises + channel.errors[0, :, None]
    combiner = (disturbance[:, None] ** -0.5).astype(np.float32)
    if len(bases) > 1:
        gains = np.pad(
            (bases.mean(axis=1)[:, None, None] @ weights)[:, :, 0].astype(np.complex64),
            ((0, 0), (0, 0), (used.start, len(ramp) - used.stop)),
            "edge",
        )
        whitened = gains * combiner + np.float32(LEAST_GAIN)
        combiner = combiner * whitened.conj() / np.linalg.norm(whitened, axis=0)
    weights = weights.astype(np.complex64, copy=False) * combiner[:, :, None, used]
    residual = (residuals * combiner).sum(axis=0)
    if (bases == bases[0]).all():
        return _Combined(residual, weights.sum(axis=0), bases[0])
    return _Combined(residual, np.concatenate(weights, axis=1), np.hstack(tuple(bases)))


def _fill(lanes: np.ndarray, values: np.ndarray) -> None:
    """Write complex (..., blocks) values into (..., 2, WIDTH)."""
    lanes[..., 0, :], lanes[..., 1, :] = values.real, values.imag
