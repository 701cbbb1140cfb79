"""An amplifier in a radio's cable: its gain, AM/AM, AM/PM and 1 dB compression point."""

from typing import Any, Unpack

import numpy as np

from hilbench.bench.excerpts import EXCERPT_SAMPLES, Excerpts
from hilbench.bench.outputs import protect_inputs
from hilbench.bench.transmitter import listening
from hilbench.bench.transmitter.amplifier_figures import (
    AmplifierTest,
    Loop,
    characterize,
    draw_amplifier,
)
from hilbench.bench.transmitter.amplifier_gain import loop_scales, read_through
from hilbench.bench.transmitter.channel_plan import number
from hilbench.bench.transmitter.live import declared_loss_db, for_measuring
from hilbench.bench.transmitter.pictures import plot_path
from hilbench.config import Options, Settings, change, resolve
from hilbench.config.bench_file import naming_the_place
from hilbench.config.options import Number
from hilbench.config.unused import Job, warn
from hilbench.core.documents import write_document
from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.files import PathLike, prepare_output
from hilbench.core.stream import Gap
from hilbench.dsp.measurement.alignment import LEAST_SAMPLES, Aligned, align, find_match
from hilbench.link.air.instruments import radios_locked

DEFAULT_SECONDS = 0.1
PEAK = 0.89  # -1 dBFS, which leaves room for a calibration's corrections
_CYCLE = 1 << 16
_WIDTH = 1 / 16  # of the rate, so that the receiver's filter passes the distortion too
_GAIN_SLACK_DB = 1.0

_JOB = Job(
    "amplifier",
    frozenset({"run.seconds", "run.force", "waveform.backoff_db", "seed"}),
    has_link=False,
    emulates=True,
    opens_radios=True,
)


def amplifier(
    bench: PathLike | None = None,
    *,
    through: PathLike | None = None,
    input_loss_db: Number | None = None,
    save: PathLike | None = None,
    plot: PathLike | None = None,
    **options: Unpack[Options],
) -> AmplifierTest:
    """Drive an amplifier with a signal whose envelope sweeps up to -1 dBFS, and measure it.

    This transmits. A real radio needs `frequency`, `cable_loss_db` and `amplifier_gain_db`, which
    is the most that the amplifier can have, or 0 for a through measurement without it.

    Args:
        through: what such a measurement saved. The gain rests on it, or else on the calibration.
        input_loss_db: the part of the cable's loss that lies ahead of the amplifier.
        save: a JSON file for the result.
        plot: a .png, .svg or .pdf file.
    """
    with naming_the_place(bench):
        stated = resolve(bench, options, default_channel=False)
    settings, reasons = for_measuring(stated, _JOB)
    _check(settings)
    count = round((settings.run.seconds or DEFAULT_SECONDS) * settings.radio.sample_rate)
    ahead_db = number(input_loss_db, "--input-loss-db", 0, declared_loss_db(settings), "dB") or 0.0
    reference = None if through is None else read_through(through, settings)
    figure_path = plot_path(plot, settings.run.force, [bench, through, save])
    protect_inputs(save, [bench, through])
    if count > EXCERPT_SAMPLES:
        reasons["run.seconds"] = f"the test takes at most {EXCERPT_SAMPLES:,} samples"
    warnings = warn(reasons)
    result_path = None if save is None else prepare_output(save, settings.run.force)

    settings = change(settings, {"tx_antennas": 1, "rx_antennas": 1, "reconnect": False})
    cycle, excerpts, gaps = probe(settings.seed), Excerpts(1), 0
    with radios_locked([settings]):
        idle = listening.hear_idle(settings)
        count = int(np.clip(count, _CYCLE, EXCERPT_SAMPLES))
        with listening.hearing(settings, cycle[None], idle, count) as (air, pieces):
            for piece in pieces:
                excerpts.add(piece)
                gaps += isinstance(piece, Gap)
    heard = next(excerpts.stretches()).strongest_run()[0]
    loop = _loop(settings, air.report)
    scales = loop_scales(loop, reference, air, ahead_db)
    clipped = listening.clipped(heard, settings)
    found = characterize(_aligned(heard, cycle), clipped, settings.radio.sample_rate, scales)
    found.loop = loop
    if settings.radio.amplifier_gain_db == 0:
        _describe_as_through(found)
    if ahead_db and not air.power_scale:
        warnings += warn({"input_loss_db": "without a reference level nothing is in dBm"})
    found.warnings += [*warnings, *listening.stream_warnings(air, gaps)]
    found.warnings += reference.doubts() if reference else []
    if not air.virtual and (found.gain_db or 0) > loop.declared_gain_db + _GAIN_SLACK_DB:
        found.warnings.append(
            f"The gain exceeds the {loop.declared_gain_db:g} dB on which the cable's safety check "
            "rests. Raise --amplifier-gain-db before you raise the drive."
        )
    if figure_path:
        at = f" at {loop.frequency_hz / 1e6:.9g} MHz" if loop.frequency_hz else ""
        draw_amplifier(figure_path, found, f"Amplifier{at}")
    if result_path:
        write_document(result_path, found)
    return found


