"""What a run found of DVB-T."""

import msgspec

from hilbench.core.intervals import ErrorTally
from hilbench.core.summary import Listing, Score, Summary
from hilbench.families.dvb_t.transmission import Transmission


class Signalled(Transmission, frozen=True, kw_only=True):
    """What the TPS said last."""

    cell_id: int | None = None  # None: it is not sent, or too little was heard


class BitErrors(msgspec.Struct, frozen=True, kw_only=True):
    """The bits that a decoder corrected. Nobody knows what was sent, so it is the judge."""

    bits: int = 0
    errors: int = 0
    ber: float | None = None
    ber_interval: tuple[float, float] | None = None

    @classmethod
    def of(cls, tally: ErrorTally) -> "BitErrors":
        if not tally.bits:
            return cls()
        ber, interval = tally.errors / tally.bits, tally.interval()
        return cls(bits=tally.bits, errors=tally.errors, ber=ber, ber_interval=interval)

    def text(self) -> str:
        if self.ber is None or self.ber_interval is None:
            return "-"
        low, high = self.ber_interval
        return f"{self.ber:.2e} (95%: {low:.1e} to {high:.1e}), {self.errors:,} in {self.bits:,}"


class DvbtScore(Score, kw_only=True):
    """A further receiver's counts: see `DvbtSummary`."""

    packets_ok: int = 0
    packets_lost: int = 0
    packets_uncorrectable: int = 0
    before_viterbi: BitErrors = BitErrors()
    before_reed_solomon: BitErrors = BitErrors()


class DvbtSummary(Summary, kw_only=True):
    """Its frames are transport packets, so `fer` is the share of them that was lost.

    Attributes:
        packets_lost: since the signal was first heard, outages included.
        packets_uncorrectable: those of the lost ones that reached the Reed–Solomon decoder.
        before_viterbi: too low where the Viterbi decoder fails.
        before_reed_solomon: of the good packets alone.
    """

    packets_ok: int = 0
    packets_lost: int = 0
    packets_uncorrectable: int = 0
    before_viterbi: BitErrors = BitErrors()
    before_reed_solomon: BitErrors = BitErrors()
    tps: Signalled | None = None
    compared: list[DvbtScore] = msgspec.field(default_factory=list)  # type: ignore[assignment]

    @property
    def frames_found(self) -> int:
        """A TPS proves that the signal is there, even if no packet gets through."""
        return self.packets_ok or int(self.tps is not None)

    def own_tables(self) -> list[Listing]:
        if (tps := self.tps) is None:
            return []
        cell = "-" if tps.cell_id is None else str(tps.cell_id)
        scores: list[DvbtSummary | DvbtScore] = [self, *self.compared]
        errors = [
            [score.receiver, decoder, counted.text()]
            for score in scores
            for decoder, counted in (
                ("Viterbi", score.before_viterbi),
                ("Reed–Solomon, in good packets", score.before_reed_solomon),
            )
        ]
        return [
            Listing(
                "TPS",
                ["Mode", "Guard", "Constellation", "Code rate", "Cell"],
                [[tps.mode, tps.guard, tps.modulation, tps.code_rate, cell]],
            ),
            Listing("Bit errors", ["Receiver", "Before", "BER"], errors),
        ]
