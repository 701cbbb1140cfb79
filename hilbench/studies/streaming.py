"""Every live profile: frames through the transmitter, the emulator and the live receiver."""

import math

import numpy as np

from hilbench.config import Settings, change
from hilbench.config.link import receiver_names
from hilbench.config.study import StudySettings
from hilbench.core.errors import ConfigError
from hilbench.families.models import FrameCounts, Framing, Mode, Score, Simulator
from hilbench.link import trial
from hilbench.link.scorer import payload_bps
from hilbench.link.sender import Sender

BLOCKS = 16  # that a frame counts as, in every family
_BATCH_FRAMES = 64
_DRAW_FRAMES = 4
_SYNCED_DRAW_FRAMES = 64  # the first frames of a run fare worse, while the tracking settles


def fade_frames(settings: Settings, frame_samples: int) -> float:
    """How long an emulated fade lasts: half a period of the largest Doppler shift, or a frame."""
    if settings.channel.model == "awgn":
        return 1.0
    turns = settings.doppler_hz * frame_samples / settings.radio.sample_rate
    return max(0.5 / turns, 1.0) if turns else math.inf


def frames_per_radio_draw(settings: Settings) -> int:
    """A radio's draws follow each other, so each should outlast an emulated fade."""
    if settings.study.frames_per_draw:
        return settings.study.frames_per_draw
    fade = fade_frames(settings, Sender(settings).frame_samples)
    return min(max(math.ceil(2 * fade), _DRAW_FRAMES), 1024) if fade < math.inf else _DRAW_FRAMES


class StreamingSimulator(Simulator):
    """A draw is a short run from frame 0, with a channel, noise and payload of its own."""

    def __init__(self, settings: Settings, mode: Mode) -> None:
        if settings.study != StudySettings(frames_per_draw=settings.study.frames_per_draw):
            raise ConfigError(
                f"Of the study settings, {settings.profile} has only frames_per_draw. "
                "The others belong to the paper profiles."
            )
        self._settings, self._mode = settings, mode
        self.receivers = tuple(receiver_names(settings))
        self._transmitter = Sender(settings).transmitter
        usual = _SYNCED_DRAW_FRAMES if mode.sync else _DRAW_FRAMES
        self._draw_frames = settings.study.frames_per_draw or usual
        self.batch_blocks = BLOCKS * self._draw_frames * max(_BATCH_FRAMES // self._draw_frames, 1)
        self._trial(settings, 0)  # builds the link, so that it refuses now what it would later
        self.framing = Framing(
            payload_bps=payload_bps(self._transmitter, settings.radio.sample_rate),
            coded=bool(self._transmitter.coded_bits),
            frames_per_fade=min(
                fade_frames(settings, self._transmitter.frame_samples), self._draw_frames
            ),
        )

    def snr_db_for_esn0(self, esn0_db: float) -> float:
        return esn0_db - 10 * math.log10(self._transmitter.symbol_energy)

    @property
    def bits_per_symbol(self) -> float:
        return 8 * self._transmitter.payload_bytes / self._transmitter.symbols

    def run(self, batch: int, blocks: int) -> dict[str, Score]:
        frames = -(-blocks // BLOCKS)
        draws = [
            self._trial(self._seeded(batch, first), min(self._draw_frames, frames - first))
            for first in range(0, frames, self._draw_frames)
        ]
        return {
            name: score_of_draws([draw[name] for draw in draws], frames) for name in self.receivers
        }

    def _seeded(self, *draw: int) -> Settings:
        link, channel = self._settings.seed, self._settings.channel.seed
        seeds = {"seed": link, "channel.seed": link if channel is None else channel}
        drawn = {
            key: np.random.default_rng([seed, *draw]).integers(2**53) for key, seed in seeds.items()
        }
        return change(self._settings, drawn)

    def _trial(self, settings: Settings, frames: int) -> dict[str, trial.Counts]:
        sync, true_channel = self._mode.sync, self._mode.csi == "true"
        counts = trial.run_trial(settings, frames, sync=sync, true_channel=true_channel)
        return dict(zip(self.receivers, counts, strict=True))


def score_of_draws(draws: list[trial.Counts], frames: int) -> Score:
    lost = np.array([draw.frames_lost for draw in draws])
    spoilt = np.array([np.count_nonzero(draw.frame_errors) for draw in draws])
    undetected = [draw.undetected_frame_errors for draw in draws]
    counts = FrameCounts(
        sent=lost + [len(draw.frame_errors) for draw in draws],
        wrong=lost + spoilt,
        raw_bits=np.array([draw.raw_bits or 0 for draw in draws]),
        raw_errors=np.array([draw.raw_bit_errors or 0 for draw in draws]),
        undetected=None if set(undetected) == {None} else np.array([n or 0 for n in undetected]),
    )
    totals = {"frames": frames, "frames_lost": int(lost.sum()), "frame_errors": int(spoilt.sum())}
    return Score(
        errors=np.array([draw.bit_errors for draw in draws]),
        bits=np.array([draw.bits for draw in draws]),
        lost_bits=lost * draws[0].bits_per_frame,
        blocks=frames * BLOCKS,
        totals=totals,
        frames=counts,
    )
