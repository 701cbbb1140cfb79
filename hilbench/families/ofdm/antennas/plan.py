"""What `kernels.array_passes` needs for one waveform and receiver: its tables, and its scratch."""

import functools

import numpy as np

from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.demapper import NO_HINTS
from hilbench.dsp.equalizers.segments import segments_of
from hilbench.dsp.estimators.bank import NOISE_EDGES
from hilbench.dsp.estimators.time_model import MAX_FUNCTIONS
from hilbench.dsp.estimators.wiener import carrier_energies
from hilbench.dsp.lanes import empty_reals, zero_complexes, zero_reals
from hilbench.dsp.maths.fft_plan import centred_plan, mirrored_plan, uncentring
from hilbench.dsp.modulation import constellation
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.families.base import ReceiverOptions
from hilbench.families.ofdm.antennas.rows import alphabets_on_rows, pilots_on_rows
from hilbench.families.ofdm.comb_system import comb_poses, on_rows
from hilbench.families.ofdm.symbol_table import SymbolTable
from hilbench.families.ofdm.waveform import OfdmWaveform
from hilbench.kernels.array_filter import Channel, Segments
from hilbench.kernels.array_links import Transforms
from hilbench.kernels.array_records import Antennas, Beliefs, Cells, Plan
from hilbench.kernels.slicer import QPSK

_FEW_PASSES = 2
_TOLERATED_LEAKAGE = 0.05  # from the narrow band without a window, over the constellation's margin


def make_plan(
    waveform: OfdmWaveform,
    table: SymbolTable,
    beliefs: Beliefs,
    widths: tuple[int, int],
    spec: ReceiverSpec,
    options: ReceiverOptions,
) -> Plan:
    """`widths` are the half-widths of the wide band and of the narrow one."""
    layout, rx = waveform.layout, waveform.params.rx_antennas
    (wide, narrow), is_short = widths, options.iterations <= _FEW_PASSES
    # A decoder takes the first pass at its word. With one sender, so nearly does the last pass.
    is_a_start = spec.iterative and not is_short and options.code is None and layout.senders > 1
    may_narrow = is_a_start and narrow < wide
    return Plan(
        feeds_back=spec.feedback,
        is_short=is_short,
        tolerated_leakage=_TOLERATED_LEAKAGE * waveform.constellation.margin if may_narrow else 0.0,
        # Behind a wide window, the noise is tied across the gaps closely enough to matter.
        windowed=(_segments(layout, wide, rx, wide == 0), _segments(layout, narrow, rx, True)),
        plain=_segments(layout, wide, rx, True),
        cells=_cells(waveform, table, beliefs),
        transforms=transforms_of(layout),
        noise_edges=NOISE_EDGES,
    )


def transforms_of(layout: CombLayout) -> Transforms:
    n = layout.carriers
    return Transforms(
        forward=tuple(centred_plan(n)),
        inverse=tuple(mirrored_plan(n)),
        uncentring=uncentring(n),
        used=np.flatnonzero(carrier_energies(layout)) + n // 2 - layout.edge,
        width=2 * layout.edge + 1,
    )


def make_beliefs(waveform: OfdmWaveform, table: SymbolTable, hints: np.ndarray | None) -> Beliefs:
    layout, rows = waveform.layout, waveform.layout.carriers + 1
    cells, bits = (layout.senders, rows), waveform.constellation.bits
    means = at_rest = pilots_on_rows(waveform, rows, layout.pilot_carriers)
    if layout.moves:
        means = zero_complexes(*cells)
    return Beliefs(
        progress=np.zeros(3),
        hints=NO_HINTS if hints is None else hints.reshape(-1, bits, BLOCKS),
        no_hints=NO_HINTS,
        symbol_means=zero_complexes(1, table.count),
        symbol_variances=zero_reals(1, table.count),
        means=means,
        means_at_rest=at_rest,
        priors=zero_reals(*cells),
        outputs=zero_complexes(*cells),
        gains=zero_reals(*cells),
        rail_priors=empty_reals(*cells, 2),
        rail_precisions=empty_reals(*cells, 2),
        rail_means=empty_reals(1, table.count, 2),
        rail_reals=empty_reals(2, 1, table.count),
    )


def make_antennas(layout: CombLayout, rx: int, q: int) -> Antennas:
    n = layout.carriers
    return Antennas(
        channel=Channel(
            responses=empty_reals(rx, layout.senders, MAX_FUNCTIONS, n + 1, 2),
            counts=np.zeros(rx, np.intp),
            spreads=np.zeros((rx, MAX_FUNCTIONS, q + 1), np.float32),
            row_scales=zero_reals(rx, n + 1),
            holds_data=on_rows(n + 1, layout.by_block(layout.data_carriers), np.ones(1))[0],
            residuals=zero_complexes(rx, n + 1),
        ),
        designs=np.zeros(rx, np.intp),
        received=zero_complexes(rx, n),
        remainders=zero_complexes(rx, n),
        unknown=zero_reals(rx),
        errors=zero_reals(rx),
        noises=zero_reals(rx, 2 * q + 1),
        disturbances=zero_reals(rx),
        work=zero_complexes(2, n + 1),
    )


@functools.lru_cache(maxsize=32)
def _segments(layout: CombLayout, q: int, rx: int, is_parted: bool) -> Segments:
    carriers = np.unique(layout.posed(layout.data_carriers)) + layout.carriers // 2
    rows = np.arange(-layout.edge - q, layout.edge + q + 1) + layout.carriers // 2
    return segments_of(carriers, q, rx, layout.senders, None if is_parted else rows)


def _cells(waveform: OfdmWaveform, table: SymbolTable, beliefs: Beliefs) -> Cells:
    layout, rows = waveform.layout, waveform.layout.carriers + 1
    pilots = layout.by_block(layout.pilot_carriers)
    data = on_rows(rows, layout.data_carriers, np.ones(1))
    poses = comb_poses(layout, beliefs.outputs, beliefs.gains, beliefs.priors)
    # The table counts rows across the antennas, as those of one frame.
    outputs, gains, priors = (
        x.reshape(1, -1, *x.shape[2:]) for x in (poses.outputs, poses.gains, poses.priors)
    )
    return Cells(
        pilot_carriers=np.unique(pilots) + rows // 2,
        pilots=pilots_on_rows(waveform, rows, pilots),
        data_at_rest=np.tile(data, (1, layout.senders, 1)),
        alphabets=alphabets_on_rows(waveform, rows),
        header=table.header,
        header_parts=_with_rails(constellation("qpsk").parts),
        payload_parts=_with_rails(waveform.constellation.parts),
        is_qpsk=waveform.constellation.alphabet == QPSK,
        margin=waveform.constellation.margin,
        table=table.table,
        poses=poses._replace(outputs=outputs, gains=gains, priors=priors),
    )


def _with_rails(parts: np.ndarray) -> np.ndarray:
    """A constellation's parts; the same with I alone; and with Q alone."""
    return np.array([parts, parts.real, 1j * parts.imag], np.complex64)
