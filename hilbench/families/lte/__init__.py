"""The central 72 carriers of an LTE downlink, at 1.92 MS/s, as a channel sounder. Receive only."""
