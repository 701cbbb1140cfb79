"""What the looks of a few frames show of the channel."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.sounding.delays import (
    DelayProfile,
    fit_delay_profile,
    noise_beside,
    path_responses,
)
from hilbench.dsp.sounding.doppler import DopplerFit, doppler_spectrum, fit_doppler
from hilbench.dsp.sounding.wiener import path_weights, time_weights
from hilbench.families.lte.pilots import DELAYS, WHOLE_SUBFRAMES, Looks, Pattern, Pilots, Port
from hilbench.families.lte.standard import CARRIERS, FFT, SAMPLE_RATE, SLOT

SPECTRUM_STEP_HZ = 25.0

_SEGMENT = 8  # half frames, in which the Doppler is fitted
_STRONG = 0.15  # of the strongest tap's power
_LEAST_SNR, _MOST_SNR = 1e-2, 1e6
_ACROSS_CARRIERS = 4.0  # about what the filter across them will take from the noise
_EVEN_STRIDES: dict[Pattern, int] = {"all": 1, "unicast": 4, "tdd": 20}  # of looks without holes
_WIDEST_SPECTRUM = 31  # steps on each side
_ALL_PATHS = path_responses(CARRIERS, DELAYS, FFT).T.astype(np.complex64)


class Levels(NamedTuple):
    """Of one pilot, on average over the ports that are sounded."""

    signal: float
    noise: float

    @property
    def snr(self) -> float:
        return self.signal / self.noise


class Alignment(NamedTuple):
    """How neighbouring pilots differ. Each has one entry a frame."""

    presence: np.ndarray  # their agreement in deviations: noise has a mean square of 1
    lags: np.ndarray  # the mean delay, in samples
    turns: np.ndarray  # complex: its angle is the carrier's turn in half a slot


class Motion(NamedTuple):
    fit: DopplerFit
    spectrum: np.ndarray  # round the centre, SPECTRUM_STEP_HZ apart


class Estimate(NamedTuple):
    broadcast: np.ndarray  # complex64 (frames, ports, 4 symbols, carriers): the channel there
    profile: DelayProfile  # on DELAYS


def strong_taps(looks: Looks, ports: list[Port]) -> np.ndarray:
    """complex64 (taps, frames, looks): those of the first two ports that stand out."""
    taps = np.concatenate([p.taps(g) for p, g in zip(ports[:2], looks.gains, strict=False)], axis=2)
    rows = taps.reshape(-1, taps.shape[2]).view(np.float32)
    powers = np.einsum("lk,lk->k", rows, rows).reshape(-1, 2).sum(axis=1)
    powers -= np.sort(powers)[len(powers) // 4]
    return np.moveaxis(taps[..., powers >= _STRONG * powers.max()], 2, 0)


def alignment(looks: Looks, ports: list[Port], taps: np.ndarray) -> Alignment:
    """A pilot's neighbours in the next look lie three carriers above it and three below.

    `taps` are the `strong_taps` of these looks.
    """
    above = below = np.zeros(len(looks.broadcast), complex)
    for port, gains in zip(ports[:2], looks.gains, strict=False):
        level = np.einsum("flk,flk->fl", gains[:, 1:], gains[:, :-1].conj())
        rising = np.einsum("flk,flk->fl", gains[:, 1:, 1:], gains[:, :-1, :-1].conj())
        falling = np.einsum("flk,flk->fl", gains[:, 1:, :-1], gains[:, :-1, 1:].conj())
        to_upper = port.combs[1:] == 1
        above = above + np.where(to_upper, level, rising).sum(axis=1)
        below = below + np.where(to_upper, falling, level).sum(axis=1)
    turns = np.sum(taps[..., 1:] * taps[..., :-1].conj(), axis=(0, 2), dtype=complex)
    powers = np.mean([np.mean(abs(g) ** 2, axis=2) for g in looks.gains[:2]], axis=0, dtype=float)
    # As if all of that were noise, which the 12 taps would share.
    spreads = np.sqrt(len(taps) * np.sum(powers[:, 1:] * powers[:, :-1], axis=1)) / 12 + 1e-300
    slopes = np.angle(above + below.conj())
    return Alignment(
        presence=abs(turns) / spreads,
        lags=-slopes * FFT / (2 * np.pi * 3),
        turns=above + below,
    )


def levels(looks: Looks, ports: list[Port]) -> Levels:
    noises, powers = [], []
    for comb in range(2):
        if len(gains := looks.on_comb(ports, comb)) > 1:
            noises.append(noise_beside(gains))
            powers.append(np.mean(abs(gains) ** 2, dtype=float))
    power = max(float(np.mean(powers or 0)), 1e-30)
    noise = min(max(float(np.mean(noises or 0)), power / _MOST_SNR), power / (1 + _LEAST_SNR))
    return Levels(signal=power - noise, noise=noise)


def motion(
    looks: Looks, taps: np.ndarray, pilots: Pilots, pattern: Pattern, noise: float
) -> Motion | None:
    """From the looks' `strong_taps`. None unless 40 ms were seen without a break."""
    port = pilots.ports[0]
    each = len(port.symbols) // 2  # looks in half a frame
    whole = (looks.seen[0] == port.sent[pattern]).reshape(-1, each).all(axis=1)
    firsts = np.flatnonzero(np.convolve(whole, np.ones(_SEGMENT))[_SEGMENT - 1 :] == _SEGMENT)
    if not len(firsts):
        return None
    firsts = np.unique(np.append(firsts[:: max(len(firsts) // 10, 2)], firsts[-1]))
    segments = taps.reshape(len(taps), -1)[:, each * firsts[:, None] + np.arange(_SEGMENT * each)]
    segments = segments.reshape(-1, _SEGMENT * each)

    per_slot = pilots.framing.slot_symbols
    tick_s = SLOT / per_slot / SAMPLE_RATE
    ticks = (np.arange(_SEGMENT)[:, None] * 10 * per_slot + port.symbols[:each]).ravel()
    sent = np.tile(port.sent[pattern][:each], _SEGMENT)
    gains = segments[:, sent]
    snr = max(np.mean(abs(gains) ** 2, dtype=float) * 12 / noise - 1, _LEAST_SNR)
    fit = fit_doppler(gains, tuple(ticks[sent].tolist()), tick_s, snr)

    stride = _EVEN_STRIDES[pattern]
    side = min(round(SAMPLE_RATE / SLOT / stride / SPECTRUM_STEP_HZ), _WIDEST_SPECTRUM)
    step_s = stride * SLOT / 2 / SAMPLE_RATE
    return Motion(fit, doppler_spectrum(segments[:, ::stride], step_s, fit.centre_hz, side))


def estimate(
    looks: Looks,
    pilots: Pilots,
    pattern: Pattern,
    known: Levels,
    doppler_hz: float,
    earlier: DelayProfile | None,
) -> Estimate:
    """Filter each comb along time, fit the delay profile to the result, and filter across."""
    framing = pilots.framing
    subframes = (np.array(WHOLE_SUBFRAMES["tdd" if pattern == "tdd" else "unicast"]) + 5) % 10 - 5
    middles = (2 * subframes + 0.8) * SLOT
    wanted = np.append(framing.times(framing.broadcast_symbols), middles) / SAMPLE_RATE
    relative = 1 / (_ACROSS_CARRIERS * known.snr) + 1e-3
    responses = []
    for number, gains in enumerate(looks.gains):
        port = pilots.ports[number]
        if number % 2 == 0:  # each two ports share their symbols, and swap their combs
            seen = looks.seen[number]
            weights = [
                _each_frames(port.times_s[i::2], seen[:, i::2], wanted, doppler_hz, relative)
                for i in range(2)
            ]
        if number == 0:
            passed = (np.sum(weights[0] ** 2, axis=2) + np.sum(weights[1] ** 2, axis=2)) / 2
        combs = [weights[rows.start] @ gains[:, rows] for rows in map(port.rows, range(2))]
        responses.append(np.concatenate(combs, axis=2))
    sounded = looks.seen[0][:, 4 * (subframes + 5)[:, None] + np.arange(4)].all(axis=2)
    if not sounded.any():
        sounded = ~sounded
    paths = pilots.ports[0].paths.reshape(-1, len(DELAYS))  # every port has the same two combs
    noise = known.noise * float(passed[:, 4:][sounded].mean()) + 1e-30
    soundings = np.concatenate([response[:, 4:][sounded] for response in responses[:2]])
    profile = fit_delay_profile(soundings, paths, noise, earlier)
    across = path_weights(paths, profile.powers, noise + 1e-3 * known.signal) @ _ALL_PATHS
    return Estimate(np.stack(responses, axis=1)[:, :, :4] @ across, profile)


def _each_frames(
    times_s: np.ndarray, seen: np.ndarray, wanted_s: np.ndarray, doppler_hz: float, noise: float
) -> np.ndarray:
    """`time_weights` of each frame. Mostly they have seen the same looks, and one design serves."""
    keys = seen @ (1 << np.arange(seen.shape[1]))
    _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    return np.asarray(time_weights(times_s, seen[firsts], wanted_s, doppler_hz, noise)[which])
