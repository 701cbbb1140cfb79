"""What `array_passes` is given. Arrays along the carriers have n + 1 entries, with DC at n / 2.

A turbo receiver's first pass may take a narrower band than the others. What differs between the two
is indexed by `WIDE` or `NARROW`.
"""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.array_filter import Channel, Segments
from hilbench.kernels.array_links import Basis, Teaching, Transforms
from hilbench.kernels.poses import Poses
from hilbench.kernels.uneven_smoother import Smoother

# With spare antennas or settled symbols, only this keeps a system invertible in single precision.
LOADING = 5e-5
MOST_ANTENNAS = 4
WIDE, NARROW = range(2)
# Of `Beliefs.progress`: the passes made, the linear one included; the doubt before the latest;
# and whether the links have been estimated again.
PASSES, DOUBT, REFINED = range(3)
OFFSET, COMPONENTS, FUNCTIONS, VIEWS = range(4)  # the columns of `Components.sizes`


class Heard(NamedTuple):
    """Some frames, as in `families.ofdm.estimated.Estimated`. Most are (rx, frames).

    The tuples are filled up to `MOST_ANTENNAS` at each end, so that all shapes have one type.
    """

    spectra: tuple[np.ndarray, ...]  # by receive antenna
    weights: tuple[np.ndarray, ...]  # by link: rx × tx count + tx
    basis: Basis  # of those weights
    exact: bool
    scales: np.ndarray
    noises: np.ndarray
    errors: np.ndarray
    block_errors: np.ndarray  # in lanes
    bursts: np.ndarray
    designs: np.ndarray
    counts: np.ndarray  # of time functions
    is_good: np.ndarray  # whether the antenna may shape the design of later estimates
    ramps: np.ndarray  # (frames, 2 edge + 1)
    classes: np.ndarray  # (frames,): of the Doppler
    steps: np.ndarray  # (frames,): the Doppler more finely, as `Components.slots` counts it
    rises: np.ndarray  # (rx, carriers or none): the noise over its floor


class Designs(NamedTuple):
    """Stacked by design index; from `taps` on, then by width. See `BandDesign`."""

    functions: np.ndarray
    spreads: np.ndarray  # of the wide band, without a window
    taps: np.ndarray
    colours: np.ndarray  # the first row of the covariance that the window gives unit noise
    windowed_spreads: np.ndarray
    windowed_leakages: np.ndarray
    leakages: np.ndarray


class Components(NamedTuple):
    """The `frame_components` that frames have needed so far."""

    slots: np.ndarray  # (designs, steps): a row of `sizes`, or beyond them all
    sizes: np.ndarray
    pool: np.ndarray  # (any,) in lanes: from each one's OFFSET on, its transpose and itself


class Cells(NamedTuple):
    """What a frame holds where."""

    pilot_carriers: np.ndarray  # all that ever hold one
    pilots: np.ndarray  # (tx, carriers) in lanes
    data_at_rest: np.ndarray  # (1, tx × carriers) in lanes: 1 where a cell holds data
    alphabets: np.ndarray  # (carriers,)
    header: int  # its symbols, which come first
    header_parts: np.ndarray  # constellations as in `kernels.demapper`: whole, I alone, Q alone
    payload_parts: np.ndarray
    is_qpsk: bool  # whether the payload is too
    margin: float  # of its constellation
    table: tuple[np.ndarray, np.ndarray, np.ndarray]  # as in `kernels.symbols`, at rest
    poses: Poses


class Plan(NamedTuple):
    """What does not change from frame to frame."""

    feeds_back: bool  # whether a DFE follows the linear pass
    is_short: bool  # whether so few passes follow that none can make up for a shortcut
    tolerated_leakage: float  # from the narrow band; a frame with more takes the wide one
    windowed: tuple[Segments, Segments]
    plain: Segments
    cells: Cells
    transforms: Transforms
    noise_edges: np.ndarray


class Beliefs(NamedTuple):
    """About one frame's symbols, and about its cells, (tx, carriers)."""

    progress: np.ndarray
    hints: np.ndarray  # the decoder's, at the payload's bits; empty for none
    no_hints: np.ndarray
    symbol_means: np.ndarray
    symbol_variances: np.ndarray
    means: np.ndarray
    means_at_rest: np.ndarray
    priors: np.ndarray
    outputs: np.ndarray  # the filter's
    gains: np.ndarray
    # Where I and Q have a variance each.
    rail_priors: np.ndarray  # by cell, as `filter_rails` takes them
    rail_precisions: np.ndarray
    rail_means: np.ndarray  # by symbol, for one rail at a time
    rail_reals: np.ndarray  # its precisions and its variances


class Antennas(NamedTuple):
    """What is known of one frame at each receive antenna."""

    channel: Channel
    designs: np.ndarray
    received: np.ndarray  # in the time domain
    remainders: np.ndarray  # what cancellation leaves of that
    unknown: np.ndarray  # in lanes: the power that doubtful symbols leave there
    errors: np.ndarray  # in lanes: the estimate's mean squared error
    noises: np.ndarray  # (rx, 2q + 1) in lanes: the first row of the windowed noise's covariance
    disturbances: np.ndarray  # in lanes: of an observation of the channel
    work: np.ndarray


class Estimator(NamedTuple):
    """For one `FrequencyModel`, with scratch for one antenna."""

    basis: Basis
    modes: int
    to_modes: np.ndarray  # for `mix`; empty where the modes are the basis itself
    to_basis: np.ndarray
    smoother: Smoother
    teaching: Teaching
    energy_per_mode: float
    weights: np.ndarray
    in_modes: np.ndarray
    spectra: np.ndarray  # (functions, carriers): of the remainder times each


class Found(NamedTuple):
    """The arrays of a `SymbolTable`. The linear ones are empty if they are not wanted."""

    symbols: np.ndarray
    precisions: np.ndarray
    linear_symbols: np.ndarray
    linear_precisions: np.ndarray