def probe(seed: int) -> np.ndarray:
    """One cycle of narrow noise whose peaks are rounded off, so that high levels come often."""
    rng, inside = np.random.default_rng([seed, 0xA3B]), abs(np.fft.fftfreq(_CYCLE)) < _WIDTH / 2
    noise = np.fft.ifft(np.exp(2j * np.pi * rng.random(_CYCLE)) * inside)
    sizes = np.tanh(abs(noise) / (1.5 * noise.std()))
    return np.asarray(PEAK * sizes / sizes.max() * np.exp(1j * np.angle(noise)), np.complex64)


def _check(settings: Settings) -> None:
    radio = settings.radio
    if radio.tx_only or radio.rx_only or radio.digital_loopback or radio.agc:
        raise ConfigError(
            "An amplifier test takes both ends of a cable, at fixed gains. Remove --tx-only, "
            "--rx-only, radio.digital_loopback and radio.agc."
        )
    if not radio.emulated and None in (radio.cable_loss_db, radio.amplifier_gain_db):
        raise ConfigError(
            "An amplifier can destroy a receiver. Put attenuators after it and declare them with "
            "--cable-loss-db, and state the most gain that it can have with --amplifier-gain-db. "
            "That is 0 for a through measurement without it."
        )


def _describe_as_through(found: AmplifierTest) -> None:
    """A cable has neither figure, so their absence needs no remedy."""
    if found.most_compression_db is None:
        return
    if found.gain_db is None:
        found.unmeasured["gain_db"] = "This is a through measurement, for later ones to rest on."
    if found.input_p1db_dbfs is None:
        found.unmeasured["input_p1db_dbfs"] = (
            f"It was not reached: the radios alone compress by {found.most_compression_db:z.2f} dB."
        )


def _aligned(heard: np.ndarray, cycle: np.ndarray) -> Aligned:
    aligned = None
    if len(heard) >= LEAST_SAMPLES and (match := find_match(heard, [np.tile(cycle, 2)], _CYCLE)):
        repeated = np.resize(
            np.roll(cycle, LEAST_SAMPLES - match.lag), len(heard) + 2 * LEAST_SAMPLES
        )
        aligned = align(heard, repeated, match._replace(lag=LEAST_SAMPLES))
    if aligned is None:
        raise BenchFault(
            "What the receiver hears is not what was sent, or is buried in noise. Check the "
            "cables and the gains, and that the amplifier neither oscillates nor is driven far "
            "into saturation."
        )
    return aligned


def _loop(settings: Settings, report: dict[str, Any]) -> Loop:
    return Loop(
        tx_serial=report["tx"]["serial"],
        rx_serial=report["rx"]["serial"],
        frequency_hz=settings.radio.frequency,
        tx_gain_db=report["tx"]["gain_db"] or 0.0,
        rx_gain_db=report["rx"]["gain_db"] or 0.0,
        loss_db=declared_loss_db(settings),
        declared_gain_db=settings.radio.amplifier_gain_db or 0.0,
    )
