"""Flatness, EVM by carrier, leakage and IQ imbalance, from hilbench's own frames.

The link's receiver only finds the frames. Its cleaning would hide the very faults that are sought,
so they are measured on the samples as they came.
"""

from typing import NamedTuple

import numpy as np

from hilbench.bench.excerpts import Stretch, at_rate
from hilbench.bench.transmitter.results import Emission, Modulation
from hilbench.config import Settings
from hilbench.config.link import link_parts
from hilbench.core.units import decibels
from hilbench.dsp.measurement.carriers import Blocks, CarrierFit, fit_carriers
from hilbench.families.framed.transmitter import FrameTransmitter
from hilbench.families.frames import Frames
from hilbench.link.probe import probe_frames
from hilbench.link.sender import Sender

NO_FRAMES = "None of hilbench's own frames were found."
_MOST_SAMPLES = 1 << 18  # of frames, at the link's rate
_LEAST_FRAMES = 2
_WORST_EVM_DB = -8.0  # beyond it, the blocks have no steady response in common
_MOVING = 2.0  # by which the link's receiver must do better, to show that the channel moves
_SEEDED_BER = 0.25  # below it, the frames carry the seeded sequence


class _Unknowable(Exception):
    """Its sentence says why."""


class _Known(NamedTuple):
    """Whole frames of a stretch, and what each antenna sent in them."""

    blocks: list[Blocks]
    data: np.ndarray  # bool (blocks in all, carriers): the cells that hold data
    filled: np.ndarray  # likewise, with the pilots
    receiver_evm: float
    warnings: list[str]


def add_modulation(
    emissions: list[Emission], stretch: Stretch, rate_hz: float, link: Settings, offset_hz: float
) -> None:
    """Fill in each channel's `modulation`, or the reason why not.

    Args:
        stretch: with the carrier near `offset_hz`. Channel n is compared with antenna n.
    """
    try:
        known = _known_frames(stretch, rate_hz, link, offset_hz)
    except _Unknowable as reason:
        for emission in emissions:
            emission.unmeasured["modulation"] = str(reason)
        return
    for channel, emission in enumerate(emissions):
        try:
            if channel >= len(stretch.samples) or channel >= len(known.blocks) > 1:
                raise _Unknowable("No frames were sought on this channel.")
            blocks = known.blocks[channel % len(known.blocks)]
            with np.errstate(all="ignore"):  # a dead channel
                fit = fit_carriers(stretch.samples[channel], blocks)
            _describe(emission, fit, blocks, known, link, rate_hz, offset_hz)
        except (_Unknowable, np.linalg.LinAlgError) as reason:
            is_worded = isinstance(reason, _Unknowable)
            emission.unmeasured["modulation"] = str(reason) if is_worded else NO_FRAMES


