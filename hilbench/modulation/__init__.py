"""Constellations and soft bits."""
