"""A Pluto's settings: checked against its own limits, written in a safe order, and read back."""

from typing import Any

from msgspec.structs import replace

from hilbench.core.errors import ConfigError
from hilbench.radios.base import Chain, Device, Tuning
from hilbench.radios.safety import check_channels, check_range, check_tuned

RATES = (521e3, 61.44e6)  # with the FIR that pyadi-iio loads
RX_LO, TX_LO = "altvoltage0", "altvoltage1"


def _limits(channel: Any, attribute: str) -> tuple[float, float]:
    """The ends of a range that the device gives as "[low step high]"."""
    words = channel.attrs[f"{attribute}_available"].value.strip("[] \n").split()
    return float(words[0]), float(words[-1])


class Controls:
    def __init__(self, sdr: Any, device: Device, channels: int) -> None:
        self._sdr, self._device, self._channels = sdr, device, channels
        self._phy = sdr.ctx.find_device("ad9361-phy")

    def check(self, wanted: Tuning) -> None:
        model = self._device.model
        if {wanted.clock_source, wanted.time_source} - {None, "internal"}:
            raise ConfigError(
                "A Pluto has no time source, and picks its clock at boot. Remove "
                "radio.clock_source and radio.time_source; firmware_configs/README.md shows how "
                "to give it an external clock."
            )
        for chain, oscillator in ((wanted.rx, RX_LO), (wanted.tx, TX_LO)):
            if chain is None:
                continue
            check_channels(chain.channels, self._channels, model)
            reach = _limits(self._phy.find_channel(oscillator, True), "frequency")
            megahertz = (reach[0] / 1e6, reach[1] / 1e6)
            check_range("--frequency", (chain.frequency or 0) / 1e6, megahertz, "MHz", model)
            check_range(
                "--sample-rate", chain.sample_rate / 1e6, (0, RATES[1] / 1e6), "MS/s", model
            )
            if chain.antenna:
                raise ConfigError("A Pluto has no antenna switch. Remove the antenna settings.")
        if wanted.tx and wanted.tx.gain_db is not None:
            check_range("--tx-gain-db", wanted.tx.gain_db, self._device.tx_gains_db, "dB", model)

    def apply(self, wanted: Tuning, digital_loopback: bool) -> Tuning:
        """Set all that the link relies on, since other programs leave their own state behind."""
        if wanted.tx:
            self.mute()
        self._sdr.loopback = int(digital_loopback)  # never 2, which retransmits what it hears
        self._phy.attrs["ensm_mode"].value = "fdd"
        if chain := wanted.rx or wanted.tx:
            self._set_rate(max(RATES[0], chain.sample_rate))
        rx = self._set_rx(wanted.rx) if wanted.rx else None
        tx = self._set_tx(wanted.tx) if wanted.tx else None
        return replace(wanted, rx=rx, tx=tx)

    def mute(self) -> None:
        for channel in range(self._channels):
            setattr(self._sdr, f"tx_hardwaregain_chan{channel}", self._device.tx_gains_db[0])
        self._sdr.disable_dds()

    def rx_gains_db(self) -> tuple[float, float]:
        """The range at the present frequency."""
        return _limits(self._phy.find_channel("voltage0"), "hardwaregain")

    def _set_rate(self, rate: float) -> None:
        # Setting it restarts both directions, and another process may be using the other one.
        if abs(self._sdr.sample_rate - rate) > 2 or not self._fir_is_on():
            self._sdr.sample_rate = round(rate)

    def _fir_is_on(self) -> bool:
        return bool(self._phy.find_channel("out").attrs["voltage_filter_fir_en"].value == "1")

    def _set_rx(self, chain: Chain) -> Chain:
        actual = self._tune(chain, "rx")
        gains = self.rx_gains_db()
        gain_db = round(sum(gains) / 2) if chain.gain_db is None else chain.gain_db
        check_range("--rx-gain-db", gain_db, gains, "dB", self._device.model)
        for channel in range(chain.channels):
            mode = "slow_attack" if chain.agc else "manual"
            setattr(self._sdr, f"gain_control_mode_chan{channel}", mode)
            setattr(self._sdr, f"rx_hardwaregain_chan{channel}", gain_db)  # ignored under AGC
        agc = self._sdr.gain_control_mode_chan0 != "manual"
        read_back = None if agc else float(self._sdr.rx_hardwaregain_chan0)
        return replace(actual, agc=agc, gain_db=read_back)

    def _set_tx(self, chain: Chain) -> Chain:
        actual = self._tune(chain, "tx")
        if chain.gain_db is not None:
            for channel in range(chain.channels):
                setattr(self._sdr, f"tx_hardwaregain_chan{channel}", chain.gain_db)
        return replace(actual, gain_db=float(self._sdr.tx_hardwaregain_chan0))

    def _tune(self, chain: Chain, side: str) -> Chain:
        sending = side == "tx"
        wanted = round(chain.frequency or 0)
        setattr(self._sdr, f"{side}_lo", wanted)
        frequency = float(getattr(self._sdr, f"{side}_lo"))
        check_tuned(wanted, frequency, self._device.model)
        self._phy.find_channel(TX_LO if sending else RX_LO, True).attrs["powerdown"].value = "0"

        rate = int(self._sdr.sample_rate)
        low, high = _limits(self._phy.find_channel("voltage0", sending), "rf_bandwidth")
        setattr(
            self._sdr, f"{side}_rf_bandwidth", round(min(high, max(low, chain.bandwidth or rate)))
        )
        bandwidth = float(getattr(self._sdr, f"{side}_rf_bandwidth"))

        # The FPGA has a further factor of 8, which this switches off.
        core = self._sdr.ctx.find_device("cf-ad9361-dds-core-lpc" if sending else "cf-ad9361-lpc")
        core_rate = core.find_channel("voltage0", sending).attrs["sampling_frequency"]
        if abs(int(core_rate.value) - rate) > 2:
            core_rate.value = str(rate)
        return replace(
            chain, sample_rate=float(core_rate.value), frequency=frequency, bandwidth=bandwidth
        )