def _known_frames(stretch: Stretch, rate_hz: float, link: Settings, offset_hz: float) -> _Known:
    transmitter = link_parts(link).transmitter()
    if not isinstance(transmitter, FrameTransmitter):
        raise _Unknowable(f"The frames of {link.profile} are not hilbench's own.")
    layout, grid = transmitter.waveform.layout, transmitter.waveform.grid
    if grid.carriers != layout.carriers or layout.prefix < 4:
        raise _Unknowable(f"The blocks of {link.profile} have no cyclic prefix, so no carriers.")
    ratio = rate_hz / link.radio.sample_rate
    if abs(offset_hz) / rate_hz + (layout.edge + 1) / layout.carriers / ratio > 0.5:
        raise _Unknowable("The outer carriers lie beyond the sampled band.")
    taken = at_rate(stretch.samples[: link.waveform.rx_antennas], rate_hz, link, offset_hz)
    if (frames := probe_frames(taken, link)) is None:
        raise _Unknowable(NO_FRAMES)
    whole = _whole(frames.starts * ratio, layout.frame_samples * ratio, stretch)
    whole = whole[: max(_MOST_SAMPLES // layout.frame_samples, 2 * _LEAST_FRAMES)]
    if len(whole) < _LEAST_FRAMES:
        raise _Unknowable(f"It takes {_LEAST_FRAMES} whole frames, without a gap in them.")

    samples, warnings = _as_sent(Sender(link, transmitter), frames, whole)
    timed = samples.reshape(len(samples), len(whole), -1)[..., layout.preamble_samples :]
    bodies = timed.reshape(*timed.shape[:2], grid.blocks, -1)[..., layout.prefix :]
    band = layout.carriers // 2 + np.arange(-layout.edge, layout.edge + 1)
    cells = np.fft.fftshift(np.fft.fft(bodies, norm="ortho"), axes=-1)[..., band]
    places = layout.preamble_samples + layout.block_samples * np.arange(grid.blocks)
    timing = {
        "starts": (frames.starts[whole, None] + places) * ratio,
        "length": layout.carriers * ratio,
        "prefix": layout.prefix * ratio,
        "offset": float(np.median(frames.offsets[whole])) / ratio + offset_hz / rate_hz,
    }
    return _Known(
        blocks=[Blocks(sent=own, **timing) for own in cells],
        data=np.tile(grid.data[:, band], (len(whole), 1)),
        filled=np.tile(~grid.empty[:, band], (len(whole), 1)),
        receiver_evm=float(np.mean(frames.evm[whole])),
        warnings=warnings,
    )


def _whole(starts: np.ndarray, length: float, stretch: Stretch) -> np.ndarray:
    """The indices of the frames that no gap, end or silence cuts."""
    breaks = np.array([-2, *stretch.breaks, stretch.samples.shape[1] + 2])
    before, after = np.searchsorted(breaks, [starts, starts + length])
    inside = np.flatnonzero((before == after) & (before > 0) & (after < len(breaks)))
    if not inside.size:
        return inside
    places = starts[inside, None] + np.linspace(0, length, 16 * 128, endpoint=False)
    powers = abs(stretch.samples[0].take(places.astype(int), mode="clip")) ** 2
    levels = powers.reshape(len(inside), 16, -1).mean(axis=2)
    return inside[levels.min(axis=1) >= 0.1 * levels.max(axis=1)]


def _as_sent(sender: Sender, frames: Frames, whole: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The frames' samples: from the seeded payload if they carry that, else as decoded."""
    transmitter, numbers, decoded = (
        sender.transmitter,
        frames.numbers[whole],
        frames.payloads[whole],
    )
    payloads, warnings = sender.payloads(numbers), []
    if np.unpackbits(payloads[transmitter.user] ^ decoded).mean() > _SEEDED_BER:
        if transmitter.users > 1:
            raise _Unknowable("What the other users sent is not known.")
        payloads[transmitter.user] = decoded
        if frames.crc_ok is None or not frames.crc_ok[whole].all():
            warnings.append(
                "The payload is not the seeded one, so the EVM is against the decoded symbols. "
                "It reads too well where those are wrong."
            )
    return transmitter.modulate(numbers, payloads), warnings


def _describe(
    emission: Emission,
    fit: CarrierFit,
    blocks: Blocks,
    known: _Known,
    link: Settings,
    rate_hz: float,
    offset_hz: float,
) -> None:
    used = np.isfinite(fit.response) & known.filled.any(axis=0)
    data_power = np.mean(abs(blocks.sent.reshape(known.data.shape)[known.data]) ** 2)
    errors, filled = fit.errors[:, used] / data_power, known.filled[:, used]
    evm = float(errors[known.data[:, used]].mean())
    if not evm < 10 ** (_WORST_EVM_DB / 10):
        raise _Unknowable(
            "The frames share no steady response: the channel fades, several antennas are heard "
            "at once, or the noise is strong. Measure through a cable."
        )
    emission.warnings += known.warnings
    rest = evm - (abs(fit.image.value) ** 2 if fit.image else 0)  # that receiver removes an image
    if rest > max(_MOVING * known.receiver_evm, 1e-3):
        emission.warnings.append(
            "The link's own receiver finds a lower EVM, so the channel moves or something "
            "interferes. The EVM and the flatness include that."
        )
    if not fit.ends_apart:
        emission.warnings.append(
            "The receiver was tuned to the very carrier, so the leakage and the IQ imbalance "
            "include its own. Tune it some kilohertz aside to part them."
        )
    leakage, image = fit.leakage, fit.image
    for key, term in ("leakage_db", leakage), ("image_db", image):
        if term is None:
            emission.unmeasured[key] = "These frames' own content looks the same as that fault."
    skew = image and _skew(image.value)
    gains_db = 20 * np.log10(fit.response[used])
    by_carrier = np.sum(errors * filled, axis=0) / filled.sum(axis=0)
    emission.modulation = Modulation(
        profile=link.profile,
        frames=len(blocks.sent),
        frequency_error_hz=fit.offset * rate_hz - offset_hz,
        clock_error_ppm=1e6 * fit.clock_error,
        evm_db=decibels(evm),
        flatness_db=float(np.ptp(gains_db)),
        leakage_db=decibels(abs(leakage.value) ** 2) if leakage else None,
        leakage_floor_db=decibels(leakage.floor) if leakage else None,
        image_db=decibels(abs(image.value) ** 2) if image else None,
        image_floor_db=decibels(image.floor) if image else None,
        iq_gain_db=decibels(abs(skew) ** 2) if skew else None,
        iq_phase_deg=float(np.angle(skew, deg=True)) if skew else None,
        ends_apart=fit.ends_apart,
        carriers_hz=((np.flatnonzero(used) - len(used) // 2) * link.spacing_hz).tolist(),
        gain_by_carrier_db=(gains_db - gains_db.mean()).round(3).tolist(),
        evm_by_carrier_db=[round(decibels(error), 2) for error in by_carrier],
    )


def _skew(image: complex) -> complex:
    """g exp(jp) of a mixer whose image has this size. It solves (1 - s) / (1 + conj(s))."""
    return (1 - 2 * image + abs(image) ** 2) / (1 - abs(image) ** 2)
