"""Receives zero-padded blocks that do not overlap, in a few kernel calls for many frames."""

import numpy as np

from hilbench.dsp.block_lanes import BlockSymbols, blocks_to_lanes, lane_places
from hilbench.dsp.equalizers.precoded_lanes import PaddedEqualizer
from hilbench.dsp.estimators.padded_blocks import drift_functions
from hilbench.dsp.estimators.subspace import blind_taps_in_lanes
from hilbench.dsp.lanes import to_lanes
from hilbench.dsp.receivers import RECEIVERS, ReceiverSpec
from hilbench.dsp.scratch import Scratch
from hilbench.families.base import ReceiverOptions
from hilbench.families.zp.block_receiver import DRIFT_TERMS, BlockReceiver, Estimated
from hilbench.families.zp.waveform import ZpWaveform
from hilbench.kernels.lanes import WIDTH
from hilbench.kernels.mixed_fft import dft_plan
from hilbench.kernels.padded_fits import (
    LEAST_NOISE,
    Pilots,
    fit_training,
    follow_pilots,
    refit_taps,
)


class LaneReceiver(BlockReceiver):
    """What it returns lasts until its next call."""

    def __init__(self, waveform: ZpWaveform, options: ReceiverOptions) -> None:
        super().__init__(waveform, options)
        (length, size), blocks = waveform.precoder.shape, waveform.blocks
        self._equalizer = PaddedEqualizer(waveform.precoder, waveform.constellation)
        self._scratch = Scratch()
        self._functions = blocks_to_lanes(drift_functions(blocks, DRIFT_TERMS).T[..., None])[
            :, :, 0
        ]
        heard = waveform.training_blocks[:, None] * length + np.arange(length)
        self._training_places = lane_places(heard.ravel(), blocks, length)
        self._training_solver = np.ascontiguousarray(np.linalg.pinv(self._training[0]))
        fine_turns = np.outer(np.arange(WIDTH), np.arange(blocks)) / (WIDTH * blocks)
        self._pilots = Pilots(
            entries=waveform.pilots % size,
            inverses=1 / waveform.pilot_values.astype(complex),
            fine_tones=to_lanes(np.exp(-2j * np.pi * fine_turns))[0],
            plan=dft_plan(blocks),
        )

    def estimate(self, received: np.ndarray, offsets: np.ndarray) -> Estimated:
        waveform, found = self._waveform, self._first_estimate(received)
        work = self._scratch.complexes("work", 2, received.shape[2] * received.shape[3])
        unsettled, offsets = np.ones(len(received), bool), np.ascontiguousarray(offsets)
        for _ in range(self._passes - 1):
            decided = self._equalizer.equalize(
                self._decider, found.received, found.taps, found.noises, unsettled
            )
            refit_taps(
                means=decided.means,
                variances=decided.variances,
                most_variance=self._most_variance,
                alphabet=waveform.constellation.alphabet,
                precoder=self._equalizer.tables.matrix,
                functions=self._functions,
                blocks=waveform.blocks,
                offsets=offsets,
                turns=found.turns,
                work=work,
                received=found.received,
                taps=found.taps,
                noises=found.noises,
                unsettled=unsettled,
            )
            if not unsettled.any():
                break
        return found

    def equalize(self, spec: ReceiverSpec, found: Estimated) -> BlockSymbols:
        return self._equalizer.equalize(spec, found.received, found.taps, found.noises)

    def _first_estimate(self, received: np.ndarray) -> Estimated:
        """Trained or blind, with scale and drift from the pilots. Antennas count as frames."""
        shape, count = received.shape[:2], self._waveform.order + 1
        rows = received.reshape(-1, *received.shape[2:])
        first_taps, noises = self._first_taps(rows)
        noises = np.maximum(noises, LEAST_NOISE)
        steady = self._scratch.complexes("steady", len(rows), 1, 1, count)
        steady[...] = first_taps.view(float).reshape(*steady.shape[:-1], 1)
        linear = self._equalizer.equalize(RECEIVERS["mmse"], rows[:, None], steady, noises[:, None])
        taps = self._scratch.complexes("taps", len(rows), rows.shape[1], count)
        turns = np.empty(len(rows))
        follow_pilots(*linear, first_taps, self._pilots, self._functions, rows, taps, turns)
        return Estimated(
            received=received,
            taps=taps.reshape(*shape, *taps.shape[1:]),
            noises=noises.reshape(shape),
            turns=turns.reshape(shape),
        )

    def _first_taps(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        waveform = self._waveform
        if self._blind:
            adjoint = self._equalizer.tables.adjoint
            return blind_taps_in_lanes(
                rows, waveform.blocks, waveform.precoder, adjoint, self._scratch
            )
        taps, noises = np.empty((len(rows), waveform.order + 1), complex), np.empty(len(rows))
        model = self._training_places, self._training[0], self._training_solver
        fit_training(rows, *model, taps, noises)
        return taps, noises
