"""The few settings by which a person tells one run from another."""

from typing import Any

from hilbench.reports.settings_table import only_listens, setting_of


def main_settings(settings: dict[str, Any]) -> list[str]:
    """From the table in a run's first event, which may hold anything.

    >>> radio = {"uri": "ip:pluto.local", "frequency": 2.4e9, "rx_gain_db": 50}
    >>> main_settings({"profile": "mobile", "waveform": {"code": "none"}, "radio": radio})
    ['mobile', 'ip:pluto.local', '2400 MHz', 'receive gain 50 dB']
    """

    def text(section: str, key: str, form: str = "{}", usual: str = "") -> str:
        value = setting_of(settings, section, key)
        return form.format(value) if isinstance(value, str) and value not in ("", usual) else ""

    def number(section: str, key: str, form: str, unit: float = 1) -> str:
        value = setting_of(settings, section, key)
        is_number = isinstance(value, int | float) and abs(value) < 1e15
        return form.format(value / unit) if is_number else ""

    parts = [str(settings.get("profile") or "")]
    if not only_listens(settings):
        parts += [text("waveform", "modulation"), text("waveform", "code", "code {}", "none")]
    parts.append(number("radio", "sample_rate", "{:g} MS/s", 1e6))
    radio = text("radio", "rx_uri", usual="emulated") or text("radio", "uri", usual="emulated")
    parts += [radio, number("radio", "frequency", "{:.10g} MHz", 1e6)]
    if radio:
        parts.append(number("radio", "tx_gain_db", "transmit gain {:g} dB"))
        parts.append(number("radio", "rx_gain_db", "receive gain {:g} dB"))
    # A replay and a real radio have the channel "awgn" without noise, which does nothing.
    parts.append(text("channel", "model", "channel {}", "awgn"))
    parts.append(number("channel", "snr_db", "emulated SNR {:g} dB"))
    return [part for part in parts if part]
