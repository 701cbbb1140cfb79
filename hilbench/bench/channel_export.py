"""Writes the channel that a run or a replay measures, for the emulator to play back."""

import logging
from pathlib import Path

import numpy as np

from hilbench.channel.measured import CHANNEL_VERSION, MAX_PATHS, ChannelWriter, Header
from hilbench.core.errors import ConfigError
from hilbench.core.files import prepare_output
from hilbench.core.layout import frame_layout
from hilbench.core.settings import Settings
from hilbench.core.settings.channel import MEASURED_SUFFIX, is_measured
from hilbench.core.units import to_db
from hilbench.rx.frames import Marks
from hilbench.rx.ofdm.sounder import Sounder

log = logging.getLogger("hilbench")


def check_channel_export(settings: Settings, path: str) -> Path:
    if settings.waveform.kind not in ("ofdm", "cdma") or settings.radio.tx_only:
        raise ConfigError("--channel-out needs a receiver of single-antenna OFDM or MC-CDMA.")
    if not is_measured(path):
        raise ConfigError(
            f"The name of a measured channel ends in {MEASURED_SUFFIX}. Rename {path}."
        )
    if len(Sounder(frame_layout(settings.waveform)).delays) > MAX_PATHS:
        raise ConfigError(
            f"--channel-out takes up to {MAX_PATHS} paths. Lower waveform.delay_span."
        )
    return prepare_output(path, settings.run.force)


class ChannelExport:
    """A listener for `Receiver.on_marks`. Where frames were lost, the gains are zero."""

    def __init__(self, settings: Settings, path: str) -> None:
        self._path, self._frames = Path(path).expanduser(), 0
        self._sounder = sounder = Sounder(frame_layout(settings.waveform))
        header = Header(
            format="hilbench-channel",
            version=CHANNEL_VERSION,
            sample_rate_hz=settings.radio.sample_rate,
            frequency_hz=settings.radio.frequency,
            step=sounder.step,
            delays_samples=sounder.delays.tolist(),
        )
        self._writer = ChannelWriter(self._path, header)

    def __call__(self, samples: np.ndarray, marks: Marks, origin: int) -> None:
        sounder, header = self._sounder, self._writer.header
        for first, gains in sounder.knots(samples, marks, origin):
            header.power, header.snr_db = sounder.power, to_db(sounder.snr)
            self._writer.write(first, gains)
            self._frames += 1

    def close(self) -> None:
        self._writer.close()
        if not self._frames:
            log.warning("No frame was received, so %s holds no channel.", self._path)
