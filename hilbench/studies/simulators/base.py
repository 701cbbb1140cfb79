"""What a sweep asks of a simulator."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hilbench.core.settings import Settings


class Mode(NamedTuple):
    sync: bool = False  # whether the receiver must find timing and carrier itself
    csi: str | None = None  # "true", "estimated", or None for the simulator's default


@dataclass(frozen=True)
class Score:
    """One receiver's counts in a batch. Draws must be independent of each other."""

    errors: np.ndarray  # (draws,)
    bits: np.ndarray | int  # in each draw
    user_errors: np.ndarray | None = None  # (draws, users), who share the bits equally
    lost_bits: np.ndarray | None = None  # (draws,), of frames that never arrived; not in `bits`
    blocks: int | None = None  # None: one for each draw
    totals: Mapping[str, int] = field(default_factory=dict)  # reported as sums over batches
    means: Mapping[str, float] = field(default_factory=dict)  # reported as means over draws


class Simulator(ABC):
    """The constructor is quick, and raises ConfigError for whatever cannot be simulated."""

    batch_blocks: int  # the work of one task: about a tenth of a second to a second
    receivers: tuple[str, ...]  # as given, in their proper spelling

    @abstractmethod
    def __init__(self, settings: Settings, receivers: tuple[str, ...], mode: Mode) -> None: ...

    @abstractmethod
    def snr_db_for_esn0(self, esn0_db: float) -> float:
        """The `channel.snr_db` that gives this Es/N0. It must not depend on the present one."""

    @property
    @abstractmethod
    def bits_per_symbol(self) -> float:
        """Information bits, which turn Es/N0 into Eb/N0."""

    @abstractmethod
    def run(self, batch: int, blocks: int) -> dict[str, Score]:
        """Score every receiver on the same blocks, at most `batch_blocks` of them.

        The draws depend on the seed and `batch` alone, so that all points of a sweep share them.
        Several threads may call this at once.
        """
