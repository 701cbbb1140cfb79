"""The streaming receiver."""

from collections.abc import Generator

import numpy as np

from hilbench.core.stream import Gap, Piece
from hilbench.core.units import to_db
from hilbench.rx.wifi import fields, search, tracking
from hilbench.rx.wifi.frame import Outcome, WifiFrame
from hilbench.rx.wifi.standard import BEFORE_LONG, FFT, HEADER_RATE, PREFIX, SYMBOL
from hilbench.rx.wifi.training import LEAD, Training, train

_HISTORY = LEAD + search.LOOK_BACK  # kept behind the cursor
_OPENING_SYMBOLS = 3  # the header, and the two symbols that tell later standards apart

Wait = Generator[None, None, np.ndarray]  # yields until the samples have arrived


class WifiReceiver:
    """Finds and decodes frames in the first channel. The results do not depend on chunking.

    Only a frame with a valid FCS is skipped over, so a false or foreign header hides nothing.
    """

    def __init__(self, sample_rate_hz: float = 20e6) -> None:
        self._sample_rate_hz = sample_rate_hz
        self._frames: list[WifiFrame] = []
        self.reset()

    def reset(self, position: int = 0) -> None:
        """Forget all samples. The next one is number `position` of the stream."""
        self._held = [np.zeros(_HISTORY, np.complex64)]
        self._first, self._end = position - _HISTORY, position  # the stream samples held
        self._ended = False
        self._work = self._receive(position)

    def process(self, piece: Piece) -> list[WifiFrame]:
        """The frames that are complete, after finite (channels, n) samples or a gap."""
        if isinstance(piece, Gap):
            frames = self.flush()
            self.reset(self._end + (piece.lost or 0))
            return frames
        self._held.append(np.array(piece[0], np.complex64))
        self._end += piece.shape[1]
        return self._advance()

    def flush(self) -> list[WifiFrame]:
        """The remaining frames, at the end of a stream."""
        self._ended = True
        frames = self._advance()
        self.reset(self._end)
        return frames

    def _advance(self) -> list[WifiFrame]:
        next(self._work, None)
        frames, self._frames = self._frames, []
        return frames

    def _samples(self, start: int, count: int) -> Wait:
        """Stream samples, with zeros past the end of the stream."""
        while self._end < start + count and not self._ended:
            yield
        if len(self._held) > 1:
            self._held = [np.concatenate(self._held)]
        samples = self._held[0][start - self._first :][:count]
        return samples if samples.size == count else np.pad(samples, (0, count - samples.size))

    def _receive(self, cursor: int) -> Generator[None, None, None]:
        while not self._ended or cursor + 2 * FFT < self._end:
            start = cursor - search.LOOK_BACK
            found = search.search((yield from self._samples(start, search.NEEDED)))
            self._held[0] = self._held[0][cursor - _HISTORY - self._first :]
            self._first = cursor - _HISTORY
            if isinstance(found, int):
                cursor += found
                continue
            at = start + found.at
            frame = yield from self._read_frame(at, found.turns)
            cursor = at + 2 * FFT
            if frame:
                self._frames.append(frame)
                if frame.fcs_ok:
                    cursor = frame.start + frame.samples - PREFIX

    def _read_frame(self, at: int, turns: float) -> Generator[None, None, WifiFrame | None]:
        samples = yield from self._symbols(at, _OPENING_SYMBOLS)
        training = train(samples, turns)
        opening = tracking.equalize(_spectra(samples, training, _OPENING_SYMBOLS), training)
        header = fields.read_header(opening._replace(symbols=opening.symbols[:1]))
        if header is None:
            return None

        count = 1 + header.rate.symbols(header.length)
        start = at + search.TYPICAL_MARGIN - BEFORE_LONG
        length = BEFORE_LONG + 2 * FFT + count * SYMBOL
        data, evm_db = b"", None
        outcome: Outcome = "cut-short"
        samples = yield from self._symbols(at, count)
        if not self._ended or start + length <= self._end + SYMBOL:
            data, evm_db = _decode(_spectra(samples, training, count)[1:], training, header)
            outcome = "ok" if fields.has_valid_fcs(data) else "bad-fcs"
        # Asked last, since noise can make a weak legacy frame look rotated.
        may_be_later = outcome != "ok" and header.rate == HEADER_RATE and count > 2
        if may_be_later and (later := _later_standard(opening)):
            outcome, data, evm_db = later, b"", None
        return WifiFrame(
            start=start,
            samples=length,
            rate_mbps=header.rate.mbps,
            length=header.length,
            outcome=outcome,
            fcs_ok=outcome == "ok",
            snr_db=to_db(training.snr),
            cfo_hz=turns * self._sample_rate_hz,
            evm_db=evm_db,
            data=data,
        )

    def _symbols(self, at: int, count: int) -> Wait:
        """The training fields and `count` symbols of the frame whose long symbols start `at`."""
        return self._samples(at - LEAD, LEAD + 2 * FFT + count * SYMBOL + PREFIX)


def _spectra(samples: np.ndarray, training: Training, count: int) -> np.ndarray:
    spectra = training.spectra(samples, tracking.symbol_starts(count))
    return tracking.follow_pilots(spectra, training)


def _later_standard(opening: tracking.Equalized) -> Outcome | None:
    if fields.is_rotated(opening.symbols[1], opening.variance):
        return "802.11n"
    return "802.11ac" if fields.is_rotated(opening.symbols[2], opening.variance) else None


def _decode(
    spectra: np.ndarray, training: Training, header: fields.Header
) -> tuple[bytes, float | None]:
    """The payload and its EVM. As in the standard, EVM rests on training and pilots alone."""
    refined = tracking.refine(spectra, training, header.rate.constellation)
    data, sent = fields.read_payload(refined, header)
    errors = tracking.equalize(spectra, training).symbols - sent
    return data, to_db(float(np.mean(np.abs(errors) ** 2)))
