"""From a URI to a radio. Only the chosen driver is imported."""

import pkgutil

from hilbench.core.errors import unknown_name
from hilbench.core.settings import Settings
from hilbench.radios.base import Radio

RADIOS = {
    "emulated": "hilbench.radios.emulated:EmulatedRadio",
    "pluto": "hilbench.radios.pluto:PlutoRadio",
    "usrp": "hilbench.radios.soapy:UsrpRadio",
    "soapy": "hilbench.radios.soapy:SoapyRadio",
    "zmq": "hilbench.radios.gnuradio:ZmqRadio",
}
WITHOUT_RF = ("emulated", "zmq")


def split_uri(uri: str) -> tuple[str, str]:
    """The driver's name and the device's address.

    >>> split_uri("Pluto:ip:192.168.2.1")
    ('pluto', 'ip:192.168.2.1')
    """
    name, _, address = uri.partition(":")
    name = name.strip().lower()
    if name not in RADIOS:
        raise unknown_name("radio", name, RADIOS)
    return name, address.strip()


def open_radio(uri: str, settings: Settings) -> Radio:
    name, address = split_uri(uri)
    radio: Radio = pkgutil.resolve_name(RADIOS[name])(address, settings)
    return radio
