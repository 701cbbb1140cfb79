"""Calls stages of the user's own, checks what they return, and says whose fault an error is."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.registry import accepts, blaming, name_of
from hilbench.dsp.coding.code import Code
from hilbench.dsp.equalizers.banded import Matched
from hilbench.dsp.grid import Grid
from hilbench.dsp.receivers import BandFilter, ReceiverSpec
from hilbench.dsp.stages import ChannelEstimate, Detector, Estimator, SoftSymbols, Spectra

_LEAST_VARIANCE = 1e-12


def plug_in_receiver(name: str, plug_in: Any) -> ReceiverSpec:
    """From a `Detector`, a function that is called as `banded_mmse` is, or a spec with either."""
    if isinstance(plug_in, ReceiverSpec) and (plug_in.detector or plug_in.filter):
        spec = replace(plug_in, name=name)
    elif callable(plug_in) and _is_band_filter(plug_in):
        spec = ReceiverSpec(name, banded=True, windowed=True, filter=plug_in)
    elif callable(plug_in) and accepts(plug_in, 3):
        spec = ReceiverSpec(name, detector=plug_in)
    else:
        raise ConfigError(
            f"The receiver {name} is not a function of (spectra, channel, prior), nor of "
            "(band, residual, prior, noise). Name one, as module:function."
        )
    return replace(
        spec,
        filter=spec.filter and _CheckedFilter(name, spec.filter),
        detector=spec.detector and _CheckedDetector(name, spec.detector),
        is_plug_in=True,
    )


def _is_band_filter(function: Callable[..., Any]) -> bool:
    """A detector may have a fourth parameter too, and is then told by the name of its first."""
    try:
        first = next(iter(inspect.signature(function).parameters), None)
    except ValueError:  # compiled code that states no signature
        first = None
    return first != "spectra" and (accepts(function, 4) or accepts(function, 4, "number"))


class _CheckedFilter:
    def __init__(self, name: str, function: BandFilter) -> None:
        self._name, self._function = name, function
        self._takes_number = accepts(function, 4, "number")

    def __call__(
        self, band: np.ndarray, residual: np.ndarray, *reals: np.ndarray, number: int
    ) -> Matched:
        complexes = (np.array(x, np.complex64) for x in (band, residual))
        arguments = *complexes, *(np.array(x, np.float32) for x in reals)
        with blaming(f"equalizer {self._name} on frame {number}"):
            result = self._function(
                *arguments, **({"number": number} if self._takes_number else {})
            )
        parts = result if isinstance(result, tuple) else ()
        if [np.shape(part) for part in parts] != [residual.shape] * 2:
            raise ConfigError(
                f"The equalizer {self._name} must return (output, gain), each of the residual's "
                f"shape {residual.shape}."
            )
        return Matched(np.nan_to_num(np.asarray(parts[0])), np.nan_to_num(np.real(parts[1])))


class _CheckedDetector:
    def __init__(self, name: str, detector: Detector) -> None:
        self._name, self._detector = name, detector

    def __call__(
        self, spectra: Spectra, channel: ChannelEstimate, prior: SoftSymbols
    ) -> SoftSymbols:
        with blaming(f"receiver {self._name} on {_frames(spectra.numbers)}"):
            result = self._detector(spectra, channel, prior)
        try:
            assert isinstance(result, tuple)
            means, variances = result
            means = np.asarray(means, complex)
            variances = np.broadcast_to(np.real(variances), means.shape).astype(float)
        except (AssertionError, TypeError, ValueError):
            raise ConfigError(
                f"The receiver {self._name} must return SoftSymbols(means, variances): two arrays "
                "of one shape."
            ) from None
        # Dividing by an empty carrier's channel is no fault: nothing is known there.
        unknown = ~np.isfinite(means) | np.isnan(variances)
        variances = np.where(unknown, np.inf, np.maximum(variances, _LEAST_VARIANCE))
        return SoftSymbols(np.where(unknown, 0, means), variances)


class CheckedEstimator:
    """A plug-in `Estimator`, whose result is always a `ChannelEstimate` of the right shape."""

    def __init__(self, name: str, estimator: Estimator) -> None:
        if not (callable(estimator) and accepts(estimator, 3)):
            raise ConfigError(f"The estimator {name} must be a function of (spectra, grid, prior).")
        self.name, self._estimator = name, estimator

    def __call__(self, spectra: Spectra, grid: Grid, prior: SoftSymbols | None) -> ChannelEstimate:
        with blaming(f"estimator {self.name} on {_frames(spectra.numbers)}"):
            result = self._estimator(spectra, grid, prior)
        shape = (*spectra.values.shape[:2], *grid.pilots.shape)
        try:
            if not isinstance(result, ChannelEstimate):
                result = ChannelEstimate.from_response(np.asarray(result, complex))
            found = np.shape(result.weights)[:-2] + np.shape(result.weights)[-1:]
            estimate = result[:] if found == shape else None  # slicing checks basis and error
        except (TypeError, ValueError, IndexError):
            estimate = None
        if estimate is None:
            raise ConfigError(
                f"The estimator {self.name} must return an array of shape (frames, rx, tx, blocks, "
                f"carriers) = {shape}, or a ChannelEstimate that fits it."
            )
        parts = estimate.weights, estimate.basis, estimate.errors
        if not all(np.isfinite(part).all() for part in parts) or (estimate.errors < 0).any():
            raise ConfigError(
                f"The estimator {self.name} returned NaN, infinity or a negative error on "
                f"{_frames(spectra.numbers)}. Return 0 for carriers that are not in use."
            )
        return estimate


class CheckedCode:
    """A `Code`, for frames of `channel_bits`."""

    def __init__(self, code: Code, channel_bits: int) -> None:
        self._code, self._name = code, f"code {name_of(code)}"
        if missing := [x for x in ("lengths", "encode", "decode") if not hasattr(code, x)]:
            raise ConfigError(f"The {self._name} lacks {', '.join(missing)}. See hilbench.Code.")
        with blaming(self._name):
            self.message_bits, self.coded_bits = map(int, code.lengths(channel_bits))
        if self.message_bits > 0 and not 0 < self.coded_bits <= channel_bits:
            raise ConfigError(
                f"A frame holds {channel_bits} bits, and the {self._name} asks for "
                f"{self.coded_bits}. Return a codeword that fits from its lengths()."
            )
        self._takes_numbers = accepts(code.decode, 1, "numbers")

    def encode(self, bits: np.ndarray) -> np.ndarray:
        if not len(bits):
            return np.zeros((0, self.coded_bits), np.uint8)
        with blaming(self._name):
            return self._bits(self._code.encode(bits), "encode", (len(bits), self.coded_bits))

    def decode(self, llrs: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        if not len(llrs):
            return np.zeros((0, self.message_bits), np.uint8)
        with blaming(f"{self._name} on {_frames(numbers)}"):
            bits = self._code.decode(llrs, **({"numbers": numbers} if self._takes_numbers else {}))
        return self._bits(bits, "decode", (len(llrs), self.message_bits))

    def _bits(self, result: Any, method: str, shape: tuple[int, int]) -> np.ndarray:
        bits = np.asarray(result)
        if bits.shape != shape or not ((bits == 0) | (bits == 1)).all():
            raise ConfigError(
                f"The {self._name} must return zeros and ones of shape {shape} from {method}(). "
                f"It returned {bits.dtype} of shape {bits.shape}."
            )
        return bits.astype(np.uint8, copy=False)


def _frames(numbers: np.ndarray) -> str:
    return f"frame {numbers[0]}" if len(numbers) == 1 else f"frames {numbers[0]} to {numbers[-1]}"
