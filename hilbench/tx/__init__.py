"""Bits to samples."""
