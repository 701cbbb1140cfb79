"""DVB-T's packet loss and speed, beside GNU Radio's receiver on the same samples."""

import statistics
from collections.abc import Iterator

from tools.dvb_t_trials import GNU_RADIO, Signal, emulated, signal, trial
from tools.measurements.scripts import CannotMeasure
from tools.measurements.tables import Row, code, generator, interval, rate
from tools.peers.dvb_t import Crashed

SNR_DB, CARRIER_MHZ = 30, 690
# How much of each signal is counted.
TARGET_SECONDS, CURVE_SECONDS, TIMED_SECONDS = 5.5, 1.0, 1.0
PEER_SECONDS = 0.5  # at the targets, where GNU Radio is slow and loses enough to count
ROUNDS = 3

# The constellation, the Doppler in Hz for 8k, and the most that `turbo` may lose.
TARGETS = (
    ("16qam", 100, 0.0),
    ("16qam", 150, 1e-3),
    ("16qam", 250, 1e-2),
    ("64qam", 83, 1e-3),
    ("64qam", 150, 1e-2),
)
SPEEDS_KMH = (10, 50, 90, 130, 200, 300, 400, 500)
TIMED = (
    ("8k", "1/4", "64qam", "2/3"),
    ("8k", "1/4", "16qam", "2/3"),
    ("8k", "1/32", "qpsk", "1/2"),
    ("2k", "1/4", "64qam", "2/3"),
    ("2k", "1/32", "qpsk", "1/2"),
)
_DOPPLER_FACTORS = {"8k": 1, "2k": 4}
_MOTORWAY_HZ = 83


def _losses(sent: Signal, doppler_hz: float, seed: int, counted: dict[str, float]) -> Iterator[Row]:
    """`counted` has the seconds for each receiver."""
    faded = emulated(sent.samples, channel="tu6", doppler_hz=doppler_hz, snr_db=SNR_DB, seed=seed)
    for receiver, seconds in counted.items():
        try:
            loss, _ = trial(sent._replace(seconds=seconds), faded, receiver)
        except Crashed:
            yield {"Receiver": receiver, "Loss": "crashed"}
            continue
        yield {
            "Receiver": receiver if receiver == GNU_RADIO else code(receiver),
            "Loss": rate(loss.lost / loss.sent),
            "95% interval": interval(loss.interval),
            "Lost": loss.lost,
            "Sent": loss.sent,
        }


def _by_doppler(mode: str) -> Iterator[Row]:
    own = dict.fromkeys(("one-tap", "w-ble", "turbo"), TARGET_SECONDS)
    for seed, (modulation, doppler_hz, most) in enumerate(TARGETS):
        sent = signal(mode, "1/4", modulation, "2/3", TARGET_SECONDS)
        doppler_hz *= _DOPPLER_FACTORS[mode]
        case = {"Constellation": modulation, "Doppler (Hz)": doppler_hz}
        for row in _losses(sent, doppler_hz, seed, {GNU_RADIO: PEER_SECONDS} | own):
            yield case | row | {"Target": rate(most) if row["Receiver"] == code("turbo") else ""}


# The losses count as timed, since GNU Radio's depend a little on the turns that its threads take.
@generator("dvb-t-8k", timed=True)
def in_8k() -> Iterator[Row]:
    return _by_doppler("8k")


@generator("dvb-t-2k", timed=True)
def in_2k() -> Iterator[Row]:
    return _by_doppler("2k")


@generator("dvb-t-by-speed", timed=True)
def by_speed() -> Iterator[Row]:
    sent = signal("8k", "1/4", "64qam", "2/3", CURVE_SECONDS)
    counted = dict.fromkeys((GNU_RADIO, "one-tap", "turbo"), CURVE_SECONDS)
    for seed, speed in enumerate(SPEEDS_KMH):
        doppler_hz = speed / 3.6 * CARRIER_MHZ / 299.792458
        for row in _losses(sent, doppler_hz, seed, counted):
            yield {"Speed (km/h)": speed, "Doppler (Hz)": round(doppler_hz)} | row


@generator("dvb-t-rates", timed=True)
def rates() -> Iterator[Row]:
    for mode, guard, modulation, code_rate in TIMED:
        sent = signal(mode, guard, modulation, code_rate, TIMED_SECONDS)
        doppler_hz = _MOTORWAY_HZ * _DOPPLER_FACTORS[mode]
        clean = emulated(sent.samples, channel="awgn", snr_db=SNR_DB)
        faded = emulated(sent.samples, channel="tu6", doppler_hz=doppler_hz, snr_db=SNR_DB)
        runs = [(GNU_RADIO, clean), ("w-ble", clean), ("w-ble", faded), ("turbo", faded)]
        trial(sent, faded, "turbo")  # loads the kernels
        rounds = [[trial(sent, x, receiver) for receiver, x in runs] for _ in range(ROUNDS)]
        if any(loss.lost for each in rounds for loss, _ in each[:2]):
            raise CannotMeasure(f"A receiver lost packets of a clean {sent.transmission}.")
        for i, (receiver, samples) in enumerate(runs):
            ratios = [each[i][1] / each[0][1] for each in rounds]
            yield {
                "Signal": f"{mode}, {guard}, {modulation}, {code_rate}",
                "Receiver": code(receiver) if i else receiver,
                "Channel": "Noise" if samples is clean else "TU6",
                "Rate (MS/s)": f"{statistics.median(each[i][1] for each in rounds) / 1e6:.1f}",
                "Times GNU Radio's": f"{statistics.median(ratios):.1f}" if i else "",
                "Range": f"{min(ratios):.1f} to {max(ratios):.1f}" if i else "",
            }
