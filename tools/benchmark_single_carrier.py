"""The speed of the SC-FDMA and zero-padded receivers, beside `mobile`'s in the same run.

    python tools/benchmark_single_carrier.py

Rates are per CPU second. Exits with 1 if a receiver is slower than its signal.
"""

import statistics
import sys

from benchmark import receiver

_REAL_TIME = 1.92e6
_ROUNDS = 3


def main() -> int:
    chosen = {
        "mobile w-ble": receiver(1e-3),
        "mobile-sc-fdma mmse-dfe": receiver(1e-3, profile="mobile-sc-fdma"),
        "mobile-sc-fdma iterative": receiver(1e-3, profile="mobile-sc-fdma", receiver="iterative"),
        "mobile-zp trained": receiver(1e-3, profile="mobile-zp"),
        "mobile-zp blind": receiver(1e-3, profile="mobile-zp", set={"estimator": "blind"}),
    }
    rounds = [{name: measure() for name, measure in chosen.items()} for _ in range(_ROUNDS)]
    rates = {name: statistics.median(each[name] for each in rounds) for name in chosen}
    for name, rate in rates.items():
        print(f"{name:<28}{rate / 1e6:7.1f} MS/s  {rate / rates['mobile w-ble']:.3f} of mobile")
    return int(min(rates.values()) < _REAL_TIME)


if __name__ == "__main__":
    sys.exit(main())
