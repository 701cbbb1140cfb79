"""The receivers for several antennas, from the pilots' estimate to symbols, a frame at a time.

All passes are in one kernel, so that workers on other cores never wait for Python.
"""

import functools
from collections.abc import Callable

import numpy as np

from hilbench.kernels.array_beliefs import (
    believe,
    join_rails,
    put_on_cells,
    step_back_rails,
    take_from_cells,
)
from hilbench.kernels.array_estimate import cancel_at, estimate_again, extremes, weigh_blocks
from hilbench.kernels.array_filter import (
    Work,
    feed_back,
    filter_coloured,
    filter_white,
    rail_filter,
)
from hilbench.kernels.array_records import (
    DOUBT,
    NARROW,
    PASSES,
    REFINED,
    WIDE,
    Antennas,
    Beliefs,
    Components,
    Designs,
    Estimator,
    Found,
    Heard,
    Plan,
)
from hilbench.kernels.array_rows import (
    load_cancelled,
    load_for_feedback,
    load_windowed,
    overstatement,
    take_estimate,
)
from hilbench.kernels.cancellation import to_time
from hilbench.kernels.jit import in_place, in_place_helper
from hilbench.kernels.lanes import WIDTH, Lanes, load_real, store
from hilbench.kernels.symbols import step_back

_PROGRESS = 0.85  # a pass that leaves more of the doubt than this is the last
_HARMLESS_ERROR = 1.1  # over the noise
# Sums of variances, over the constellation's margin. A symbol halfway between two points adds 1.
_SETTLED = 0.25, 1.0  # of a frame, by its first width: the narrow pass leaves more needless doubt
_SETTLED_SEGMENT = 0.4


@in_place_helper
def _copy_lanes(source: np.ndarray, factor: Lanes, target: np.ndarray) -> None:
    for i in range(target.size // WIDTH):
        store(target, i, load_real(source, i) * factor)


@in_place_helper
def _first_width(frame: int, heard: Heard, plan: Plan, designs: Designs) -> int:
    """Where more passes follow, the first need only decide well enough to teach the estimator."""
    for r in range(len(heard.designs)):
        if designs.leakages[heard.designs[r, frame], NARROW] >= plan.tolerated_leakage:
            return WIDE
    return NARROW


@in_place_helper
def _is_known_well(
    frame: int, heard: Heard, plan: Plan, beliefs: Beliefs, antennas: Antennas
) -> bool:
    """Whether the channel is exact, or has been estimated again and errs little in any block."""
    is_harmless = beliefs.progress[REFINED] > 0
    for r in range(len(antennas.designs)):
        is_harmless &= extremes(antennas.errors[r])[1] <= _HARMLESS_ERROR * heard.noises[r, frame]
    return heard.exact or is_harmless


@in_place_helper
def _to_time(frame: int, heard: Heard, plan: Plan, antennas: Antennas) -> None:
    tables = plan.transforms.uncentring, plan.transforms.inverse, antennas.work
    for r in range(len(antennas.designs)):
        to_time(heard.spectra[r][frame], heard.scales[r, frame], *tables, antennas.received[r])


@functools.cache
def array_passes(has_rails: bool) -> Callable[..., tuple[int, int]]:
    """The kernel for every shape and receiver. With `has_rails`, I and Q have a variance each."""
    filter_rails = rail_filter(has_rails)

    def receive(
        first: int,
        stop: int,
        passes: int,
        heard: Heard,
        plan: Plan,
        designs: Designs,
        known: Components,
        beliefs: Beliefs,
        antennas: Antennas,
        estimator: Estimator,
        work: Work,
        found: Found,
    ) -> tuple[int, int]:
        """Give these frames the linear pass, and then up to `passes` more.

        The first goes on from `beliefs.progress`. Returns (-1, -1), or a frame to go on with and
        the design whose components it needs.
        """
        progress, channel, cells = beliefs.progress, antennas.channel, plan.cells
        matched = work, beliefs.outputs, beliefs.gains
        yes = stop > first  # a literal would compile the callees a second time
        for frame in range(first, stop):
            this, width = slice(frame, frame + 1), _first_width(frame, heard, plan, designs)
            symbols, precisions = found.symbols[this], found.precisions[this]
            made = progress[PASSES] if frame == first else 0
            if made <= 1:
                progress[PASSES], progress[DOUBT], progress[REFINED] = 1, np.inf, 0
                take_estimate(frame, heard, antennas)
            if not made:
                load_windowed(frame, width, heard, plan, designs, antennas)
                filter_coloured(plan.windowed[width], channel, antennas.noises, *matched)
                take_from_cells(cells, beliefs, yes, symbols, precisions)
                _copy_lanes(symbols, 1.0, found.linear_symbols[this])
                raised = overstatement(frame, width, heard, antennas)
                _copy_lanes(precisions, raised, found.linear_precisions[this])
            if plan.feeds_back:
                load_for_feedback(frame, heard, designs, antennas)
                feed_back(plan.plain, channel, cells.alphabets, *matched)
                take_from_cells(cells, beliefs, yes, symbols, precisions)
            while progress[PASSES] <= passes:
                doubt = believe(symbols, precisions, cells, beliefs)
                is_gaining = _SETTLED[width] * cells.margin < doubt < _PROGRESS * progress[DOUBT]
                if not (is_gaining or len(beliefs.hints)):
                    break
                if progress[PASSES] == 1:
                    _to_time(frame, heard, plan, antennas)
                if not _is_known_well(frame, heard, plan, beliefs, antennas):
                    put_on_cells(cells, beliefs)
                    for r in range(len(antennas.designs)):
                        cancel_at(r, plan, designs, beliefs, antennas)
                    design, worst = weigh_blocks(
                        frame, precisions, heard, plan, beliefs, antennas, estimator
                    )
                    slot = known.slots[design, heard.steps[frame]]
                    if slot >= len(known.sizes):
                        return frame, design
                    chosen = design, known.sizes[slot], known.pool, worst
                    estimate_again(
                        frame, *chosen, heard, plan, designs, beliefs, antennas, estimator
                    )
                    progress[REFINED] = 1
                if has_rails:
                    step_back_rails(symbols, precisions, cells, beliefs)
                else:
                    step_back(symbols, precisions, beliefs.symbol_means, beliefs.symbol_variances)
                put_on_cells(cells, beliefs)
                load_cancelled(frame, heard, plan, designs, beliefs, antennas)
                if has_rails:
                    rails = beliefs.rail_priors, work, beliefs.outputs, beliefs.rail_precisions
                    filter_rails(plan.plain, channel, *rails)
                    join_rails(cells, beliefs, symbols, precisions)
                else:
                    settled = _SETTLED_SEGMENT * cells.margin
                    filter_white(plan.plain, channel, beliefs.priors, settled, *matched)
                    _copy_lanes(beliefs.symbol_means, 1.0, symbols)
                    take_from_cells(cells, beliefs, not yes, symbols, precisions)
                progress[PASSES], progress[DOUBT] = progress[PASSES] + 1, doubt
        return -1, -1

    return in_place(receive)
