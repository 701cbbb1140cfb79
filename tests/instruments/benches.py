"""Bench files with instruments, and a cheap radio whose noise follows the stand-in attenuator."""

import time

from msgspec.structs import replace

from hilbench.radios.emulated import EmulatedRadio

ATTENUATOR = """
[instruments.attenuator]
address = "{address}"
{more}
[instruments.attenuator.attenuation_db]
set = "ATT {{value}}"
get = "ATT?"
min = 0
max = 110
step = 0.25
value = 0
"""
NOWHERE = "TCPIP::127.0.0.1::9::SOCKET"  # for tests that must not get as far as opening it


def attenuator_bench(folder, address=NOWHERE, more=""):
    path = folder / "bench.toml"
    path.write_text(ATTENUATOR.format(address=address, more=more))
    return path


def wire(attenuator=None, snr_db=None):
    """A radio's class, at ten times real time. Its SNR is `snr_db` less the attenuation.

    Its `log` has ("open" or "silent", the attenuation at that moment).
    """

    class Wire(EmulatedRadio):
        log = []  # noqa: RUF012
        ignores = frozenset()

        def __init__(self, address, setup):
            scenario = setup.scenario
            if snr_db is not None:
                noisy = replace(scenario.channel, snr_db=snr_db - self._loss_db())
            else:  # the emulator in the loop has done its work before the transmitter
                noisy = type(scenario.channel)()
            super().__init__("", setup._replace(scenario=replace(scenario, channel=noisy)))
            self.log.append(("open", self._loss_db()))

        def _loss_db(self):
            return attenuator.loss_db if attenuator else 0

        def _wait_for_clock(self, samples):
            time.sleep(max(0.0, self._began + samples / self._rate / 10 - time.monotonic()))

        def silence(self):
            if not self._ended:
                self.log.append(("silent", self._loss_db()))
            super().silence()

    return Wire
