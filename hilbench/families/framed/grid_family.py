"""A link family from nothing but a `Grid`."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from hilbench.core.registry import blaming
from hilbench.dsp.grid import Grid
from hilbench.dsp.receivers import ReceiverSpec, receivers_named
from hilbench.families.base import ReceiverOptions
from hilbench.families.framed.family import FramedFamily
from hilbench.families.framed.grid_demodulator import GridDemodulator
from hilbench.families.framed.grid_waveform import GridWaveform


class GridFamily(FramedFamily):
    """OFDM on any grid, from one antenna to any number. A subclass gives `name` and `grid`.

    hilbench adds the preamble and the header, synchronizes, estimates the channel from the pilots
    wherever they lie, and offers the band receivers. It runs on the staged path, so more slowly
    than the built-in comb.
    """

    receivers: Mapping[str, ReceiverSpec] = receivers_named(["one-tap", "ble", "w-ble", "turbo"])
    default_receiver = "w-ble"

    @abstractmethod
    def grid(self, params: Any) -> Grid:
        """With `params.carriers` carriers, of which none beyond `params.edge_carrier` is used."""

    def make_waveform(self, params: Any) -> GridWaveform:
        with blaming(f"family {self.name}"):
            return GridWaveform(self.name, params, self.grid(params))

    def make_demodulator(
        self, waveform: GridWaveform, options: ReceiverOptions, specs: Sequence[ReceiverSpec]
    ) -> GridDemodulator:
        return GridDemodulator(waveform, options, specs)
