"""Measurements of a transmitter and of an amplifier, from recordings or live."""
