"""What the demodulators share that work on one frame of a `SymbolMap` at a time."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hilbench.core.layout import GUARD_CARRIERS, Preamble
from hilbench.core.settings import Settings
from hilbench.equalizers.feedback import Equalized, nearest_index
from hilbench.rx.frames import Decisions, Demodulated, Marks, TruePaths, View
from hilbench.waveforms.symbol_map import SymbolMap

_LARGEST = 1e4  # of an unbiased symbol: zero forcing can return anything in a fade
_STRIDE = 64
_GUARD = np.arange(8, GUARD_CARRIERS)  # beyond the edge, and beyond most of what leaks over it


class Frame(NamedTuple):
    """One frame of a stream, as `Marks` gives it."""

    stream: np.ndarray
    start: float
    offset: float
    dcs: np.ndarray

    def cut(self, first: int, count: int) -> np.ndarray:
        """(antennas + 1, count) samples from the index `first`, less DC and carrier offset.

        The last row is what a DC of 1 becomes. These waveforms have energy at DC themselves, which
        the synchronizer's estimate mistakes for some, so each receiver fits what is left.
        """
        if not 0 <= first <= self.stream.shape[1] - count:
            raise ValueError("A frame reaches beyond the samples.")
        step = -2j * np.pi * self.offset
        coarse, fine = np.arange(0, count, _STRIDE), np.arange(_STRIDE)
        turning = np.outer(np.exp(step * coarse), np.exp(step * fine)).ravel()[:count]
        centred = self.stream[:, first : first + count] - self.dcs[:, None]
        return np.vstack([centred * turning, turning])


def guard_power(spectra: np.ndarray, layout: Preamble) -> float:
    """The noise, from the empty carriers of (..., carriers) spectra."""
    guard = layout.edge + _GUARD
    return float(np.mean(abs(spectra.take(np.concatenate([guard, -guard]), axis=-1)) ** 2))


class Outcome(NamedTuple):
    equalized: list[Equalized]  # by each receiver
    survey: tuple[float, ...]
    before: np.ndarray
    channel: np.ndarray  # in the form that `response` reads


class SymbolDemodulator(ABC):
    """See `rx.frames.Demodulator`."""

    survey_fields: int

    def __init__(self, settings: Settings, symbol_map: SymbolMap, receivers: int) -> None:
        self._map, self._receivers = symbol_map, receivers
        self._coded = settings.waveform.code != "none"

    @abstractmethod
    def receive(self, frame: Frame, true_paths: TruePaths | None) -> Outcome: ...

    @abstractmethod
    def response(self, channel: np.ndarray) -> np.ndarray:
        """As `View.response`."""

    def demodulate(
        self, samples: np.ndarray, marks: Marks, true_paths: TruePaths | None = None
    ) -> Demodulated:
        count, bits = len(marks.starts), self._map.channel_bits
        decisions = [
            Decisions(
                np.empty((count, len(self._map.header)), np.float32),
                np.empty((count, bits // 8), np.uint8),
                np.empty((count, bits), np.float32) if self._coded else None,
                np.empty(count),
            )
            for _ in range(self._receivers)
        ]
        survey = np.empty((count, self.survey_fields))
        for index, mark in enumerate(zip(*marks, strict=True)):
            outcome = self.receive(Frame(samples, *mark), true_paths)
            survey[index] = outcome.survey
            for found, decided in zip(outcome.equalized, decisions, strict=True):
                self._decide(found, decided, index)
        return Demodulated(decisions, survey)

    def view(self, samples: np.ndarray, marks: Marks) -> View:
        outcome = self.receive(Frame(samples, *(field[0] for field in marks)), None)
        before = outcome.before / (np.sqrt(np.mean(abs(outcome.before) ** 2)) + 1e-30)
        after = outcome.equalized[0].symbols.ravel()[self._map.payload]
        return View(before, after, self.response(outcome.channel))

    def _decide(self, found: Equalized, decided: Decisions, index: int) -> None:
        places, alphabet = self._map, self._map.alphabet
        parts = np.ascontiguousarray(found.symbols).view(float).clip(-_LARGEST, _LARGEST)
        symbols = parts.astype(np.float32).view(np.complex64).ravel()
        variance = np.broadcast_to(found.variance, found.symbols.shape).ravel()
        along = (symbols[places.header] * places.header_points.conj()).real
        decided.header[index] = 4 * along / variance[places.header]
        payload = symbols[places.payload]
        chosen = nearest_index(payload, alphabet.points)
        bits = alphabet.labels.take(chosen, axis=0)
        decided.bits[index] = np.packbits(bits.ravel(), bitorder="little")
        decided.evm[index] = np.mean(abs(payload - alphabet.points[chosen]) ** 2)
        if decided.llrs is not None:
            decided.llrs[index] = alphabet.soft_bits(payload, variance[places.payload]).ravel()
