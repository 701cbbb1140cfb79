"""Bands, windows and bases."""
