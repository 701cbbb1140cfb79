"""A `SpreadPlan` as tables for the kernels.

They can express any map across the blocks that is the same for every slot. Within a block, the
slots must be its chips, or else chirps: a DFT with a phase on each input and on each output.
Which of these a `Spreading` is follows from what it does, so a plug-in need not say.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from hilbench.dsp.demapper import NO_HINTS
from hilbench.dsp.lane_spectra import group_to_lanes
from hilbench.dsp.lanes import WIDTH, empty_reals, zero_complexes, zero_reals
from hilbench.dsp.maths.fourier import dft, idft
from hilbench.dsp.scratch import Scratch
from hilbench.dsp.spread_plan import SpreadPlan
from hilbench.dsp.spreading import Spreading
from hilbench.dsp.stages import SoftSymbols
from hilbench.kernels import spread_symbols as kernels
from hilbench.kernels.mixed_fft import dft_plan
from hilbench.kernels.spread_symbols import Beliefs, Found, Maps

_TOLERANCE = 1e-4


class LanePlan:
    """Not for two threads."""

    def __init__(self, plan: SpreadPlan, maps: Maps) -> None:
        self._plan, self._maps, self._count = plan, maps, len(plan.data_slots)
        self.first_beliefs = Beliefs(
            cells=group_to_lanes(plan.first_prior(1).means[:, 0, :, plan.used]),
            variances=np.ones((1, WIDTH), np.float32),
        )
        self._scratch = kernels.Scratch(
            precisions=zero_reals(1, self._count),
            means=zero_complexes(1, self._count),
            variances=zero_reals(1, self._count),
            work=zero_complexes(2, plan.size),
        )
        blocks, slots = np.divmod(np.arange(WIDTH * self._count), self._count)
        floats = (2 * WIDTH * slots + blocks).astype(np.uint32)
        self._places = floats[plan.header], floats[plan.payload]
        bits = plan.constellation.bits
        self._hints = zero_reals(self._count, bits)  # the header's stay zero
        first_bits = (bits * WIDTH * slots + blocks)[plan.payload]
        self._hint_places = (first_bits[:, None] + WIDTH * np.arange(bits)).ravel()

    def room_for(self, frames: int) -> tuple[Found, Beliefs]:
        """In the thread's `Scratch`."""
        symbols = Scratch.of_thread().complexes("spread symbols", frames, self._count)
        cells = Scratch.of_thread().complexes("spread cells", frames, self._plan.size)
        return Found(symbols, empty_reals(frames)), Beliefs(cells, zero_reals(frames))

    def respread(
        self,
        found: Found,
        frames: np.ndarray,
        hints: np.ndarray | None,
        settled: float,
        beliefs: Beliefs,
    ) -> np.ndarray:
        """As `SpreadPlan.respread`, into these frames of `beliefs`. Returns those that it filled.

        A frame is left out if its blocks' variances sum to less than `settled`. `hints` are a
        decoder's, for a single frame, in the order of the payload's bits.
        """
        if hints is not None:
            self._hints.ravel()[self._hint_places] = hints.ravel()
        known = self._plan.constellation.parts, NO_HINTS if hints is None else self._hints
        fixed, unsettled = (self._maps, self._scratch), np.empty_like(frames)
        return unsettled[
            : kernels.respread(frames, found, *known, settled, *fixed, beliefs, unsettled)
        ]

    def header_and_payload(self, found: Found) -> tuple[SoftSymbols, SoftSymbols]:
        """Each as plain (frames, symbols), in the thread's `Scratch`."""
        header, payload = self._places
        return _gathered(found, header, "header"), _gathered(found, payload, "payload")


def _gathered(found: Found, places: np.ndarray, part: str) -> SoftSymbols:
    shape = len(found.symbols), len(places)
    plain = SoftSymbols(
        means=Scratch.of_thread().rows(f"spread {part} means", *shape),
        variances=Scratch.of_thread().rows(f"spread {part} variances", *shape, dtype=np.float32),
    )
    kernels.gather_symbols(found, places, *plain)
    return plain


class _Chirps(NamedTuple):
    """chips = in_time × idft(by_slot × slots)."""

    by_slot: np.ndarray
    in_time: np.ndarray


@functools.lru_cache(maxsize=16)
def lane_maps(plan: SpreadPlan) -> Maps | None:
    """None if the kernels cannot express the spreading."""
    spreading, size, count = plan.spreading, plan.size, len(plan.data_slots)
    probe = np.exp(2j * np.pi * np.random.default_rng(0).random((1, WIDTH, size))).astype("c8")
    symbols = probe[..., :count].copy()
    units = np.eye(WIDTH, dtype=np.complex64)[None, :, np.arange(count) % WIDTH]
    across = np.asarray(spreading.to_blocks(units))[0, :, :WIDTH]
    chirps, chips = _Chirps(np.zeros(0), np.zeros(0)), spreading.to_chips(probe.copy())
    if not _agree(chips, probe):
        chirps = _as_chirps(spreading, size)
        if not _agree(chips, chirps.in_time * idft(probe * chirps.by_slot)):
            return None
    if not _agree(across @ symbols, spreading.to_blocks(symbols)):
        return None

    columns = 0 if _agree(across, np.eye(WIDTH)) else WIDTH
    return Maps(
        data_slots=plan.data_slots,
        known_slots=np.array(plan.training.places, np.intp),
        training=group_to_lanes(plan.phases[:, None] * plan.training.values),
        by_slot=np.array(chirps.by_slot, np.complex64),
        in_time=np.array(chirps.in_time, np.complex64),
        to_blocks=group_to_lanes(across + 0j)[:columns],
        from_blocks=group_to_lanes(across.conj().T + 0j)[:columns],
        joins_blocks=bool(spreading.joins_blocks),
        forward=dft_plan(size),
        inverse=dft_plan(size, inverse=True),
    )


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(abs(first - second).max() < _TOLERANCE)


def _as_chirps(spreading: Spreading, size: int) -> _Chirps:
    """The phases that it has, if it is of that kind."""
    first_slot, all_slots = np.eye(1, size, dtype=np.complex64), np.ones((1, size), np.complex64)
    in_time = spreading.to_chips(first_slot)[0] * math.sqrt(size)
    return _Chirps(dft(spreading.to_chips(all_slots)[0] * in_time.conj()), in_time)
