"""`[receiver]`: how frames are found and decoded."""

from typing import Annotated, Literal

from hilbench.core.parameters import Section, between


class ReceiverSettings(Section, frozen=True):
    name: str = "w-ble"
    compare: tuple[str, ...] = ()  # further receivers that score the same samples
    q: Annotated[int, between(0, 8)] = 2
    iterations: Annotated[int, between(1, 16)] = 3
    window: Literal["designed", "hamming", "blackman", "max-sinr", "none"] = "designed"
    estimator: str = "lmmse"
    basis: Literal["kl", "ce", "gce", "polynomial", "prolate"] = "kl"
    search_carriers: Annotated[float, between(1, 2048)] = 24.0  # the largest carrier offset
    cleaning: bool = True  # False: no defence against the faults of real air
    workers: Annotated[int, between(1, 64)] = 1
