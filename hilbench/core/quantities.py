"""What a case of a suite measures. Limits, baselines and trends all follow this table."""

from typing import Literal, NamedTuple

# What a bare number limits. "size": both ends, about 0. None: no end is the natural one.
NaturalEnd = Literal["lower", "upper", "size"] | None


class Quantity(NamedTuple):
    title: str
    unit: str
    scale: Literal["rate", "count", "linear"]
    natural_end: NaturalEnd
    span: tuple[float, float]  # in which a limit must lie
    least_step: float  # that a trend marks. For a rate or a count, it is a factor


_LEVELS, _COUNTS = (-300.0, 100.0), (0.0, 2.0**53)

QUANTITIES = {
    "ber": Quantity("BER", "", "rate", "upper", (0, 0.5), 2),
    "frame_loss": Quantity("Frame loss", "", "rate", "upper", (0, 0.99), 2),
    "evm_db": Quantity("EVM", "dB", "linear", "upper", (-150, 20), 0.5),
    "samples_lost": Quantity("Samples lost", "", "count", "upper", _COUNTS, 2),
    "fer": Quantity("Frame error rate", "", "rate", "upper", (0, 0.99), 2),
    "level_dbfs": Quantity("Level", "dBFS", "linear", None, _LEVELS, 0.5),
    "level_dbm": Quantity("Level at the port", "dBm", "linear", None, _LEVELS, 0.5),
    "net_level_db": Quantity("Level less the gains", "dB", "linear", None, _LEVELS, 0.5),
    "snr_db": Quantity("SNR", "dB", "linear", "lower", (-20, 100), 0.5),
    "cfo_hz": Quantity("Carrier offset", "Hz", "linear", "size", (-1e9, 1e9), 100),
    "cfo_ppm": Quantity("Frequency error", "ppm", "linear", "size", (-1e4, 1e4), 0.05),
    "underruns": Quantity("Underruns", "", "count", "upper", _COUNTS, 2),
    "aclr_db": Quantity("ACLR", "dB", "linear", "lower", (0, 200), 0.5),
    "mask_margin_db": Quantity("Margin to the mask", "dB", "linear", "lower", (-200, 200), 0.5),
    # Its natural end is that of the axis which is searched.
    "sensitivity_db": Quantity("Sensitivity on its axis", "dB", "linear", None, (-300, 300), 0.5),
    "sensitivity_dbm": Quantity("Sensitivity", "dBm", "linear", "upper", _LEVELS, 0.5),
}
# Only an old baseline limits this one.
NEAREST_EVM = "evm_nearest_db"
MEASURED = QUANTITIES | {
    NEAREST_EVM: QUANTITIES["evm_db"]._replace(title="EVM against the nearest symbols")
}


def shown(quantity: str, value: float) -> str:
    """With the digits that tell a value from its limit.

    >>> shown("ber", 1.2345e-5), shown("snr_db", 30.126), shown("cfo_hz", -24012.3)
    ('1.23e-05', '30.13', '-24012')
    """
    known = MEASURED.get(quantity)
    if known is None or known.scale == "rate":
        return f"{value:.3g}"
    if known.scale == "count":
        return f"{value:.0f}" if value == round(value) else f"{value:.1f}"
    decimals = {"Hz": int(abs(value) < 100), "ppm": 3}.get(known.unit, 2)
    return f"{round(value, decimals) + 0.0:.12g}"


def shown_limit(quantity: str, lower: float | None, upper: float | None) -> str:
    """Empty without either end.

    >>> shown_limit("snr_db", 20, None), shown_limit("cfo_ppm", -1, 1)
    ('lower limit 20', 'limits -1 to 1')
    """
    if lower is None:
        return "" if upper is None else f"limit {shown(quantity, upper)}"
    if upper is None:
        return f"lower limit {shown(quantity, lower)}"
    return f"limits {shown(quantity, lower)} to {shown(quantity, upper)}"
