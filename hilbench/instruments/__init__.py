"""Attenuators, faders and supplies, driven over SCPI."""
