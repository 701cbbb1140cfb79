"""What a run measured. Unknown values are None."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import msgspec

from hilbench.core.power import PowerScale

SUMMARY_VERSION = 1


class ListedGap(msgspec.Struct, frozen=True):
    start: int  # counting the samples lost before it
    lost: int | None


class Fault(msgspec.Struct, frozen=True, kw_only=True):
    """Something that the receiver found beside the signal. Values that do not apply are None."""

    kind: Literal[
        "tone", "neighbour", "impulses", "iq-imbalance", "tx-leakage", "interference", "echo"
    ]
    removed: bool  # or, of an echo, put to use. False: it was only allowed for
    level_db: float | None = None  # over the signal's mean power, while the fault is there
    frequency_hz: float | None = None  # from the middle of the sampled band
    delay_us: float | None = None  # of an echo, after the strongest path
    share: float | None = None  # of the time, from 0 to 1


class Finding(msgspec.Struct, frozen=True, kw_only=True):
    """One thing that the diagnosis has to say. `docs/reference/diagnosis.md` lists the codes."""

    code: str  # stable, for scripts. The wording of the sentence may change
    sentence: str  # what was found, and what to do about it
    severity: Literal["cause", "note"] = "cause"  # a note costs no bits, or has been dealt with
    change: dict[str, Any] = {}  # the settings that follow the advice, where settings can
    seen: list[tuple[float, float]] = []  # from and to, in signal time. Empty: of the whole run


class Listing(NamedTuple):
    """A table of text, which the terminal and the report both show."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


class Score(msgspec.Struct, kw_only=True):
    """One receiver's counts."""

    receiver: str
    frames_expected: int = 0
    frames_received: int = 0
    frames_lost: int = 0
    first_frame: int | None = None
    bits: int = 0
    bit_errors: int = 0
    ber: float | None = None
    ber_interval: tuple[float, float] | None = None
    ber_with_losses: float | None = None
    frame_errors: int = 0  # received with a wrong bit or a failed CRC
    fer: float | None = None  # lost frames count as errors
    fer_interval: tuple[float, float] | None = None
    evm_db: float | None = None  # against the nearest symbols
    evm_known_db: float | None = None  # against the symbols that were sent

    # With a code: the errors before decoding.
    raw_bits: int | None = None
    raw_bit_errors: int | None = None
    raw_ber: float | None = None
    raw_ber_interval: tuple[float, float] | None = None

    ber_with_losses_interval: tuple[float, float] | None = None
    goodput_bps: float | None = None  # the payload of right frames, in a second of air time
    goodput_interval: tuple[float, float] | None = None
    undetected_frame_errors: int | None = None  # wrong frames that passed their CRC


class Summary(Score, kw_only=True):
    """The main receiver's counts, its estimates, and what happened to the stream."""

    version: int = SUMMARY_VERSION
    complete: bool = True  # False: the run is still going, or an error or a crash ended it
    interrupted: bool = False  # a signal ended it early, in good order
    profile: str = ""
    samples: int = 0
    samples_lost: int = 0  # in gaps of known length
    seconds: float = 0.0  # of signal
    gaps: list[ListedGap] = []
    slips: int = 0  # places where samples went missing or were added without notice
    repeats: int = 0
    restarts: int = 0
    pauses: int = 0  # silences between frames, from a transmitter that sends bursts
    uncounted_gaps: int = 0  # in which whole cycles may be missing from `frames_lost`
    frames_sent: int | None = None  # once all of them are known to have left the transmitter
    samples_sent: int | None = None
    samples_clipped: int | None = None  # on their way to the transmitter
    underruns: int | None = None

    snr_db: float | None = None
    cfo_hz: float | None = None
    sco_ppm: float | None = None
    doppler_hz: float | None = None
    level_dbfs: float | None = None
    faults: list[Fault] = []
    findings: list[Finding] = []  # the likeliest cause first
    diagnosis: list[str] = []  # their sentences
    compared: list[Score] = []  # further receivers, on the same samples
    warnings: list[str] = []  # of stated settings that had no effect

    # Known only with a reference level.
    level_dbm: float | None = None  # `level_dbfs`, so signal and noise, at the receiver's port
    tx_dbm: float | None = None  # the mean power at each of the transmitter's ports
    dbm_rests_on: str | None = None

    # What the frames are called, if only good ones count as received. `fer` is then the loss rate.
    scheduled_frames: str | None = None

    def set_power(self, scale: PowerScale, sent_dbfs: float | None) -> None:
        """Put the levels in dBm. `sent_dbfs` is None where the level that was sent is unknown."""
        self.dbm_rests_on = scale.rests_on
        if scale.rx_full_scale_dbm is not None and self.level_dbfs is not None:
            self.level_dbm = self.level_dbfs + scale.rx_full_scale_dbm
        if scale.tx_full_scale_dbm is not None and sent_dbfs is not None:
            self.tx_dbm = sent_dbfs + scale.tx_full_scale_dbm

    def set_findings(self, findings: Iterable[Finding]) -> None:
        """Replace the findings, and their sentences with them."""
        self.findings = list(findings)
        self.diagnosis = [finding.sentence for finding in self.findings]

    def own_lines(self) -> list[str]:
        """What the terminal shows in place of the error counts, in a family that has none."""
        return []

    def own_tables(self) -> list[Listing]:
        """The same as tables, which a report shows too. A loss rate is shown beside them."""
        return []

    @property
    def frames_found(self) -> int:
        """Those that prove the link is there: in a family with weak headers, the checked ones."""
        return self.frames_received
