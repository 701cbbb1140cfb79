"""Writes frames to a recording."""

from typing import Unpack

import msgspec
import numpy as np

from hilbench.bench.outputs import protect_inputs
from hilbench.bench.stored_link import link_to_store
from hilbench.captures import Recorder
from hilbench.config import Options, Settings, resolve
from hilbench.config.unused import TRANSMIT, warn_of_unused
from hilbench.core.files import PathLike
from hilbench.link.sender import Sender

DEFAULT_FRAMES = 100


class Transmission(msgspec.Struct):
    frames: int
    frame_samples: int
    payload_bytes_per_frame: int
    sample_rate_hz: float
    samples_clipped: int  # beyond full scale: a float recording keeps them, a radio would not
    warnings: list[str] = []  # of stated settings that had no effect


def frames_wanted(settings: Settings, frame_samples: int) -> int | None:
    """From --frames, or the whole frames in --seconds."""
    if settings.run.seconds is None:
        return settings.run.frames
    return max(round(settings.run.seconds * settings.radio.sample_rate) // frame_samples, 1)


def transmit(
    path: PathLike, bench: PathLike | None = None, **options: Unpack[Options]
) -> Transmission:
    """Write frames from number 0 on. By default: the whole `payload` file, or else 100 frames."""
    settings = resolve(bench, options, default_channel=False)
    sender, clipped = Sender(settings), 0
    frames = frames_wanted(settings, sender.frame_samples)
    frames = frames or sender.payload.file_frames or DEFAULT_FRAMES
    warnings = warn_of_unused(settings, TRANSMIT)
    protect_inputs(path, [settings.run.payload])
    with Recorder(
        path,
        sample_rate_hz=settings.radio.sample_rate,
        center_frequency_hz=settings.radio.frequency,
        channels=settings.waveform.tx_antennas,
        datatype=settings.run.record_format,
        link=link_to_store(settings, True, frames).as_table(),
        force=settings.run.force,
    ) as recorder:
        for block in sender.stream(frames):
            clipped += int(np.count_nonzero(np.maximum(abs(block.real), abs(block.imag)) > 1))
            recorder.write(block)
    return Transmission(
        frames=frames,
        frame_samples=sender.frame_samples,
        payload_bytes_per_frame=sender.payload.frame_bytes,
        sample_rate_hz=settings.radio.sample_rate,
        samples_clipped=clipped,
        warnings=warnings,
    )
