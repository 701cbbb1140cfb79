"""Writes the channel that a run or a replay measures, for the emulator to play back."""

import logging
from pathlib import Path

from hilbench.channel.measured import CHANNEL_VERSION, MAX_PATHS, ChannelWriter, Header
from hilbench.channel.parameters import check_measured_name
from hilbench.core.errors import ConfigError
from hilbench.core.files import prepare_output
from hilbench.core.units import to_db
from hilbench.dsp.survey import Survey
from hilbench.families.base import ExportRequest
from hilbench.families.frames import Frames
from hilbench.families.ofdm.layout import frame_layout
from hilbench.families.ofdm.sounder import Sounder

log = logging.getLogger("hilbench")

_SPARE_SPAN = 2.0  # samples, for paths that move
_WIDEST_SPAN = 180.0  # that `MAX_PATHS` cover


class ChannelExport:
    """The `Export` of `--channel-out`. Where frames were lost, the gains are zero."""

    needs = "a receiver of single-antenna OFDM or MC-CDMA"

    @staticmethod
    def check(request: ExportRequest) -> None:
        check_measured_name(request.path)
        if request.parameters.rx_antennas > 1:
            raise ConfigError(
                f"--channel-out needs {ChannelExport.needs}. Record the run, and replay one "
                "antenna with --channels and --set rx_antennas=1."
            )
        layout = frame_layout(request.parameters)
        if len(Sounder(layout, layout.delay_span).delays) > MAX_PATHS:
            raise ConfigError(
                f"--channel-out takes up to {MAX_PATHS} paths. Lower waveform.delay_span."
            )
        prepare_output(request.path, request.force)

    def __init__(self, request: ExportRequest) -> None:
        self._path, self._frames = Path(request.path).expanduser(), 0
        self._request, self._layout = request, frame_layout(request.parameters)
        self._missed_paths = False
        self._begin(self._layout.delay_span)

    def _begin(self, span: float) -> None:
        request, sounder = self._request, Sounder(self._layout, span)
        self._sounder, self._span = sounder, span
        header = Header(
            format="hilbench-channel",
            version=CHANNEL_VERSION,
            sample_rate_hz=request.sample_rate,
            frequency_hz=request.frequency,
            step=sounder.step,
            delays_samples=sounder.delays.tolist(),
        )
        self._writer = ChannelWriter(self._path, header)

    def __call__(self, frames: Frames) -> None:
        located = frames.details
        spans = [_span_of(survey) for survey in located.marks.surveys]
        if spans and not self._frames and self._span < spans[0] <= _WIDEST_SPAN:
            self._writer.close()  # the file's paths are fixed, so the first frame chooses them
            self._begin(spans[0] + _SPARE_SPAN)
        self._missed_paths |= max(spans, default=0) > self._span + _SPARE_SPAN
        sounder, header = self._sounder, self._writer.header
        for first, gains in sounder.knots(located.samples, located.marks, located.origin):
            header.power, header.snr_db = sounder.power, to_db(sounder.snr)
            self._writer.write(first, gains)
            self._frames += 1

    def close(self) -> None:
        self._writer.close()
        if not self._frames:
            log.warning("No frame was received, so %s holds no channel.", self._path)
        if self._missed_paths:
            log.warning(
                "%s lacks echoes that lay beyond its %.0f samples of delay. To keep them, replay "
                "the stretch that has them, with --start.",
                self._path,
                self._span,
            )


def _span_of(survey: Survey) -> float:
    return 0.0 if survey.profile is None else 2 * float(abs(survey.profile.delays).max())
