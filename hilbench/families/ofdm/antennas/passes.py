"""Runs `kernels.array_passes` for one receiver, and makes the designs that it asks for."""

import numpy as np

from hilbench.dsp.equalizers.segments import work_for
from hilbench.dsp.estimators.frequency_model import frequency_model
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.survey import AS_DESIGNED
from hilbench.families.base import ReceiverOptions
from hilbench.families.ofdm.antennas.designs import shared_designs
from hilbench.families.ofdm.antennas.estimator import estimator_of
from hilbench.families.ofdm.antennas.heard import Gatherer
from hilbench.families.ofdm.antennas.plan import make_antennas, make_beliefs, make_plan
from hilbench.families.ofdm.estimated import Links
from hilbench.families.ofdm.symbol_table import SymbolTable
from hilbench.families.ofdm.waveform import OfdmWaveform
from hilbench.kernels.array_passes import array_passes
from hilbench.kernels.array_records import PASSES, Found


class ArrayPasses:
    """Fills a table's symbols. Its `middle` must be half the number of carriers.

    Args:
        hints: (users, channel_bits), in which a decoder leaves what it knows before each pass.

    Attributes:
        most: the passes that may follow the linear one.
    """

    def __init__(
        self,
        spec: ReceiverSpec,
        options: ReceiverOptions,
        waveform: OfdmWaveform,
        table: SymbolTable,
        hints: np.ndarray | None,
    ) -> None:
        layout, q = waveform.layout, options.q if spec.banded else 0
        widths, window = (q, min(q, 1)), options.window if spec.windowed else "none"
        self.most = options.iterations if spec.iterative else 0
        self._table, self._gatherer = table, Gatherer(layout, by_block=spec.iterative)
        self._bank = shared_designs(layout, window, widths)
        self._kernel = array_passes(spec.bit_level)
        self._beliefs = make_beliefs(waveform, table, hints)
        self._plan = make_plan(waveform, table, self._beliefs, widths, spec, options)
        self._antennas = make_antennas(layout, waveform.params.rx_antennas, q)
        self._work = work_for(*self._plan.windowed, self._plan.plain)
        self._model = frequency_model(layout, AS_DESIGNED, 0, True)
        self._estimator = estimator_of(self._model)

    def load(self, links: Links, keeps_linear: bool) -> None:
        """Take some frames. With `keeps_linear`, the table keeps their linear passes too."""
        self._heard, table = self._gatherer.gather(links), self._table
        self._designs = self._bank.tables(self._heard.designs.ravel())
        kept = slice(None if keeps_linear else 0)
        self._found = Found(
            symbols=table.symbols,
            precisions=table.precisions,
            linear_symbols=table.linear_symbols[kept],
            linear_precisions=table.linear_precisions[kept],
        )
        if self.most:
            model = frequency_model(self._model.layout, links[0][0].survey, 0, True)
            if model is not self._model:
                self._model, self._estimator = model, estimator_of(model)

    def run(self, frame: int, stop: int, passes: int, made: int = 0) -> None:
        """Until each of these frames has had `passes` after its linear one, or gains no more.

        The first has had `made`, with the linear one. If that is more than 1, it must be the frame
        that the previous call ended with.
        """
        self._beliefs.progress[PASSES] = made
        while True:
            known = self._heard, self._plan, self._designs, self._bank.components
            scratch = self._beliefs, self._antennas, self._estimator, self._work
            frame, missing = self._kernel(frame, stop, passes, *known, *scratch, self._found)
            if frame < 0:
                return
            self._bank.add(missing, int(self._heard.steps[frame]))
