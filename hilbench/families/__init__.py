"""A folder for each link family: its parameters, waveform, receivers, profiles and advice.

`base` is what the rest of hilbench knows of a family. `framed` serves all that send hilbench's own
frames. Nothing outside a family's folder imports it: it is loaded by its name, on first use.
"""

BUILT_IN_FAMILIES = {
    "ofdm": "hilbench.families.ofdm.family:OfdmFamily",
    "cdma": "hilbench.families.ofdm.family:CdmaFamily",
    "mimo": "hilbench.families.ofdm.mimo.family:MimoFamily",
    "sc-fdma": "hilbench.families.sc_fdma.family:ScFdmaFamily",
    "zp": "hilbench.families.zp.family:ZpFamily",
    "wifi": "hilbench.families.wifi.family:WifiFamily",
}
