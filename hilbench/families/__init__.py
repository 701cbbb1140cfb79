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
    "otfs": "hilbench.families.otfs.family:OtfsFamily",
    "afdm": "hilbench.families.afdm.family:AfdmFamily",
    "wifi": "hilbench.families.wifi.family:WifiFamily",
    "lte": "hilbench.families.lte.family:LteFamily",
    "dvb-t": "hilbench.families.dvb_t.family:DvbtFamily",
}

# What the header of a framed family's frames says, up to 15 and neither 6 nor 7. These are on the
# air: never change one.
KINDS = {"ofdm": 0, "cdma": 1, "mimo": 2, "sc-fdma": 3, "zp": 4, "otfs": 5, "afdm": 8}
